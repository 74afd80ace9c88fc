"""Searches, against published values, closed forms and grids of exact rates."""

import json
import os
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support.studies import assert_same_bits, plan, run

import harsim
from harsim.cli.main import main
from harsim.errors import HarsimError

MEAN = "dgp.regressors=0"
BARTLETT = f"{MEAN} bandwidth=fixed bandwidth.value=10"
# The outside values for this test were found with its critical value rounded to 2.236.
ROUNDED = f"{BARTLETT} critical_factor={(2.236 / harsim.critical_value(b=0.1).t) ** 2}"
AR_2 = "dgp=arma dgp.ma=[] dgp.ar=[0,0]"


def search(folder, overrides, **settings):
    return harsim.run(*overrides.split(), **{"output": folder, "n_jobs": 1, "reps": 200} | settings)


def answer(folder, overrides, **settings):
    (row,) = search(folder, overrides, **settings).search.to_dict("records")
    return row


def box(first, second):
    ends = f"dgp.ar.0=interval(-{first},{first}) dgp.ar.1=interval(-{second},{second})"
    return f"{AR_2} dgp.partial=true {ends}"


def test_the_worst_size_over_a_class_is_that_of_acrt(tmp_path):
    results = search(tmp_path, f"{ROUNDED} {box(0.7, 0.5)} search.maximize=rejection")
    (row,) = results.search.to_dict("records")
    assert (row["dgp.ar.0"], row["dgp.ar.1"], row["value_mcse"]) == (0.7, 0.5, 0)
    assert row["value"] == pytest.approx(0.2588, abs=5e-5)
    assert row["at_bound"] and "lower bound" in row["note"]
    assert row["evaluations"] == len(results.search_points) < 100
    assert results.summary["exact"].tolist() == pytest.approx([row["value"]])


def test_the_factor_holds_the_size_over_the_class(tmp_path):
    design = f"{BARTLETT} {box(0.7, 0.5)}"
    factor = answer(tmp_path / "a", f"{design} search.maximize=size_correction")["value"]
    assert harsim.critical_value(b=0.1).t * factor**0.5 == pytest.approx(4.2655, abs=5e-5)
    worst = answer(tmp_path / "b", f"{design} critical_factor={factor} search.maximize=rejection")
    assert worst["value"] == pytest.approx(0.05, abs=1e-6)


def test_the_break_even_persistence_is_exact(tmp_path):
    goal = "search.solve=rejection search.target=0.1"
    row = answer(tmp_path, f"{ROUNDED} dgp.rho=interval(0,1) {goal}")
    assert row["lower"] == row["dgp.rho"] == row["upper"] == pytest.approx(0.6925, abs=5e-5)
    assert not row["at_bound"] and "no stationary start" in row["note"]


def z_test(y, null, centre=0.0, other=0.0, third=0.0):
    """For independent standard normals, its size peaks at (0.3, -0.2, 0.5), where it is 20%."""
    distance = (centre - 0.3) ** 2 + (other + 0.2) ** 2 + (third - 0.5) ** 2
    size = 0.2 * np.exp(-4 * distance)
    z = np.abs(y.mean(axis=1) - null[0]) * y.shape[1] ** 0.5
    return {"statistic": z, "critical_value": stats.norm.isf(size / 2)}


@pytest.fixture
def peaked():
    harsim.register_test(z_test, batched=True)
    return f"{MEAN} dgp.rho=0 T=5 method=z_test"


def test_a_peak_inside_three_intervals_is_found_from_counts(tmp_path, peaked):
    keys = ["test.centre", "test.other", "test.third"]
    intervals = " ".join(f"{key}=interval(-1,1)" for key in keys)
    results = search(tmp_path, f"{peaked} {intervals} search.maximize=rejection", reps=8000)
    (row,) = results.search.to_dict("records")
    assert [row[key] for key in keys] == pytest.approx([0.3, -0.2, 0.5], abs=0.06)
    assert abs(row["value"] - 0.2) < 3.5 * row["value_mcse"] and not row["at_bound"]
    (figure,) = results.plot()
    assert len(figure.axes) == 3


def test_a_target_may_be_crossed_twice_or_only_near_a_peak_or_never(tmp_path, peaked):
    design = f"{peaked} test.other=-0.2 test.third=0.5 search.solve=rejection reps=4000"
    twice = answer(tmp_path, f"{design} test.centre=interval(-1,1) search.target=0.1")
    assert twice["lower"] < 0.3 - (np.log(2) / 4) ** 0.5 < twice["upper"]
    assert "more than once" in twice["note"]
    narrow = answer(tmp_path, f"{design} test.centre=interval(-3,4.2) search.target=0.16")
    assert narrow["lower"] < 0.3 - (np.log(1.25) / 4) ** 0.5 < narrow["upper"]
    never = answer(tmp_path, f"{design} test.centre=interval(-1,1) search.target=0.5")
    assert np.isnan([never["test.centre"], never["lower"], never["upper"]]).all()
    assert "never reached, since the rejection is below it" in never["note"]


