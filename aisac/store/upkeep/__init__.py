"""The methods of a store that solve nothing: listing, checking, merging, removing and packing."""

import os
import warnings
from typing import Any

from aisac.base.errors import AisacError, AisacWarning, ReadOnlyError
from aisac.base.files import explained
from aisac.store.core import StoreCore
from aisac.store.disk.folder import DERIVED, Folder
from aisac.store.disk.zarr_files import DamageError
from aisac.store.upkeep import inventory, merging, metadata, publishing, removal
from aisac.store.upkeep.contents import StoredGroups, footprint


class Upkeep(StoreCore):
    def status(self, *, verify: bool = False, repair: bool = False) -> dict[str, Any]:
        """Report what the store holds, what is missing or damaged, and why cells failed.

        Parameters
        ----------
        verify
            Check every file against its checksum. Otherwise the cells' figures and beams are not read.
        repair
            Rebuild damaged metadata where that is possible, and then verify. No result is changed.

        Returns
        -------
        dict
            Fit for JSON. ``cells`` counts the cells by status, ``landscapes`` the landscapes, and ``packed``
            those that are compacted. ``sweeps``, ``flights``, ``failures`` and ``damaged`` are lists, as is
            ``repaired`` after a repair. ``store`` is the path, and ``verified`` says whether all was checked.

        Raises
        ------
        AisacError
            If there is no store here, it cannot be read, or it is read-only and is to be repaired.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> some = store.sweep(scenario).throughput.sel(psi=0).compute()
        >>> status = store.status(verify=True)
        >>> status["sweeps"][0]["cells"]["missing"], status["damaged"]
        (12, [])
        """
        if repair:
            return repaired_status(self._folder)
        self.check_exists()
        return inventory.report(self._folder, verify=verify)

    def remove(self, *names: str, unused: bool = False, dry_run: bool = False) -> dict[str, Any]:
        """Delete sweeps or flights, with the cells that no other sweep or flight needs.

        Parameters
        ----------
        *names
            The exact names of sweeps or flights.
        unused
            Also delete landscapes that no saved sweep or flight needs, such as those of `sweep_flights`.
        dry_run
            Only report what would be deleted.

        Returns
        -------
        dict
            The names of the ``sweeps`` and ``flights``, the numbers of ``landscapes``, ``files`` and
            ``bytes`` freed, and the number of their landscapes that are ``kept`` for others.

        Raises
        ------
        AisacError
            If a name is unknown, the store is read-only, or another sweep or flight is too damaged to say
            which cells it needs. Nothing is deleted then.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> tally = store.fill(store.sweep(scenario, name="trial"))
        >>> store.remove("trial")["landscapes"]
        2
        >>> store.sweeps()
        []
        """
        for name in names:
            if not isinstance(name, str):
                raise AisacError(f"remove takes names, each as text, not a {type(name).__name__}.")
        if not names and not unused:
            raise AisacError("Name the sweeps or flights to remove, or ask for the unused landscapes.")
        self._check_changeable()
        dry_run = dry_run or not self._folder.exists()
        return removal.remove(self._folder, names, unused=unused, dry_run=dry_run)

    def compact(self) -> dict[str, Any]:
        """Pack each landscape whose cells are all solved into one file.

        A landscape is the cells at all waypoints for one combination of settings. The store still takes new
        cells afterwards, but aisac 0.1.0 no longer opens it.

        Returns
        -------
        dict
            The numbers of landscapes ``packed`` now and left as ``unfinished``. ``before`` and ``after`` each
            hold the ``files`` and ``bytes`` of all landscapes.

        Raises
        ------
        AisacError
            If there is no store here, or it is read-only.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> flight = store.plan(scenario)
        >>> store.compact()["packed"]
        2
        """
        self._check_changeable()
        sections, damage = (self.path / "landscapes", self.path / DERIVED), list[DamageError]()
        with explained(self.path):
            before = footprint(*sections)
            loose = (group for group in StoredGroups(self._folder, damage) if group.path.exists())
            done = [(group.spec.section, group.compact()) for group in loose]
            self._folder.remove_leftovers()
            after = footprint(*sections)
        packed = [is_packed for section, is_packed in done if section != DERIVED]
        for fault in inventory.by_file(self._folder, damage):
            warnings.warn(f"{fault['file']} {fault['cause']}: see the status.", AisacWarning, stacklevel=2)
        return {"packed": sum(packed), "unfinished": packed.count(False), "before": before, "after": after}

    def merge(self, other: "Upkeep | str | os.PathLike[str]") -> int:
        """Copy in the cells, sweeps and flights that another store has and this one lacks.

        If this store is at a URL, that publishes them. Let one process publish to a URL at a time. Damaged
        files of the other store are named in warnings, and left out.

        Parameters
        ----------
        other
            A store, or the folder, zip or URL of one.

        Returns
        -------
        int
            The number of cells added.

        Raises
        ------
        AisacError
            If the other store is absent, or a disk or a server fails. Nothing is lost: merge again.

        Examples
        --------
        >>> scenario = aisac.load_scenario("paper", columns=4, rows=3, slots=6)
        >>> store = aisac.Store("results.zarr")
        >>> flight = store.plan(scenario)
        >>> aisac.Store("copy.zarr").merge(store)
        24
        """
        source = other if isinstance(other, Upkeep) else Upkeep(other)
        source.check_exists()
        copy = merging.merge if self._folder.is_local else publishing.publish
        added, damage = copy(source._folder, self._folder)
        for fault in damage:
            warnings.warn(f"{fault.path} {fault.cause}, and was not copied.", AisacWarning, stacklevel=2)
        return added

    def _check_changeable(self) -> None:
        self.check_exists()
        if not self.writable:
            advice = "unpack it first" if self._folder.is_zipped else "change a copy"
            raise ReadOnlyError(f"{self.path}: the store is read-only: {advice}.")


def repaired_status(folder: Folder) -> dict[str, Any]:
    """Apart from `Upkeep`, since a store with a damaged root does not open."""
    repaired = metadata.repair(folder)
    return Upkeep(folder.path).status(verify=True) | {"repaired": inventory.by_file(folder, repaired)}
