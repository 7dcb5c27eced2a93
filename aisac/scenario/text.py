"""Reading a user's text file, however it was saved."""

from pathlib import Path

from aisac import limits
from aisac.errors import AisacError


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise AisacError(f"{path}: the file is beyond the limit of {limits.FILE_BYTES:,} bytes.")
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise AisacError(f"{path}: cannot be read: {error.strerror}.") from None
