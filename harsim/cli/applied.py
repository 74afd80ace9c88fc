"""harsim har, harsim newey and harsim gmmhar"""

import json
import re
from argparse import SUPPRESS, ArgumentParser, Namespace
from contextlib import suppress
from typing import Any

import harsim
from harsim.cli.shared import (
    Commands,
    add_command,
    add_config_dir_option,
    add_plugins_option,
    open_catalogue,
)
from harsim.data.formula import UNSUPPORTED
from harsim.errors import require


def _number_or_rule(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


#: Each flag sets the Python argument of the same name.
_METHOD_FLAGS: dict[str, tuple[Any, str, str]] = {
    "kernel": (str, "NAME", "bartlett (b), parzen (p), qs (q), fourier (o), cosine, ..."),
    "method": (str, "NAME", "a preset or a test from `harsim list method test`"),
    "bandwidth": (_number_or_rule, "S", "a number, or a rule from `harsim list bandwidth`"),
    "b": (float, "B", "a kernel's bandwidth as a share of T"),
    "K": (int, "K", "the number of series terms"),
    "lag": (int, "M", "a kernel's number of lags, so that S = M + 1 (M for truncated)"),
    "reference": (str, "NAME", "normal, t, fixed_smoothing, sun_f, design or bootstrap"),
    "critical_factor": (float, "FACTOR", "multiplies the critical values of F and of t squared"),
}
_DATA_FLAGS = {
    "time": ("COLUMN", "the column that orders the rows; _n keeps the file's order"),
    "subset": ("CONDITION", "the subsample, such as 'date >= 1980q1'"),
    "encoding": ("NAME", "the encoding of a text file"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "date_order": ("ORDER", "dmy or mdy, for dates such as 01/02/2024"),
}
_HINTS = {"--alpha": "Give the confidence level, as in --level 95 for alpha = 0.05."}
_HINTS |= {f"--{name}": advice for name, advice in UNSUPPORTED.items()}


def add_commands(commands: Commands) -> None:
    example = 'harsim har data.csv "y x1 x2" --kernel parzen --test "x1 = x2"'
    _add_flags(add_command(commands, "har", _har, example), *_METHOD_FLAGS)
    example = 'harsim newey data.csv "y ~ x1 + L.x2" --lag 4'
    _add_flags(
        add_command(commands, "newey", _newey, example), "lag", "reference", "critical_factor"
    )
    example = 'harsim gmmhar data.csv "y x1 (x2 = z1 z2)" --K 20'
    flags = (flag for flag in _METHOD_FLAGS if flag != "b")
    _add_flags(add_command(commands, "gmmhar", _gmmhar, example), *flags)


def _add_flags(parser: ArgumentParser, *method_flags: str) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, Stata, Excel or Parquet")
    parser.add_argument(
        "model", metavar="MODEL", help="in quotes: 'y x1 (x2 = z1 z2)' or 'y ~ x1 + [x2 ~ z1 + z2]'"
    )
    parser.add_argument("unquoted", nargs="*", default=[], help=SUPPRESS)
    parser.set_defaults(hints=_HINTS)
    # argparse takes a word that starts with a minus for a flag, unless it matches this.
    parser._negative_number_matcher = re.compile(r"-[\d.(]|-[^-].*=")
    parser.add_argument(
        "--test",
        nargs="+",
        action="extend",
        default=[],
        metavar="HYPOTHESIS",
        help="one test for each value, such as 'x1 x2' or 'x1 = 2*x2'",
    )
    parser.add_argument(
        "--accumulate", action="store_true", help="make each test joint with those before it"
    )
    parser.add_argument(
        "--alternative", metavar="SIDE", help="greater or less, to make each --test one-sided"
    )
    parser.add_argument("--level", type=float, help="95 or 0.95, the default")
    parser.add_argument(
        "--check", action="store_true", help="simulate each main method's coverage on such data"
    )
    parser.add_argument("--json", action="store_true", help="print the results as JSON")

    method = parser.add_argument_group("method")
    for flag in method_flags:
        kind, metavar, text = _METHOD_FLAGS[flag]
        method.add_argument(f"--{flag.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    if "method" in method_flags:
        text = "a further parameter, such as estimator.prewhiten=true"
        method.add_argument("--set", action="append", metavar="KEY=VALUE", help=text)
        add_plugins_option(parser)
        add_config_dir_option(parser)

    data = parser.add_argument_group("data")
    data.add_argument("--noconstant", action="store_true", help="leave out the constant")
    data.add_argument(
        "--close-gaps", action="store_true", help="treat the rows around a gap as consecutive"
    )
    text = "a code for a missing value, such as -99.99; may be repeated"
    data.add_argument("--missing", action="append", metavar="CODE", help=text)
    for flag, (metavar, text) in _DATA_FLAGS.items():
        data.add_argument(f"--{flag.replace('_', '-')}", metavar=metavar, help=text)


def _har(arguments: Namespace) -> None:
    """Fit OLS or IV to your data, with Ye and Sun's HAR tests or any other method."""
    _run("har", arguments)


def _newey(arguments: Namespace) -> None:
    """Fit OLS or IV to your data, with Newey-West standard errors as in Stata."""
    _run("newey", arguments)


def _gmmhar(arguments: Namespace) -> None:
    """Fit two-step GMM to your data, with Hwang and Sun's t, F and J tests."""
    _run("gmmhar", arguments)


def _options(arguments: Namespace) -> dict[str, Any]:
    names = (*_METHOD_FLAGS, *_DATA_FLAGS, "level", "close_gaps", "missing")
    options = {name: getattr(arguments, name) for name in names if name in arguments}
    if getattr(arguments, "set", None):
        from harsim.settings.overrides import parse_overrides

        options["settings"] = parse_overrides(arguments.set)
    return options | ({"constant": False} if arguments.noconstant else {})


def _run(command: str, arguments: Namespace) -> None:
    from dataclasses import asdict

    from harsim.applied.formats import for_json

    require(
        not arguments.unquoted,
        f"Unexpected argument {' '.join(arguments.unquoted)!r}. Put the model in quotes, and any "
        f'other value that has spaces: harsim {command} FILE "y x1 x2".',
    )
    require(
        arguments.test or not arguments.accumulate,
        "--accumulate joins the hypotheses given with --test, and there are none.",
    )
    require(
        arguments.test or not arguments.alternative,
        "--alternative applies to the hypotheses given with --test, and there are none.",
    )
    with open_catalogue(arguments).running_user_code():
        fit = getattr(harsim, command)(arguments.model, arguments.file, **_options(arguments))
    how = {"accumulate": arguments.accumulate, "alternative": arguments.alternative or "two_sided"}
    tests = [fit.test(text, **how) for text in arguments.test]
    report = fit.to_dict() | for_json({"tests": [asdict(test) for test in tests]})
    parts = [fit, *tests]
    if arguments.check:
        checked = fit.check()
        parts.append(checked)
        report["check"] = checked.to_dict()
    if arguments.json:
        print(json.dumps(report, indent=1, allow_nan=False))
    else:
        print(*parts, sep="\n\n")
