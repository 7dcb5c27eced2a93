"""Following the lines that a message about buildings or terrain gives."""

import re
import tomllib
import warnings

import aisac
from tests.scenario.sites import ORIGIN


def told(key, given, **changes):
    """The scenario, or None if it is refused, and every message."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            scenario, refusal = aisac.load_scenario("paper", **{key: given, "origin": ORIGIN} | changes), []
        except aisac.AisacError as error:
            scenario, refusal = None, [str(error)]
    return scenario, [str(each.message) for each in caught] + refusal


def followed(key, message, condition):
    """The scenario under the advice that is given for this condition, which must leave nothing to say."""
    table = re.search(rf"(\{{[^{{}}]*\}}) {condition}", message)[1]
    scenario, messages = told(key, tomllib.loads(f"given = {table}")["given"])
    assert messages == []
    return scenario
