"""The one way kernels are compiled, and where their machine code is kept."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would delete the NaN checks, and NaN means missing here.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


@functools.cache
def cache_directory() -> Path:
    """A writable folder named after the kernels' source.

    Numba's own check misses a change to a callee in another file.
    """
    # Numba keeps installs apart by itself, but their shared folder would look complete.
    digest = hashlib.sha256(f"{__file__} {sys.version} {numba.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"core.numerics.jit" in source or b"numba" in source:
            digest.update(source)
    name = f"kernels-{digest.hexdigest()[:16]}"
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("statecast")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="statecast-"), name)
        folder.mkdir()
    return folder


def _cached(function: Function, **options: bool) -> Function:
    # Numba reads the folder while it decorates; other users of Numba keep theirs.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_directory())
    try:
        return cast(Function, numba.njit(cache=True, **options, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and keep the result on disk."""
    return _cached(function)


def in_place_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references at every slice and call."""
    return _cached(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """A function that only kernels call, and that makes no array. It is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def allocator(function: Function) -> Function:
    """A subroutine that makes arrays."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))
