"""Kernels under a damaged cache, and under a Numba whose private interface differs."""

import os
import sys

import pytest

from tests import support

STEER = """
import numpy as np
from aisac import compiled
from aisac.physics.steering import steering
assert np.allclose(steering(np.array([[0.3, 0]]), (5, 1)), np.exp(-0.3j * np.pi * np.arange(5)))
print(bool(compiled._HELPER_OPTIONS))
"""


def steer(cache, before=""):
    done = support.run(sys.executable, "-c", before + STEER, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)})
    assert done.returncode == 0, done.stderr
    return done


def test_an_empty_or_cut_cache_is_compiled_anew_and_kept(tmp_path):
    steer(tmp_path)
    for suffix, kept in ((".nbi", 0), (".nbc", 100)):
        [path] = tmp_path.rglob(f"*{suffix}")
        path.write_bytes(path.read_bytes()[:kept])
        assert "Compiling" in steer(tmp_path).stderr
    assert "Compiling" not in steer(tmp_path).stderr


@pytest.mark.parametrize(
    "change",
    ["import numba; del numba.core.codegen.JITCodeLibrary", "import numba; numba.__version__ = '1.4.0'"],
)
def test_another_numba_is_used_through_its_public_interface(tmp_path, change):
    assert steer(tmp_path, change).stdout == "False\n"
