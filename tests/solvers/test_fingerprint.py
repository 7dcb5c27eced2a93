"""An edit changes a key however the function reaches it, and running the same code again does not."""

import pickle
import subprocess
import sys
from importlib import import_module, invalidate_caches

import cloudpickle
import numpy as np
import pytest

import aisac
from tests.solvers.test_custom import defined

IMPORTS = "import collections, dataclasses, datetime, functools, operator, re, numpy as np\n"
HOLDERS = {
    "vectorize": "held = np.vectorize(lambda x: VALUE)",
    "dispatch": "held = functools.singledispatch(len); held.register(int, lambda x: VALUE)",
    "cache": "held = functools.cache(lambda: VALUE)",
    "partial": "held = functools.partial(max, VALUE)",
    "default factory": "held = collections.defaultdict(lambda: VALUE)",
    "bound built-in": "held = {1: VALUE}.get",
    "itemgetter": "held = operator.itemgetter(VALUE)",
    "duration": "held = datetime.timedelta(VALUE)",
    "pattern": "held = re.compile('VALUE')",
    "mask": "held = np.ma.masked_equal([1, 2], VALUE)",
    "old generator": "held = np.random.RandomState(VALUE)",
    "metaclass": "class Meta(type): size = VALUE\nclass held(metaclass=Meta): pass",
    "list's attribute": "class Rows(list): pass\nheld = Rows(); held.size = VALUE",
    "number's method": "class Gain(float):\n    def size(self): return VALUE\nheld = Gain(1)",
    "inherited slot": "class A: __slots__ = ['size']\nclass B(A): pass\nheld = B(); held.size = VALUE",
    "dataclass": "held = dataclasses.make_dataclass('A', ['size'])(VALUE)",
    "pydantic": "import pydantic\nclass held(pydantic.BaseModel): size: int = VALUE",
    "distribution": "import scipy.stats; held = scipy.stats.norm(VALUE)",
    "problem": "import cvxpy as cp; x = cp.Variable(); held = cp.Problem(cp.Minimize(x), [x >= VALUE])",
}


def key(function):
    return aisac.solver(function).pinned().identity()


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_value_counts_wherever_it_is_held(holder):
    source = f"{IMPORTS}{HOLDERS[holder]}\ndef mine(links): return held"
    first, again, edited = (key(defined(source.replace("VALUE", value))["mine"]) for value in "112")
    assert first == again != edited


def test_drawing_from_a_global_generator_or_using_a_scenario_is_no_edit(small):
    draw, scenario = np.random.rand, small.replace(altitude_m=123)

    def mine(links):
        return draw(), scenario

    before = key(mine)
    assert draw() < 1
    assert scenario.airspace.allowed.any()
    assert key(mine) == before


@pytest.fixture
def write_package(tmp_path, monkeypatch):
    """Writes and imports afresh ``own_method``, whose module ``parts`` has a SHARE."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("own_method")]:
            del sys.modules[name]

    def write(source, share):
        (tmp_path / "own_method/parts.py").write_text(f"SHARE = {share}")
        (tmp_path / "own_method/__init__.py").write_text(source)
        forget()
        invalidate_caches()
        return import_module("own_method").mine

    (tmp_path / "own_method").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    forget()


@pytest.mark.parametrize(
    "source",
    [
        "def mine(links):\n    from . import parts\n    return parts.SHARE",
        "def mine(links):\n    from own_method import parts\n    return parts.SHARE",
        "def mine(links):\n    import own_method.parts\n    return own_method.parts.SHARE",
        "from . import parts\ndef read(module): return module.SHARE\ndef mine(links): return read(parts)",
    ],
)
def test_a_module_counts_however_it_is_reached(write_package, source):
    first, again, edited = (key(write_package(source, share)) for share in (1, 1, 2))
    assert first == again != edited


def test_other_processes_import_a_module_as_it_is_now(write_package, small, store):
    source = """
import numpy as np, time
def mine(links):
    from .parts import SHARE
    time.sleep(0.05)
    return {"tx_user": links.channels / np.linalg.norm(links.channels) * np.sqrt(SHARE)}
"""
    for share in (1, 2):
        cells = store.sweep(small, solver=write_package(source, share), psi=[0])
        store.fill(cells)
        np.testing.assert_allclose(cells.power, share)


def test_a_notebooks_function_has_the_same_key_within_a_task():
    source = "class A:\n    z = 1\n    def a(self): pass\ndef mine(links): return A"
    script = "import aisac, pickle, sys; print(pickle.load(sys.stdin.buffer).pinned().identity()['code'])"
    mine = aisac.solver(defined(source)["mine"])
    done = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(mine), capture_output=True)
    assert done.stdout.decode().strip() == key(mine)["code"]


def test_cached_helpers_travel_to_workers():
    source = """
        import functools
        @functools.cache
        def factorial(n): return n * factorial(n - 1) if n else 1
        class Table:
            @functools.cached_property
            def size(self): return factorial(3)
        def mine(links): return Table().size
        """
    code = pickle.loads(pickle.dumps(aisac.solver(defined(source)["mine"]).pinned().code))
    with code.running("mine") as function:
        assert function(None) == 6
