"""The gallery, made by running each script in docs/gallery/.

A script's docstring is Markdown, and starts with its title. It writes one picture, named like itself.
"""

import ast
import contextlib
import io
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

from sphinx.application import Sphinx

from docs.sphinxext.markdown import DOCS, hidden_toctree, write_generated

_OUT = DOCS / "generated" / "gallery"
_INTRODUCTION = """# Gallery

Each picture was made by running the script on its page.
"""


def _run(script: Path) -> str:
    """Keeps the script's picture, and returns what it printed. A warning is an error."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for site in {path.parent for path in (DOCS.parent / "data").glob("*/*.toml")}:
            shutil.copytree(site, Path("data") / site.name)
        with (
            warnings.catch_warnings(record=True) as caught,
            contextlib.redirect_stdout(io.StringIO()) as printed,
        ):
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            runpy.run_path(str(script), run_name="__main__")
        if caught:
            raise RuntimeError(f"{script} warns: {caught[0].message}")
        _OUT.mkdir(parents=True, exist_ok=True)
        shutil.copy(f"{script.stem}.png", _OUT)
    return printed.getvalue()


def _parts(script: Path) -> tuple[str, str, str]:
    """The title, the text and the code."""
    source = script.read_text(encoding="utf-8")
    module = ast.parse(source)
    title, _, text = ast.get_docstring(module).partition("\n")
    return (
        title.removesuffix("."),
        text.strip(),
        "\n".join(source.splitlines()[module.body[0].end_lineno :]).strip(),
    )


def _page(script: Path) -> str:
    title, text, code = _parts(script)
    printed = _run(script)
    blocks = [
        f"# {title}",
        f"```{{image}} {script.stem}.png\n:alt: {title}\n:class: picture\n```",
        text.replace("](../", "](../../"),
        f"```python\n{code}\n```",
        *([f"```text\n{printed}```"] if printed else []),
        f"To run it: `python docs/gallery/{script.name}`.",
    ]
    return "\n\n".join(blocks) + "\n"


def _write_pages(app: Sphinx) -> None:
    scripts = sorted((DOCS / "gallery").glob("*.py"))
    package_changed = max(path.stat().st_mtime for path in (DOCS.parent / "aisac").rglob("*.py"))
    cards = []
    for script in scripts:
        page, title = _OUT / f"{script.stem}.md", _parts(script)[0]
        if not page.exists() or page.stat().st_mtime < max(package_changed, script.stat().st_mtime):
            page.write_text(_page(script), encoding="utf-8")
        cards.append(
            f"```{{container}}\n[![{title}]({script.stem}.png)]({page.name})\n\n[{title}]({page.name})\n```\n"
        )
    grid = f"\n````{{container}} gallery\n{''.join(cards)}````\n"
    write_generated(
        "gallery/index.md", _INTRODUCTION + grid + hidden_toctree([script.stem for script in scripts])
    )


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
