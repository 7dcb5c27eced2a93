"""A real JupyterLab, driven through a browser's page."""

import json
import os
import secrets
import subprocess
import sys
from contextlib import contextmanager

import nbformat
from playwright.sync_api import expect

from tests import support


@contextmanager
def jupyter_lab(folder):
    """Yields the address of a server on this folder, and its token. It reads no user's settings."""
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(folder / ".jupyter" / name) for name in homes}
    environment |= {"PYTHONPATH": str(support.ROOT), "JUPYTER_TOKEN": (token := secrets.token_hex())}
    settings = folder / ".jupyter/JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    options = "--ip=127.0.0.1 --port=0 --no-browser --allow-root --expose-app-in-browser"
    offline = [
        "--LabApp.news_url=",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options.split(), *offline]
    runtime = folder / ".jupyter" / "JUPYTER_RUNTIME_DIR"
    with (
        (folder / "lab.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log) as server,
    ):
        try:
            support.wait_until(lambda: server.poll() is not None or list(runtime.glob("*-open.html")))
            assert server.poll() is None, (folder / "lab.log").read_text()
            [about] = runtime.glob("jpserver-*.json")
            yield f"http://127.0.0.1:{json.loads(about.read_text())['port']}", token
        finally:
            server.terminate()


class Notebook:
    """A new notebook of these cells, open in the page with the file browser beside it."""

    def __init__(self, page, lab, path, *sources):
        self.page, self.path = page, path
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        cells = list(map(nbformat.v4.new_code_cell, sources))
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
        page.goto(f"{lab[0]}/lab/workspaces/{path.stem}/tree/{path.name}?token={lab[1]}", timeout=120_000)
        self.wait_for_kernel()

    def wait_for_kernel(self):
        status = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
        self.page.wait_for_function(f"() => {status} == 'idle'", timeout=240_000)

    def command(self, name):
        self.page.evaluate("async (name) => { await jupyterapp.commands.execute(name) }", name)

    def output(self, number):
        return self.page.locator(".jp-Notebook .jp-CodeCell").nth(number).locator(".jp-OutputArea").first

    def choose(self, number):
        self.page.evaluate("(at) => { jupyterapp.shell.currentWidget.content.activeCellIndex = at }", number)

    def run(self, number):
        """Runs a cell, which must not fail or warn, and scrolls to its output."""
        self.choose(number)
        self.command("notebook:run-cell")
        output = self.output(number)
        said = output.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_inner_texts()
        assert not [text for text in said if "warning" in text.lower() or "Traceback" in text], said
        return self.show(number)

    def show(self, number):
        output = self.output(number)
        expect(output.locator("canvas").first).to_be_attached()
        output.evaluate("(element) => element.scrollIntoView()")
        return output

    def save_and_reload(self):
        self.command("docmanager:save")
        self.page.reload()
        self.wait_for_kernel()
