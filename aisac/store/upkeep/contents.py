"""What a store's entries stand for: the spec of each landscape, and the landscapes that each name needs."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from aisac.base.attachments import digest_of
from aisac.base.errors import AisacError, StorageError
from aisac.base.files import explained
from aisac.store.disk.catalogue import Catalogue, attachments_of
from aisac.store.disk.derived import DerivedValues, as_stored
from aisac.store.disk.flight_files import FlightFiles
from aisac.store.disk.folder import ATTACHMENTS, DERIVED, NAMED, Folder
from aisac.store.disk.keys import AnySpec, DerivedSpec, Spec
from aisac.store.disk.landscape import CellGroup, Landscape
from aisac.store.disk.landscape_files import spec_at
from aisac.store.disk.zarr_files import GONE, METADATA, DamageError
from aisac.store.flights.owned import owned_landscapes
from aisac.store.sweeps.recipe import Recipe


def needed_by(folder: Folder, path: Path, about: dict[str, Any]) -> list[AnySpec]:
    """The landscapes and derived values of a sweep or a flight. Raises `DamageError` if they are unknown."""
    try:
        if path.parent.name == "sweeps":
            recipe = Recipe.from_json(about)
            specs = list(recipe.specs())
        else:
            try:
                flight = FlightFiles(folder, path, about).dataset()
            except DamageError:
                flight = xr.Dataset(attrs=about)
            recipe, specs = Recipe.under(flight), owned_landscapes(flight) + _joint_landscapes(folder, about)
        return [
            *specs,
            *(
                as_stored(DerivedSpec.of(spec, metric))
                for metric in recipe.metric_variants()
                for spec in specs
            ),
        ]
    except StorageError:
        raise
    except (AisacError, KeyError, TypeError, ValueError) as error:
        raise DamageError(path / METADATA, f"is not understood by this aisac ({error})") from None


def _joint_landscapes(folder: Folder, about: dict[str, Any]) -> list[Spec]:
    """A fleet's flight lists them by key. One that is gone is solved again by the next plan."""
    found = []
    for key in filter(str.isalnum, about.get("landscapes", "").split()):
        with suppress(DamageError):
            found.append(spec_at(folder, folder.path / Spec.section / key))
    return [spec for spec in found if isinstance(spec, Spec)]


class StoredGroups:
    """Landscapes and derived values. One that has lost its description is known by any sweep that has it."""

    def __init__(self, folder: Folder, damage: list[DamageError], *sections: str) -> None:
        self.folder, self.damage, self.sections = folder, damage, sections or ("landscapes", DERIVED)

    def __iter__(self) -> Iterator[CellGroup[Any]]:
        for path in (path for section in self.sections for path in self.folder.entries(section)):
            try:
                with explained(self.folder.path):
                    spec = spec_at(self.folder, path)
            except DamageError as fault:
                if self.folder.has(fault.path) or self.folder.has(path):  # else it has just been removed
                    self.damage.append(fault)
                if path.name not in self._needed:
                    continue
                spec = self._needed[path.name]
            yield group_of(self.folder, spec, self.damage.append)

    @cached_property
    def _needed(self) -> dict[str, AnySpec]:
        specs: dict[str, AnySpec] = {}
        for section in NAMED:
            for path, about in Catalogue(self.folder).entries(section).items():
                with suppress(DamageError):
                    specs |= {spec.key: spec for spec in needed_by(self.folder, path, about)}
        return specs


def group_of(
    folder: Folder, spec: AnySpec, on_damage: Callable[[DamageError], None] | None = None
) -> CellGroup[Any]:
    return (
        Landscape(folder, spec, on_damage)
        if isinstance(spec, Spec)
        else DerivedValues(folder, spec, on_damage)
    )


def named_attachments(folder: Folder) -> set[str]:
    """The digests of the sites of all sweeps and flights."""
    saved = (about for section in NAMED for about in Catalogue(folder).listing(section))
    return {digest for about in saved for digest in attachments_of(about)}


def attachment_damage(folder: Folder, needed: Iterable[str], *, checks: bool) -> list[DamageError]:
    """Of those that are gone, or if it ``checks``, altered."""
    damage = []
    for digest in sorted(needed):
        if not folder.has(path := folder.path / ATTACHMENTS / digest):
            damage.append(DamageError(path, GONE))
        elif checks and digest_of(folder.attachment(digest) or b"") != digest:
            damage.append(DamageError(path, "fails its checksum"))
    return damage


def footprint(*paths: Path) -> dict[str, int]:
    """The ``files``, folders included, and the ``bytes`` that they take on disk."""
    files = size = 0
    for path in paths:
        with suppress(FileNotFoundError):  # a writer may move things meanwhile
            for entry in (path, *(path.rglob("*") if path.is_dir() else ())):
                about = entry.lstat()
                files += 1
                size += 512 * about.st_blocks if hasattr(about, "st_blocks") else about.st_size
    return {"files": files, "bytes": size}
