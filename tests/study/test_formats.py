"""Folders that earlier releases wrote, in either results format, are read and reused."""

import io
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support.studies import plan, rows, run, segments, summary

import harsim
from harsim.cli.main import main
from harsim.study.execution.runner import RunOutcome
from harsim.study.storage.segments import checksum

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.filterwarnings("ignore:NumPy, or harsim's code")
@pytest.mark.parametrize("name", ["results_v1", "results_v2"])
def test_a_stored_folder_opens_whole(name):
    results = harsim.load(FIXTURES / name)
    assert results.manifest["format_version"] == int(name[-1])
    pd.testing.assert_frame_equal(
        results.summary, pd.read_parquet(results.path / "summary.parquet")
    )
    stored = results.replications()
    assert len(stored) == len(pd.read_parquet(results.path / "replications")) == 8 * 40
    keys = ["dgp.rho", "delta", "method"]
    rates = stored.groupby(keys).reject.mean()
    np.testing.assert_array_equal(rates, results.summary.set_index(keys).rejection[rates.index])

    data = results.sample(11, {"dgp.rho": 0.8})
    slope = np.linalg.lstsq(data[["x1", "x2"]].assign(one=1.0), data.y)[0][0]
    estimates = results.replications({"dgp.rho": 0.8}, delta=0, method="kvb").estimate
    assert slope == pytest.approx(estimates[11], rel=1e-9)


@pytest.mark.parametrize("name", ["results_v1", "results_v2"])
def test_a_stored_folder_is_shown_reused_and_extended(tmp_path, capsys, name):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "old")
    for command in ("table", "report"):
        assert main([command, str(folder)]) == 0
    assert "kvb" in capsys.readouterr().out
    before, study = rows(folder), shutil.copy(folder / "study.yaml", tmp_path)
    outcome = run(folder, study=study)
    assert (outcome.computed, outcome.reused) == (0, 320)
    assert harsim.load(folder).manifest["format_version"] == 2
    pd.testing.assert_frame_equal(rows(folder), before, check_exact=True, check_like=True)

    for place in (folder, tmp_path / "fresh"):
        outcome = run(place, "method=newey,kvb,ols", study)
        assert outcome.reused == (320 if place == folder else 0)
    extended, fresh = summary(folder), summary(tmp_path / "fresh")
    later = extended.filter(regex="^(mean_se|median_length|size_correction)").columns
    is_old = extended.method != "ols"
    pd.testing.assert_frame_equal(extended[~is_old], fresh[~is_old], rtol=1e-8)
    pd.testing.assert_frame_equal(
        extended.drop(columns=later), fresh.drop(columns=later), rtol=1e-8
    )
    for measure in ("mean_se", "median_length", "size_correction"):
        assert extended.loc[is_old, [measure, f"{measure}_mcse"]].isna().all(axis=None)
        assert extended.loc[is_old, f"{measure}_note"].str.contains("new folder").all()


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
def test_the_sums_of_every_component_in_format_1_are_reused(tmp_path):
    old = FIXTURES / "results_v1_sums"
    folder = shutil.copytree(old, tmp_path / "old")
    # An unfinished run has no summary, and its manifest says so.
    (folder / "summary.parquet").unlink()
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"complete": False}))
    outcome = run(folder, study=old / "study.yaml")
    # A plug-in is known by its bytecode, and a fitted DGP by the last bits of its estimates.
    same_python = manifest["versions"]["python"].startswith(f"3.{sys.version_info.minor}.")
    same_fit = manifest["cells"].keys() == harsim.load(folder).manifest["cells"].keys()
    assert outcome.computed == 1100 * (4 * (not same_python) + (not same_fit))
    before = summary(old).query("dgp != 'fitted'").reset_index(drop=True)
    after = summary(folder).query("dgp != 'fitted'").reset_index(drop=True)
    pd.testing.assert_frame_equal(after[before.columns], before, rtol=1e-9)
    # The work of still earlier settings stays until it is wanted.
    assert run(folder, "method=newey T=60 hypothesis=x1 reps=30 seed=5").reused == 30


