import re

import pytest

import aisac
from docs.sphinxext import pages
from tests.support import ROOT, only_expected_warnings

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_examples_run(page, examples_folder):
    """A page announces a warning of its examples with a comment: <!-- warns: a regular expression -->."""
    names = {"__name__": "__main__"}
    with only_expected_warnings(*re.findall(r"<!-- warns: (.*?) -->", page.read_text())):
        exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), names)
    flight = names["flight"]
    if aisac.scenario_of(flight).surface:  # someone is hidden from the start or the end
        assert flight.attrs["outage_slots"] < flight.sizes["slot"]
    else:
        assert flight.attrs["outage_slots"] == 0


def test_every_setting_is_explained():
    page = pages.settings()
    assert [
        name
        for name, field in aisac.Scenario.model_fields.items()
        if not field.description or f"| `{name}`" not in page
    ] == []


def test_the_scenario_pages_example_loads(tmp_path):
    page = ROOT / "docs" / "scenario.md"
    (tmp_path / "example.toml").write_text(blocks(page, "toml")[0])
    assert aisac.load_scenario(tmp_path / "example.toml").altitude_m == 150


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\(([\w-]+\.md)\)", (ROOT / "docs" / "index.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in PAGES[1:])


@pytest.mark.parametrize("name", pages.PAGES)
def test_a_page_that_is_made_from_the_code_is_current(name):
    assert (ROOT / "docs" / name).read_text() == pages.PAGES[name](), "run `make pages`"
