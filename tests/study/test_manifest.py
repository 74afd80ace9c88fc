"""manifest.json is parsed once into a `Manifest`, and written from one."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support.studies import run

import harsim
from harsim.study.storage.manifest import Manifest, parse_manifest

FIXTURES = Path(__file__).parents[1] / "fixtures"
STUDY = "method=newey T=20 reps=10"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run(folder, STUDY)
    return folder


@pytest.mark.parametrize("name", ["results_v2", "results_v2_sums"])
def test_a_released_manifest_is_written_again_byte_for_byte(name):
    record = harsim.load(FIXTURES / name).record
    assert record.encode() == (FIXTURES / name / "manifest.json").read_bytes()


def test_a_table_of_computed_numbers_has_a_manifest_with_no_cells(tmp_path):
    record = Manifest(name="table", command=None, config={"description": "Exact sizes"})
    entries = json.loads(record.encode())
    assert list(entries)[-5:] == ["config", "seed", "cell_keys", "method_keys", "cells"]
    parsed = parse_manifest(entries, tmp_path)
    assert parsed == record
    assert (parsed.is_study, parsed.description) == (False, "Exact sizes")


@pytest.mark.parametrize(
    ("name", "keeps_rows", "keeps_decisions"),
    [
        ("results_v1", True, True),
        ("results_v1_sums", False, False),
        ("results_v2", True, True),
        ("results_v2_sums", False, True),
    ],
)
def test_the_record_says_what_was_kept(name, keeps_rows, keeps_decisions):
    record = harsim.load(FIXTURES / name).record
    assert (record.keeps_rows, record.keeps_decisions) == (keeps_rows, keeps_decisions)


def test_a_copy_of_results_has_the_record_of_its_own_manifest(finished):
    results = harsim.load(finished)
    shorter = replace(results, summary=results.summary.head(1))
    assert len(shorter.replications()) == 10
    renamed = replace(results, manifest=results.manifest | {"name": "other"})
    assert (results.record.name, renamed.record.name) == ("study", "other")


@pytest.mark.parametrize(
    "change",
    [
        {"config": None},
        {"config": {"labels": "none"}},
        {"code": None},
        {"cell_keys": "T"},
        {"cell_keys": ["no such column"]},
        {"method_keys": [1]},
        {"cells": []},
        {"cells": {"c1": {"keys": {}, "dgp": "0"}}},
        {"stored": {"c1": {"newey": []}}},
        {"stored": {"c1": {"newey": ["two-parts"]}}},
        {"versions": 3},
        {"copies": 3},
        {"format_1": 3},
    ],
    ids=str,
)
def test_an_altered_manifest_gets_one_message_and_a_run_mends_it(finished, tmp_path, change):
    folder = shutil.copytree(finished, tmp_path / "out")
    path = folder / "manifest.json"
    original = json.loads(path.read_text())
    path.write_text(json.dumps(original | change))
    with pytest.raises(harsim.HarsimError, match=r"has been altered\. Run the study again"):
        harsim.load(folder)
    assert run(folder, STUDY).computed == 0
    assert harsim.load(folder).manifest == original


def test_a_sample_of_a_cell_that_the_manifest_has_lost_gets_that_message(finished):
    results = harsim.load(finished)
    with pytest.raises(harsim.HarsimError, match="has been altered"):
        replace(results, manifest=results.manifest | {"cells": {}}).sample(0)
