"""The experiments' figures, and the scripts that are run by hand."""

from pathlib import Path

import pandas as pd
import pytest
from harsim.experiments import check_accuracy
from harsim.experiments.ye_sun2018.dots import coverage_figure

PUBLISHED = Path(__file__).resolve().parents[2] / "results" / "published"


@pytest.mark.parametrize("panels", ["a", "ab", "abc"])
def test_the_nominal_coverage_has_a_tick(panels):
    table = pd.read_csv(PUBLISHED / "ye_sun2018_gmm" / "comparison.csv")
    figure = coverage_figure("", dict.fromkeys(panels, table), "instruments", "", {"gmm_qs": "QS"})
    for axes in figure.axes:
        assert "0.95" in [label.get_text() for label in axes.get_xticklabels()]


@pytest.mark.parametrize(("word", "status"), [("--help", 0), ("many", 2), ("0", 2)])
def test_check_accuracy_explains_its_usage(capsys, word, status):
    with pytest.raises(SystemExit) as stop:
        check_accuracy.main([word])
    assert stop.value.code == status
    assert "".join(capsys.readouterr()).startswith("usage: ")
