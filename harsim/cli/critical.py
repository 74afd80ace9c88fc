"""harsim cv"""

import json
from argparse import Namespace

from harsim.cli.shared import Commands, add_command, add_plugins_option, open_catalogue
from harsim.errors import require


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "cv", _cv, "harsim cv --kernel bartlett --b 1")
    parser.add_argument("--kernel", default="bartlett", help="default: bartlett")
    parser.add_argument("--b", type=float, default=1.0, help="S/T, in (0, 1]; default: 1")
    parser.add_argument("--q", type=int, default=1, help="number of restrictions; default: 1")
    parser.add_argument(
        "--alpha", type=float, default=0.05, help="significance level; default: 0.05"
    )
    parser.add_argument("--lugsail", default="none", help="none, zero, adapt or over")
    parser.add_argument("--json", action="store_true", help='print {"t": ..., "F": ...}')
    add_plugins_option(parser)


def _cv(arguments: Namespace) -> None:
    """Compute a fixed-b critical value."""
    from harsim.applied.critical import critical_value

    require(
        not arguments.alpha > 0.5,
        f"--alpha is the significance level, such as 0.05, and {arguments.alpha:g} is not one.",
    )
    catalogue = open_catalogue(arguments)
    lugsail = {} if arguments.lugsail == "none" else {"lugsail": arguments.lugsail}
    with catalogue.running_user_code():
        value = critical_value(
            arguments.kernel, arguments.b, arguments.q, arguments.alpha, **lugsail
        )
    if arguments.json:
        print(json.dumps(value._asdict()))
        return
    kernel = catalogue.estimator_name(arguments.kernel)
    if lugsail:
        kernel += f", {arguments.lugsail} lugsail"
    print(f"{kernel}, b = {arguments.b:g}, q = {arguments.q}, alpha = {arguments.alpha:g}")
    if value.t is not None:
        print(f"t (two-sided)  {value.t:.3f}")
    print(f"F (Wald/q)     {value.F:.3f}")
