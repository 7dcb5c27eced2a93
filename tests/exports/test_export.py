import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aisac
from aisac.exports import formats


def reopen(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path, engine="netcdf4", auto_complex=True)
    return xr.load_dataset(path, engine="zarr", consolidated=False)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("targets", [[(375, 175)], []])
def test_a_sweep_comes_back_bit_exact_in_plain_xarray(small, store, cli, tmp_path, suffix, targets):
    scenario = small.replace(targets=targets)
    store.sweep(scenario, Q=[4, 6], solver=["fast", "random"]).sel(waypoint=slice(0, 9)).compute()
    assert cli("export", store.path, f"all{suffix}", "--beams").status == 0
    assert cli("export", store.path, f"light{suffix}").status == 0
    stored, found = store.open().compute(), reopen(tmp_path / f"all{suffix}")
    xr.testing.assert_equal(found, stored)
    assert all(found[name].values.tobytes() == stored[name].values.tobytes() for name in stored.data_vars)
    assert aisac.scenario_of(found) == scenario
    assert found.throughput.units == "bit/s/Hz"
    assert "tx_user" not in reopen(tmp_path / f"light{suffix}")


def test_flights_and_scalar_results_as_csv(small, store, cli):
    flight = store.plan(small.replace(name="=cmd()"))
    assert (
        cli("export", store.path, "flight.csv").status
        == cli("export", store.path, "cells.csv", "--sweep").status
        == 0
    )
    table = pd.read_csv("flight.csv")
    for name in ("slot", "x", "y", "psi", "throughput", "feasible"):
        assert table[name].tolist() == pytest.approx(flight[name].values.tolist(), rel=1e-15)
    cells = pd.read_csv("cells.csv").set_index(["waypoint", "slot", "psi", "Q"])
    np.testing.assert_allclose(cells.throughput.to_xarray(), store.open().throughput)
    table = pd.read_csv(aisac.export(store.sweep_flights(small, policy=["never", "always"]), "flights.csv"))
    assert table.set_index("policy").sensing_slots.to_dict() == {"never": 0, "always": 6}


@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_nothing_is_overwritten_unasked_or_left_partial(small, store, tmp_path, monkeypatch, name):
    flight, path = store.plan(small), tmp_path / name
    aisac.export(flight, path)
    with pytest.raises(aisac.AisacError, match="exists already"):
        aisac.export(flight, path)
    aisac.export(flight, path, overwrite=True)
    before = path.stat()

    def fail_midway(result, temporary):
        temporary.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setitem(formats._WRITERS, path.suffix, fail_midway)
    with pytest.raises(aisac.AisacError, match="no space left"):
        aisac.export(flight, path, overwrite=True)
    assert path.stat() == before
    assert {entry.name for entry in tmp_path.iterdir()} == {"results.zarr", name}


def test_an_export_never_replaces_a_store(small, store, cli):
    store.plan(small)
    refusal = cli("export", store.path, store.path, "--overwrite")
    assert (refusal.status, "was left as it is" in refusal.err) == (2, True)
    assert store.flights()
