"""harsim table, harsim plot and harsim report"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from harsim.cli.shared import Commands, add_command
from harsim.errors import require
from harsim.writing import user_path

_FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv"}
_PLAIN = ("", ".txt", ".dat", ".log", ".out")  # These suffixes may hold any format.
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".pgf", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_KINDS = ("rejection", "coverage", "power", "size-power", "heatmap", "pvalue")


def add_commands(commands: Commands) -> None:
    example = "harsim table results/mine --rows dgp.rho --columns T,method --format latex"
    table = add_command(commands, "table", _table, example)
    _add_results(table, "FILE", "write to this file; default: print")
    table.add_argument(
        "--format", choices=_FORMATS.values(), help="default: by the suffix of --output, or text"
    )
    for flag, text in (
        ("--rows", "keys for the rows; any other key that varies is added to them"),
        ("--columns", "keys for the columns; default: the methods, if they fit"),
    ):
        table.add_argument(flag, type=_keys, action="extend", metavar="KEY,...", help=text)
    table.add_argument(
        "--digits", type=int, metavar="N", help="decimals; default: 3, or all in CSV"
    )
    _add_selection(table)

    plot = add_command(commands, "plot", _plot, "harsim plot results/mine --kind coverage --x T")
    _add_results(plot, "FOLDER", "default: RESULTS/figures")
    plot.add_argument("--kind", choices=_KINDS, help="default: the figures that suit the study")
    plot.add_argument("--x", metavar="KEY", help="the key to plot against")
    plot.add_argument("--y", metavar="KEY", help="the second key of a heat map")
    _add_selection(plot)

    report = add_command(commands, "report", _report, "harsim report results/mine")
    _add_results(report, "FILE", "default: RESULTS/report.html")


def _add_results(parser: ArgumentParser, output: str, text: str) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a results folder")
    parser.add_argument("--output", metavar=output, help=text)


def _add_selection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--value", metavar="MEASURE", help="rejection, coverage, adjusted_power, length, ..."
    )
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="keep only these rows; KEY=a,b keeps both values; may be repeated",
    )


def _keys(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _output(arguments: Namespace) -> Path | None:
    return None if arguments.output is None else user_path(arguments.output)


def _table(arguments: Namespace) -> None:
    """Print a table of results, with Monte Carlo errors."""
    from harsim.report.tables.formats import format_table
    from harsim.results import load

    output = _output(arguments)
    form = _table_format(_file_suffix(output) if output else "", arguments.format)
    options = {
        name: vars(arguments)[name] for name in ("rows", "columns", "value", "where", "digits")
    }
    text = format_table(load(arguments.results), form, **options)
    if output:
        _write(output, text)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _table_format(suffix: str, chosen: str | None) -> str:
    if suffix in _PLAIN:
        return chosen or "text"
    require(
        suffix in _FORMATS,
        f"harsim table cannot write {suffix} files. End --output in one of {', '.join(_FORMATS)}. "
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
    from harsim.report.saving import FIGURES
    from harsim.results import load

    output = _output(arguments)
    require(
        not output
        or output.is_dir()
        or not (output.exists() or output.suffix.lower() in _PICTURES),
        f"--output takes a folder, and {output} names a file. Name a folder, such as figures: "
        "each figure goes into it as PNG and PDF.",
    )
    results = load(arguments.results)
    options = {name: vars(arguments)[name] for name in ("x", "y", "value", "where")}
    charts = make_charts(results, arguments.kind, **options)
    for path in save_charts(charts, output or results.path / FIGURES):
        print(f"Wrote {path} and .pdf")


def _report(arguments: Namespace) -> None:
    """Write one self-contained HTML report of results."""
    from harsim.report.html.page import render_report
    from harsim.results import load

    results = load(arguments.results)
    output = _output(arguments) or results.path / "report.html"
    suffix = _file_suffix(output)
    require(
        suffix in (*_PLAIN, ".html", ".htm"),
        f"harsim report cannot write {suffix} files. End --output in .html.",
    )
    _write(output, render_report(results))


def _file_suffix(path: Path) -> str:
    """Check that a file may be written at the path, and return its suffix."""
    from harsim.report.saving import check_output

    check_output(path)
    require(not path.is_dir(), f"{path} is a folder. Give --output the name of a file.")
    return path.suffix.lower()


def _write(path: Path, text: str) -> None:
    from harsim.report.saving import write_output

    write_output(path, text.encode())
    print(f"Wrote {path}")
