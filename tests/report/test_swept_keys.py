"""A sweep over null, and one over the parameters of two methods, wherever they are shown."""

import re

import pytest

import harsim
from harsim.cli.main import main
from harsim.report.naming.vocabulary import RHO
from harsim.report.tables.overview import overview, screen_text

KEY = "dgp.regressor_rho"
ALTERNATING = ["bandwidth.b=0.1,0.5", "bandwidth=fixed_b", "estimator=bartlett,qs"]
BY_FAMILY = [f"{kernel}+fixed_b[b={b}]" for kernel in ("bartlett", "qs") for b in (0.1, 0.5)]


@pytest.fixture(scope="module")
def with_null(study):
    """With null the regressors are as persistent as the error, so the size is worst there."""
    keys = {"dgp.rho": 0.9, KEY: [None, 0, 0.2]}
    return study(method=["ols", "newey"], hypothesis="x1", reps=400, **keys)


@pytest.fixture(scope="module")
def alternating(tmp_path_factory):
    words = [*ALTERNATING, "T=20,30", "hypothesis=x1"]
    return harsim.run(words, reps=20, n_jobs=1, output=tmp_path_factory.mktemp("results"))


def first_words(text):
    return [line.split()[0] for line in text.splitlines() if line]


def test_the_end_of_a_run_lists_null_beside_a_single_number(study):
    results = study(hypothesis="x1", reps=10, **{KEY: [None, 0]})
    assert first_words(screen_text(results, 100)) == [KEY, "null", "0"]


def test_a_dry_run_tells_null_from_a_key_that_does_not_apply(capsys, tmp_path):
    main(["run", "dgp=ar,predictive", f"{KEY}=null,0", f"output={tmp_path}", "--dry-run"])
    listed = [line.split()[:2] for line in capsys.readouterr().out.splitlines()[:4]]
    assert listed == [["dgp", KEY], ["ar", "null"], ["ar", "0"], ["predictive", "-"]]


def test_a_table_gives_null_its_own_row(with_null):
    rate = with_null.summary["rejection"].iloc[0]
    assert re.search(rf"\nnull +{rate:.3f} ", with_null.table(format="text"))
    assert "\nas the error " in with_null.table(format="text", labels={KEY: {None: "as the error"}})


def test_a_comparison_says_that_the_worst_size_is_at_null(with_null):
    assert set(with_null.compare()["worst_size_at"]) == {f"{KEY}=null"}
    assert str(overview(with_null).rows[0].entries[1]) == f"regressors' {RHO} = null"


def test_a_figure_names_null_in_a_title_or_on_its_axis(with_null):
    (panels,) = with_null.plot()
    titles = [ax.get_title() for ax in panels.axes]
    assert titles == [f"regressors' {RHO} = {value}" for value in ("null", "0", "0.2")]
    (figure,) = with_null.plot(x=KEY)
    (ax,) = figure.axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["null", "0", "0.2"]
    rates = with_null.summary.query("method == 'ols'")["rejection"]
    assert list(ax.containers[0].lines[0].get_ydata()) == list(rates)


def test_none_selects_the_replications_at_null(with_null):
    rows = with_null.replications({KEY: None}, method="ols")
    assert len(rows) == 400 and rows[KEY].isna().all()
    assert rows["reject"].mean() == pytest.approx(with_null.summary["rejection"].iloc[0])
    assert len(with_null.replications({KEY: [None, 0.2]}, method="ols")) == 800


def test_a_table_keeps_the_variants_of_a_method_together(alternating):
    assert list(alternating.summary["method"].unique()) != BY_FAMILY
    table = alternating.table(rows=["T"], columns=["method"])
    expected = alternating.summary.pivot(index="T", columns="method", values="rejection")
    assert list(table.columns) == BY_FAMILY
    assert table.to_numpy().tolist() == expected[BY_FAMILY].to_numpy().tolist()


def test_lists_and_legends_keep_the_variants_of_a_method_together(alternating, capsys, tmp_path):
    lines = screen_text(alternating, 200).splitlines()[1:]
    assert [line.split()[1] for line in lines] == 2 * BY_FAMILY
    (figure,) = alternating.plot(x="T")
    kernels = [text.get_text().split(",")[0] for text in figure.legends[0].get_texts()]
    assert kernels == ["Bartlett", "Bartlett", "QS", "QS"]
    main(["run", *ALTERNATING, f"output={tmp_path}", "--dry-run"])
    assert f"Methods: {', '.join(BY_FAMILY)}\n" in capsys.readouterr().out
