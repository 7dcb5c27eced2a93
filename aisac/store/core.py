"""What the parts of a `Store` share: its folder, its saved names, and the solving of cells."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from aisac.base.errors import AisacError, AisacWarning
from aisac.base.gymnasium_id import register_environment
from aisac.store.disk.catalogue import Catalogue
from aisac.store.disk.folder import Folder
from aisac.store.notebook import NotebookProgress, store_table
from aisac.store.solving.cell_cache import CellCache
from aisac.store.solving.filling import Filler, Progress
from aisac.store.sweeps.saved import SavedSweeps


class StoreCore:
    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        progress: Progress | None = None,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder = Folder(path, storage_options)
        self._folder.exists()  # refuses a folder that is something else
        self._catalogue = Catalogue(self._folder)
        self._sweeps = SavedSweeps(self._catalogue)
        self._cache = CellCache(self._folder)
        self._progress = progress
        self._reused = 0
        register_environment()  # an environment needs a store, so this comes before any `gymnasium.make`

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def _repr_html_(self) -> str:
        title = repr(self) if self.writable else f"{self!r}, read-only"
        landscapes, sweeps = len(self._folder.entries("landscapes")), self._catalogue.listing("sweeps")
        return store_table(title, landscapes, sweeps, self.flight_attributes())

    def __getstate__(self) -> dict[str, Any]:
        """A store can be sent to a task. Its progress bar stays behind."""
        return self.__dict__ | {"_progress": None}

    @property
    def path(self) -> Path:
        """The store's folder or zip, or its URL without any credentials."""
        return self._folder.path

    @property
    def writable(self) -> bool:
        """Whether new cells can be saved. They cannot in a zip, at a URL or without permission."""
        return self._folder.is_writable()

    @property
    def solved(self) -> int:
        """The number of cells solved through this object so far."""
        return self._cache.solved

    @property
    def reused(self) -> int:
        """The number of cells that `fill` and `plan` needed through this object, and found stored."""
        return self._reused

    def sweeps(self) -> list[str]:
        """List the saved sweeps.

        Returns
        -------
        list of str
            Their names, which `open` takes, with the latest last.
        """
        return [saved["name"] for saved in self._catalogue.listing("sweeps")]

    def flights(self) -> list[str]:
        """List the saved flights.

        Returns
        -------
        list of str
            Their names, which `flight` takes, with the latest last.
        """
        return [saved["name"] for saved in self.flight_attributes()]

    def flight_attributes(self) -> list[dict[str, Any]]:
        """Summarise the saved flights, without reading their arrays.

        Returns
        -------
        list of dict
            Each flight's attributes, such as ``name``, ``planner`` and ``average_throughput``, with the
            latest last.
        """
        return self._catalogue.listing("flights")

    def latest_is_flight(self) -> bool:
        """Whether a flight was saved after the last sweep."""
        saved = [*self._catalogue.listing("sweeps"), *self.flight_attributes()]
        return "planner" in max(saved, key=lambda about: about["saved_ns"], default={})

    def check_exists(self) -> None:
        """Refuse a path where there is neither a store nor an empty folder."""
        if not self._folder.exists() and not (self._folder.is_local and self.path.is_dir()):
            raise AisacError(f"{self.path}: there is no store here.")

    @contextmanager
    def _filler(self, consequence: str = ", which flights avoid", *, keeps: bool = True) -> Iterator[Filler]:
        with ExitStack() as stack:
            progress = self._progress
            if progress is None and NotebookProgress.is_wanted():
                progress = stack.enter_context(closing(NotebookProgress()))
            filler = stack.enter_context(Filler(self._cache, progress, keeps=keeps))
            yield filler
        self._reused += filler.tally.reused
        if filler.tally.failed:
            message = f"The solver failed on {filler.tally.failed:,} cells{consequence}. {filler.failure}"
            warnings.warn(message, AisacWarning, stacklevel=4)
