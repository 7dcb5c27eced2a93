"""Copying one store into another."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from aisac.base import attachments
from aisac.base.files import explained
from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.flight_files import FlightFiles
from aisac.store.disk.folder import PATHS, Folder
from aisac.store.disk.landscape import MESSAGE, CellGroup, Landscape
from aisac.store.disk.zarr_files import DamageError
from aisac.store.sweeps.saved import SavedSweeps
from aisac.store.upkeep.contents import StoredGroups, attachment_damage, group_of, named_attachments


def merge(source: Folder, into: Folder) -> tuple[int, list[DamageError]]:
    """Copy what ``into`` lacks. Returns the cells added, and any damage that stood in the way."""
    damage = fetch_sites(source, sites := named_attachments(source))
    with Catalogue(into).locked():
        into.keep_attachments(sites, checks=True)
    # The names go first, so that a removal meanwhile spares what they need.
    copy_sweeps(source, into, damage)
    copy_flights(source, into, into, damage)
    added = [(group, copy_cells(group, into)) for group in StoredGroups(source, damage)]
    with explained(into.path):
        for name, content in new_paths(source, into):
            into.replace({into.path / name: content})
    return sum(cells for group, cells in added if isinstance(group, Landscape)), damage


def fetch_sites(source: Folder, digests: Collection[str]) -> list[DamageError]:
    """Read them now, since whatever is saved later goes without a site that it cannot find."""
    for digest in digests:
        attachments.fetch(digest, source.attachment)
    return attachment_damage(source, digests, checks=True)


def copy_sweeps(source: Folder, into: Folder, damage: list[DamageError]) -> None:
    for saved in Catalogue(source).listing("sweeps", damage):
        SavedSweeps(Catalogue(into)).adopt(saved)


def copy_flights(source: Folder, into: Folder, lacking: Folder, damage: list[DamageError]) -> None:
    """Those that the store ``lacking`` does not have."""
    for path, about in Catalogue(source).entries("flights", damage).items():
        if not lacking.has(Catalogue(lacking).path_of("flights", about["name"])):
            try:
                with explained(source.path):
                    flight = FlightFiles(source, path, about).dataset()
                Catalogue(into).save_flight(flight, about["saved_ns"])
            except DamageError as fault:
                damage.append(fault)


def copy_cells(group: CellGroup[Any], into: Folder) -> int:
    """Returns how many were new."""
    added, copy, is_sparse = 0, group_of(into, group.spec), group.files.is_compressed()
    names = (*group.variables, *copy.variables, MESSAGE)
    for digest in group.spec.attachments:
        attachments.fetch(digest, group.folder.attachment)
    for numbers in group.chunks():
        if (cells := group.read(names, numbers))["status"].any():
            added += copy.commit(numbers, cells, is_sparse=is_sparse)
    return added


def new_paths(source: Folder, into: Folder) -> Iterator[tuple[Path, bytes]]:
    """The files of traced paths that ``into`` lacks, by their places within a store."""
    ours = set(into.storage.walk(into.path / PATHS))
    for name in source.storage.walk(source.path / PATHS):
        is_plain = name.replace(".", "").replace("-", "").isalnum() and not name.startswith(".")
        if is_plain and name not in ours and (content := source.storage.get(source.path / PATHS / name)):
            yield Path(PATHS, name), content