def test_the_value_at_a_maximum_is_not_flattered(tmp_path, peaked):
    """The size is the same at every T, so all that the search finds is noise."""
    design = peaked.replace("T=5", "T=interval(3,12)") + " test.third=0.5 seed=range(0,20)"
    results = search(tmp_path, f"{design} search.maximize=rejection", reps=400)
    size = 0.2 * np.exp(-4 * 0.13)
    error = (size * (1 - size) / 400 / 20) ** 0.5
    assert abs(results.search["value"].mean() - size) < 3.5 * error
    assert results.search_points.groupby("search")["value"].max().mean() > size + 3.5 * error


def power_of_t_test(T, shift):
    critical = stats.t.isf(0.025, T - 1)
    return stats.ncf.sf(critical**2, 1, T - 1, T * shift**2)


@pytest.mark.parametrize("key", ["delta", "T"])
def test_the_interval_of_a_solution_covers(tmp_path, key):
    """With a panel, harsim knows no exact rate, but the t test is still exact."""
    design = f"{MEAN} dgp=panel dgp.units=2 dgp.rho=0 method=ols delta_unit=coefficient"
    if key == "delta":
        design += " T=3 delta=interval(0,3)"
        truth = optimize.brentq(lambda shift: power_of_t_test(6, shift) - 0.5, 0.1, 3)
    else:
        design += " T=interval(3,19) delta=0.5"
        truth = next(T for T in range(3, 20) if power_of_t_test(2 * T, 0.5) >= 0.5)
    goal = "search.solve=rejection search.target=0.5 seed=range(0,30) keep=summary"
    found = search(tmp_path, f"{design} {goal}", reps=100).search
    misses = ((truth < found["lower"]) | (truth > found["upper"])).sum()
    assert stats.binom.sf(misses - 1, 30, 0.05) > 0.001
    assert (found["upper"] - found["lower"]).median() < 0.25 * truth
    assert found["seed"].tolist() == list(range(30))


def test_a_parameter_of_a_plug_in_model_is_searched_and_resumed(tmp_path):
    """The model keeps the first n observations, so its power is that of a t test on those."""

    @harsim.register_model(batched=True)
    def first(y, n=10):
        return y[:, :n], np.ones((len(y), 1, n))

    design = f"{MEAN} dgp.rho=0 T=60 method=ols model=first delta=0.5 delta_unit=coefficient"
    study = f"{design} model.n=interval(3,60) search.solve=rejection search.target=0.8 reps=4000"
    assert run(tmp_path, study).searched > 0
    results = harsim.load(tmp_path)
    points = results.search_points
    misses = points["value"] - power_of_t_test(points["model.n"], 0.5)
    assert (misses.abs() < 3.5 * points["value_mcse"]).all()
    (row,) = results.search.to_dict("records")
    truth = next(n for n in range(3, 61) if power_of_t_test(n, 0.5) >= 0.8)
    assert truth - 3 <= row["lower"] <= truth <= row["upper"] <= truth + 3
    assert run(tmp_path, study).searched == 0
    pd.testing.assert_frame_equal(harsim.load(tmp_path).search, results.search, check_exact=True)


def test_the_answers_have_a_table_with_their_intervals(tmp_path):
    study = f"{MEAN} T=30 dgp.rho=interval(0,0.9) method=kvb,andrews search.solve=rejection"
    results = search(tmp_path, f"{study} search.target=0.15")
    pd.testing.assert_frame_equal(results.table(value="search"), results.search)
    row = results.search.iloc[1]
    latex = results.table(value="search", format="latex", method="andrews")
    assert f"{row['dgp.rho']:.5g} & {row['lower']:.5g} to {row['upper']:.5g}" in latex
    assert "KVB" not in latex
    assert "at each answer of the search" in results.table(format="text")
    with pytest.raises(HarsimError, match="one layout"):
        results.table(value="search", rows="method")
    with pytest.raises(HarsimError, match="holds no search"):
        search(tmp_path / "grid", "method=kvb").table(value="search")


