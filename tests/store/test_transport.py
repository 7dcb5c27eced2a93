"""A web server or a disk that fails is an error, and never reads as missing or damaged cells."""

import errno
import http.server
import io
import itertools
import os
import shutil
import threading
import warnings
from pathlib import Path, PureWindowsPath
from urllib.parse import urlsplit

import pytest

import aisac
from aisac.base import attachments
from aisac.base.addresses import Address, url_in, without_credentials
from aisac.base.errors import StorageError
from aisac.store.disk import bucket
from tests import support
from tests.physics.sites import town


class Handler(http.server.SimpleHTTPRequestHandler):
    """Static files. The server's ``fault`` gives the status that a request fails with, if it does."""

    def __init__(self, request, address, server):
        super().__init__(request, address, server, directory=server.folder)

    def log_message(self, *_):
        pass

    def list_directory(self, path):
        if self.server.listing == "page":
            return self.answer(200, b"<a href='about.html'>Welcome</a>")
        return self.send_error(self.server.listing) if self.server.listing else super().list_directory(path)

    def send_head(self):
        file = Path(self.translate_path(self.path))
        if (status := self.server.fault(self)) == "hang up":
            return None
        if status:
            return self.send_error(status)
        if self.server.has_ranges and "Range" in self.headers and file.is_file():
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            return self.answer(206, file.read_bytes()[first : last + 1])
        return super().send_head()

    def answer(self, status, content):
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return io.BytesIO(content)


@pytest.fixture
def web(tmp_path, monkeypatch):
    """A server of the test's folder. Every pack counts as large, and so is read by ranges."""
    import aiohttp  # noqa: F401, without which fsspec reads no web address

    monkeypatch.setattr(bucket, "_READ_WHOLE_BYTES", 1000)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.listing, server.has_ranges = tmp_path, None, True
        server.fault, server.url = lambda request: None, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def published(small, store, tmp_path):
    """``there`` has a site, and the pack of a landscape of which three cells are solved."""
    scenario = town(small).replace(channel="free_space")
    store.sweep(scenario, psi=[0]).throughput.sel(waypoint=[1, 2, 3]).compute()
    aisac.Store(f"file://{tmp_path}/there").merge(store)
    return tmp_path / "there"


def cells_of(store):
    return store.open("small", chunks=None)[["status", "throughput"]].load()


@pytest.mark.parametrize("status", [503, "hang up"])
def test_a_merge_is_whole_or_refused_whichever_file_fails(
    store, published, web, tmp_path, status, monkeypatch
):
    asked = set()

    def kind(request):
        return urlsplit(request.path).path, "Range" in request.headers

    def merged(name):
        monkeypatch.setattr(attachments, "_contents", {})
        monkeypatch.setattr(attachments, "_sources", {})
        with warnings.catch_warnings(action="error", category=aisac.AisacWarning):
            return aisac.Store(tmp_path / name).merge(f"{web.url}/there")

    web.fault = lambda request: asked.add(kind(request))
    assert merged("copy") == 3
    assert aisac.Store(tmp_path / "copy").status(verify=True)["damaged"] == []
    assert any(is_range for _, is_range in asked)
    for number, failing in enumerate(sorted(asked)):
        web.fault = lambda request, failing=failing: kind(request) == failing and status
        with pytest.raises(StorageError, match="there: cannot be read"):
            merged(f"copy{number}")


@pytest.mark.parametrize("name", ["there", "there.zip", "results.zarr"])
@pytest.mark.parametrize("has_ranges", [False, True])
def test_any_static_server_serves_packs_zips_and_folders(store, published, web, name, has_ranges):
    shutil.make_archive(published, "zip", published)
    web.has_ranges = has_ranges
    served = aisac.Store(f"{web.url}/{name}")
    assert cells_of(served).identical(cells_of(store))
    assert served.status(verify=True)["damaged"] == []


