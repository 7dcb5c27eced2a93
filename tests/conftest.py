import gc
import shutil
import sys
import warnings
from types import SimpleNamespace

import dask
import pytest
from hypothesis import HealthCheck, settings

import aisac
from aisac.cli import main
from aisac.store.solving import processes, schedulers, timing
from aisac.store.sweeps import block_tasks
from tests import optional
from tests.support import ROOT, SMALL

gc.set_threshold(100_000)  # as the command line does

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.pluginmanager.register(optional)


@pytest.fixture(scope="session", autouse=True)
def two_cores():
    """Work is cut by the number of cores, so every machine pretends to have the same."""
    with pytest.MonkeyPatch.context() as patch, dask.config.set(num_workers=2):
        for module in (schedulers, block_tasks):
            patch.setattr(module, "CPU_COUNT", 2)
        yield


@pytest.fixture(autouse=True)
def nothing_measured():
    """A process remembers how long cells took, which would let one test cut the next one's work."""
    for memory in (timing._batches, timing._measured, timing._while_loading, processes._spent):
        memory.clear()


@pytest.fixture(scope="session")
def paper():
    return aisac.load_scenario("paper")


@pytest.fixture(scope="session")
def small():
    return aisac.load_scenario("paper", **SMALL)


@pytest.fixture
def store(tmp_path):
    return aisac.Store(tmp_path / "results.zarr")


@pytest.fixture
def examples_folder(tmp_path, monkeypatch):
    """The working folder of the documentation's examples, which holds only the repository's sites."""
    for site in {path.parent for path in (ROOT / "data").glob("*/*.toml")}:
        shutil.copytree(site, tmp_path / "data" / site.name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())  # a user's file adds its folder

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["aisac", *map(str, arguments)])
        with warnings.catch_warnings(action="always"), pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        optional.skip_if_lacking(err)
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    yield run
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture(scope="module")
def short_fleet_search():
    """For tests of what becomes of a fleet's flight, and not of how good it is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aisac.planning.fleet.search._SECONDS", 0.2)
        patch.setattr("aisac.planning.fleet.search._SOLVING_ROUNDS", 2)
        patch.setattr("aisac.planning.fleet.pools._MOST_CELLS", 6)
        yield
