"""Writing users' files: whole or not at all, and never over something unasked."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aisac.errors import AisacError, ReadOnlyError, StorageError


@contextmanager
def explained(place: Path) -> Iterator[None]:
    """Turn the disk's refusals into messages."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StorageError(
                f"{place}: no space left: the disk is full or a quota is reached. What was saved before is "
                "safe: make room and run again."
            ) from None
        if error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
            raise ReadOnlyError(
                f"{place}: is read-only, or permission is lacking: {error.strerror}."
            ) from None
        raise StorageError(f"{place}: {error}.") from None


def file_name(name: str) -> str:
    """A name is text, never a path: only its letters and digits show, and of a long one only its ends."""
    words = re.sub("[^A-Za-z0-9_]+", "-", name).strip("-") or "unnamed"
    return words if len(words) <= 80 else f"{words[:50]}-{words[-29:]}"


def write_text(path: Path, text: str, *, overwrite: bool) -> None:
    with explained(path), staged(path, overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")


@contextmanager
def staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary path beside ``path``, which takes its place once it is written."""
    _check_replaceable(path, overwrite)
    temporary, retired = (path.with_name(f".aisac-{uuid.uuid4().hex}") for _ in range(2))
    try:
        yield temporary
        _check_replaceable(path, overwrite)
        if path.is_dir() or (path.exists() and temporary.is_dir()):
            path.rename(retired)
        temporary.replace(path)
    finally:
        for leftover in (temporary, retired):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink(missing_ok=True)


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise AisacError(f"{path}: the folder {path.parent} does not exist.")
    if os.path.lexists(path) and not overwrite:
        raise AisacError(f"{path}: exists already: choose another name, or ask to replace it (--overwrite).")
    if path.is_dir():
        about = (path / "zarr.json").read_bytes() if (path / "zarr.json").is_file() else b""
        if path.suffix.lower() != ".zarr" or b"aisac_version" not in about:
            raise AisacError(
                f"{path}: is a store or another folder, not an earlier export, and was left as it is."
            )
