"""harsim reproduce"""

import os
import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from harsim.cli.shared import KEY_HINTS, Commands, add_command

if TYPE_CHECKING:
    from harsim.reproduce.driver import Reproduction
    from harsim.reproduce.findings import Findings

_EXAMPLE = "harsim reproduce nber2008_size ./mypaper reps=2000 output=results/quick"


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "reproduce", _reproduce, _EXAMPLE)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[PAPER ...] key=value",
        help="packaged papers (default: all; see harsim list experiment) or folders (see harsim "
        "init), then settings such as reps, seed, n_jobs, keep and output; output=DIR writes "
        "DIR/NAME/",
    )
    flags = ("--reps", "--seed", "--n_jobs", "--output")
    parser.set_defaults(hints={flag: KEY_HINTS[flag] for flag in flags})


def _reproduce(arguments: Namespace) -> int:
    """Set a paper's printed numbers beside ours, and exit with 1 on a mismatch."""
    from harsim.reproduce.driver import REPORT_FILE, TEXT_FILE, prepare
    from harsim.text import aligned, one_line

    sources = [word for word in arguments.words if not _is_setting(word)]
    reproductions = prepare(sources, list(filter(_is_setting, arguments.words)), _announce)
    count, verdicts, mismatches = len(reproductions), [], 0
    for number, reproduction in enumerate(reproductions, start=1):
        name = one_line(reproduction.name)
        if count > 1:
            print(f"Running {name} ({number} of {count})", file=sys.stderr)
        findings = reproduction.run(arguments.command_line)
        if count == 1 or findings.is_mismatch:
            _print_tables(reproduction, findings)
        verdicts.append((name, one_line(findings.verdict)))
        mismatches += findings.is_mismatch
    if count > 1:
        folder = reproductions[0].path.parent / "NAME"
        print(f"Each paper's tables ({TEXT_FILE}), figures and {REPORT_FILE} are in {folder}\n")
    print("== Verdicts ==", *map(str.rstrip, aligned(verdicts, left=(0, 1))), sep="\n")
    return 1 if mismatches else 0


def _announce(text: str) -> None:
    from harsim.text import one_line

    print(one_line(text), file=sys.stderr, flush=True)


def _is_setting(word: str) -> bool:
    """Whether a word is key=value, and not a paper whose path has an = in it."""
    key, equals, _ = word.partition("=")
    return bool(equals) and "/" not in key and not os.path.exists(word)  # noqa: PTH110  (it never raises)


def _print_tables(reproduction: "Reproduction", findings: "Findings") -> None:
    from harsim.reproduce.driver import REPORT_FILE
    from harsim.text import one_line

    heading = filter(None, (f"== {reproduction.name} ==", reproduction.description))
    print(*map(one_line, heading), f"\n{findings.text()}\n", sep="\n")
    if reproduction.plan:
        options = reproduction.plan.settings.options
        at_most = "At most " if options.target_mcse else ""
        print(f"{at_most}{options.reps:,} replications in each simulated cell.")
    print(f"Results, figures and {REPORT_FILE} are in {reproduction.path}\n", flush=True)
