"""A stopped or running study gives its rates so far, marked as unfinished."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text
from support.studies import STALLING_PLUGIN, run, stalled_pids, start, wait_until

import harsim
from harsim import HarsimError, HarsimWarning
from harsim.cli.main import main
from harsim.study.execution.dispatch import Dispatcher

STUDY = "dgp.rho=0,0.5,0.9 T=30 method=newey,ols delta=0,2 reps=6000"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stop(monkeypatch):
    """Run a study, but store only the tasks with these numbers, as if Ctrl-C had come then."""

    def stop(study, tasks, **settings):
        def run_some(self, planned, work, receive):
            for number, task in enumerate(planned):
                if number in tasks:
                    receive(task, task.run())
            raise KeyboardInterrupt

        with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
            patched.setattr(Dispatcher, "run", run_some)
            run("out", study, **settings)

    return stop


def so_far():
    with pytest.warns(HarsimWarning, match="is unfinished. These are the rates so far"):
        return harsim.load("out", partial=True)


@pytest.mark.parametrize("options", ["", "keep=summary conditional=true", "alternative=less"])
def test_the_rates_so_far_are_those_of_a_shorter_study(stop, options):
    stop(f"{STUDY} {options}", tasks=[*range(8), 9])  # The ninth leaves a gap.
    results = so_far()
    reps = results.summary.groupby("dgp.rho").reps.unique()
    assert reps.map(list).to_dict() == {0: [6000], 0.5: [2000]}
    assert results.manifest["complete"] is False
    assert "unfinished" in repr(results)

    run("short", f"{STUDY} {options}".replace("0,0.5,0.9", "0.5").replace("6000", "2000"))
    short = harsim.load("short")
    ours = results.summary.query("`dgp.rho` == 0.5").reset_index(drop=True)
    of_oracle = ["oracle_power", "oracle_power_note"]
    pd.testing.assert_frame_equal(
        ours.drop(columns=of_oracle), short.summary.drop(columns=of_oracle), check_exact=True
    )
    differences = results.differences("ols", {"dgp.rho": 0.5})
    assert differences.difference.equals(short.differences("ols").difference)


def test_every_command_needs_the_flag_and_says_that_the_study_is_unfinished(stop, capsys):
    stop(STUDY, tasks=range(8))
    assert main(["table", "out"]) == 2
    assert "use --partial" in capsys.readouterr().err
    for command in ("table", "compare"):
        assert main([command, "out", "--partial"]) == 0
        printed = capsys.readouterr()
        assert "Unfinished study: so far 2,000 to 6,000" in " ".join(printed.out.split())
        assert "rows for 4 of its 6 cells" in " ".join(printed.err.split())
    results = so_far()
    (figure,) = results.plot("rejection", where={"delta": 0})
    assert "Unfinished study" in " ".join(text.get_text() for text in figure.findobj(Text)).replace(
        "\n", " "
    )
    assert "Unfinished study" in results._repr_html_()
    assert len(results.replications(method="ols", delta=0, hypothesis="x1")) == 8000


def test_the_study_that_finished_earlier_stays_until_the_next_has(stop):
    run("out", "method=kvb reps=100")
    stop(STUDY, tasks=[0])
    assert set(harsim.load("out").summary.method) == {"kvb"}
    assert set(so_far().summary.method) == {"newey", "ols"}
    run("out", STUDY)
    assert harsim.load("out", partial=True).summary.equals(harsim.load("out").summary)


def test_work_from_before_an_edit_does_not_count(stop):
    def shifted(rng, T):
        return rng.standard_normal(T) + float(Path("shift").read_text())

    Path("shift").write_text("0")
    run("out", "T=20 method=ols reps=2000", dgp=shifted)
    Path("shift").write_text("1")
    stop("T=20 method=ols reps=2000", tasks=[0], dgp=shifted)
    row = so_far().summary.iloc[0]
    assert (row.reps, row.rejection > 0.9) == (1000, True)


def test_a_run_with_no_work_yet_says_so(stop, capsys):
    stop(STUDY, tasks=[])
    assert so_far().summary.empty
    for command in ("table", "compare", "plot", "report"):
        assert main([command, "out", "--partial"]) == 2
        assert "has not yet stored any replications" in capsys.readouterr().err
    Path("out/blocks/running.json").write_text("[1")
    with pytest.raises(HarsimError, match=r"running\.json is damaged"):
        harsim.load("out", partial=True)


def test_a_running_study_is_read_without_its_plugin(monkeypatch):
    Path("mine.py").write_text(STALLING_PLUGIN)
    gate = Path("gate").absolute()
    gate.touch()
    monkeypatch.setenv("STALL_GATE", str(gate))
    study = "run plugins=mine.py dgp=stalling method=ols reps=8000 n_jobs=1 output=out"
    with start(*study.split()) as running:
        try:
            wait_until(lambda: stalled_pids(gate), running)
            early = so_far()
        finally:
            gate.unlink()
        running.communicate()
    assert early.summary.reps.item() == 4000
    assert early.replications().equals(harsim.load("out").replications()[:4000])
