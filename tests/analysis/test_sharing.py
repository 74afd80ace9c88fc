"""Methods are compared on what they share, and on false nulls alone."""

import numpy as np
import pytest

from harsim import HarsimError
from harsim.cli.main import main

MEAN = ("dgp.regressors=0", "T=100")


def figure_note(results, **options):
    (figure,) = results.plot("tradeoff", **options)
    return " ".join(" ".join(text.get_text().split()) for text in figure.findobj(is_text))


def is_text(artist):
    return hasattr(artist, "get_text")


def printed(capsys, *words):
    assert main(list(map(str, words))) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.fixture(scope="module")
def uneven(study):
    grid = [{"method": "llsw_ewc", "delta": [0, 1, 2, 3]}, {"method": "kvb", "delta": [0, 1]}]
    return study(*MEAN, grid=grid)


def test_methods_are_ranked_on_the_deltas_that_they_share(uneven, study):
    even = study(*MEAN, method=["llsw_ewc", "kvb"], delta=[0, 1])
    table = uneven.compare(0.07)
    assert table["method"][table["best"]].item() == "llsw_ewc"
    assert table["power_loss"].tolist() == even.compare(0.07)["power_loss"].tolist()
    assert table["left_out"].tolist() == ["delta=2; delta=3", ""]
    assert uneven.tradeoff()["power_loss"].tolist() == even.tradeoff()["power_loss"].tolist()
    assert uneven.tradeoff(method="llsw_ewc")["power_loss_delta"].item() > 1


def test_every_output_says_which_deltas_are_left_out(uneven, capsys):
    said = printed(capsys, "compare", uneven.path)
    assert "over delta = 1, between" in said and "all the methods: delta=2; delta=3." in said
    assert "llsw_ewc: Left out, as not shared by all the methods: delta = 2, 3." in printed(
        capsys, "table", uneven.path, "--value", "power_loss"
    )
    assert "all the methods: delta = 2, 3." in figure_note(uneven)
    assert "all the methods: δ = 2; δ = 3." in figure_note(uneven, worst=True)


def test_designs_and_hypotheses_are_shared_too(study):
    grid = [
        {"method": "newey", "dgp.rho": [0, 0.9], "T": [30, 40], "hypothesis": ["x1", "joint"]},
        {"method": "kvb", "dgp.rho": 0, "T": [30, 40], "hypothesis": "x1"},
        {"method": "kvb", "dgp.rho": 0.9, "T": 40, "hypothesis": "x1"},
    ]
    results = study(grid=grid, delta=[0, 2])
    table = results.compare().set_index("method")
    shared = results.tradeoff(hypothesis="x1").query("not (T == 30 and `dgp.rho` == 0.9)")
    expected = shared.groupby("method")[["size", "power_loss"]].max().loc[table.index]
    np.testing.assert_array_equal(table[["worst_size", "power_loss"]], expected)
    assert table["left_out"]["newey"] == "hypothesis=joint; dgp.rho=0.9, T=30, hypothesis=x1"

    (figure,) = results.plot("tradeoff", worst=True)
    drawn = sorted(bars.lines[0].get_xdata()[0] + 0.05 for bars in figure.axes[0].containers)
    assert drawn == pytest.approx(sorted(expected["size"]))


def test_methods_that_share_no_design_are_not_ranked(study):
    results = study(*MEAN[:1], grid=[{"method": "kvb", "T": 30}, {"method": "llsw_ewc"}], delta=2)
    table = results.compare(0.5)
    assert table["beaten_by"].isna().all() and not table["best"].any()
    assert "No design and hypothesis is shared" in table.attrs["conclusion"]
    with pytest.raises(HarsimError, match="No design and hypothesis is shared"):
        results.plot("tradeoff", worst=True)
    assert "No design and hypothesis is shared" in results.report().read_text()


def test_methods_that_share_no_delta_have_no_loss(study):
    results = study(*MEAN, grid=[{"method": "kvb", "delta": 1}, {"method": "newey", "delta": 2}])
    table = results.compare(0.5)
    assert table["power_loss"].isna().all() and not table["best"].any()
    assert table["note"].str.contains("share no value of delta").all()


def test_a_method_that_was_run_only_at_the_null_takes_no_delta_from_the_others(study):
    grid = [{"method": ["kvb", "llsw_ewc"], "delta": [0, 2]}, {"method": "s_q"}]
    table = study(*MEAN, grid=grid).compare(0.5)
    assert table.set_index("method")["complete"].to_dict() == {
        "llsw_ewc": True,
        "kvb": True,
        "s_q": False,
    }
    assert table.attrs["conclusion"].endswith("Not ranked, for lack of a power loss: s_q.")


@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("greater", 1)])
def test_a_delta_inside_a_one_sided_null_is_no_power(study, capsys, alternative, sign):
    usual = {"method": ["kvb", "llsw_ewc"], "alternative": alternative, "conditional": True}
    inside = study(*MEAN, delta=[0, -sign, -2 * sign], **usual)
    table = inside.compare(0.2)
    assert table["power_loss"].isna().all() and not table["best"].any()
    assert "inside a one-sided null gives no power" in printed(capsys, "compare", inside.path)
    assert "no power" in inside.table(value="adjusted_power", format="text")
    for ask in (lambda: inside.table(value="power"), lambda: inside.plot("tradeoff")):
        with pytest.raises(HarsimError, match="Power needs a false null"):
            ask()

    both = study(*MEAN, delta=[-2, 2], reps=2000, **usual)
    assert (both.tradeoff()["power_loss_delta"] == 2 * sign).all()
    assert both.compare(0.2)["method"][0] == "llsw_ewc"
    assert (both.tradeoff()["size"] > 0.04).all()
