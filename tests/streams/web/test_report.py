from types import SimpleNamespace

import pytest

from streams.web.report import write_report


@pytest.mark.parametrize("exists", [False, True])
def test_only_its_owner_may_read_a_report(tmp_path, exists):
    path = tmp_path / "report.html"
    if exists:
        path.touch(0o644)
    write_report(path, SimpleNamespace(graphs=list), [])
    assert path.stat().st_mode & 0o777 == 0o600
