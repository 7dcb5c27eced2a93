"""What the store and Dask cost."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

import numpy as np
import xarray as xr
import xyzpy
from dask.system import CPU_COUNT

import aisac
from aisac.store.upkeep.contents import footprint
from experiments.bench.measuring import PAPER, in_turns, row, seconds, solve_bare

_MILLION = """
import sys, aisac
scenario = aisac.load_scenario("paper", columns=250, rows=250, slots=250)
cells = aisac.Store(sys.argv[1]).sweep(scenario, psi=[0], altitude_m=range(100, 260, 10))
assert cells.throughput.mean().compute() > 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def measure(folder: Path) -> Iterator[str]:
    paths = (folder / f"store-{number}" for number in count())
    for side, turns in ((20, 15), (100, 3)):
        yield from _overhead(PAPER.replace(columns=side, rows=side, slots=side), paths, turns)
    yield from _beside_xyzpy(next(paths))
    yield from _many_landscapes(paths)
    yield from _compaction(paths)
    if sys.platform == "linux":
        peak = subprocess.run([sys.executable, "-c", _MILLION, next(paths)], check=True, capture_output=True)
        yield row(
            "peak memory to fill and reduce a million cells", int(peak.stdout) / 1e6, "{:.2f} GB", most=2
        )


def _overhead(scenario: aisac.Scenario, paths: Iterator[Path], turns: int) -> Iterator[str]:
    def bare() -> None:
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            list(pool.map(partial(solve_bare, scenario, 1), np.arange(scenario.grid.size).reshape(-1, 50)))

    def filled(path: Path | None = None) -> None:
        store = aisac.Store(path or next(paths))
        store.fill(store.sweep(scenario, psi=[1]))

    def lazily() -> None:
        aisac.Store(next(paths)).sweep(scenario, psi=[1]).throughput.sel(slot=0).compute()

    filled(full := next(paths))
    opened = aisac.Store(full).open().throughput.sel(slot=0)
    times = in_turns(bare, filled, lazily, opened.compute, lambda: _reopen(full), turns=turns)
    grid, solving = f"{scenario.columns} × {scenario.rows}", times[0]
    for how, taken in (("`fill`", times[1]), ("a lazy compute", times[2])):
        yield row(
            f"{grid}: time that {how} adds to bare solving",
            taken / solving - 1,
            "{:.0%}",
            f"{taken:.2f} s against {solving:.2f} s",
            most=0.2,
        )
    for how, taken in (("re-reading", times[3]), ("reopening and re-reading", times[4])):
        yield row(
            f"{grid}: {how} throughput over solving it",
            taken / solving,
            "{:.1%}",
            f"{taken * 1e3:.1f} ms",
            most=0.05,
        )


def _reopen(path: Path, name: str | None = None) -> None:
    aisac.Store(path).open(name).throughput.isel(slot=0, psi=0, Q=0).compute()


def _beside_xyzpy(path: Path) -> Iterator[str]:
    """It keeps the throughput alone, in one NetCDF file."""
    runner = xyzpy.Runner(
        lambda waypoint: solve_bare(PAPER, 1, [waypoint])["throughput"][0], var_names="throughput"
    )

    def harvester() -> xyzpy.Harvester:
        return xyzpy.Harvester(runner, data_name=f"{path}.h5")

    filling = seconds(lambda: harvester().harvest_combos({"waypoint": range(400)}, verbosity=0))
    [reading] = in_turns(lambda: harvester().full_ds.throughput.values)
    yield row(
        "20 × 20: xyzpy reopening and re-reading throughput",
        reading * 1e3,
        "{:.1f} ms",
        f"filled in {filling:.2f} s",
    )


def _many_landscapes(paths: Iterator[Path]) -> Iterator[str]:
    scenario, altitudes = PAPER.replace(columns=4, rows=4), range(100, 1100)
    few, many = aisac.Store(next(paths)), aisac.Store(next(paths))
    many.fill(many.sweep(scenario, psi=[0], altitude_m=altitudes))
    for store in (few, many):
        store.fill(store.sweep(scenario, name="one", psi=[0]))
    [building] = in_turns(lambda: many.sweep(scenario, psi=[0], altitude_m=altitudes))
    groups = [path for path in (many.path / "landscapes").iterdir() if path.is_dir()]
    opening = seconds(lambda: [xr.open_zarr(group) for group in groups])
    yield row(
        "building a sweep of 1,000 landscapes over xarray opening them",
        building / opening,
        "{:.3f}×",
        f"{building * 1e3:.0f} ms",
        most=0.1,
    )
    alone, among = in_turns(*(partial(_reopen, store.path, "one") for store in (few, many)), turns=21)
    yield row("opening a landscape among 1,000 over opening it alone", among / alone, "{:.2f}×")


def _compaction(paths: Iterator[Path]) -> Iterator[str]:
    """Content is the bytes of the chunks alone, without any metadata."""
    loose = aisac.Store(next(paths))
    loose.fill(loose.sweep(PAPER.replace(columns=5, rows=5), user_seed=range(200)))
    content = sum(path.stat().st_size for path in loose.path.glob("landscapes/*/*/c/**/*") if path.is_file())
    packed = aisac.Store(shutil.copytree(loose.path, next(paths)))
    landscapes = packed.compact()["packed"]
    before, after = footprint(loose.path), footprint(packed.path)
    for figure, key, unit, most in (
        ("files and folders a landscape", "files", landscapes, 3),
        ("size on disk over content", "bytes", content, 1.2),
    ):
        note = f"{before[key] / unit:.2f} before"
        yield row(f"200 layouts on 5 × 5, compacted: {figure}", after[key] / unit, "{:.2f}", note, most=most)

    def reading(store: aisac.Store, name: str) -> float:
        began = time.process_time()
        aisac.Store(store.path).open()[name].sel(slot=0).compute(scheduler="sync")
        return time.process_time() - began

    for name in ("throughput", "tx_user"):
        ratio = median(reading(packed, name) / reading(loose, name) for _ in range(11))
        yield row(f"200 layouts on 5 × 5: reading `{name}` packed over unpacked", ratio, "{:.2f}×", most=1)