def test_refused_points_lie_outside_the_class(tmp_path):
    design = f"{MEAN} T=20 method=kvb {AR_2} dgp.ar.0=interval(0,1.5) dgp.ar.1=interval(0,0.5)"
    results = search(tmp_path, f"{design} search.maximize=rejection")
    (row,) = results.search.to_dict("records")
    assert 0.99 < row["dgp.ar.0"] + row["dgp.ar.1"] < 1
    assert row["at_bound"] and "not stationary" in row["note"] and "refused" in row["note"]
    tried = results.search_points
    explosive = tried["dgp.ar.0"] + tried["dgp.ar.1"] >= 1 - 1e-9
    assert tried["value"].isna().tolist() == explosive.tolist()
    (figure,) = results.plot(kind="search")
    assert "Outside the class" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_number_of_terms_is_searched_over_the_even_numbers(tmp_path):
    design = f"{MEAN} T=60 estimator=fourier bandwidth=fixed"
    grid = search(tmp_path / "grid", f"{design} bandwidth.value=range(2,41,2)", reps=1).summary
    goal = "search.solve=rejection search.target=0.1"
    row = answer(tmp_path / "search", f"{design} bandwidth.value=interval(2,40) {goal}")
    assert row["bandwidth.value"] == grid.query("exact >= 0.1")["bandwidth.value"].min()


def test_a_plug_ins_count_is_whole_unless_the_interval_says_otherwise(tmp_path):
    @harsim.register_test
    def lagged(y, lags=4, weight=1.0):
        return 0.5

    def is_whole(setting):
        planned = plan(f"{MEAN} method=lagged {setting} search.maximize=rejection")
        return planned.searches[0].axes[0].is_whole

    assert is_whole("test.lags=interval(1,9)") and is_whole("test.weight=int(interval(1,9))")
    assert not is_whole("test.weight=interval(1,9)")
    assert not is_whole("test.lags=float(interval(1,9))")
    guessed = f"{MEAN} method=lagged test.lags=interval(1,3) search.maximize=rejection"
    assert "For fractions, write float(interval(1,3))" in answer(tmp_path, guessed, reps=9)["note"]


def test_searches_are_told_apart_by_other_elements_and_by_their_intervals(tmp_path):
    design = f"{MEAN} T=20 method=kvb search.minimize=rejection"
    lists = "dgp=arma dgp.ma=[] dgp.ar=[0,0.1],[0,0.2] dgp.ar.0=interval(0,0.5)"
    assert search(tmp_path, f"{design} {lists}").search["dgp.ar.1"].tolist() == [0.1, 0.2]
    intervals = {"dgp.rho": ["interval(0.12345678,0.5)", "interval(0.2,0.5)"]}
    results = search(tmp_path, design, **intervals)
    found = results.search
    assert found["dgp.rho"].tolist() == [0.12345678, 0.2] and found["at_bound"].all()
    assert found["over"][1] == "dgp.rho in [0.2, 0.5]"
    assert len(results.plot()[0].axes) == 2


def test_the_interval_covers_where_few_rejections_are_expected(tmp_path):
    def of_given_size(y, size=0.05):
        z = np.abs(y.mean(axis=1)) * y.shape[1] ** 0.5
        return {"statistic": z, "critical_value": stats.norm.isf(size / 2)}

    harsim.register_test(of_given_size, batched=True)
    design = f"{MEAN} dgp.rho=0 T=5 method=of_given_size test.size=interval(0.0001,0.2)"
    goal = "search.solve=rejection search.target=0.01 seed=range(0,40) keep=summary"
    found = search(tmp_path, f"{design} {goal}", reps=100).search.dropna(subset="lower")
    misses = ((found["lower"] > 0.01) | (found["upper"] < 0.01)).sum()
    assert len(found) > 35 and stats.binom.sf(misses - 1, len(found), 0.05) > 0.001


SLOPES = "T=30 dgp.rho=interval(0,0.8) method=newey,ols search.solve=rejection search.target=0.15"


def test_workers_and_resuming_change_nothing(tmp_path):
    first = run(tmp_path / "one", f"{SLOPES} reps=1500")
    run(tmp_path / "two", f"{SLOPES} reps=1500", n_jobs=2)
    assert_same_bits(tmp_path / "one", tmp_path / "two")

    # Half of the values are lost, as when a run is stopped.
    ledger = tmp_path / "two" / "blocks" / "search.json"
    halves = {name: values[::2] for name, values in json.loads(ledger.read_text()).items()}
    ledger.write_text(json.dumps(halves))
    again = run(tmp_path / "two", study=tmp_path / "one" / "study.yaml")
    assert again.computed == 0 and 0 < again.searched < first.searched
    one, two = harsim.load(tmp_path / "one"), harsim.load(tmp_path / "two")
    pd.testing.assert_frame_equal(one.search, two.search, check_exact=True)
    pd.testing.assert_frame_equal(one.search_points, two.search_points, check_exact=True)
    assert len(list(tmp_path.glob("one/**/*.parquet"))) < 15 < first.searched


