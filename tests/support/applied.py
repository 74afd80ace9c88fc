"""Helpers for tests of har, newey and gmmhar."""

import json
from pathlib import Path

from harsim.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "docs" / "data" / "synthetic.csv"
OLS = "sales ~ income + price"
IV = "sales ~ income + [price ~ cost + freight + tax]"


def printed(capsys, *words):
    status = main(list(map(str, words)))
    captured = capsys.readouterr()
    assert status == 0, captured.err
    return captured.out


def as_json(capsys, *words):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(printed(capsys, *words, "--json"), parse_constant=refuse)
