"""The manual's reference is complete and current, and its formulas survive plain Markdown."""

import re
import runpy

import pytest
import yaml
from markdown_it import MarkdownIt
from support.pages import ROOT

import harsim
from harsim.catalogue import packaged, tree
from harsim.settings.layers import DESCRIBING_KEYS
from harsim.settings.sweep import SWEEP_KEYS

DOCS = ROOT / "docs"
FAMILIES = {
    "Regressions": "ar ma arma arfima gaussian panel",
    "Kernels": "bartlett parzen qs truncated tukey_hanning daniell",
}


def page(name):
    return (DOCS / "reference" / f"{name}.md").read_text("utf-8")


def config_rows(width):
    rows = re.findall(r"^\|( `.*)\|$", page("config"), re.M)
    cells = ([cell.strip() for cell in row.split("|")] for row in rows)
    return [(row[0].strip("`"), *row[1:]) for row in cells if len(row) == width]


def value(cell):
    return yaml.safe_load(cell.strip("`"))


def test_commands_are_current():
    text = runpy.run_path(str(DOCS / "tools" / "commands.py"))["page_text"]()
    assert page("commands") == text, "Run python docs/tools/commands.py"


def test_api_page_names_all_that_is_public():
    assert [name for name in harsim.__all__ if f"`{name}`" not in page("api")] == []


def test_config_keys_and_defaults():
    defaults = tree.defaults("cell") | tree.defaults("method") | tree.defaults("run")
    expected = dict.fromkeys([*SWEEP_KEYS, *DESCRIBING_KEYS, "defaults"]) | defaults
    assert {key: value(default) for key, default, _ in config_rows(3)} == expected


@pytest.mark.parametrize("group", [*tree.GROUPS, "method"])
def test_config_choices(group):
    meaning = next(meaning for key, _, meaning in config_rows(3) if key == group)
    assert [name for name in tree.option_names(group) if f"`{name}`" not in meaning] == []


def test_config_parameters():
    listed = {
        (key, name): value(default)
        for key, default, owners, _ in config_rows(4)
        for owner in owners.split(", ")
        for name in FAMILIES.get(owner, owner.strip("`")).split()
    }
    expected = {
        (f"{group}.{key}", name): round(default, 4) if isinstance(default, float) else default
        for group, names in packaged.PACKAGED.items()
        for name in names
        for key, default in tree.option(group, name).items()
    }
    assert listed == expected


def test_every_citation_is_in_the_bibliography():
    entries = [" ".join(entry.split()) for entry in page("bibliography").split("\n- ")[1:]]
    works = [match for entry in entries if (match := re.match(r"(.*?) \((\d{4})\)", entry))]
    known = {(name, work[2]) for work in works for name in re.findall(r"\w+", work[1])}
    known.add(("lecture", "2008"))
    cited = set()
    for path in [ROOT / "README.md", *DOCS.rglob("*.md"), *ROOT.glob("experiments/*/README.md")]:
        prose = re.sub(r"```.*?```", "", path.read_text("utf-8"), flags=re.S)
        cited.update(re.findall(r"\b([A-Z]\w+|lecture)(?:'s)?\s\(((?:19|20)\d\d)\)", prose))
    assert cited - known == set()


@pytest.mark.parametrize(
    "path", [DOCS / "methods.md", *sorted(DOCS.glob("methods/*.md"))], ids=lambda path: path.stem
)
def test_markdown_leaves_formulas_alone(path):
    """GitHub reads a page as Markdown first, so a formula must hold no escape or emphasis."""
    text = path.read_text("utf-8")
    rendered = MarkdownIt().enable("table").render(text)
    formulas = re.findall(r"\$\$[^$]+\$\$|\$[^$]+\$", text)
    assert [formula for formula in formulas if formula not in rendered] == []
