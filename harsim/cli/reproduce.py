"""harsim reproduce"""

from argparse import Namespace

from harsim.cli.shared import Commands, add_command

_EXAMPLE = "harsim reproduce nber2008_size kvb2000_table5 reps=2000 output=results/quick"


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "reproduce", _reproduce, _EXAMPLE)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[NAME ...] key=value",
        help="experiments (default: all; see harsim list experiment), then settings such as "
        "reps, seed, n_jobs, keep and output; output=DIR writes DIR/NAME/",
    )


def _reproduce(arguments: Namespace) -> int:
    """Set published results beside ours, and exit with 1 on a mismatch."""
    from harsim.reproduce.driver import prepare

    names = [word for word in arguments.words if "=" not in word]
    overrides = [word for word in arguments.words if "=" in word]
    verdicts, mismatches = [], 0
    for reproduction in prepare(names, overrides):
        print(f"== {reproduction.name} ==\n{reproduction.description}\n", flush=True)
        findings = reproduction.run(arguments.command_line)
        print(f"{findings.text()}\n")
        if reproduction.plan:
            options = reproduction.plan.config.options
            at_most = "At most " if options.target_mcse else ""
            print(f"{at_most}{options.reps:,} replications in each simulated cell.")
        print(f"Results and figures are in {reproduction.path}\n", flush=True)
        caveat = f" ({short})" if (short := reproduction.shortfall()) else ""
        verdicts.append(f"{reproduction.name:<24}{findings.verdict}{caveat}")
        mismatches += findings.mismatches
    print("== Verdicts ==", *verdicts, sep="\n")
    return 1 if mismatches else 0
