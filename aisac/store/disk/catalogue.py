"""The named things in a store: sweeps' recipes, and flights."""

import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from aisac.errors import AisacError, StorageError, nearest
from aisac.files import explained, file_name
from aisac.store.disk import zarr_files
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import digest
from aisac.store.disk.zarr_files import METADATA, DamageError

_LOCK = "--"  # no landscape's key starts so


class Catalogue:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def listing(self, section: str, damage: list[DamageError] | None = None) -> list[dict[str, Any]]:
        """The attributes of all ``sweeps`` or ``flights``, latest last."""
        found = []
        for path in self.folder.entries(section):
            try:
                found.append(self.attributes(path))
            except DamageError as fault:
                if damage is not None:
                    damage.append(fault)
        return sorted(found, key=lambda attributes: attributes["saved_ns"])

    def latest_is_flight(self) -> bool:
        sweep, flight = (
            max((entry["saved_ns"] for entry in self.listing(s)), default=0) for s in ("sweeps", "flights")
        )
        return bool(flight > sweep)

    def locked(self) -> AbstractContextManager[None]:
        return self.folder.locked(_LOCK)

    def write_sweep(self, recipe: dict[str, Any], saved_ns: int) -> None:
        """Needs the lock."""
        path = self.path_of("sweeps", recipe["name"])
        content = zarr_files.encode_metadata(
            zarr_files.group_metadata(_sealed(recipe | {"saved_ns": saved_ns}))
        )
        if path.exists():
            self.folder.replace({path / METADATA: content})
        else:
            self.folder.install(path, {METADATA: content}, sync=True)

    def flight(self, name: str | None = None) -> xr.Dataset:
        try:
            return self.read_flight(self.find("flights", name))
        except DamageError as damage:
            raise StorageError(f"{damage.path} {damage.cause}: plan the flight again to mend it.") from None

    def read_flight(self, path: Path) -> xr.Dataset:
        variables = {}
        with explained(self.folder.path):
            attributes = self.attributes(path)
            for name in attributes.pop("variables"):
                array = zarr_files.read_metadata(path / name)
                try:
                    shape, dtype, dims = tuple(array["shape"]), array["data_type"], array["dimension_names"]
                    file = path / name / zarr_files.chunk_name(0, len(shape))
                    values = np.empty(shape, object if dtype == zarr_files.TEXT else dtype)
                    if values.size:
                        values[...] = zarr_files.read_chunk(file, shape, dtype)
                except (KeyError, TypeError):
                    raise DamageError(path / name / METADATA, "has been altered") from None
                labels = array["attributes"]
                if "flag_values" in labels:
                    labels["flag_values"] = np.array(labels["flag_values"], dtype)
                variables[name] = xr.Variable(dims, values, labels)
        del attributes["saved_ns"]
        coordinates = attributes.pop("coordinates", "").split()
        return xr.Dataset(variables, attrs=attributes).set_coords(coordinates)

    def save_flight(self, flight: xr.Dataset, saved_ns: int | None = None) -> None:
        arrays, chunks = {}, {}
        for name, variable in flight.variables.items():
            dims = tuple(map(str, variable.dims))
            arrays[str(name)] = zarr_files.array_metadata(
                dims, variable.shape, zarr_files.data_type(variable.values), variable.attrs
            )
            if variable.size:
                chunks[f"{name}/{zarr_files.chunk_name(0, len(dims))}"] = zarr_files.encode_chunk(
                    variable.values
                )
        attributes = zarr_files.plain(flight.attrs)
        attributes |= {"variables": list(arrays), "saved_ns": saved_ns or time.time_ns()}
        if coordinates := [str(name) for name in flight.coords if name not in flight.dims]:
            attributes["coordinates"] = " ".join(coordinates)
        metadata = {f"{name}/{METADATA}": array for name, array in arrays.items()}
        metadata[METADATA] = zarr_files.group_metadata(_sealed(attributes), arrays)
        files = {name: zarr_files.encode_metadata(content) for name, content in metadata.items()}
        path = self.path_of("flights", flight.attrs["name"])
        with self.locked():
            if self._holds(path, flight):
                self.folder.replace({path / METADATA: files[METADATA]})
            else:
                self.folder.install(path, files | chunks, sync=True)

    def path_of(self, section: str, name: str) -> Path:
        return self.folder.path / section / f"{file_name(name)}-{digest(name)[:12]}"

    def _holds(self, path: Path, flight: xr.Dataset) -> bool:
        try:
            return self.read_flight(path).equals(flight)
        except DamageError:
            return False

    def find(self, section: str, name: str | None) -> Path:
        """By name; else the latest of a scenario of that name; with no name, the latest of all."""
        if name is not None and self.path_of(section, str(name)).exists():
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
            attributes: dict[str, Any] = zarr_files.read_metadata(path)["attributes"]
        if attributes.pop("checksum", None) != digest(attributes):
            raise DamageError(path / METADATA, "fails its checksum")
        return attributes


def _sealed(attributes: dict[str, Any]) -> dict[str, Any]:
    """With a checksum, since one flipped digit in a recipe would relabel its results."""
    return attributes | {"checksum": digest(attributes)}
