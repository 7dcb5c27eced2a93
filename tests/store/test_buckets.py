"""Stores at URLs: in memory, in a folder, and on a real S3 server on this machine."""

import json
import os
import pickle
import shutil
import signal
import socket
import sys
import uuid

import fsspec
import numpy as np
import pytest

import aisac
from aisac.store.disk.bucket import Bucket
from tests import support
from tests.physics.sites import town

KEY, SECRET = "dummy-key-id", "dummy-secret-value"

# The command line, killed once it has uploaded two packs.
KILLED = """
import os, signal
from aisac.cli import main
from aisac.store.disk.bucket import Bucket
put, suffixes = Bucket.put, []
def put_or_die(bucket, path, source):
    put(bucket, path, source)
    suffixes.append(path.suffix)
    if suffixes.count(".zip") == 2:
        os.kill(os.getpid(), signal.SIGKILL)
Bucket.put = put_or_die
main()
"""


@pytest.fixture(scope="module")
def s3():
    """The options of a server that has the bucket ``results``."""
    s3fs, server = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        (running := server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
        endpoint = f"http://127.0.0.1:{running.get_host_and_port()[1]}"
        options = {"key": KEY, "secret": SECRET, "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options).call_s3("create_bucket", Bucket="results")
        yield options
        running.stop()


@pytest.fixture(params=["memory", "file", "s3"])
def bucket(request, tmp_path):
    name = f"results/{uuid.uuid4().hex}.zarr"
    if request.param == "s3":
        return aisac.Store(f"s3://{name}", storage_options=request.getfixturevalue("s3"))
    return aisac.Store(f"memory://{name}" if request.param == "memory" else f"file://{tmp_path}/{name}")


def watts(links, cell):
    return cell["power"]


def test_a_published_store_is_read_planned_from_and_copied(small, store, bucket, tmp_path):
    flight = store.plan(small)
    store.sweep(small, name="part", psi=[0], Q=[4], metrics=watts).sel(waypoint=[3, 4]).compute()
    assert bucket.merge(store) == 26
    assert (bucket.merge(store), bucket.writable, bucket.sweeps()) == (0, False, store.sweeps())
    copy = aisac.Store(tmp_path / "copy.zarr")
    assert copy.merge(bucket) == 26
    assert all(
        copy.open(name, chunks=None).identical(store.open(name, chunks=None)) for name in store.sweeps()
    )
    assert copy.flight().identical(flight)
    sent, some = pickle.loads(pickle.dumps(bucket)), ["status", "tx_user", "watts"]
    assert sent.open("part")[some].compute().identical(store.open("part")[some].compute())
    assert sent.status(verify=True)["damaged"] == []
    with pytest.warns(aisac.AisacWarning, match="read-only"):
        assert bucket.plan(small).identical(flight)
    for change in (bucket.compact, lambda: bucket.fill("part"), lambda: bucket.status(repair=True)):
        with pytest.raises(aisac.AisacError, match="read-only"):
            change()


def test_publishing_again_adds_to_an_unfinished_landscape_and_keeps_older_names(
    small, store, bucket, tmp_path
):
    scenario, other = small.replace(columns=20, rows=30, slots=40), aisac.Store(tmp_path / "other.zarr")
    expected = store.sweep(scenario, psi=[0]).throughput.sel(waypoint=[1, 500], slot=0).compute()
    other.sweep(scenario, psi=[0], Q=[6, 7]).throughput.sel(waypoint=[1, 2], Q=6).compute()
    assert (bucket.merge(store), bucket.merge(other), bucket.sweeps()) == (2, 1, ["small", "small~1"])
    cells = bucket.open("small").sel(slot=0)
    assert np.flatnonzero(cells.status).tolist() == [1, 2, 500]
    assert cells.throughput.sel(waypoint=[1, 500]).equals(expected)


def test_a_downloaded_store_takes_new_cells(small, store, tmp_path):
    scenario = town(small).replace(columns=20, rows=30, slots=40, channel="free_space")
    store.sweep(scenario, psi=[0]).throughput.sel(waypoint=[1, 500]).compute()
    aisac.Store(f"file://{tmp_path}/there").merge(store)
    copy = aisac.Store(tmp_path / "there")
    assert support.contents(copy.path / "attachments").keys() != set()
    assert copy.status(repair=True)["repaired"] == []
    assert (copy.fill().solved, copy.status(verify=True)["damaged"]) == (598, [])


def test_a_reader_finds_every_name_whole_after_each_upload(small, store, monkeypatch):
    flight, cells = store.plan(small), store.open().compute()
    url, put, seen = f"memory://{uuid.uuid4().hex}", Bucket.put, []

    def put_and_read(bucket, path, source):
        put(bucket, path, source)
        reader = aisac.Store(url)
        assert reader.status()["damaged"] == []
        assert not reader.flights() or reader.flight().identical(flight)
        assert not reader.sweeps() or reader.open(chunks=None).load().identical(cells)
        seen.append((reader.status()["landscapes"], len(reader.flights()), len(reader.sweeps())))

    monkeypatch.setattr(Bucket, "put", put_and_read)
    aisac.Store(url).merge(store)
    assert list(dict.fromkeys(seen)) == [(0, 0, 0), (1, 0, 0), (2, 0, 0), (2, 1, 0), (2, 1, 1)]


def test_a_zip_at_a_url_opens_too(small, store, tmp_path):
    flight = store.plan(small)
    fsspec.filesystem("memory").put_file(shutil.make_archive(tmp_path / "all", "zip", store.path), "/all.zip")
    assert aisac.Store("memory://all.zip").flight().identical(flight)


def test_a_publisher_that_is_killed_is_run_again(small, store, s3):
    store.fill(store.sweep(small, psi=[0], altitude_m=range(100, 105)))
    url = "s3://results/killed.zarr"
    settings = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": s3["endpoint_url"],
    }
    command, environment = [*support.AISAC, "merge", url, store.path], os.environ | settings
    files = fsspec.filesystem("s3", **s3, use_listings_cache=False)
    killed = support.run(sys.executable, "-c", KILLED, "merge", url, store.path, env=environment)
    assert killed.returncode == -signal.SIGKILL
    reader = aisac.Store(url, storage_options=s3)
    status = reader.status(verify=True)
    assert (status["sweeps"], status["damaged"], status["cells"]["missing"]) == ([], [], 0)
    assert status["landscapes"] == 2
    done = support.run(*command, env=environment)
    assert done.stdout.endswith(": 36 cells added\n")
    assert reader.open().throughput.compute().equals(store.open().throughput.compute())
    shown = [done.stdout, done.stderr, repr(reader), reader._repr_html_(), json.dumps(status)]
    stored = [content.decode("latin-1") for content in files.cat(files.find(url)).values()]
    assert not any(secret in text for secret in (KEY, SECRET) for text in shown + stored)


def test_a_server_that_does_not_answer_or_lacks_the_bucket_is_named(store, small, s3):
    store.sweep(small)
    with pytest.raises(aisac.AisacError, match="s3://absent/a: cannot be written: its bucket"):
        aisac.Store("s3://absent/a", storage_options=s3).merge(store)
    with pytest.raises(aisac.AisacError, match="s3://results/absent: there is no store here"):
        aisac.Store("s3://results/absent", storage_options=s3).status()
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        options = s3 | {"endpoint_url": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        options["config_kwargs"] = {"retries": {"max_attempts": 0}}
        with pytest.raises(aisac.AisacError, match="s3://results/a: cannot be read"):
            aisac.Store("s3://results/a", storage_options=options)


def test_no_message_shows_a_credential():
    class Refusing(fsspec.AbstractFileSystem):
        def info(self, path, **options):
            raise ValueError(f"{path} refuses {self.storage_options}")

    fsspec.register_implementation("refusing", Refusing, clobber=True)
    with pytest.raises(aisac.AisacError, match=r"^refusing://host/a: cannot be read") as refusal:
        aisac.Store("refusing://someone:hunter2@host/a", storage_options={"token": {"inner": SECRET}})
    assert not any(secret in str(refusal.value) for secret in ("hunter2", SECRET))


def test_every_command_reads_a_public_bucket_anonymously(small, store, s3, cli, monkeypatch, tmp_path):
    files, url = fsspec.filesystem("s3", **s3), "s3://public/r.zarr"
    files.call_s3("create_bucket", Bucket="public", ACL="public-read")
    store.plan(small)
    options = s3 | {"s3_additional_kwargs": {"ACL": "public-read"}}
    aisac.Store(url, storage_options=options).merge(store)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3["endpoint_url"])
    assert "For a public bucket, add --anonymous" in cli("status", url).err
    commands = [("status", url), ("merge", "copy.zarr", url), ("export", url, "flight.csv")]
    commands += [("run", *support.small_arguments(), "--no-report", "--store", url)]
    assert [cli(*command, "--anonymous").status for command in commands] == [0] * 4
    assert aisac.Store("copy.zarr").flight().identical(store.flight())