def test_the_sums_and_decisions_of_format_2_are_read_and_reused(tmp_path):
    """The folder has keep=summary, conditional rates, a preset, and a test with its own number."""
    old = harsim.load(FIXTURES / "results_v2_sums")
    paired = old.differences("kvb")
    folder = shutil.copytree(old.path, tmp_path / "old")
    same_python = old.manifest["versions"]["python"].startswith(f"3.{sys.version_info.minor}.")
    assert run(folder, study=old.path / "study.yaml").computed == (0 if same_python else 400)
    before = summary(old.path)
    pd.testing.assert_frame_equal(summary(folder)[before.columns], before, rtol=1e-9)
    run(tmp_path / "fresh", study=old.path / "study.yaml")
    fresh = harsim.load(tmp_path / "fresh").differences("kvb")
    pd.testing.assert_frame_equal(paired, fresh[paired.columns], rtol=1e-9)


def test_a_stored_search_opens_and_is_found_again(tmp_path):
    """The folder also has common draws, an element of a list, and a size correction."""
    folder = shutil.copytree(FIXTURES / "results_v2_search", tmp_path / "old")
    old = harsim.load(folder)
    found, tried, before = old.search, old.search_points, summary(folder)
    assert found["evaluations"].sum() == len(tried) and before["size_correction"].notna().all()
    assert main(["report", str(folder)]) == 0
    assert run(folder, study=FIXTURES / "results_v2_search" / "study.yaml").computed == 0
    pd.testing.assert_frame_equal(harsim.load(folder).search, found, rtol=1e-9)
    pd.testing.assert_frame_equal(summary(folder)[before.columns], before, rtol=1e-9)


def scale_standard_errors(path, factor):
    """Rewrite a file of format 1 as if other code had computed it."""
    table = pq.ParquetFile(path).read()
    scaled = pc.multiply(table["se"], factor)
    sink = io.BytesIO()
    pq.write_table(table.set_column(table.column_names.index("se"), "se", scaled), sink)
    path.unlink()
    stem = path.name.rpartition("-")[0]
    path.with_name(f"{stem}-{checksum(sink.getvalue())}.parquet").write_bytes(sink.getvalue())


def test_work_of_format_1_that_does_not_come_out_again_is_not_reused(tmp_path):
    folder = shutil.copytree(FIXTURES / "results_v1", tmp_path / "old")
    for path in list(folder.glob("replications/*/method=newey/*.parquet")):
        scale_standard_errors(path, 1.000001)
    assert run(folder, study=folder / "study.yaml") == RunOutcome(160, 160, checked=320)
    assert len(segments(folder)) == 12


def test_work_of_format_1_is_not_taken_for_that_of_other_hypotheses(tmp_path, capsys):
    folder = shutil.copytree(FIXTURES / "results_v1", tmp_path / "old")
    words = [str(folder / "study.yaml"), "hypothesis=x2", f"output={folder}", "--dry-run"]
    assert main(["run", *words]) == 0
    reason = "320 are computed again because their settings, hypotheses or plug-ins have changed"
    assert reason in capsys.readouterr().out


@pytest.mark.parametrize(
    ("key", "value", "is_found"),
    [
        ("dgp.units", 5, True),
        ("dgp.units", 6, False),
        ("estimator.not_yet_invented", 1, False),
    ],
)
def test_a_parameter_gained_since_format_1_must_have_its_baseline_value(key, value, is_found):
    """Format 1 had `units` for a panel, but not for this DGP."""
    former_run = harsim.load(FIXTURES / "results_v1").record.format_1
    (simulation,) = plan("dgp=ar method=kvb").simulations
    gained = replace(simulation, method_keys={**simulation.method_keys, key: value})
    assert former_run.key_of(simulation) is not None
    assert former_run.key_of(gained) == (former_run.key_of(simulation) if is_found else None)


@pytest.mark.parametrize(
    "later",
    ["dgp=arfima", "method=ols", "reference=bootstrap", "reference=t", "on_failure=reject"],
)
def test_what_came_after_format_1_has_no_key_in_it(later):
    former_run = harsim.load(FIXTURES / "results_v1").record.format_1
    (simulation,) = plan(later, method="newey").simulations
    assert former_run.key_of(simulation) is None
