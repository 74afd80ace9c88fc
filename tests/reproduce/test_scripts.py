"""The experiments' figures, and the scripts that are run by hand."""

import pytest
from harsim.experiments import check_accuracy
from harsim.experiments.ye_sun2018 import gmm, ols

import harsim


@pytest.mark.parametrize(("name", "script"), [("ye_sun2018_ols", ols), ("ye_sun2018_gmm", gmm)])
def test_the_nominal_coverage_has_a_tick(tmp_path, name, script):
    results = harsim.run(experiment=name, reps=30, n_jobs=1, output=str(tmp_path))
    for figure in script.examine(results).figures.values():
        for axes in figure.axes:
            assert "0.95" in [label.get_text() for label in axes.get_xticklabels()]


@pytest.mark.parametrize(("word", "status"), [("--help", 0), ("many", 2), ("0", 2)])
def test_check_accuracy_explains_its_usage(capsys, word, status):
    with pytest.raises(SystemExit) as stop:
        check_accuracy.main([word])
    assert stop.value.code == status
    assert "".join(capsys.readouterr()).startswith("usage: ")
