"""The named things in a store: sweeps' recipes, and flights."""

import json
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import xarray as xr

from aisac.base.attachments import Attachment
from aisac.base.errors import AisacError, StorageError, nearest
from aisac.base.files import explained, file_name
from aisac.scenario import keys
from aisac.store.disk import flight_files, zarr_files
from aisac.store.disk.flight_files import FlightFiles, with_checksum
from aisac.store.disk.folder import Folder
from aisac.store.disk.formats import format_for
from aisac.store.disk.keys import digest
from aisac.store.disk.zarr_files import ALTERED, METADATA, DamageError

_LOCK = "--"  # no landscape's key starts so


class Catalogue:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def listing(self, section: str, damage: list[DamageError] | None = None) -> list[dict[str, Any]]:
        """The attributes of all ``sweeps`` or ``flights``, latest last."""
        return list(self.entries(section, damage).values())

    def entries(self, section: str, damage: list[DamageError] | None = None) -> dict[Path, dict[str, Any]]:
        """`listing`, by the path of each group."""
        found = {}
        for path in self.folder.entries(section):
            try:
                found[path] = self.attributes(path)
            except DamageError as fault:
                if damage is not None and self.folder.has(path):  # else it has just been removed
                    damage.append(fault)
        return dict(sorted(found.items(), key=lambda entry: entry[1]["saved_ns"]))

    def locked(self) -> AbstractContextManager[None]:
        return self.folder.locked(_LOCK)

    def write_sweep(self, recipe: dict[str, Any], saved_ns: int) -> None:
        """Needs the lock."""
        path = self.path_of("sweeps", recipe["name"])
        self.provide_for(recipe)
        content = zarr_files.metadata_files(with_checksum(recipe | {"saved_ns": saved_ns}), {})[METADATA]
        if path.exists():
            self.folder.replace({path / METADATA: content})
        else:
            self.folder.install(path, {METADATA: content}, sync=True)

    def flight(self, name: str | None = None) -> xr.Dataset:
        try:
            return self.read_flight(self.find("flights", name))
        except DamageError as damage:
            raise StorageError(
                f"{damage.path} {damage.cause}: plan the flight again, or if the file is metadata, try "
                "`aisac status --repair`."
            ) from None

    def read_flight(self, path: Path) -> xr.Dataset:
        with explained(self.folder.path):
            files = FlightFiles(self.folder, path, self.attributes(path))
            for fault in files.faults().keys() - {path / METADATA}:
                raise DamageError(fault, ALTERED)
            return files.dataset()

    def save_flight(self, flight: xr.Dataset, saved_ns: int | None = None) -> None:
        files = flight_files.encode(flight, saved_ns or time.time_ns())
        path = self.path_of("flights", flight.attrs["name"])
        with self.locked():
            self.provide_for(flight.attrs)
            if all(self._holds(path / name, files[name]) for name in files if name != METADATA):
                self.folder.replace({path / METADATA: files[METADATA]})
            else:
                self.folder.install(path, files, sync=True)

    def provide_for(self, about: Mapping[Any, Any]) -> None:
        """What must be there before a sweep or a flight: the format that it needs, and its site."""
        self.folder.require_format(format_for(_settings(about)))
        self.folder.keep_attachments(attachments_of(about), checks=True)

    def path_of(self, section: str, name: str) -> Path:
        return self.folder.path / section / f"{file_name(name)}-{digest(name)[:12]}"

    def _holds(self, path: Path, content: bytes) -> bool:
        return path.is_file() and self.folder.read(path) == content

    def find(self, section: str, name: str | None) -> Path:
        """By name; else the latest of a scenario of that name; with no name, the latest of all."""
        if name is not None and self.folder.has(self.path_of(section, str(name))):
            return self.path_of(section, str(name))
        listing = self.listing(section)
        if not listing:
            raise AisacError(f"{self.folder.path}: holds no {section} yet.")
        if matches := [entry for entry in listing if name is None or entry.get("scenario_name") == name]:
            return self.path_of(section, matches[-1]["name"])
        suggestion = nearest(str(name), [entry["name"] for entry in listing])
        raise AisacError(f"{self.folder.path}: has no {section[:-1]} {name!r}: did you mean {suggestion!r}?")

    def attributes(self, path: Path) -> dict[str, Any]:
        with explained(self.folder.path):
            attributes: dict[str, Any] = self.folder.metadata(path)["attributes"]
        if attributes.pop("checksum", None) != digest(attributes):
            raise DamageError(path / METADATA, "fails its checksum")
        return attributes

    def salvaged_attributes(self, path: Path) -> dict[str, Any]:
        """`attributes`, even if the file is damaged around them."""
        for attributes in zarr_files.leading_objects(self.folder.read(path / METADATA)):
            if attributes.pop("checksum", None) == digest(attributes):
                return attributes
        return self.attributes(path)


def attachments_of(about: Mapping[Any, Any]) -> set[str]:
    """The digests that a sweep or a flight names."""
    settings = _settings(about)
    return {
        Attachment(value).digest
        for key in keys.SURFACES
        for value in settings.get(key, ())
        if Attachment.matches(value)
    }


def _settings(about: Mapping[Any, Any]) -> dict[str, list[Any]]:
    """All values of each setting that is recorded or swept."""
    scenario = json.loads(about["scenario"]) if isinstance(about["scenario"], str) else about["scenario"]
    swept = {
        dim: list(members)
        for dim, members in about.get("axes", ())
        if dim in keys.NAMES and dim != keys.USER_SEED
    }
    return swept | {key: [*swept.get(key, ()), value] for key, value in scenario.items()}
