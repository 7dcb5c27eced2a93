"""Skips a test that fails for want of an optional package, so that it can import one like any other.

With AISAC_REQUIRE_ALL set, as in CI, a test that is skipped for any reason fails instead.
"""

import os
import re
from importlib.util import find_spec

import pytest

# What the extras bring, and the tests' own tools that have no wheel on some machines.
MODULES = {
    "gis": ["pyogrio", "rasterio"],
    "gradients": ["jax"],
    "lab": ["hvplot", "jupyterlab"],
    "learning": ["gymnasium"],
    "logs": ["pymavlink", "pyulog"],
    "rays": ["drjit", "mitsuba", "sionna"],
    "s3": ["s3fs"],
    "test": ["filterpy", "moto", "nbclient", "playwright"],
}


def is_all_required():
    return bool(os.environ.get("AISAC_REQUIRE_ALL"))


def lacking(error_text):
    """The reason to skip, if an error names an optional module that is indeed not installed."""
    if "AisacError: Ray tracing on a CPU needs LLVM" in error_text:
        return "the ray tracer finds no LLVM that it can use"
    named = re.findall(r"No\s+module\s+named\s+\\?'(\w+)", error_text)
    for extra, modules in MODULES.items():
        for module in modules:
            if module in named and not find_spec(module):
                return f"{module}, of the extra {extra}, is not installed"
    return None


def skip_if_lacking(error_text):
    """For a command's standard error, which a failed assertion would not show in full."""
    if reason := lacking(error_text):
        pytest.skip(reason)


def judged(report, path):
    if is_all_required():
        if report.skipped and not hasattr(report, "wasxfail"):
            report.outcome = "failed"
            report.longrepr = f"AISAC_REQUIRE_ALL allows no skipping. {report.longrepr[-1]}"
    elif report.failed and (reason := lacking(report.longreprtext)):
        report.outcome, report.longrepr = "skipped", (str(path), 1, f"Skipped: {reason}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return judged((yield), collector.path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return judged((yield), item.path)
