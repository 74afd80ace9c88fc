"""Write docs/reference/commands.md from the parsers. Run it after changing a command's options."""

import re
from argparse import SUPPRESS, Action, ArgumentParser
from pathlib import Path

from harsim.cli.main import _MODULES

PAGE = Path(__file__).resolve().parents[1] / "reference" / "commands.md"

_OPENING = """\
<!-- Written by docs/tools/commands.py. To change it, edit the command's help and run that. -->

# Commands

`harsim COMMAND --help` prints the same options as this page, and `harsim --version` the version. A
command exits with 0 on success, 1 on a mismatch with a paper, 2 on bad input and 130 on Ctrl-C.
`run` and `reproduce` also take [config keys](config.md), written as `key=value`.
"""

_GUIDES = {
    "list": "config.md",
    "reproduce": "../reproductions.md",
    "init": "../papers.md",
    "run": "../studies.md",
    "compare": "../comparing.md",
    "table": "../output.md",
    "plot": "../output.md",
    "report": "../output.md",
    "cv": "../methods/distributions.md#looking-up-a-critical-value",
    "har": "../stata.md",
    "newey": "../stata.md",
    "gmmhar": "../stata.md",
}


def _row(action: Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    value += " ..." * (action.nargs in ("*", "+"))
    first, *others = action.option_strings or [""]
    names = ", ".join(f"`{name}`" for name in (f"{first} {value}".strip(), *others))
    meaning = (action.help or "").replace("%%", "%")
    # Quoted examples and flags are code, so that Markdown leaves their stars and dashes alone.
    meaning = re.sub(r"`[^`]*`|(?<!\w)'[^']*'|--[\w-]+|\{.*\}", _as_code, meaning)
    if action.choices:
        choices = ", ".join(f"`{choice}`" for choice in action.choices)
        meaning = f"{choices}; {meaning}"
    return f"| {names} | {meaning} |"


def _as_code(match: re.Match[str]) -> str:
    return f"`{match[0].strip('`')}`"


def _rows(parser: ArgumentParser) -> list[str]:
    actions = [a for a in parser._actions if a.dest != "help" and a.help != SUPPRESS]
    actions.sort(key=lambda action: bool(action.option_strings))
    return [_row(action) for action in actions]


def _arguments(name: str, parsers: dict[str, ArgumentParser]) -> str:
    """A table of the arguments, or a sentence if they are some of those of `har`."""
    rows, rows_of_har = _rows(parsers[name]), _rows(parsers["har"])
    if not set(rows) < set(rows_of_har):
        return "| Argument | Meaning |\n| --- | --- |\n" + "".join(row + "\n" for row in rows)
    flags = [f"`{re.split('[` ]+', row)[1]}`" for row in rows_of_har if row not in rows]
    return f"It takes the arguments of [`har`](#harsim-har), except {', '.join(flags)}.\n"


def _section(name: str, parsers: dict[str, ArgumentParser]) -> str:
    parser = parsers[name]
    example = (parser.epilog or "").removeprefix("example:").strip()
    return (
        f"## harsim {name}\n\n{parser.description} [More]({_GUIDES[name]})\n\n"
        f"```text\n{example}\n```\n\n{_arguments(name, parsers)}"
    )


def page_text() -> str:
    commands = ArgumentParser(prog="harsim").add_subparsers()
    for module in _MODULES:
        module.add_commands(commands)
    parsers = commands.choices
    index = "| Command | Does |\n| --- | --- |\n" + "".join(
        f"| [`{name}`](#harsim-{name}) | {parser.description} |\n"
        for name, parser in parsers.items()
    )
    return "\n".join([_OPENING, index, *(_section(name, parsers) for name in parsers)])


if __name__ == "__main__":
    PAGE.write_text(page_text(), "utf-8")