def test_the_folder_is_an_ordinary_study_of_the_answers(tmp_path, capsys):
    folder = str(tmp_path / "found")
    words = [*SLOPES.split(), "reps=300", "n_jobs=1", f"output={folder}"]
    assert main(["run", *words, "--dry-run"]) == 0
    assert "Searches: 4" in capsys.readouterr().out and not (tmp_path / "found").exists()
    assert main(["run", *words]) == 0
    assert "95% interval" in capsys.readouterr().out
    assert main(["table", folder]) == main(["report", folder]) == 0
    assert "Where the rejection rate reaches 0.15" in (tmp_path / "found/report.html").read_text()

    results = harsim.load(folder)
    for row in results.search.to_dict("records"):
        keys = {key: row[key] for key in ("dgp.rho", "method", "hypothesis")}
        ordinary = harsim.run(keys, T=30, reps=300, n_jobs=1, output=tmp_path / "ordinary")
        assert ordinary.summary["rejection"].item() == row["value"]
        pd.testing.assert_frame_equal(ordinary.sample(0), results.sample(0, cell=row["cell"]))
    assert search(tmp_path / "found", "T=30").search is None
    assert not list(tmp_path.glob("found/search*"))


def test_searches_that_end_in_one_cell_share_it_and_an_idle_interval_is_left_out(tmp_path):
    design = "T=20 dgp.rho=interval(0,0.9) bandwidth.b=interval(0.1,1) method=kvb,ols"
    results = search(tmp_path, f"{design} search.maximize=rejection", target_mcse=0.02, reps=4000)
    found = results.search
    assert found["dgp.rho"].tolist() == [0.9] * 4
    assert found["bandwidth.b"].fillna(0).tolist() == [0.1, 0.1, 0, 0]
    assert len(results.summary) == 4 and (found["value_mcse"] <= 0.02).all()


def test_a_change_to_a_plug_in_is_searched_again(tmp_path, monkeypatch):
    """The change has no effect at the centre of the interval."""

    def shifted(rng, n, T, size=0.0):
        return rng.standard_normal((n, T)) + 2 + (size - 2) * float(os.environ["SCALE"])

    harsim.register_dgp(shifted, batched=True)
    design = "dgp=shifted T=5 method=ols dgp.size=interval(1,3) search.solve=rejection"
    found = []
    for scale in ("1", "2"):
        monkeypatch.setenv("SCALE", scale)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", harsim.HarsimWarning)  # The mean is not zero.
            found.append(answer(tmp_path, f"{design} search.target=0.5")["dgp.size"])
    assert found[0] - 2 == pytest.approx(2 * (found[1] - 2), rel=0.02)


def test_an_exception_names_the_point(tmp_path):
    def fragile(y, limit=0.0):
        return 1 / 0 if limit > 0.9 else 0.5

    with pytest.raises(HarsimError, match=r"ZeroDivisionError.* at test.limit=1\b"):
        search(
            tmp_path, f"{MEAN} test.limit=interval(0,1) search.maximize=rejection", method=fragile
        )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("dgp.rho=interval(0,0.9)", "needs a goal"),
        ("search.maximize=rejection", "needs a key to search over"),
        ("dgp.rho=interval(0.9,0) search.maximize=rejection", "the lower one first"),
        ("dgp.rho=interval(1,2) search.maximize=rejection", "No point of dgp.rho=interval(1,2)"),
        ("dgp.start=interval(0,1) search.maximize=rejection", "No point of"),
        ("dgp.d=interval(0,0.4) search.maximize=rejection", "no parameter dgp.d"),
        ("dgp.regressors=interval(1,4) search.maximize=rejection", "as in hypothesis=x1"),
        ("T=int(interval(20.5,30)) search.maximize=rejection", "whole numbers"),
        ("dgp=arma dgp.ar=[interval(0,0.5),0] search.maximize=rejection", "dgp.ar.0=interval"),
        ("T=interval(20,30) search.solve=rejection search.target=1", "between 0 and 1"),
        ("T=interval(20,30) search.maximize=rejection description=${T}", "several values"),
        ("seed=interval(0,9) search.maximize=rejection", "only noise"),
        ("T=interval(20,30) search.maximize=rejektion", "Did you mean 'rejection'"),
        ("T=interval(20,30) search.maximize=method", "Unknown column"),
        ("T=interval(20,30) search.maximise=rejection", "search.maximize"),
        ("T=interval(20,30) search.solve=rejection", "go together"),
        ("T=interval(20,30) search.maximize=length search.minimize=length", "one goal"),
        (
            "T=interval(20,30) delta=interval(0,1) search.solve=rejection search.target=0.1",
            "takes one interval",
        ),
    ],
)
def test_refusals(tmp_path, overrides, message):
    with pytest.raises(HarsimError, match=re.escape(message)):
        search(tmp_path / "out", overrides)
    assert not (tmp_path / "out").exists()
