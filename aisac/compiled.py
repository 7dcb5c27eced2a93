"""How kernels are compiled: without the GIL, and once per install."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("aisac")

# Sums may be reordered, but NaN and infinity keep their meaning: the solver tests for them.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


class _Unassembled(codegen.JITCodeLibrary):
    """Code that is optimised and assembled only as part of a kernel.

    Numba would do both for every function together with all that it calls, which triples the time.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        # Numba writes a pointer into assembled code here. Helpers hold no Python objects and need none.
        return SimpleNamespace(set_env=lambda name, environment: None)


class _HelperCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Unassembled(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


def helper(function: Function) -> Function:
    """Compile a function that allocates nothing and that only other compiled functions call."""
    bare: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(pipeline_class=_HelperCompiler, **bare, **_OPTIONS)(function))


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
    """Of every module whose compiled code a kernel can reach, and of the numbers that they import."""
    digest, modules = hashlib.sha256(), [function.__module__]
    for name in modules:  # which grows
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
        for value in vars(sys.modules[name]).values():
            if isinstance(value, int | float):
                digest.update(repr(value).encode())
            is_compiled = type(value).__module__.startswith("numba.")
            home = (
                value.__name__ if isinstance(value, ModuleType) else value.__module__ if is_compiled else ""
            )
            if home.startswith("aisac.") and home not in modules:
                modules.append(home)
    return digest.hexdigest()[:8]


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
            log.warning("Compiling %s. This happens once per install.", self.purpose)

    def on_end(self, event: Any) -> None:
        pass
