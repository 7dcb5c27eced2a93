"""Making writes last, on file systems that differ in what they offer."""

import errno
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

_NOT_OFFERED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF)


def write_files(files: Mapping[Path, bytes], sync: bool) -> None:
    """All are sent on their way to the disk before the first is waited for, which halves the time."""
    with ExitStack() as stack:
        opened = [stack.enter_context(path.open("wb")) for path in files]
        for file, content in zip(opened, files.values(), strict=True):
            file.write(content)
            file.flush()
            if sync and hasattr(os, "posix_fadvise"):
                with suppress(OSError):  # it is only a hint
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for file in opened if sync else ():
            sync_file(file.fileno())


def sync_file(descriptor: int) -> None:
    """Wait for the disk, unless the file system has no way to."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _NOT_OFFERED:
            raise


def sync_folders(folders: Iterable[Path]) -> None:
    """Make renames survive a power cut. Windows has no such call."""
    for folder in folders if os.name == "posix" else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
