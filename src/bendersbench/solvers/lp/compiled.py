"""How every kernel is compiled."""

import functools
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from bendersbench.solvers.lp.kernel_cache import KernelCache
from bendersbench.solvers.lp.kernel_sources import remember_source

Small = NDArray[np.int32]
Index = NDArray[np.uint32]  # unsigned, so that numba need not look for a negative index
Indices = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., Any])

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz"}}


def kernel(function: F, **extra: bool) -> F:
    """Compile `function` at its first call, and keep the machine code on disk.

    No kernel meets a NaN or cares for the sign of zero; saying so lets a running minimum vectorise, and changes no
    rounding.
    """
    compiled = _jit(function, no_cfunc_wrapper=True, **extra)
    compiled._cache = KernelCache(function, extra)
    return cast(F, compiled)


def inner(function: F) -> F:
    """A kernel that allocates nothing and so need not count references, which would slow its loops."""
    return kernel(function, _nrt=False)


def private(function: F, allocates: bool = False) -> F:
    """A kernel that only other kernels call. Having no entry from Python, it compiles in half the time."""
    compiled = _jit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=allocates)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: resolve(tuple(map(_widened, args)), keywords)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A kernel that calls large ones and has one caller. numba would compile all that it calls again at each level."""
    return cast(F, _jit(function, inline="always"))


def allocating(function: F) -> F:
    return private(function, allocates=True)


def _jit(function: Callable[..., Any], **extra: Any) -> Any:
    remember_source(function)
    return numba.njit(**(OPTIONS | extra))(function)


def _widened(kind: numba.types.Type) -> numba.types.Type:
    """One type for every integer, or numba would compile a kernel again for each constant and each width."""
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


@contextmanager
def announced_compiling() -> Iterator[None]:
    """Tell the user, once, if a kernel has to be compiled inside the `with` block.

    Python's collector rests meanwhile: it would take a tenth of the compiler's time, and find little.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with event.install_listener("numba:compile", _Announcer()):
            yield
    finally:
        if was_collecting:
            gc.enable()


class _Announcer(event.Listener):
    def on_start(self, event: event.Event) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("bendersbench."):
            _announce()

    def on_end(self, event: event.Event) -> None:
        pass


@functools.cache
def _announce() -> None:
    print(
        "Compiling the kernels. This takes about a minute, once after an install, and is off the clock.",
        file=sys.stderr,
        flush=True,
    )
