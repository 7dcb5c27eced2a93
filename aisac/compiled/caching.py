"""Where machine code is kept, and what happens when it has been damaged."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.errors import NumbaError


class Kernel:
    """A compiled function. If its cache cannot be read it is compiled anew, and if need be not kept."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function, self.options = function, options
        self.dispatcher = _cached(function, options)

    def __call__(self, *arguments: Any) -> Any:
        for remedy in (self._drop_cache, self._do_without_cache):
            try:
                return self.dispatcher(*arguments)
            except (NumbaError, MemoryError):
                raise
            except Exception:  # a damaged pickle can raise anything, and a kernel itself raises nothing
                remedy()
        return self.dispatcher(*arguments)

    def _drop_cache(self) -> None:
        for path in Path(self.dispatcher.stats.cache_path or "").glob(
            f"*.{self.function.__qualname__}-*.nb[ic]"
        ):
            with suppress(OSError):
                path.unlink()

    def _do_without_cache(self) -> None:
        self.dispatcher = numba.njit(**self.options)(self.function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Cache beside the source, else in the user's cache folder, else in a private temporary one."""
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        folder = _private_folder()
    if folder is None:
        return numba.njit(**options)(function)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **options)(function)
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
