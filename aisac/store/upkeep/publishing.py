"""Merging into a bucket, which has neither locks nor renames.

Each landscape is merged in a temporary store, and goes up as one pack. Flights follow, and recipes last, so
that no reader finds a name whose cells are not there yet. A publisher that was killed is just run again.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from aisac.base.errors import ReadOnlyError, StorageError
from aisac.base.files import discard, explained
from aisac.results.variables import is_solved
from aisac.store.disk.bucket import Bucket
from aisac.store.disk.folder import ATTACHMENTS, DERIVED, SECTIONS, Folder, pack_of
from aisac.store.disk.formats import PACKED_FORMAT
from aisac.store.disk.landscape import CellGroup, Landscape
from aisac.store.disk.zarr_files import METADATA, DamageError
from aisac.store.upkeep import merging
from aisac.store.upkeep.contents import StoredGroups, group_of, named_attachments


def publish(source: Folder, into: Folder) -> tuple[int, list[DamageError]]:
    """Like `merging.merge`."""
    if not isinstance(into.storage, Bucket):
        raise ReadOnlyError(f"{into.path}: a zipped store is read-only: unpack it to change it.")
    damage = merging.fetch_sites(source, named_attachments(source))
    with tempfile.TemporaryDirectory(prefix="aisac-") as temporary, explained(Path(temporary)):
        uploader, added = _Uploader(staged := Folder(temporary), into, into.storage), 0
        merging.copy_sweeps(into, staged, [])  # so that names which are taken there stay so
        # The names are read first, so that all their cells are among those that are listed afterwards.
        merging.copy_sweeps(source, staged, damage)
        merging.copy_flights(source, staged, into, damage)
        families = defaultdict(list)
        for group in StoredGroups(source, damage):
            families[group.spec.key.partition("-")[0]].append(group)
        for family in families.values():
            added += _publish_cells(family, uploader)
        for name, content in merging.new_paths(source, into):
            staged.replace({staged.path / name: content}, sync=False)
            uploader.put(staged.path / name)
        for path in (*staged.entries("flights"), *staged.entries("sweeps")):
            if not uploader.has(path):
                for file in sorted(staged.storage.walk(path), key=METADATA.__eq__):
                    uploader.put(path / file)
    return added, damage


def _publish_cells(family: list[CellGroup[Any]], uploader: "_Uploader") -> int:
    """Of a landscape and its derived values. Cells that are there already stay as they are."""
    damage: list[DamageError] = []
    added, there = 0, [group_of(uploader.into, group.spec, damage.append) for group in family]
    if not any((_solved(ours) & ~_solved(theirs)).any() for ours, theirs in zip(family, there, strict=True)):
        return 0
    for ours, theirs in zip(family, there, strict=True):
        damage.clear()
        if theirs.exists():
            merging.copy_cells(theirs, uploader.staged)
        if new := merging.copy_cells(ours, uploader.staged):
            copy = group_of(uploader.staged, ours.spec)
            if not copy.compact():
                if damage and isinstance(ours, Landscape):  # cells that only that pack has would be lost
                    raise StorageError(
                        f"{damage[0].path} {damage[0].cause}, and was left as it is. Publish again from a "
                        "store that has the whole landscape, or delete that object first."
                    )
                copy.files.pack_unfinished()
            uploader.put(pack_of(copy.path))
            added += new if isinstance(ours, Landscape) else 0
    for group in family:
        path = group_of(uploader.staged, group.spec).path
        discard(path, pack_of(path))
    return added


def _solved(group: CellGroup[Any]) -> Any:
    if not group.exists():
        return np.zeros(group.spec.size, dtype=bool)
    return is_solved(group.read((), np.arange(group.spec.size))["status"])


class _Uploader:
    """From the temporary store to the bucket, each file after the format and the site that it needs."""

    def __init__(self, staged: Folder, into: Folder, bucket: Bucket) -> None:
        self.staged, self.into, self.bucket = staged, into, bucket
        self._version, self._present = into.version() or 0, set[Path]()
        staged.create()
        staged.require_format(PACKED_FORMAT)
        self._put_what_is_needed()

    def has(self, path: Path) -> bool:
        return self.into.has(self._there(path))

    def put(self, path: Path) -> None:
        self._put_what_is_needed()
        self.bucket.put(self._there(path), path)

    def _put_what_is_needed(self) -> None:
        root = self.staged.path
        if (version := self.staged.version() or 0) > self._version:
            self.bucket.put(self._there(root / METADATA), root / METADATA)
            self._version = version
        marks = (root / section / METADATA for section in (*SECTIONS, DERIVED))
        for path in (*marks, *(root / ATTACHMENTS).glob("*")):
            if path not in self._present and path.exists():
                if not self.has(path):
                    self.bucket.put(self._there(path), path)
                self._present.add(path)

    def _there(self, path: Path) -> Path:
        return self.into.path.joinpath(*path.relative_to(self.staged.path).parts)
