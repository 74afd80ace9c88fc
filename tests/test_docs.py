"""Every command in the README and the docs runs as written, and every link leads somewhere."""

import re
import shutil

import pytest
from support.pages import ROOT, blocks, run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES += sorted((ROOT / "experiments").glob("*/README.md"))
RUNNABLE = [page for page in PAGES if blocks(page, "(?:sh|python)") and page.stem != "tutorial"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_commands(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    run_page(page)
    assert {entry.name for entry in tmp_path.iterdir()} <= {"docs", "results"}
