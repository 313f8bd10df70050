"""A live monitor must not stop to compile, days after its start."""

import subprocess
import sys

import pytest

# In a process of its own, since other tests have loaded kernels into this one.
_SCRIPT = """
import gc, sys
from monitor import Monitor, Settings
from monitor.engine.warm_up import warm_up
from numba.extending import is_jitted
from tests.support.office import DAY, flows, hosts, merged, office

def loaded():
    kernels = [each for each in gc.get_objects() if is_jitted(each) and each.targetoptions.get("nogil")]
    return {(each.__name__, signature) for each in kernels for signature in each.signatures}

settings = Settings(preset=sys.argv[1])
events = merged(office(10), flows("10.0.0.50", hosts("10.7", 5000), 8 * DAY))
warm_up(settings)
before = loaded()
Monitor(settings).update(events)
print(len(before) > 20, sorted(name for name, _ in loaded() - before))
"""


@pytest.mark.parametrize("preset", ["network", "mail-server"])
def test_warming_up_loads_every_kernel_of_a_preset(preset):
    result = subprocess.run(
        [sys.executable, "-c", _SCRIPT, preset], capture_output=True, text=True, check=True
    )
    assert result.stdout == "True []\n"
