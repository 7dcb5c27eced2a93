"""What the tasks of a lazy sweep do: solve a block's missing cells, and read a block."""

import uuid
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from aisac.base.arrays import IntArray
from aisac.base.errors import AisacWarning, StorageError
from aisac.results.georeference import georeferenced
from aisac.results.variables import VARIABLES, Cells, CellVariable, Status, attributes, variable_names
from aisac.store.disk.keys import Spec, digest
from aisac.store.disk.landscape import Landscape, Snapshot
from aisac.store.disk.zarr_files import DamageError
from aisac.store.solving import timing
from aisac.store.solving.cell_cache import CellCache
from aisac.store.solving.metrics import metric_values
from aisac.store.solving.tasks import Index
from aisac.store.sweeps.datasets import attributes_of, coordinates_of
from aisac.store.sweeps.recipe import Recipe
from aisac.store.sweeps.selection import Selection


class BlockTasks:
    """Picks run over (waypoint, slot, psi, Q, ...), a crowd's group, and then a variable's own dimensions."""

    def __init__(self, cache: CellCache, recipe: Recipe, *, solves: bool) -> None:
        self.cache, self.recipe, self.solves = cache, recipe, solves
        self.token = uuid.uuid4().hex
        about = attributes_of(recipe)
        self.origin = f"{digest(about['scenario'])}-{digest(about | {'name': None, 'metrics': None})}"
        self.groups = (recipe.group_count,) if recipe.grouping else ()
        self.cell_axes = 1 + len(recipe.dims) + len(self.groups)
        names = variable_names(recipe.has_given_channels, recipe.sizes.get("beam", 0))
        self.variables = {name: VARIABLES[name] for name in names if name != "user_throughput" or self.groups}
        self.variables |= {
            name: CellVariable(metric.long_name, metric.units, metric.dims)
            for name, metric in recipe.metrics.items()
        }
        self.latest_solving: tuple[str, Any] | None = None  # the name and graph of some tasks that solve
        self._specs: dict[int, Spec] = {}
        # While others write, all variables of one opened sweep must agree on which cells are missing.
        self._snapshot: Snapshot = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_specs": {}, "latest_solving": None, "_snapshot": dict(self._snapshot)}

    def dataset(self, array: Callable[["BlockTasks", str, Selection], Any]) -> xr.Dataset:
        """The whole sweep, with each variable as this kind of lazy array."""
        recipe, variables = self.recipe, {}
        for name, variable in self.variables.items():
            inner, dims = (*self.groups, *variable.shape(recipe.sizes)), variable.dims
            if self.groups:
                dims = ("group", *(dim.replace("user", "stream") for dim in dims))
            picks = np.indices((recipe.waypoints, *recipe.distinct_shape, *inner), sparse=True)
            whole = Selection(picks, (recipe.waypoints, *recipe.shape, *inner), self._block_shape(name))
            variables[name] = (
                ("waypoint", *recipe.dims, *dims),
                array(self, name, whole),
                attributes(name, variable),
            )
        cells = xr.Dataset(variables, coordinates_of(recipe), attributes_of(recipe))
        return georeferenced(cells, recipe.axes.get("origin", [recipe.scenario.origin]))

    def ensure(self, picks: tuple[IntArray, ...]) -> None:
        self.cache.check_reachable()
        for _, spec, _, waypoints in self._by_landscape(self._distinct_cells(picks)[0]):
            self.cache.ensure(spec, waypoints)

    def read(self, name: str, block: Selection) -> NDArray[Any]:
        if not all(block.shape):
            return np.empty(block.shape, self.variables[name].dtype)
        self.cache.check_reachable()
        picks = block.picks
        cells, places = self._distinct_cells(picks)
        values = self.variables[name].blank(len(cells), self.recipe.sizes)
        for index, spec, rows, waypoints in self._by_landscape(cells):
            found = self._read(index, spec, name, waypoints)
            values[rows] = self.variables[name].padded(found, len(rows), self.recipe.sizes)
        return np.array(np.broadcast_to(values[(places, *picks[self.cell_axes :])], block.shape))

    def _distinct_cells(self, picks: tuple[IntArray, ...]) -> tuple[IntArray, IntArray]:
        """The numbers of the distinct cells that the picks name, and each element's place among them."""
        numbers = (
            np.ravel_multi_index(picks[1 : self.cell_axes], (*self.recipe.shape, *self.groups))
            * self.recipe.waypoints
        )
        numbers = np.asarray(numbers + picks[0])
        cells, places = np.unique(numbers, return_inverse=True)
        return cells, places.reshape(numbers.shape)

    def _by_landscape(self, cells: IntArray) -> Iterator[tuple[Index, Spec, IntArray, IntArray]]:
        """Each landscape's place and spec, its cells' places among ``cells``, and their numbers in it."""
        landscapes, waypoints = np.divmod(cells, self.recipe.waypoints)
        landscapes, groups = np.divmod(landscapes, prod(self.groups))
        for number in np.unique(landscapes).tolist():
            index = tuple(map(int, np.unravel_index(number, self.recipe.shape)))
            if number not in self._specs:
                self._specs[number] = self.recipe.spec(index)
            spec = self._specs[number]
            numbers = groups * spec.grid.size + waypoints
            rows = np.flatnonzero(
                (landscapes == number) & (waypoints < spec.grid.size) & (numbers < spec.size)
            )
            yield index, spec, rows, numbers[rows]

    def _read(self, index: Index, spec: Spec, name: str, numbers: IntArray) -> NDArray[Any]:
        for _ in range(5):  # another writer may withdraw the chunk again as it repairs it
            cells = self._stored(index, spec, name, numbers)
            if not self.solves or (cells["status"] != Status.MISSING).all():
                return cells[name]
            self.cache.ensure(spec, numbers, after_damage=True)
        raise StorageError(
            f"{self.cache.landscape(spec).path}: the disk does not keep what is written to it."
        )

    def _stored(self, index: Index, spec: Spec, name: str, numbers: IntArray) -> Cells:
        folder, (snapshot, warn) = self.cache.folder, (None, None) if self.solves else (self._snapshot, _warn)
        if name in self.recipe.metrics:
            metric = self.recipe.metric(name, index)
            return metric_values(
                folder, spec, metric, numbers, may_lack=not self.solves, snapshot=snapshot, on_damage=warn
            )
        # A cell whose throughput is damaged must not be called solved.
        names = (name, "throughput") if name in ("status", "feasible") else (name,)
        return Landscape(folder, spec, warn).read(names, numbers, snapshot)

    def _block_shape(self, name: str) -> tuple[int, ...]:
        """One landscape a block. Slots that share it share the block, unless that gets large."""
        recipe, inner, length = self.recipe, self.variables[name].shape(self.recipe.sizes), self._block_length
        slots = 1 if recipe.distinct_shape[0] > 1 else max(1, 2**21 // (length * max(prod(inner), 1)))
        groups = (max(1, length // recipe.waypoints) for _ in self.groups)
        return (length, slots, *(1 for _ in recipe.axes), *groups, *(max(size, 1) for size in inner))

    @cached_property
    def _block_length(self) -> int:
        """Waypoints a task, judged by the landscapes at the ends of each axis."""
        recipe = self.recipe
        corners = {(0,) * len(recipe.dims)}
        for axis, size in enumerate(recipe.distinct_shape):
            places = range(size) if recipe.dims[axis] in ("psi", "solver") else (size - 1,)
            corners |= {tuple(at * (i == axis) for i in range(len(recipe.dims))) for at in places}
        specs = map(recipe.spec, corners)
        if not self.solves:
            return min(spec.chunk_length for spec in specs)
        # Each task ends in a commit, so long ones are better, as long as every core gets one.
        return min(
            timing.batch_length(spec, np.clip(spec.size * timing.cell_seconds(spec) / CPU_COUNT, 0.1, 1.0))
            for spec in specs
        )


def direct_array(tasks: BlockTasks, variable: str, whole: Selection) -> Any:
    """One of xarray's own lazy arrays, which reads the store without Dask."""
    lazy: Any = indexing.LazilyIndexedArray(_StoredArray(tasks, variable, whole))
    return indexing.CopyOnWriteArray(lazy)


class _StoredArray(BackendArray):
    def __init__(self, tasks: BlockTasks, variable: str, whole: Selection) -> None:
        self.tasks, self.variable, self.whole = tasks, variable, whole
        self.shape, self.dtype = whole.shape, np.dtype(tasks.variables[variable].dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        return self.tasks.read(self.variable, self.whole.outer(key))


def _warn(damage: DamageError) -> None:
    message = f"{damage.path} {damage.cause}: its cells read as missing until the sweep is run again."
    warnings.warn(message, AisacWarning, stacklevel=1)
