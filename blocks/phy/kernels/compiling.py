"""Compiling kernels, and sharing their work among threads."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numpy.typing import DTypeLike

from ..arrays import Array

log = logging.getLogger("idlewave")

Function = TypeVar("Function", bound=Callable[..., Any])

_SMALLEST_SHARE = 1 / 20
"""Of a thread's work, in one piece."""
_MOST_HELPERS = 1024
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Python never calls a step, and a wrapper for that takes longer to compile than the step.
_INNER = _OPTIONS | {"no_cpython_wrapper": True}

if numba.config.DISABLE_JIT:
    # The kernels are written in LLVM's vectors, which have no meaning in plain Python.
    numba.config.DISABLE_JIT = 0
    log.warning(
        "NUMBA_DISABLE_JIT is set, but the built-in kernels run only when compiled, so numba "
        "compiles from here on. Functions that were defined before stay plain Python."
    )


def step(function: Function) -> Function:
    """Compile a part of a kernel."""
    return cast(Function, numba.njit(function, forceinline=True, **_INNER))


def summing_step(function: Function) -> Function:
    """Compile a part of a kernel, and let the compiler reorder its sums to vectorise them."""
    fastmath = {"reassoc", "contract"}
    return cast(Function, numba.njit(function, forceinline=True, fastmath=fastmath, **_INNER))


def long_step(function: Function) -> Function:
    """A `summing_step` that is called, and so is compiled once however many places use it."""
    return cast(Function, numba.njit(function, fastmath={"reassoc", "contract"}, **_INNER))


def outer_step(function: Function) -> Function:
    """A part that is compiled only within its kernel. Any other compiles all that it calls anew."""
    return cast(Function, numba.njit(function, inline="always"))


def kept_by_thread(workspace: Function) -> Function:
    """Let each thread keep the last workspace that it made, for a call with the same arguments."""
    last = threading.local()

    @wraps(workspace)
    def kept(*arguments: Any) -> Any:
        if getattr(last, "entry", (None,))[0] != arguments:
            last.entry = arguments, workspace(*arguments)
        return last.entry[1]

    return cast(Function, kept)


@numba.njit(_nrt=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def blas_product(a: Array, b: Array, out: Array) -> None:
    """out = a b, by BLAS. numba's own wrapper compiles only with reference counting on."""
    np.dot(a, b, out)


class Kernel:
    """A function that is compiled on its first call, cached on disk, and releases the GIL.

    Its caller allocates every array, so the compiled code counts no references, which would
    slow its inner loops.
    """

    def __init__(self, title: str, function: Callable[..., None]) -> None:
        self._title = title
        self._compiled = numba.njit(function, nogil=True, **_OPTIONS)
        try:
            self._compiled._cache = _Cache(function)
        except RuntimeError:
            log.warning("No folder can hold compiled kernels: set NUMBA_CACHE_DIR to keep them.")

    def run(
        self, count: int, workspace: Callable[[], Any], *arguments: Any, threads: int | None
    ) -> None:
        """Call function(first, stop, space, *arguments) on pieces of range(count).

        Each thread, by default one for each core, has a workspace of its own. It takes the next
        piece when it is free, so one that loses its core to another process holds nobody up.
        """
        space = workspace()
        if not self._compiled.signatures:  # Compiles in this thread, where Ctrl-C can reach it.
            with event.install_listener("numba:compile", _Notice(self._title, self._compiled)):
                self._compiled(0, 0, space, *arguments)
        threads = min(threads or numba.config.NUMBA_NUM_THREADS, count)
        if threads <= 1:
            self._compiled(0, count, space, *arguments)
            return
        pieces = iter(list(_pieces(count, threads)))

        def work(space: Any) -> None:
            for first, stop in pieces:
                self._compiled(first, stop, space, *arguments)

        helpers = [_pool().submit(lambda: work(workspace())) for _ in range(threads - 1)]
        try:
            work(space)
        finally:
            list(pieces)  # Uses them up, so that the other threads stop after Ctrl-C.
            for helper in helpers:
                if not helper.cancel():
                    helper.result()


def _pieces(count: int, threads: int) -> Iterator[tuple[int, int]]:
    """Long pieces first, which take few calls, and short ones last, so that all end together."""
    first, smallest = 0, max(1, int(_SMALLEST_SHARE * count / threads))
    while first < count:
        stop = min(count, first + max(smallest, (count - first) // (3 * threads)))
        yield first, stop
        first = stop


@cache
def _pool() -> ThreadPoolExecutor:
    """The threads that help all kernels. One is started only when none is idle."""
    return ThreadPoolExecutor(_MOST_HELPERS, "idlewave-kernel")


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_pool.cache_clear)  # A child has none of the threads.


def prepare_to_load() -> None:
    """Start numba's runtime, which kernels from the cache are linked with."""
    rtsys.initialize(cpu_target.target_context)


class _Cache(caching.FunctionCache):
    """numba's cache on disk, but one that is full or damaged costs only time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own first imports all of its compiler and SciPy's linear algebra, which takes
            # most of a detector's start. Of that, compiled code needs only numba's runtime.
            prepare_to_load()
            return self._load_overload(signature, context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception as error:
            self._forget()  # The index is written first, and may now point at older code.
            log.warning(
                "The kernel cannot be kept in %s (%s), so the next run compiles it again. "
                "Make room there, or set NUMBA_CACHE_DIR.",
                self.cache_path,
                getattr(error, "strerror", None) or error,
            )

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


class _Notice(event.Listener):
    """Says when a kernel is being compiled. numba sends no event for one that it finds cached."""

    def __init__(self, title: str, dispatcher: Any) -> None:
        self._title = title
        self._dispatcher = dispatcher

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._dispatcher:
            log.warning("Compiling the %s kernel. Later runs load it from a cache.", self._title)

    def on_end(self, compilation: Any) -> None:
        pass


def kernel_input(array: Array, dtype: DTypeLike) -> Array:
    """A contiguous, read-only view or copy, so that every caller meets the same compiled code."""
    array = np.asarray(array, dtype, order="C")
    view = array.view() if array.flags.aligned else array.copy()
    view.setflags(write=False)
    return view
