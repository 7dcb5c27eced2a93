"""A store's folder: its format version, its locks, and writes that are whole or absent."""

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from aisac.errors import AisacError
from aisac.files import explained
from aisac.store.disk.zarr_files import METADATA, DamageError, encode_metadata, group_metadata, read_metadata

FORMAT = 1
SECTIONS = ("landscapes", "sweeps", "flights")

_WORK = ".work"
_TEMPORARY = "tmp-"
_STALE_SECONDS = 24 * 3600


class Folder:
    """Nothing is created until something is written."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or "://" in str(path):
            raise AisacError(f"A store is a folder on a local or mounted disk, not {path!r}.")
        self.path = Path(path).expanduser().absolute()
        self.work = self.path / _WORK

    def exists(self) -> bool:
        """Whether the store has been created. Refuses a folder that is something else."""
        with explained(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise AisacError(f"{self.path}: is a file, not an aisac store.")
            if not self.path.exists() or all(entry.name == _WORK for entry in self.path.iterdir()):
                return False
            try:
                version = read_metadata(self.path)["attributes"].get("aisac_format")
            except DamageError:
                version = None
        if not isinstance(version, int):
            raise AisacError(
                f"{self.path}: is not an aisac store (no {METADATA} names its format), and was left "
                "untouched: give a new or empty folder."
            )
        if version > FORMAT:
            raise AisacError(
                f"{self.path}: has format version {version}, newer than version {FORMAT}, which this aisac "
                "reads: upgrade aisac."
            )
        return True

    def is_writable(self) -> bool:
        nearest = next(path for path in (self.work, *self.work.parents) if path.exists())
        return os.access(nearest, os.W_OK)

    def create(self) -> None:
        """Make the store ready for writing. Any number of processes may do so at once."""
        is_new = not self.exists()
        with explained(self.path):
            self.work.mkdir(parents=True, exist_ok=True)
            if is_new:  # first, so that nobody finds the folder filled but unmarked
                self.replace(
                    {self.path / METADATA: encode_metadata(group_metadata({"aisac_format": FORMAT}))}
                )
            marks = (self.path / section / METADATA for section in SECTIONS)
            self.replace({mark: encode_metadata(group_metadata({})) for mark in marks if not mark.exists()})
            self._remove_leftovers()

    def entries(self, section: str) -> list[Path]:
        with explained(self.path):
            return sorted(path for path in (self.path / section).glob("*") if path.is_dir())

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """The system releases the lock when its holder dies. Names share 256 lock files."""
        with explained(self.path):
            if not (self.work.exists() and (self.path / SECTIONS[-1]).exists()):
                self.create()
            with FileLock(self.work / f"lock-{name[:2]}").acquire(poll_interval=0.002):
                yield

    def replace(self, files: Mapping[Path, bytes], *, sync: bool = True) -> None:
        """Replace each file atomically. If one cannot be written, none is replaced."""
        staged = {path: self.temporary_path() for path in files}
        try:
            _write({staged[path]: content for path, content in files.items()}, sync)
            for path in files:
                path.parent.mkdir(parents=True, exist_ok=True)
                staged[path].replace(path)
        except BaseException:
            for temporary in staged.values():
                temporary.unlink(missing_ok=True)
            raise
        if sync:
            _sync_folders({path.parent for path in files})

    def install(self, group: Path, files: Mapping[str, bytes], *, sync: bool) -> None:
        """Put a whole group in place by one rename, instead of any that is there. Needs its lock."""
        staged, retired = self.temporary_path(), self.temporary_path()
        try:
            for folder in {(staged / name).parent for name in files}:
                folder.mkdir(parents=True, exist_ok=True)
            _write({staged / name: content for name, content in files.items() if name != METADATA}, sync)
            _write({staged / METADATA: files[METADATA]}, sync=True)
            if group.exists():
                group.rename(retired)
            group.parent.mkdir(exist_ok=True)
            staged.rename(group)
            _sync_folders([group, group.parent])
        finally:
            for leftover in (staged, retired):
                shutil.rmtree(leftover, ignore_errors=True)

    def temporary_path(self, token: str | None = None) -> Path:
        return self.work / f"{_TEMPORARY}{token or uuid.uuid4().hex}"

    def _remove_leftovers(self) -> None:
        """What killed processes left behind, once no live one can still own it."""
        for path in self.work.glob(f"{_TEMPORARY}*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _STALE_SECONDS:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()


def _write(files: Mapping[Path, bytes], sync: bool) -> None:
    """All are sent on their way to the disk before the first is waited for, which halves the time."""
    with ExitStack() as stack:
        opened = [stack.enter_context(path.open("wb")) for path in files]
        for file, content in zip(opened, files.values(), strict=True):
            file.write(content)
            file.flush()
            if sync and hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for file in opened if sync else ():
            os.fsync(file.fileno())


def _sync_folders(folders: Iterable[Path]) -> None:
    """Make renames survive a power cut. Windows has no such call."""
    for folder in folders if os.name == "posix" else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
