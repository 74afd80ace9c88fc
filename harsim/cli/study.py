"""harsim run"""

import shlex
import shutil
from argparse import Namespace
from typing import TYPE_CHECKING

from harsim.cli.shared import KEY_HINTS, Commands, add_command, add_config_dir_option
from harsim.errors import require

if TYPE_CHECKING:
    from harsim.settings.intervals import Goal
    from harsim.study.execution.runner import RunOutcome
    from harsim.study.planning.plan import Plan

_EXAMPLE = "harsim run dgp=ar dgp.rho=0.5,0.9 T=100,200 method=newey,kvb output=results/mine"


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "run", _run, _EXAMPLE)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[STUDY.yaml] key=value",
        help="a study file or packaged experiment, then overrides; a,b,c and range(...) sweep",
    )
    parser.set_defaults(hints=KEY_HINTS)
    parser.add_argument(
        "--dry-run", action="store_true", help="print the plan and its cost; imports plug-ins"
    )
    parser.add_argument("-m", "--multirun", action="store_true", help="accepted; never needed")
    add_config_dir_option(parser)
    parser.add_argument("--config-name", "-cn", metavar="NAME", help="a study in --config-dir")
    parser.add_argument(
        "--cfg", "-c", choices=["job"], help="print the composed study and stop; imports plug-ins"
    )
    parser.add_argument("--resolve", action="store_true", help="accepted with --cfg; never needed")


def _plan(arguments: Namespace) -> "Plan":
    from harsim.settings.layers import find_study
    from harsim.settings.loading import is_override, load_study
    from harsim.study.planning.plan import make_plan

    require(arguments.cfg or not arguments.resolve, "--resolve goes with --cfg job. Add that.")
    words = list(arguments.words)
    study = words.pop(0) if words and not is_override(words[0]) else None
    if name := arguments.config_name:
        require(not study, f"Both {study} and --config-name name a study. Give only one.")
        study = find_study(name, arguments.config_dir)
    return make_plan(load_study(study, words, config_dir=arguments.config_dir))


def _run(arguments: Namespace) -> None:
    """Run a study or a sweep, or go on with one that was stopped."""
    from harsim.report.naming.labels import check_study_labels

    plan = _plan(arguments)
    check_study_labels(plan)
    if arguments.cfg:
        from harsim.settings.written import as_yaml, in_full

        print(as_yaml(in_full(plan.settings, plan.shared_keys)), end="")
        return
    if arguments.dry_run:
        _print_plan(plan)
        return

    from harsim.study.execution.runner import run_plan

    outcome = run_plan(plan, arguments.command_line, lambda text: print(text + "\n", flush=True))
    _print_results(plan.settings.options.output, outcome)
    require(not outcome.failures, " ".join(outcome.failures))


def _print_results(output: str, outcome: "RunOutcome") -> None:
    """Print a table that fits the screen, and the commands to go on with."""
    from harsim.analysis.sharing import has_false_null
    from harsim.report.tables.overview import screen_text
    from harsim.results import load

    results = load(output)
    summary = results.summary
    print(screen_text(results, shutil.get_terminal_size().columns))
    if units := summary.loc[summary["delta"] != 0, "shift_unit"].unique().tolist():
        print(f"The unit of delta: {', '.join(units)}.")
    print()
    if results.search is not None:
        points = results.search["evaluations"].sum()
        print(f"The search took {points:,} evaluations. At its answers:")
    print(
        f"{outcome.computed:,} replications computed and {outcome.reused:,} reused (all methods)."
    )
    print(f"Results are in {results.path}")
    folder = shlex.quote(("./" if str(results.path).startswith("-") else "") + str(results.path))
    commands = {"compare": "", "table": "", "plot": "", "report": ""}
    if results.search is not None:
        commands = {"plot": " --kind search", "table": " --value search", "report": ""}
    elif has_false_null(summary).any() and results.tradeoff()["power_loss"].notna().any():
        commands["plot"] = " --kind tradeoff"
    print("Go on with:")
    for command, options in commands.items():
        print(f"  harsim {command} {folder}{options}")


def _print_plan(plan: "Plan") -> None:
    from rich.filesize import decimal

    from harsim.study.execution.dry_run import dry_run
    from harsim.study.keys import swept_keys, with_nulls
    from harsim.study.planning.plan import trying_plugins
    from harsim.study.statistics.summary import key_frame
    from harsim.text import frame_text

    options = plan.settings.options
    with trying_plugins(plan.settings):
        if options.goal:
            _print_searches(plan, options.goal)
            return
        cost = dry_run(plan)
    cells = key_frame([cell.keys for cell in plan.cells])
    shown = dict.fromkeys(["dgp", *swept_keys(cells, cells.columns), "T"])
    print(frame_text(with_nulls(cells, shown)[list(shown)]))
    families = list(dict.fromkeys(each.family for each in plan.simulations))
    by_family = sorted(plan.simulations, key=lambda each: families.index(each.family))
    labels = dict.fromkeys(each.label for each in by_family)
    hypotheses = dict.fromkeys(h.name for each in plan.simulations for h in each.hypotheses)
    print(f"\nMethods: {', '.join(labels)}\nHypotheses: {', '.join(hypotheses)}")
    at_most = "at most " if options.target_mcse else ""
    print(f"Cells: {len(cells):,}\nReplications: {at_most}{options.reps:,}")
    print(cost.forecast)
    print(
        f"Estimated time: {at_most}about {_duration(cost.core_seconds)} on one core. "
        f"Estimated disk: {decimal(int(cost.disk_bytes))} in {options.output}, "
        f"in about {cost.n_files:,} data file{'s' * (cost.n_files > 1)}."
    )


def _print_searches(plan: "Plan", goal: "Goal") -> None:
    from harsim.study.search.forecast import forecast_searches
    from harsim.text import frame_text

    forecast = forecast_searches(plan, goal)
    print(frame_text(forecast.table))
    target = "" if goal.target is None else f" = {goal.target:g}"
    print(f"\nGoal: {goal.aim} {goal.column}{target}\nSearches: {len(plan.searches):,}")
    print(f"Values stored by earlier runs: {forecast.n_stored:,}")
    at_most = "at most " if plan.settings.options.target_mcse else ""
    print(
        f"Estimated time: {at_most}about {_duration(forecast.core_seconds)} on one core, if none "
        "of those can be used."
    )


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} seconds"
