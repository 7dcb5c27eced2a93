"""Finding and rebuilding damaged metadata, other than a landscape's own."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from aisac.base.errors import ReadOnlyError
from aisac.base.files import explained
from aisac.store.disk import zarr_files
from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.flight_files import FlightFiles, with_checksum
from aisac.store.disk.folder import DERIVED, NAMED, SECTIONS, Folder, pack_of
from aisac.store.disk.formats import FORMAT, PACKED_FORMAT
from aisac.store.disk.zarr_files import ALTERED, METADATA, DamageError
from aisac.store.upkeep.contents import StoredGroups


def faults(folder: Folder) -> dict[Path, bytes]:
    """The right content of each damaged file that can be rebuilt."""
    with explained(folder.path):
        found = dict(_group_faults(folder))
        for section in NAMED:
            for path in folder.entries(section):
                with suppress(DamageError):
                    found |= _entry_faults(folder, path)
    return found


def repair(folder: Folder) -> list[DamageError]:
    """Rebuild what can be, and say what that was. No result is touched."""
    repaired = []
    try:
        if folder.version() is None and folder.is_local:
            return []
    except DamageError as damage:
        folder.mark(_least_format(folder))
        repaired.append(damage)
    if not folder.is_writable():
        raise ReadOnlyError(f"{folder.path}: is read-only: repair a copy, unpacked if it is a zip.")
    before = faults(folder)  # taking the lock may put a section's mark back
    with Catalogue(folder).locked():
        folder.replace(faults(folder))
    repaired += [DamageError(path, ALTERED) for path in before]
    for group in StoredGroups(folder, []):
        repaired += group.repair_metadata(thorough=True)
        with explained(folder.path):
            folder.require_format(group.files.least_format())
    with Catalogue(folder).locked():
        for about in (about for section in NAMED for about in Catalogue(folder).listing(section)):
            Catalogue(folder).provide_for(about)
    return repaired


def _least_format(folder: Folder) -> int:
    has_pack = any(folder.has(pack_of(path)) for path in folder.entries("landscapes"))
    return PACKED_FORMAT if has_pack else FORMAT


def _group_faults(folder: Folder) -> Iterator[tuple[Path, bytes]]:
    """Of the root and the sections. Attributes that others have added there are left to them."""
    least = _least_format(folder)  # before the version, which a compaction raises first
    if (version := folder.version()) is None:
        return
    for node in (folder.path, *(folder.path / section for section in (*SECTIONS, DERIVED))):
        try:
            stored = folder.metadata(node)
        except DamageError:
            if not folder.has(node / METADATA) and not folder.entries(node.name):
                continue  # an empty section, which the next write marks
            stored = {"attributes": {}}
        about = stored["attributes"] | ({"aisac_format": max(version, least)} if node == folder.path else {})
        right = zarr_files.group_metadata(about)
        if {key: value for key, value in stored.items() if key != "consolidated_metadata"} != right:
            yield node / METADATA, zarr_files.encode_metadata(right)


def _entry_faults(folder: Folder, path: Path) -> dict[Path, bytes]:
    about = Catalogue(folder).salvaged_attributes(path)
    if path.parent.name == "flights":
        return FlightFiles(folder, path, about).faults()
    right = zarr_files.metadata_files(with_checksum(about), {})
    wrong = zarr_files.differing(right, {METADATA: folder.read(path / METADATA)})
    return {path / name: content for name, content in wrong.items()}
