"""harsim table, harsim plot and harsim report"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harsim.cli.shared import Commands, add_command
from harsim.errors import require
from harsim.writing import user_path

if TYPE_CHECKING:
    from harsim.results import Results

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}
_KINDS = (
    "rejection",
    "coverage",
    "power",
    "size-power",
    "tradeoff",
    "heatmap",
    "pvalue",
    "distribution",
    "search",
)
_MEASURES = "rejection, size, power, adjusted_power, power_loss, coverage, length, ..."


def add_commands(commands: Commands) -> None:
    example = "harsim table results/mine --rows dgp.rho --columns T,method --format latex"
    table = add_command(commands, "table", _table, example)
    add_table_output(table)
    _add_keys(table, "--rows", "keys for the rows; any other key that varies is added to them")
    _add_keys(table, "--columns", "keys for the columns; default: the methods, if they fit")
    _add_keys(table, "--panels", "keys whose values head groups of rows")
    _add_keys(
        table, "--value", f"one or more of {_MEASURES}; or search, for its answers", "MEASURE,..."
    )
    table.add_argument(
        "--errors",
        choices=("beside", "below", "note", "none"),
        help="where the Monte Carlo errors go; default: beside, or below if LaTeX needs the room",
    )
    add_choices(table)

    plot = add_command(commands, "plot", _plot, "harsim plot results/mine --kind coverage --x T")
    _add_results(plot, "FOLDER", "default: RESULTS/figures")
    plot.add_argument("--kind", choices=_KINDS, help="default: the figures that suit the study")
    plot.add_argument(
        "--value",
        metavar="MEASURE",
        help=f"{_MEASURES}; for a distribution, a column of the replications",
    )
    plot.add_argument("--x", metavar="KEY", help="the key to plot against")
    plot.add_argument("--y", metavar="KEY", help="the second key of a heat map")
    _add_keys(plot, "--row", "keys for the rows of panels")
    _add_keys(plot, "--col", "keys for the columns of panels")
    plot.add_argument("--hue", metavar="KEY", help="the key for the lines; default: the method")
    plot.add_argument(
        "--worst", action="store_true", help="with --kind tradeoff, each method at its worst"
    )
    plot.add_argument("--free-scales", action="store_true", help="give each panel its own scale")
    add_choices(plot)

    report = add_command(commands, "report", _report, "harsim report results/mine")
    _add_results(report, "FILE", "default: RESULTS/report.html")
    report.add_argument(
        "--max-size", type=float, metavar="SIZE", help="name the best method of at most this size"
    )
    _add_labels(report)


def _add_results(parser: ArgumentParser, output: str, text: str) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a results folder")
    parser.add_argument(
        "--partial",
        action="store_true",
        help="read a stopped or running study so far",
    )
    parser.add_argument("--output", metavar=output, help=text)


def open_results(arguments: Namespace) -> "Results":
    from harsim.results import load

    return load(arguments.results, partial=arguments.partial)


def add_table_output(parser: ArgumentParser) -> None:
    _add_results(parser, "FILE", "write to this file; default: print")
    parser.add_argument(
        "--format", choices=_FORMATS.values(), help="default: by the suffix of --output, or text"
    )
    parser.add_argument(
        "--digits", type=int, metavar="N", help="decimals; default: 3, or all in CSV"
    )


def _add_keys(parser: ArgumentParser, flag: str, text: str, metavar: str = "KEY,...") -> None:
    parser.add_argument(flag, type=_keys, action="extend", metavar=metavar, help=text)


def _add_labels(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="KEY[:VALUE]=TEXT",
        help="what to call a key, a measure or a value, as in T=n or method:kvb=Fixed-b",
    )


def add_choices(parser: ArgumentParser) -> None:
    """Add the options that choose the rows and the words of a table or figure."""
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="keep only these rows; KEY=a,b keeps both values; may be repeated",
    )
    _add_labels(parser)
    for part in ("title", "note"):
        group = parser.add_mutually_exclusive_group()
        group.add_argument(f"--{part}", default=True, metavar="TEXT", help=f"your own {part}")
        group.add_argument(
            f"--no-{part}", dest=part, action="store_false", help=f"leave the {part} off"
        )


def wording(arguments: Namespace) -> dict[str, Any]:
    from harsim.report.naming.labels import from_flags

    return {"labels": from_flags(arguments.label), "title": arguments.title, "note": arguments.note}


def _keys(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _output(arguments: Namespace) -> Path | None:
    return None if arguments.output is None else user_path(arguments.output)


def _table(arguments: Namespace) -> None:
    """Print a table of results, with Monte Carlo errors."""
    from harsim.report.tables.formats import make_table
    from harsim.study.selection import Filter

    form = table_format(arguments)
    names = ("rows", "columns", "panels", "value", "digits", "errors")
    options = {name: vars(arguments)[name] for name in names} | wording(arguments)
    where = Filter.from_words(arguments.where)
    table = make_table(open_results(arguments), form, where=where, **options)
    deliver_table(arguments, str(table))


def deliver_table(arguments: Namespace, text: str) -> None:
    """Write a table to --output, or else print it."""
    from harsim.report.saving import write_output

    if output := _output(arguments):
        write_output(output, text.encode())
        print(f"Wrote {output}")
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def table_format(arguments: Namespace) -> str:
    """Return the format that --format and the suffix of --output agree on."""
    from harsim.report.saving import PLAIN_SUFFIXES, file_suffix

    output, chosen = _output(arguments), arguments.format
    suffix = file_suffix(output) if output else ""
    if suffix in PLAIN_SUFFIXES:
        return str(chosen or "text")
    require(
        suffix in _FORMATS,
        f"harsim cannot write {suffix} tables. End --output in one of {', '.join(_FORMATS)}. "
        "A spreadsheet opens .csv, and harsim report writes HTML.",
    )
    require(
        chosen in (None, _FORMATS[suffix]),
        f"A {suffix} file should hold {_FORMATS[suffix]}, not {chosen}. "
        "Drop --format, or change the suffix of --output.",
    )
    return _FORMATS[suffix]


def _plot(arguments: Namespace) -> None:
    """Draw figures of results, as PNG and PDF."""
    from harsim.report.figures.plot import make_charts, save_charts
    from harsim.report.saving import FIGURES, check_figure_folder
    from harsim.study.selection import Filter

    if output := _output(arguments):
        check_figure_folder(output)
    results = open_results(arguments)
    names = ("x", "y", "value", "row", "col", "hue", "worst", "free_scales")
    options = {name: vars(arguments)[name] for name in names} | wording(arguments)
    where = Filter.from_words(arguments.where)
    charts = make_charts(results, arguments.kind, where=where, **options)
    for path in save_charts(charts, output or results.path / FIGURES):
        print(f"Wrote {path} and .pdf")


def _report(arguments: Namespace) -> None:
    """Write one self-contained HTML report of results."""
    from harsim.report.naming.labels import from_flags

    results = open_results(arguments)
    labels = from_flags(arguments.label)
    print(f"Wrote {results.report(arguments.output, max_size=arguments.max_size, labels=labels)}")
