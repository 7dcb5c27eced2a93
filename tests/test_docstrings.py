"""Every public name has a NumPy-style docstring, and the docstrings' examples give what they show."""

import doctest
import inspect

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import aisac
from docs.sphinxext.public import is_error, is_property, public_objects
from tests.support import only_expected_warnings

PUBLIC = public_objects()
EXAMPLES = {
    name: examples
    for name, value in PUBLIC.items()
    if (examples := doctest.DocTestParser().get_examples(inspect.getdoc(value) or ""))
}

# Codes of numpydoc. Types are left to the annotations.
SUMMARY = {"GL06", "GL07", "GL08", "SS01"}  # there is one, and the sections are known and in order
PARAMETERS = {"PR01", "PR02", "PR03", "PR07", "PR10"}  # those of the signature, each with a description
RESULT = {"RT01", "RT03", "YD01"}

# These take arguments, and refuse none.
RAISE_NOTHING = set()


def faults(name):
    value = PUBLIC[name]
    if is_property(value) or is_error(value):
        return [] if value.__doc__ else ["There is no docstring"]
    # A scenario's parameters are its settings, and the package makes the Links that a function is given.
    lists_parameters = value not in (aisac.Scenario, aisac.Links)
    codes = SUMMARY | RESULT | (PARAMETERS if lists_parameters else set())
    found = [message for code, message in validate(name)["errors"] if code in codes]
    takes_arguments = lists_parameters and inspect.signature(value).parameters.keys() - {"self"}
    if (
        takes_arguments
        and name not in RAISE_NOTHING
        and not NumpyDocString(inspect.getdoc(value) or "")["Raises"]
    ):
        found.append("There is no section Raises")
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_its_parameters_its_result_and_its_errors(name):
    assert faults(name) == []


def test_twenty_docstrings_have_an_example():
    assert len(EXAMPLES) >= 20


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_it_shows(name, examples_folder):
    test = doctest.DocTest(
        EXAMPLES[name], {"aisac": aisac, "np": np, "__name__": "__main__"}, name, None, 0, None
    )
    runner, report = (
        doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE),
        [],
    )
    with only_expected_warnings():
        failed = runner.run(test, out=report.append).failed
    assert not failed, "".join(report)
