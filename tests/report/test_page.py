import shlex
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest
import yaml

import harsim
from harsim.cli.main import main
from harsim.report.html.page import render_report
from harsim.reproduce.comparison import unjudged


class Page(HTMLParser):
    """The report's tags, and the text of each section."""

    def __init__(self, results):
        super().__init__()
        self.tags, self.text = [], {"head": []}
        self.section = self.text["head"]
        self.feed(render_report(results))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self.section = self.text[dict(attributes)["id"]] = []

    def handle_data(self, data):
        if data.strip():
            self.section.append(data.strip())

    def images(self):
        sources = [attributes["src"] for tag, attributes in self.tags if tag == "img"]
        return [b64decode(s.removeprefix("data:image/png;base64,"), validate=True) for s in sources]


@pytest.fixture
def no_charts(monkeypatch):
    """Leave out the default figures, which are slow to draw, where a test does not read them."""
    monkeypatch.setattr("harsim.report.html.page.usual_charts", lambda view: [])


def test_the_report_stands_alone_keeps_labels_as_text_and_counts_failures(awkward):
    script = "<script>alert(1)</script>"
    page = Page(replace(awkward, manifest=awkward.manifest | {"name": script, "command": script}))
    assert not {"script", "i", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert all(a["href"][1:] in page.text for _, a in page.tags if "href" in a)
    assert [image[:4] for image in page.images()] == [b"\x89PNG"]
    assert script in page.text["again"]
    assert harsim.__version__ in page.text["again"]
    for section in ("ranking", "design", "tables", "failures"):
        assert awkward.summary["method"][0] in page.text[section]
    assert page.text["failures"][-5:] == ["_dead", "200", "200", "100%", "100%"]


@pytest.mark.usefixtures("no_charts")
def test_the_study_in_the_report_gives_the_same_results(sizes, tmp_path):
    (study,) = [text for text in Page(sizes).text["again"] if "reps:" in text]
    again = harsim.run(yaml.safe_load(study), output=str(tmp_path), n_jobs=1)
    pd.testing.assert_frame_equal(again.summary, sizes.summary)


def test_no_match_is_claimed_where_a_paper_prints_no_numbers(computed):
    ours = pd.DataFrame({"rho": [0.5], "simulated": [0.9], "mcse": [0.01]})
    page = Page(replace(computed, comparison=unjudged(ours)))
    assert "no match is claimed" in " ".join(page.text["comparison"])


def test_a_reproduction_shows_its_comparison_and_its_own_figures(computed):
    figures = computed.path / "figures"
    figures.mkdir()
    png = b"\x89PNG\r\n\x1a\n"
    (figures / "windows.png").write_bytes(png + b"own")
    (figures / "plot_size_by_T.png").write_bytes(png + b"perhaps stale")
    (figures / "older.png").write_bytes(png + b"of another reproduction")
    (figures / "notes.png").write_text("not a picture")
    comparison = pd.DataFrame(
        {"T": [50, 100], "published": 0.1, "simulated": [0.11, 0.3], "tolerance": 0.02}
    ).assign(ok=[True, False])
    comparison.attrs["captions"] = {"windows": "Two windows", "notes": "", "deleted": ""}
    page = Page(replace(computed, comparison=comparison))
    assert page.text["figures"] == ["Figures", "Figure 1. Two windows"]
    assert page.images() == [png + b"own"]
    text = page.text["comparison"]
    assert "1 of 2 are within their tolerance." in text
    misses = text[: text.index("All comparisons")]
    assert misses[-5:] == ["100", "0.1000", "0.3000", "0.0200", "NO"]
    assert "0.666667" in page.text["tables"]
    assert "harsim reproduce windows output=" in " ".join(page.text["again"])


@pytest.mark.parametrize("linked", ["figures", "figures/windows.png"])
def test_a_picture_behind_a_link_is_not_embedded(computed, linked):
    picture = computed.path / "private" / "figures" / "windows.png"
    picture.parent.mkdir(parents=True)
    picture.write_bytes(b"\x89PNG\r\n\x1a\nprivate")
    comparison = unjudged(pd.DataFrame({"rho": [0.5], "simulated": [0.9], "mcse": [0.01]}))
    comparison.attrs["captions"] = {"windows": "Two windows"}
    results = replace(computed, comparison=comparison)
    assert Page(replace(results, path=computed.path / "private")).images() == [picture.read_bytes()]
    (computed.path / linked).parent.mkdir(exist_ok=True)
    (computed.path / linked).symlink_to(computed.path / "private" / linked)
    assert Page(results).images() == []


def test_a_computed_reproduction_has_a_table_and_a_report_but_no_plot(tmp_path, capsys):
    assert main(["reproduce", "nber2008_windows", f"output={tmp_path}"]) == 0
    caveat = "4 of them only after rounding as the lecture does"
    reach = "the run would catch any error beyond rounding"
    assert capsys.readouterr().out.endswith(f"all 24 printed numbers agree, {caveat}; {reach}\n")
    folder = tmp_path / "nber2008_windows"
    assert main(["table", str(folder), "--output", str(tmp_path / "table.csv")]) == 0
    assert pd.read_csv(tmp_path / "table.csv").shape == harsim.load(folder).summary.shape
    assert main(["plot", str(folder)]) == 2
    assert "not a study" in capsys.readouterr().err
    assert main(["report", str(folder)]) == 0
    images = (folder / "report.html").read_text("utf-8").count("<img")
    assert images == len(list(folder.glob("figures/*.png"))) > 0

    # The report states the caveat too, and writes whole numbers without decimals.
    text = Page(harsim.load(folder)).text["comparison"]
    assert f"24 of 24 are within their tolerance, {caveat}." in text
    assert {"15", "1.1500"} <= set(text)
    assert not [entry for entry in text if entry.endswith(".0000")]


@pytest.mark.usefixtures("no_charts")
def test_a_reproduction_is_made_again_by_reproduce_until_another_study_replaces_it(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    main(["reproduce", "ye_sun2018_ols", "reps=60", "seed=2", "n_jobs=1"])
    first = harsim.load("results/ye_sun2018_ols")
    page = Page(first)
    assert "Figure 1. Coverage of 95% intervals for β₁: OLS, T = 100" in page.text["figures"]
    (commands,) = [text for text in page.text["again"] if "results/again" in text]
    reproduce, report = (shlex.split(line)[1:] for line in commands.splitlines())
    monkeypatch.setattr("harsim.reproduce.driver.save_figure", lambda *_: None)
    assert main(reproduce) == 0
    pd.testing.assert_frame_equal(harsim.load(report[1]).comparison, first.comparison)

    old = (first.path / "figures" / "figure1.png").read_bytes()
    assert old in page.images()
    page = Page(harsim.run(reps=50, T=30, n_jobs=1, output=str(first.path)))
    assert old not in page.images()
    assert "reproduce" not in " ".join(page.text["again"])


@pytest.mark.usefixtures("no_charts")
def test_the_design_lists_a_setting_only_where_it_has_an_effect(study):
    keys = ["dgp.df", "dgp.break_date", "estimator.cap"]
    active = {"dgp.innovations": ["normal", "t"], "dgp.volatility_ratio": 2}
    for settings, listed in [({}, []), (active | {"estimator.prewhiten": True}, keys)]:
        design = " ".join(Page(study(reference="normal", **settings)).text["design"])
        assert [key for key in keys if key in design] == listed
