"""Turns pages that are written to be read in the repository into those of the site."""

import re
from pathlib import Path

from sphinx.application import Sphinx

from docs.sphinxext.pages import PAGES

DOCS = Path(__file__).parent.parent
_OVERVIEW = "generated/overview"
_LINK = re.compile(r"(!?\[[^\]]*\])\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)")


def write_generated(name: str, text: str) -> None:
    """An unchanged file is left alone, so that Sphinx need not read it again."""
    path = DOCS / "generated" / name
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


def hidden_toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _copy_readme(app: Sphinx) -> None:
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    moved = _LINK.sub(lambda link: f"{link[1]}(../../{link[2]}{link[3] or ''})", readme)
    write_generated("overview.md", moved.replace("(../../docs/", "(../"))


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if f"{name}.md" in PAGES:
        source[0] = PAGES[f"{name}.md"]()
    if (DOCS / f"{name}.md").exists():
        source[0] = _LINK.sub(lambda link: _site_link(link, (DOCS / name).parent), source[0])
    if name == "index":
        source[0] += _toctrees(source[0])


def _site_link(link: re.Match[str], folder: Path) -> str:
    target = (folder / link[2]).resolve()
    if target == DOCS.parent.resolve() / "README.md":
        return f"{link[1]}(/{_OVERVIEW}.md{link[3] or ''})"
    if target == DOCS.resolve() / "gallery":
        return f"{link[1]}(/generated/gallery/index.md)"
    return link[1].strip("[]") if target.is_dir() else link[0]  # a site has no folders to browse


def _toctrees(index: str) -> str:
    """The sidebar repeats the index: its headings, and the link with which each list item starts."""
    trees, part = [], ""
    for level, heading, text in re.findall(r"^(##+) (.*)\n((?:(?!##).*\n)*)", index, re.MULTILINE):
        part = heading if level == "##" else part
        if items := re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", text, re.MULTILINE):
            caption = part if level == "##" else f"{part}: {heading}"
            trees.append(hidden_toctree([f"{title} <{page}>" for title, page in items], caption))
    return "".join(trees)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _copy_readme)
    app.connect("source-read", _adapt)
    app.connect("env-get-outdated", lambda *_: [name.removesuffix(".md") for name in PAGES])
