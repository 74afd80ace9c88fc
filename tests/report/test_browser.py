"""The report as a reader sees it, in a real browser."""

import os

import pytest
from support.browser import NAMES, Browser, find_browser

MARKUP = "<img src=x onerror=\"document.title='ran'\">"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (program := find_browser()):
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing(f"needs one of {', '.join(NAMES)} on PATH")
    with Browser(program, tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def report(bandwidths, tmp_path_factory):
    path, methods = tmp_path_factory.mktemp("report") / "report.html", ["newey", "cosine+fixed"]
    return bandwidths.report(path, family=methods, max_size=0.1, labels={"method:newey": MARKUP})


def top_of(browser, selector):
    return browser.value(f"document.querySelector('{selector}').getBoundingClientRect().top")


def test_the_answer_is_on_the_first_screen_and_the_tables_follow_the_figures(browser, report):
    browser.open(report, width=1280)
    tops = [top_of(browser, f"#{name}") for name in ("ranking", "tradeoff", "figures", "tables")]
    assert tops == sorted(tops)
    assert top_of(browser, "#tradeoff img") < browser.value("innerHeight")
    text = browser.value("document.querySelector('#ranking').innerText")
    assert "The most powerful method with a size of at most 0.1 everywhere is Cosine" in text
    assert MARKUP in text
    assert browser.value("document.title") != "ran"


@pytest.mark.parametrize("width", [1280, 390])
def test_it_fits_the_window_shows_every_figure_and_loads_nothing_else(browser, report, width):
    browser.open(report, width)
    assert browser.value("document.documentElement.scrollWidth") <= width
    pictures = browser.value("[...document.images].map(image => image.naturalWidth)")
    assert len(pictures) == report.read_text("utf-8").count("<figure>") > 1
    assert min(pictures) > 500
    urls = [event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")]
    assert [url for url in urls if not url.startswith("data:")] == [report.as_uri()]
    assert not browser.reported("Log.entryAdded")


def test_links_lead_to_their_sections_and_tables_fold(browser, report):
    browser.open(report, width=1280)
    browser.click('nav a[href="#tables"]')
    assert abs(top_of(browser, "#tables")) < 1
    is_shown = "document.querySelector('#tables table').checkVisibility()"
    assert browser.value(is_shown)
    browser.click("#tables summary")
    assert not browser.value(is_shown)
