import gc
import sys
import warnings
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import aisac
from aisac.cli import main
from tests import optional
from tests.support import SMALL

gc.set_threshold(100_000)  # as the command line does

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.pluginmanager.register(optional)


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
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["aisac", *map(str, arguments)])
        with warnings.catch_warnings(action="always"), pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        optional.skip_if_lacking(err)
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
