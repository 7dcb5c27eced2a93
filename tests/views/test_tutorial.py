"""The tutorial's notebook, in a real kernel."""

import nbformat
from nbclient import NotebookClient

from tests.support import ROOT
from tests.test_docs import blocks


def test_the_notebook_is_the_tutorial_and_displays_its_views(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.source for cell in cells] == [
        code.strip() for code in blocks(ROOT / "docs" / "tutorial.md", "python")
    ]
    assert not any(cell.outputs for cell in cells)

    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in cells:
        warnings = [output.text for output in cell.outputs if output.get("name") == "stderr"]
        assert not any("warning" in text.lower() for text in warnings), warnings
        [shown] = [output.data for output in cell.outputs if output.output_type == "execute_result"]
        if "aisac.views." in cell.source:
            assert "application/vnd.holoviews_exec.v0+json" in shown
    assert "image/png" in shown

    # After a restart, from that heading on.
    reopen = next(at for at, cell in enumerate(notebook.cells) if "## Reopen" in cell.source)
    notebook.cells = notebook.cells[reopen:]
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