@pytest.mark.parametrize("listing", [403, 404, "page"])
def test_without_listings_names_open_and_all_else_is_refused(small, store, web, tmp_path, listing):
    flight, web.listing = store.plan(small), listing
    served = aisac.Store(f"{web.url}/results.zarr")
    assert cells_of(served).identical(cells_of(store))
    assert served.flight(flight.attrs["name"]).identical(flight)
    for needs_listing in (served.status, served.sweeps, lambda: aisac.Store(tmp_path / "copy").merge(served)):
        with pytest.raises(StorageError, match="the server does not list"):
            needs_listing()
    with pytest.raises(StorageError, match="a web server is read-only"):
        aisac.Store(f"{web.url}/absent").merge(store)


def test_a_token_reaches_the_server_as_typed_and_is_never_printed(published, web, cli):
    url = f"{web.url}/there?sig=dummy//token".replace("://", "://dummy-login@")
    web.fault = lambda request: not request.path.endswith("?sig=dummy//token") and 401
    shown = [cli("status", url), cli("merge", "copy.zarr", url)]
    web.fault = lambda request: 500
    shown += [cli("status", url), cli("run", *support.small_arguments(), "--store", url)]
    assert [done.status for done in shown] == [0, 0, 1, 1]
    assert shown[1].out == f"{web.url}/there: 3 cells added\n"
    assert not any("dummy" in done.out + done.err for done in shown)


@pytest.mark.parametrize(
    "login", ["token@", "me:pass@", "me:pa@ss@", "me:pa/ss@", "me@lab:pass@", "me:p@a?ss@"]
)
def test_no_login_is_shown(login):
    assert str(Address(f"sftp://{login}host/r.zarr?key=1")) == "sftp://host/r.zarr"


def test_what_only_resembles_a_login_is_shown():
    for url in ("s3://bucket/me@lab/r.zarr", "abfs://container@account/r.zarr"):
        assert without_credentials(url) == url


@pytest.mark.parametrize("url", ["s3://bucket/a/r.zarr", "file:///C:/r.zarr", "simplecache::https://host/r"])
def test_a_url_survives_a_windows_path(url):
    assert url_in(PureWindowsPath(url)) == url
    assert url_in(PureWindowsPath("C:/data/r.zarr")) is None


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_failing_disk_is_no_damage(store, published, monkeypatch, is_zipped):
    expected, opening = store.status(verify=True)["cells"], Path.open
    path = Path(shutil.make_archive(published, "zip", published)) if is_zipped else published

    class Failing(io.FileIO):
        def read(self, size=-1):
            if next(reads) == failing:
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return super().read(size)

    monkeypatch.setattr(
        Path, "open", lambda file, *more: Failing(file) if file.suffix == ".zip" else opening(file, *more)
    )
    reads, failing = itertools.count(), None
    assert aisac.Store(path).status(verify=True)["cells"] == expected
    total = next(reads)
    assert total > 10
    for failing in range(0, total // 2, -(-total // 60)):
        os.utime(path, ns=(failing, failing))  # so that a zipped store is listed again
        reads = itertools.count()
        with pytest.raises(StorageError, match=os.strerror(errno.ESTALE)):
            aisac.Store(path).status(verify=True)


def test_a_damaged_pack_is_replaced_only_by_the_whole_landscape(small, published, tmp_path):
    [pack] = published.glob("landscapes/*.zip")
    pack.write_bytes(cut := pack.read_bytes()[:-100])
    other, there = aisac.Store(tmp_path / "other"), aisac.Store(f"file://{published}")
    other.sweep(town(small).replace(channel="free_space"), psi=[0]).throughput.sel(waypoint=7).compute()
    with pytest.raises(StorageError, match="was left as it is"):
        there.merge(other)
    assert pack.read_bytes() == cut
    other.fill()
    assert (there.merge(other), there.status(verify=True)["damaged"]) == (12, [])
