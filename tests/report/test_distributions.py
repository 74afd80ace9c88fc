"""The figure of the distribution of a column of the replications."""

import numpy as np
import pytest

from harsim.cli.main import main
from harsim.errors import HarsimError


def own(y):
    return {"pvalue": 0.5, "first": y[0] if y[1] < 1 else np.inf}


@pytest.fixture(scope="module")
def mixed(study):
    """It is extended, so that each simulation has several segments."""
    settings = {"dgp.regressors": 0, "dgp.rho": [0.0, 0.8], "method": ["andrews", "kvb", own]}
    first = study(reps=1000, **settings)
    return study(reps=2500, output=str(first.path), **settings)


def lines(ax):
    return [bars.lines[0].get_xydata().T for bars in ax.containers]


def text_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.texts).split())


@pytest.mark.parametrize(
    ("column", "methods"),
    [("bandwidth", ["andrews", "kvb"]), ("estimate", ["andrews", "kvb"]), ("first", ["own"])],
)
def test_each_line_is_the_empirical_distribution_function(mixed, column, methods):
    (figure,) = mixed.plot("distribution", value=column)
    for ax, rho in zip(figure.axes, (0.0, 0.8), strict=True):
        for (x, shares), method in zip(lines(ax), methods, strict=True):
            values = mixed.replications({"dgp.rho": rho}, method=method)[column].to_numpy()
            below = (values < x[:, None]).mean(axis=1)
            at_or_below = (values <= x[:, None]).mean(axis=1)
            assert len(x) > 300
            # No bin holds as much as half a percent of these values, unless they are tied.
            assert (below - 0.005 < shares).all() and (shares < at_or_below + 0.005).all()
    assert "No finite values for" in text_of(figure)
    assert ("Infinite values" in text_of(figure)) == (column == "first")


def test_the_layout_can_be_chosen(mixed):
    options = {"value": "se", "hue": "dgp.rho", "col": "method"}
    (shared,) = mixed.plot("distribution", **options)
    (free,) = mixed.plot("distribution", free_scales=True, **options)
    assert [len(lines(ax)) for ax in shared.axes] == [2, 2]
    assert len({ax.get_xlim() for ax in shared.axes}) == 1
    assert len({ax.get_xlim() for ax in free.axes}) == 2


def test_the_command_names_its_file_for_the_column(mixed, tmp_path):
    words = ["--kind", "distribution", "--value", "reject", "--where", "dgp.rho=0.8"]
    assert main(["plot", str(mixed.path), *words, "--output", str(tmp_path)]) == 0
    assert (tmp_path / "plot_distribution_of_reject_dgp.rho=0.8.png").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "bandwith"}, "column of the replications.*bandwidth"),
        ({"value": ["se", "estimate"]}, "one column"),
        ({"value": "se", "method": "own"}, "finite se"),
        ({"x": "dgp.rho"}, "takes no --x"),
    ],
)
def test_what_cannot_be_drawn_is_refused(mixed, options, message):
    with pytest.raises(HarsimError, match=message):
        mixed.plot("distribution", **options)


def test_it_needs_the_replications(study):
    with pytest.raises(HarsimError, match="keep=replications"):
        study(keep="summary").plot("distribution")
