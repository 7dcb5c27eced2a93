"""A missing extra skips the tests that need it, and no others."""

import os
import sys

import pytest

from tests.support import ROOT, run

PRETEND = "from tests import optional\noptional.MODULES['far'] = ['absent_module', 'json']\n"
AT_IMPORT = "import absent_module\n"
INSIDE = """
def test_needs_it():
    import absent_module

def test_passes():
    pass

def test_imports_what_no_extra_brings():
    import misspelt_module

def test_names_a_module_that_is_there():
    raise ImportError("No module named 'json'")
"""


@pytest.mark.parametrize(
    ("required", "summary"), [("", "2 failed, 1 passed, 2 skipped"), ("1", "4 failed, 1 passed, 1 error")]
)
def test_a_missing_extra_is_skipped_unless_all_is_required(tmp_path, required, summary):
    (tmp_path / "conftest.py").write_text(PRETEND)
    (tmp_path / "test_at_import.py").write_text(AT_IMPORT)
    skipping = "\ndef test_skips():\n    import pytest\n    pytest.skip('no browser')\n"
    (tmp_path / "test_inside.py").write_text(INSIDE + (skipping if required else ""))
    environment = {
        "PYTHONPATH": str(ROOT),
        "AISAC_REQUIRE_ALL": required,
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    options = ["-p", "tests.optional", "-rs", "--continue-on-collection-errors"]
    done = run(sys.executable, "-m", "pytest", *options, cwd=tmp_path, env=os.environ | environment)
    assert summary in done.stdout
    assert ("absent_module, of the extra far, is not installed" in done.stdout) == (not required)
