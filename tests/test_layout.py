import re

from tests.support import ROOT


def test_a_folder_imports_only_from_those_above_it_in_the_contributors_page():
    order = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "contributing.md").read_text(), re.MULTILINE)
    folders = {path.parent.name for path in (ROOT / "aisac").glob("*/__init__.py")}
    assert folders == {*order, "compiled"}
    upstream = [
        (path.name, imported)
        for place, folder in enumerate(order)
        for path in (ROOT / "aisac" / folder).rglob("*.py")
        for imported in re.findall(r"^ *(?:from|import) aisac\.(\w+)", path.read_text(), re.MULTILINE)
        if imported in order[place + 1 :]
    ]
    assert upstream == []
