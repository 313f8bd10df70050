import numpy as np
import pytest

from monitor.util.string_array import StringArray


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int32, np.uint32, np.int64, np.uint64])
def test_integers_are_written_as_python_writes_them(dtype):
    lowest, highest = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    near_powers = [sign * 10**power + step for power in range(20) for sign in (1, -1) for step in (-1, 0, 1)]
    for bound in (0, 9, 10**8 - 1, 10**9, 2**64):
        numbers = [
            each
            for each in (lowest, highest, *near_powers)
            if lowest <= each <= highest and abs(each) <= bound
        ]
        assert list(StringArray.of_integers(np.array(numbers, dtype))) == list(map(str, numbers))
    assert list(StringArray.of_integers(np.zeros(0, dtype))) == []
