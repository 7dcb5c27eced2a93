"""The part of a store's face that solves nothing: listing, checking and merging."""

import os
import warnings
from pathlib import Path
from typing import Any

from aisac.errors import AisacError, AisacWarning
from aisac.store import inventory
from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.folder import Folder


class Upkeep:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._folder = Folder(path)
        self._folder.exists()
        self._catalogue = Catalogue(self._folder)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def writable(self) -> bool:
        return self._folder.is_writable()

    def sweeps(self) -> list[str]:
        """The names of the saved sweeps, latest last."""
        return [saved["name"] for saved in self._catalogue.listing("sweeps")]

    def flights(self) -> list[str]:
        """The names of the saved flights, latest last."""
        return [saved["name"] for saved in self._catalogue.listing("flights")]

    def status(self, *, verify: bool = False) -> dict[str, Any]:
        """What the store holds and lacks, and why cells failed. ``verify`` checks every file."""
        self._check_exists()
        return inventory.take_stock(self._folder, verify=verify)

    def merge(self, other: "Upkeep | str | os.PathLike[str]") -> int:
        """Copy in the cells, sweeps and flights of another store. Returns the number of cells added."""
        source = other if isinstance(other, Upkeep) else Upkeep(other)
        source._check_exists()
        self._folder.create()
        added, damage = inventory.merge(source._folder, self._folder)
        for fault in damage:
            warnings.warn(f"{fault.path} {fault.cause}, and was not copied.", AisacWarning, stacklevel=2)
        return added

    def _check_exists(self) -> None:
        if not self._folder.exists() and not self.path.is_dir():
            raise AisacError(f"{self.path}: there is no store here.")
