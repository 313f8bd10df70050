import math
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from monitor.errors import InputError
from streams.checkpoint import DamagedStateError, decode_state, encode_state
from streams.errors import ServiceError
from streams.replaying.state_file import load_state, save_state

leaves = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | arrays(
        st.sampled_from(["?", "u1", "<i4", ">i8", "f8"]), array_shapes(min_dims=0, min_side=0, max_side=3)
    )
)
trees = st.recursive(leaves, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=10)


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    if isinstance(wanted, np.ndarray):
        assert found.dtype == wanted.dtype.newbyteorder("<")
        assert found.shape == wanted.shape
        assert found.flags.writeable and found.flags.aligned
        np.testing.assert_array_equal(found, wanted)
    elif isinstance(wanted, dict):
        assert list(found) == list(wanted)
        assert_same(list(found.values()), list(wanted.values()))
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    else:
        assert found == wanted or (math.isnan(found) and math.isnan(wanted))


@given(trees)
def test_any_tree_comes_back(tree):
    assert_same(decode_state(encode_state({"tree": tree})), {"tree": tree})


def test_strided_and_large_arrays_come_back():
    state = {"view": np.arange(24).reshape(4, 6).T[::2], "large": np.random.default_rng(0).random(500_000)}
    assert_same(decode_state(encode_state(state)), state)


@pytest.mark.parametrize("value", [np.array([object()]), {1: 2}, {"a", "set"}])
def test_what_would_not_come_back_is_not_saved(value):
    with pytest.raises(TypeError):
        encode_state({"value": value})


def test_every_changed_byte_and_every_cut_is_noticed():
    data = encode_state({"name": "a", "counts": np.arange(50)})
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(DamagedStateError):
                decode_state(damaged)


def test_a_newer_format_is_refused_and_not_taken_for_damage():
    data = encode_state({})
    newer = data[:8] + struct.pack("<H", 999) + data[10:-4]
    with pytest.raises(InputError, match="newer edgewatch") as refusal:
        decode_state(newer + struct.pack("<I", zlib.crc32(newer)))
    assert not isinstance(refusal.value, DamagedStateError)


def test_a_state_file_is_private_and_keeps_its_predecessor(tmp_path):
    path = tmp_path / "watch.state"
    assert load_state(path) is None
    save_state(path, {"run": 1})
    save_state(path, {"run": 2})
    assert load_state(path) == {"run": 2}
    assert {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {
        "watch.state": 0o600,
        "watch.state.previous": 0o600,
    }
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match=r"damaged.*watch\.state\.previous"):
        load_state(path)
    assert load_state(tmp_path / "watch.state.previous") == {"run": 1}


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ServiceError, match="No such file"):
        save_state(tmp_path / "nowhere" / "watch.state", {})
