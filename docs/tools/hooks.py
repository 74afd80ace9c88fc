"""MkDocs hooks, which let the pages be written as plain Markdown for the repository.

README.md becomes the home page, and whatever a page links to joins the site. Formulas become
MathML, which browsers typeset with no script and no network.
"""

import html
import json
import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from math_core import LatexError, LatexToMathML
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

import harsim

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"

_API_MARK = "<!-- The site puts the docstrings here. -->"
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".yml": "yaml", ".toml": "toml", ".csv": "text"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FORMULA = re.compile(r'(?<=class="arithmatex">)\s*\\([(\[])(.*?)\\[)\]]\s*(?=</)', re.DOTALL)

_log = logging.getLogger("mkdocs.hooks")
_sources: dict[str, Path] = {}  # the file or folder of the repository behind each page


def _address(path: Path) -> str:
    """Where a file or folder of the repository lies among the site's sources."""
    if path == ROOT / "README.md":
        return "index.md"
    name = path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()
    if path.is_dir():
        return f"{name}/files.md"
    if path.suffix == ".ipynb":
        return name.removesuffix(".ipynb") + ".md"
    return f"{name}.md" if path.suffix in _LANGUAGES else name


def _target(source: Path, link: str) -> Path | None:
    path = (source.parent / link).resolve()
    return path if path.exists() and path.is_relative_to(ROOT) else None


def _listing(path: Path) -> str:
    return f"````{_LANGUAGES[path.suffix]}\n{path.read_text('utf-8')}````\n"


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "text/html" in data:
        return f'<div class="notebook-output">\n{"".join(data["text/html"])}\n</div>'
    if "image/png" in data:
        return f'<img alt="Figure" src="data:image/png;base64,{"".join(data["image/png"])}">'
    return f'<pre class="notebook-output">{html.escape("".join(data["text/plain"]))}</pre>'


def _notebook(path: Path) -> str:
    """A notebook with its stored outputs. The test suite, not the site, runs it."""
    parts = []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        text = "".join(cell["source"])
        parts.append(f"```python\n{text}\n```" if cell["cell_type"] == "code" else text)
        parts.extend(map(_output, cell.get("outputs", ())))
    return "\n\n".join([*parts, f'<a href="{path.name}" download>Download this notebook</a>'])


def _markdown(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.suffix == ".ipynb":
        return _notebook(path)
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_file():
        return title + _listing(path)
    shown = sorted(file for file in path.rglob("*") if file.suffix in _LANGUAGES)
    return title + "\n".join(
        f"## `{file.relative_to(path).as_posix()}`\n\n{_listing(file)}" for file in shown
    )


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, the notebooks, and all that can be reached by links from any page."""
    _sources.clear()
    waiting = [ROOT / "README.md", *DOCS.glob("*.ipynb")]
    waiting += [DOCS / page.src_uri for page in files.documentation_pages()]
    while waiting:
        path = waiting.pop()
        address = _address(path)
        if address in _sources:
            continue
        _sources[address] = path
        text = _markdown(path) if address.endswith(".md") else None
        if files.get_file_from_path(address) is None:
            content = path.read_bytes() if text is None else text
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, address, content=content, inclusion=unlisted))
        if text and path.suffix in (".md", ".ipynb"):
            waiting += filter(None, (_target(path, link) for link in _LINK.findall(text)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point links at the site's copies. MkDocs itself reports those that lead nowhere."""
    address = page.file.src_uri

    def relink(link: re.Match[str]) -> str:
        path = _target(_sources[address], link[0])
        folder = posixpath.dirname(address) or "."
        return link[0] if path is None else posixpath.relpath(_address(path), folder)

    if _sources[address].suffix in (".md", ".ipynb"):
        markdown = _LINK.sub(relink, markdown)
    if _API_MARK in markdown:
        # The names come in the order in which the page's own table first mentions them.
        names = sorted(harsim.__all__, key=lambda name: markdown.find(f"`{name}`"))
        markdown = re.sub(rf"`({'|'.join(names)})`", r"[`\1`][harsim.\1]", markdown)
        markdown = markdown.replace(_API_MARK, "\n\n".join(f"::: harsim.{n}" for n in names))
    return markdown


def on_page_content(content: str, page: Page, **_: Any) -> str:
    converter = LatexToMathML()

    def typeset(formula: re.Match[str]) -> str:
        tex = html.unescape(formula[2])
        try:
            return converter.convert_with_local_state(tex, displaystyle=formula[1] == "[")
        except LatexError as error:
            _log.warning("%s has a formula that cannot be typeset:\n%s", page.file.src_uri, error)
            return formula[0]

    return _FORMULA.sub(typeset, content)
