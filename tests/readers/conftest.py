import json
import warnings

import pytest

import aisac

SITE = {"columns": 6, "rows": 6, "slots": 10, "slot_s": 15}
USERS = [{"lat": 47.3, "lon": 8.1}, {"lat": 47.303, "lon": 8.108}, {"lat": 47.3015, "lon": 8.104}]


@pytest.fixture(autouse=True)
def _no_warning_goes_unseen():
    with warnings.catch_warnings(action="error"):
        yield


@pytest.fixture
def site(tmp_path):
    """Loads a small site on the map, with a file as its targets, users or zones."""

    def site(content, name="file.csv", key="targets", options=None, **changes):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (tmp_path / "site.toml").touch()
        given = {key: {"file": tmp_path / name, **(options or {})}}
        return aisac.load_scenario(tmp_path / "site.toml", **(SITE | {"users": USERS} | given | changes))

    return site
