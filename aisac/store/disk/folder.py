"""A store's folder: its format version, its locks, and writes that are whole or absent."""

import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from aisac.base import attachments
from aisac.base.addresses import Address, url_in
from aisac.base.errors import AisacError, ReadOnlyError, StorageError
from aisac.base.files import discard, explained, move, sync_folders, write_files
from aisac.store.disk.bucket import Bucket
from aisac.store.disk.formats import FORMAT, NEWEST_FORMAT
from aisac.store.disk.locks import holding
from aisac.store.disk.storage import Archive, Disk, Storage
from aisac.store.disk.zarr_files import (
    METADATA,
    DamageError,
    decode_metadata,
    encode_metadata,
    group_metadata,
)

SECTIONS = ("landscapes", "sweeps", "flights")
DERIVED = "derived"  # a section that appears with its first entry
NAMED = SECTIONS[1:]
ATTACHMENTS, PATHS = "attachments", "paths"  # plain files, named by digests: sites, and traced paths

_PACK_SUFFIX = ".zip"
_WORK = ".work"
_TEMPORARY, _RETIRED = "tmp-", "retired-"
_STALE_SECONDS = 24 * 3600
# What systems and tools leave in a folder that its owner would call empty.
_CLUTTER = re.compile(
    r"\.(DS_Store|_.*|gitkeep|keep|gitignore|ipynb_checkpoints|directory|Trash.*|fseventsd|Spotlight-V100)"
    r"|lost\+found|Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information"
)
_LANDSCAPE, _NAMED = re.compile("[0-9a-f]{32}"), re.compile(".+-[0-9a-f]{12}")


def pack_of(group: Path) -> Path:
    return group.with_name(group.name + _PACK_SUFFIX)


