"""Small scenarios, and real processes."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import dask
import pytest

from tests import optional

ROOT = Path(__file__).parent.parent
AISAC = [sys.executable, "-m", "aisac"]

# Twelve waypoints, of which some are infeasible.
SMALL = {
    "name": "small",
    "columns": 4,
    "rows": 3,
    "slots": 6,
    "users": [[420, 428], [43, 370], [785, 583]],
    "targets": [[375, 175]],
    "antennas": 6,
}


def small_arguments(**changes):
    return ["paper", *(f"--set={key}={json.dumps(value)}" for key, value in (SMALL | changes).items())]


def launch_chromium(playwright):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--no-first-run", *(f"--disable-{feature}" for feature in quiet.split())]
    return playwright.chromium.launch(executable_path=chromium, args=flags)


def no_computing():
    def refuse(*arguments, **options):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


@contextmanager
def only_expected_warnings(*patterns):
    """Each pattern must match a warning, and each warning that a user would see must match a pattern."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        for unseen in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
            warnings.simplefilter("ignore", unseen)
        warnings.filterwarnings("always", category=DeprecationWarning, module="__main__")
        # NumPy sets this filter for the compiled modules of other libraries, and pytest drops it.
        warnings.filterwarnings("ignore", message=r"numpy\.\w+ size changed")
        yield
    messages = [f"{each.category.__name__}: {each.message}" for each in caught]
    unexpected = [text for text in messages if not any(re.search(pattern, text) for pattern in patterns)]
    absent = [pattern for pattern in patterns if not any(re.search(pattern, text) for text in messages)]
    assert not unexpected, f"unexpected warnings: {unexpected}"
    assert not absent, f"expected warnings that did not come: {absent}"


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    optional.skip_if_lacking(done.stderr)
    return done


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def bound_by_permissions():
    """A command prefix under which read-only files are read-only, for root too."""
    if os.geteuid():
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root ignores permissions, and setpriv is not installed")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def set_writable(folder, is_writable):
    for path in (folder, *folder.rglob("*")):
        path.chmod((0o555 if path.is_dir() else 0o444) | (0o200 if is_writable else 0))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
