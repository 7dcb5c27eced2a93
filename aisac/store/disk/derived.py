"""The values of a derived variable, kept beside a landscape without touching it."""

from collections.abc import Callable

import numpy as np

from aisac.base.arrays import BoolArray, IntArray
from aisac.results.variables import Cells, Status, is_solved
from aisac.store.disk.array_names import folder_beside
from aisac.store.disk.folder import Folder
from aisac.store.disk.keys import DerivedSpec
from aisac.store.disk.landscape import CellGroup, Compute, Landscape, Snapshot
from aisac.store.disk.landscape_metadata import MESSAGE
from aisac.store.disk.zarr_files import DamageError

# The other arrays of a group of derived values.
_OTHERS = (MESSAGE, "status", "throughput", "waypoint", "x", "y", "z", "yaw", "pitch", "roll", "group")


def as_stored(spec: DerivedSpec) -> DerivedSpec:
    """With a name that is fit for a folder beside the group's other arrays."""
    name = folder_beside(spec.name, (*_OTHERS, "cell") if spec.landscape.groups else _OTHERS)
    if name == spec.name:
        return spec
    return DerivedSpec(spec.landscape, name, spec.variable(spec.name), spec.identity()["derived"]["source"])


class DerivedValues(CellGroup[DerivedSpec]):
    """Each value is kept with its cell's throughput, and counts only while the cell still has that.

    A cell that was removed or damaged may come back with another design.
    """

    def __init__(
        self, folder: Folder, spec: DerivedSpec, on_damage: Callable[[DamageError], None] | None = None
    ) -> None:
        super().__init__(folder, as_stored(spec), on_damage)
        self._given_name = spec.name

    @property
    def landscape(self) -> Landscape:
        return Landscape(self.folder, self.spec.landscape, self.on_damage)

    def current(self, numbers: IntArray, snapshot: Snapshot | None = None) -> tuple[Cells, IntArray]:
        """The cells' ``status`` with the values that are kept, and the rows of solved cells that lack one."""
        name, cells = self.spec.name, self.landscape.read(["throughput"], numbers, snapshot)
        values = cells[self._given_name] = self.spec.variable(name).blank(len(numbers), self.spec.sizes)
        if not values.size:  # such as of targets, in a slot that has none
            return cells, numbers[:0]
        # Damaged values are computed again, so nobody is told of them.
        kept = DerivedValues(self.folder, self.spec).read(["throughput", name], numbers)
        is_current = kept["throughput"] == cells["throughput"]
        values[is_current] = kept[name][is_current]
        return cells, np.flatnonzero(is_solved(cells["status"]) & ~is_current)

    def computed(self, compute: Compute, numbers: IntArray) -> Cells:
        """Fit for `commit`. ``status`` is "missing" where a cell proves damaged."""
        name, needs = self.spec.name, self.spec.landscape.solved_variables
        found = self.landscape.computed(compute, self.spec.variable(name), needs, numbers)
        found[self._given_name] = found.pop("values")
        return found

    def commit(self, numbers: IntArray, cells: Cells, *, is_sparse: bool = False) -> int:
        stored = {self.spec.name if name == self._given_name else name: cells[name] for name in cells}
        return super().commit(numbers, stored, is_sparse=is_sparse)

    def _is_new(self, numbers: IntArray, stored: Cells, cells: Cells) -> BoolArray:
        throughput = self.landscape.read(["throughput"], numbers)["throughput"]
        is_current = (cells["throughput"] == throughput) & (cells["status"] != Status.MISSING)
        return np.asarray(is_current & (stored["throughput"] != throughput))