class Folder:
    """Nothing is created until something is written. A zip file or a URL stands for a read-only folder."""

    def __init__(
        self, path: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise AisacError(f"A store is a folder, a zip or a URL, not {path!r}.")
        if isinstance(path, Address):
            storage_options = storage_options or path.storage_options
        if storage_options is not None and not (url_in(path) and isinstance(storage_options, Mapping)):
            raise AisacError("storage_options is a dictionary, and only for a store at a URL.")
        self._bucket = Bucket(url, storage_options or {}) if (url := url_in(path)) else None
        self.path = self._bucket.root if self._bucket else Path(path).expanduser().absolute()
        self._arguments = url or self.path, storage_options
        with explained(self.path):
            self.is_zipped = (
                self.path.suffix.lower() == ".zip" if url else self.path.exists() and not self.path.is_dir()
            )
        self.is_local = not (url or self.is_zipped)
        self.work = (Path(os.devnull) if url else self.path) / _WORK
        attachments.add_source(self.attachment, key=self.path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Folder, self._arguments

    @property
    def storage(self) -> Storage:
        if self._bucket:
            return self._remote_archive if self.is_zipped else self._bucket
        return Archive.at(self.path) if self.is_zipped else Disk()

    @cached_property
    def _remote_archive(self) -> Archive:
        assert self._bucket
        try:
            return Archive(self.path, self._bucket.open(self.path))
        except DamageError:
            raise AisacError(f"{self.path}: there is no store here.") from None

    def exists(self) -> bool:
        """Whether the store has been created. Refuses a folder that is something else."""
        try:
            return self.version() is not None
        except DamageError as damage:
            advice = (
                "run" if self.is_local else "unpack the zip and run" if self.is_zipped else "copy it and run"
            )
            raise StorageError(
                f"{damage.path} {damage.cause}. No result is lost: to write it again, {advice} "
                f"`aisac status {self.path if self.is_local else 'STORE'} --repair`."
            ) from None

    def version(self) -> int | None:
        """The format, or None before the first write. Raises `DamageError` if a store has lost it."""
        with explained(self.path):
            if not (
                self.is_zipped or self.has(self.path / METADATA) or self._children(self.path).keys() - {_WORK}
            ):
                return None
            try:
                version = self.metadata(self.path)["attributes"].get("aisac_format")
                if type(version) is not int or version < FORMAT:
                    raise DamageError(self.path / METADATA, "does not name the store's format")
            except DamageError:
                if self._is_laid_out_as_store():
                    raise
                raise AisacError(
                    f"{self.path}: is not an aisac store (no {METADATA} names its format), and was left "
                    "untouched: give a new or empty folder."
                ) from None
        if version > NEWEST_FORMAT:
            raise AisacError(
                f"{self.path}: has format version {version}, newer than version {NEWEST_FORMAT}, which this "
                "aisac reads: upgrade aisac."
            )
        return version

    def is_writable(self) -> bool:
        nearest = next(path for path in (self.work, *self.work.parents) if path.exists())
        return self.is_local and os.access(nearest, os.W_OK)

    def create(self) -> None:
        """Make the store ready for writing. Any number of processes may do so at once."""
        if not self.exists():  # first, so that nobody finds the folder filled but unmarked
            self.require_format(FORMAT)
        with explained(self.path):
            self._make_work()
            marks = (self.path / section / METADATA for section in SECTIONS)
            self.replace({mark: encode_metadata(group_metadata({})) for mark in marks if not mark.exists()})
            self.remove_leftovers()

    def mark(self, version: int) -> None:
        """Write the root's metadata."""
        with explained(self.path):
            self._make_work()
            self.replace({self.path / METADATA: encode_metadata(group_metadata({"aisac_format": version}))})

    def require_format(self, version: int) -> None:
        """Raise the format, before something is written that older releases would misread."""
        if (self.version() or 0) < version:
            with explained(self.path):
                self._make_work()
                with holding(self.work / "lock-format"):
                    self.mark(max(version, self.version() or FORMAT))

    def attachment(self, digest: str) -> bytes | None:
        """Unchecked."""
        with explained(self.path), suppress(FileNotFoundError):  # a zip may have gone since it was opened
            return self.storage.get(self.path / ATTACHMENTS / digest)
        return None

    def keep_attachments(self, digests: Iterable[str], *, checks: bool = False) -> None:
        """Save those that it lacks, or if it ``checks``, has damaged, as far as this process has them."""
        for digest in digests:
            path = self.path / ATTACHMENTS / digest
            is_due = (checks or not self.has(path)) and attachments.Attachment(f"#{digest}").is_present
            if is_due and (content := attachments.content(digest)) != self.attachment(digest):
                self.replace({path: content})

    def entries(self, section: str) -> list[Path]:
        """The groups in a section. A packed landscape is listed as the group that it stands for."""
        with explained(self.path):
            children = self._children(self.path / section)
        names = {name for name, is_folder in children.items() if is_folder}
        if section not in NAMED:
            names |= {name.removesuffix(_PACK_SUFFIX) for name in children if name.endswith(_PACK_SUFFIX)}
        return [self.path / section / name for name in sorted(names)]

    def has(self, path: Path) -> bool:
        return self.storage.has(path)

    def read(self, path: Path) -> bytes:
        return self.storage.read(path)

    def metadata(self, node: Path) -> dict[str, Any]:
        return decode_metadata(self.read(node / METADATA), node / METADATA)

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Names share 256 lock files."""
        with explained(self.path):
            if not (self.work.exists() and (self.path / SECTIONS[-1]).exists()):
                self.create()
            with holding(self.work / f"lock-{name[:2]}"):
                yield

    def replace(self, files: Mapping[Path, bytes], *, sync: bool = True) -> None:
        """Replace each file atomically. If one cannot be written, none is replaced."""
        staged = {path: self.temporary_path() for path in files}
        try:
            write_files({staged[path]: content for path, content in files.items()}, sync)
            for path in files:
                path.parent.mkdir(parents=True, exist_ok=True)
                move(staged[path], path)
        except BaseException:
            discard(*staged.values())
            raise
        if sync:
            sync_folders({path.parent for path in files})

    def install(self, group: Path, files: Mapping[str, bytes], *, sync: bool) -> None:
        """Put a whole group in place by one rename, instead of any that is there. Needs its lock."""
        staged = self.temporary_path()
        try:
            for folder in {(staged / name).parent for name in files}:
                folder.mkdir(parents=True, exist_ok=True)
            write_files({staged / name: content for name, content in files.items() if name != METADATA}, sync)
            write_files({staged / METADATA: files[METADATA]}, sync=True)
            if not (section := group.parent / METADATA).exists():
                self.replace({section: encode_metadata(group_metadata({}))})
            retired = self.retire(group)
            try:
                move(staged, group)
            finally:
                if retired.exists() and not group.exists():
                    move(retired, group)
            sync_folders([group, group.parent])
            discard(retired)
        finally:
            discard(staged)

    def retire(self, path: Path) -> Path:
        """Take a file or a group out of the store by one rename, and say where it awaits deletion."""
        retired = self.work / f"{_RETIRED}{uuid.uuid4().hex}"
        if path.exists():
            move(path, retired)
        return retired

    def temporary_path(self, token: str | None = None) -> Path:
        return self.work / f"{_TEMPORARY}{token or uuid.uuid4().hex}"

    def remove_leftovers(self) -> None:
        """Delete what is retired, and what killed processes left, once no live one can still own it."""
        discard(*self.work.glob(f"{_RETIRED}*"))
        for path in self.work.glob(f"{_TEMPORARY}*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _STALE_SECONDS:
                    discard(path)

    def _make_work(self) -> None:
        if self.is_zipped:
            raise ReadOnlyError(f"{self.path}: a zipped store is read-only: unpack it to change it.")
        if not self.is_local:
            raise ReadOnlyError(f"{self.path}: a store at a URL is read-only: only a merge adds to it.")
        self.work.mkdir(parents=True, exist_ok=True)

    def _children(self, path: Path) -> dict[str, bool]:
        found = self.storage.children(path)
        return {name: is_folder for name, is_folder in found.items() if not _CLUTTER.fullmatch(name)}

    def _is_laid_out_as_store(self) -> bool:
        return all(self.has(self.path / section / METADATA) for section in SECTIONS) or any(
            (_LANDSCAPE if section == "landscapes" else _NAMED).fullmatch(entry.name)
            and (self.has(entry / METADATA) or self.has(pack_of(entry)))
            for section in SECTIONS
            for entry in self.entries(section)
        )
