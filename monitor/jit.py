"""How kernels are compiled and cached."""

import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import blake2b
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

INLINED = {"_nrt": False, "forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True}

if TYPE_CHECKING:
    parallel_range = range
else:
    parallel_range = numba.prange


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It may not allocate, and so pays for no reference counts."""
    return _compiled(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A kernel that may create arrays, at the price of counting references and of a slower compile."""
    return _compiled(function)


def parallel_kernel(function: Function) -> Function:
    """A kernel whose `parallel_range` loop runs on all cores."""
    return _compiled(function, parallel=True)


def helper(function: Function) -> Function:
    """Compiles a small function into the kernels that call it. From Python it runs as plain Python."""
    return cast(Function, register_jitable(**INLINED)(function))


def core_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


def _compiled(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if numba.config.DISABLE_JIT:
        return function
    with suppress(RuntimeError):  # no folder is writable, so every run compiles
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba watches only the kernel's own file, and would keep stale code when a helper's file changes.
        # It compares this version before it unpickles types, which an upgrade may have moved.
        self._cache_file._version = (numba.__version__, _fingerprint(function.__module__))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, which takes most of a short run and is not needed."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


@cache
def _fingerprint(module_name: str) -> bytes:
    """A digest of a module's source and of every module of the project that it draws on."""
    module = sys.modules[module_name]
    source = inspect.getsource(module)
    homes = set(re.findall(r"^from (\S+) import", source, re.MULTILINE)) | {
        value.__name__ for value in vars(module).values() if inspect.ismodule(value)
    }
    used = sorted(home for home in homes if home.startswith(("monitor.", "streams.")))
    return blake2b(source.encode() + b"".join(map(_fingerprint, used))).digest()


def prefetch(array: Any, row: int) -> None:
    """Asks the processor to start loading `array[row]`. The row need not exist."""


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _prefetch_row(_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], row, numba.intp)
        address = cgutils.pointer_add(
            builder, view.data, builder.mul(index, builder.extract_value(view.strides, 0)), cgutils.voidptr_t
        )
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        for_reading, into_every_cache, as_data = word(0), word(3), word(1)
        instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(instruction, [address, for_reading, into_every_cache, as_data])

    return numba.void(array, row), generate


overload(prefetch, jit_options=INLINED)(lambda array, row: lambda array, row: _prefetch_row(array, row))
