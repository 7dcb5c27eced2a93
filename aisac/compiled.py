"""How kernels are compiled: without the GIL, and once per install."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("aisac")

# Sums may be reordered, but NaN and infinity keep their meaning: the solver tests for them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def helper(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def kernel(purpose: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls, and keep the machine code on disk.

    ``purpose`` completes the notice "Compiling ..." that a first call logs.
    """

    def decorate(function: Function) -> Function:
        # Numba watches only the kernel's own file. This makes it notice a change to a helper too.
        function.__qualname__ += f"_{_source_digest(function)}"
        dispatcher = _cached(function)
        event.register("numba:compile", _Notice(dispatcher, purpose))
        return cast(Function, dispatcher)

    return decorate


def _source_digest(function: Callable[..., Any]) -> str:
    package = Path(__file__).parent
    folders = {Path(str(sys.modules[function.__module__].__file__)).parent, package / "physics"}
    sources = [package / "limits.py", *sorted(path for folder in folders for path in folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def _cached(function: Callable[..., Any]) -> Any:
    """Cache beside the source, else in the user's cache folder, else in a private temporary one."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        folder = _private_folder()
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = usual


def _private_folder() -> Path | None:
    """A temporary folder that nobody else can write to, since its contents will be executed."""
    try:
        folder = Path(tempfile.gettempdir()) / f"aisac-compiled-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return None
    return folder if found.st_uid == os.getuid() and not found.st_mode & 0o077 else None


class _Notice(event.Listener):
    """Says why a first call takes long."""

    def __init__(self, dispatcher: Any, purpose: str) -> None:
        self.dispatcher = dispatcher
        self.purpose = purpose

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] is self.dispatcher:
            log.info("Compiling %s. This happens once per install.", self.purpose)

    def on_end(self, event: Any) -> None:
        pass
