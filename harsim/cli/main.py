"""The `harsim` command.

Each command module has `add_commands(commands)`, and imports the libraries it needs only when it
runs, so that --help is instant.
"""

import gc
import os
import shlex
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence
from io import TextIOWrapper
from typing import NoReturn

import harsim
from harsim.cli import applied, compare, critical, init, listing, output, reproduce, study
from harsim.cli.interrupt import CtrlC
from harsim.errors import HarsimError, HarsimWarning, unknown

_MODULES = (listing, reproduce, init, study, compare, output, critical, applied)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise HarsimError(f"{message[0].upper()}{message[1:]}. See {self.prog} --help.")


def _dispatch(words: list[str]) -> int:
    parser = _Parser(prog="harsim", description=(harsim.__doc__ or "").partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"harsim {harsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _MODULES:
        module.add_commands(commands)
    if not words or words[0].startswith("-"):
        parser.parse_args(words)
        parser.print_help()
        return 2
    if words[0] not in commands.choices:
        raise unknown("command", words[0], commands.choices)

    command = commands.choices[words[0]]
    command.allow_abbrev = False  # an abbreviation could stop working when a flag is added
    arguments, unrecognised = command.parse_known_intermixed_args(words[1:])
    for word in unrecognised:
        if not word.startswith("-"):
            command.error(f"unexpected argument {word!r}")
        hint = getattr(arguments, "hints", {}).get(word.partition("=")[0])
        if hint:
            raise HarsimError(f"Unknown option {word!r}. {hint}")
        flags = [flag for action in command._actions for flag in action.option_strings]
        raise unknown("option", word, flags)
    arguments.command_line = shlex.join(["harsim", *words])
    return int(arguments.run(arguments) or 0)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit 0 on success, 1 on a mismatch with a paper, 2 on bad input, 130 on Ctrl-C."""
    if argv is None:
        # The process is harsim's own. By default, Python would search the libraries' objects for
        # garbage many times while they load.
        gc.set_threshold(50_000)
    stdout = sys.stdout
    if isinstance(stdout, TextIOWrapper) and (
        stdout.errors == "strict" or stdout.encoding == "ascii"
    ):
        stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a label's letters.
    with CtrlC() as ctrl_c:
        try:
            status = _report_errors(list(sys.argv[1:] if argv is None else argv), ctrl_c)
        except BaseException as error:
            # A library that is being imported may turn the interrupt into another error.
            if not (ctrl_c.pressed or isinstance(error, KeyboardInterrupt)):
                raise
            print(
                "Interrupted. The same command goes on from the last saved block.", file=sys.stderr
            )
            status = 130
        if argv is None:
            ctrl_c.ignore_from_now_on()
    return status


def _report_errors(words: list[str], ctrl_c: CtrlC) -> int:
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: object) -> None:
            if issubclass(category, HarsimWarning):
                print(f"warning: {message}", file=sys.stderr)
            else:
                show_other(message, category, *where)  # type: ignore[arg-type]

        warnings.showwarning = show  # type: ignore[assignment]
        try:
            status = _dispatch(words)
            sys.stdout.flush()
        except HarsimError as error:
            if ctrl_c.pressed:
                raise
            return _fail(str(error))
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            name = f"{error.filename}: " if error.filename else ""
            return _fail(f"{name}{error.strerror or error}. Check the path and the disk.")
        except MemoryError:
            return _fail("Out of memory. Use a smaller sample, or fewer workers with n_jobs.")
    return status


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 2
