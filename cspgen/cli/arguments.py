"""The commands and their options. Only the standard library is imported, for a quick --help."""

import math
import os
import re
from argparse import (
    SUPPRESS,
    ArgumentParser,
    ArgumentTypeError,
    Namespace,
    RawDescriptionHelpFormatter,
)
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cspgen._version import __version__

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_PASCALS = {"": 1.0, "pa": 1.0, "kpa": 1e3, "mpa": 1e6, "bar": 1e5, "atm": 101325.0}
_EXAMPLES = """examples:
  cspgen simulate examples/mapk_cascade.py --t-end 100 --plot cascade.png
  cspgen compile examples/slime_mold.py --order 3
  cspgen compare examples/slime_mold.py --order 3 --t-end 500
  cspgen analyze examples/mapk_cascade.py --t-end 100
  cspgen derive examples/parabola.py --latex

`cspgen COMMAND --help` lists a command's options."""


def _whole_number(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise ArgumentTypeError(f"expected a whole number, {least} or more, but got {text!r}")
        return int(text)

    return read


def _number(text: str) -> float:
    """NaN if the text is none."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def _positive(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise ArgumentTypeError(f"expected a positive number, like 50 or 1e-3, but got {text!r}")
    return float(text)


def _pressure(text: str) -> float:
    number, unit = re.findall(r"(?is)^(.*?)\s*(k?pa|mpa|bar|atm|)\Z", text)[0]
    if not 0 < _number(number) < math.inf or unit == "mPa":
        raise ArgumentTypeError(f"expected a pressure like 101325, 1atm or 2bar, but got {text!r}")
    return float(number) * _PASCALS[unit.lower()]


def _name(text: str) -> str:
    """What an ASCII locale could not decode is UTF-8, most likely."""
    return text.strip().encode(errors="surrogateescape").decode(errors="replace")


def _names(text: str) -> list[str]:
    # A comma inside brackets belongs to a name, as in x_{1,2}.
    names = [_name(name) for name in re.split(r",(?![^(\[{]*[)\]}])", text)]
    if not all(names):
        raise ArgumentTypeError(f"expected names with commas and no spaces between, not {text!r}")
    return names


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    if "=" in value:
        raise ArgumentTypeError(f"give each NAME=VALUE a --set of its own, unlike {text!r}")
    if not name.strip() or not math.isfinite(_number(value)):
        raise ArgumentTypeError(
            f"expected NAME=VALUE with a finite number, like k1=2.5e-3, but got {text!r}"
        )
    return _name(name), float(value)


def _file(text: str) -> Path:
    if not os.path.basename(text):
        raise ArgumentTypeError(f"expected the name of a file, but got {text!r}")
    return Path(os.path.expanduser(text))


def _plot_file(text: str) -> Path:
    if Path(text).suffix.lower() not in _PLOT_FORMATS:
        formats = ", ".join(_PLOT_FORMATS)
        raise ArgumentTypeError(f"expected a file that ends in one of {formats}, but got {text!r}")
    return _file(text)


def _add_program_options(parser: ArgumentParser) -> None:
    """These may come before or after the command."""
    parser.add_argument(
        "--debug", action="store_true", default=SUPPRESS, help="show the traceback of an error"
    )
    parser.add_argument("--version", action="version", version=f"cspgen {__version__}")


def _add_command(
    commands: Any, name: str, summary: str, *, t_end: str, order: int = 2, saddle: bool = True
) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        usage="%(prog)s MODEL [options]",
        allow_abbrev=False,
    )
    _add_program_options(parser)
    add = parser.add_argument
    add(
        "model",
        metavar="MODEL",
        help="a .py, .xml, .sbml, .ant, .yaml, .xml.gz, .zip or .omex file",
    )
    add(
        "--order",
        type=_whole_number(0),
        default=order,
        metavar="J",
        help=f"the highest power of eps that is kept (default: {order})",
    )
    add("--t-end", type=_positive, metavar="T", help=t_end)
    add(
        "--tolerance",
        type=_positive,
        metavar="E",
        help="the error accepted up to --t-end, as a share of each state's range (default: 1e-3)",
    )
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter or an initial state; may be repeated",
    )
    if saddle:
        add("--saddle", action="store_true", help="accept a manifold that does not attract")
    add = parser.add_argument_group("the split of a model with no eps").add_argument
    add("--fast-reactions", type=_names, action="extend", metavar="a,b", help="these are fast")
    add("--fast-species", type=_names, action="extend", metavar="A,B", help="these are fast")
    add(
        "--fast-modes",
        type=_whole_number(0),
        metavar="M",
        help="split automatically, with this many fast modes; 0 reduces nothing",
    )
    add = parser.add_argument_group("the reactor of a .yaml mechanism").add_argument
    add("--temperature", type=_positive, metavar="K", help="at the start (required)")
    add("--composition", type=_name, metavar="A:1,B:2", help="at the start, in moles (required)")
    add("--pressure", type=_pressure, metavar="P", help="in Pa, or like 2atm (default: the file's)")
    add("--reactor", choices=("constant-pressure", "constant-volume"), help="default: the first")
    add("--phase", type=_name, metavar="NAME", help="default: the file's first")
    return parser


def _add_commands(commands: Any) -> None:
    span = "follow the model from t = 0 to T (required)"
    parser = _add_command(commands, "simulate", "write a trajectory as CSV", t_end=span)
    parser.set_defaults(order=None)  # so that an order can be refused where it has no effect
    add = parser.add_argument
    methods = ("full", "reduced", "hybrid")
    add("--method", choices=methods, default="full", help="default: full, with no reduction")
    add("--points", type=_whole_number(2), default=101, metavar="N", help="rows (default: 101)")
    add("-o", "--output", type=_file, metavar="FILE", help="default: standard output")
    add("--plot", type=_plot_file, metavar="FILE", help="draw the columns: .png, .svg, .pdf")

    t_end = "measure the error from t = 0 to T; the automatic split needs it"
    add = _add_command(
        commands, "compile", "write the reduced model as a standalone module", t_end=t_end
    ).add_argument
    add("-o", "--output", type=_file, metavar="FILE", help="default: generated/<stem of MODEL>.py")
    add(
        "--target",
        metavar="NAME",
        help="module, kernels, c (the default for .c) or sbml (for .xml)",
    )

    for name, summary, picture in (
        ("compare", "measure error and time, reduced against full", "errors and times"),
        ("analyze", "find the time scales, and what can be eliminated", "time scales and pointers"),
    ):
        parser = _add_command(commands, name, summary, t_end=span, saddle=name == "compare")
        add = parser.add_argument
        add("--json", action="store_true", help="print the results as JSON")
        add("--plot", type=_plot_file, metavar="FILE", help=f"draw the {picture}: .png, .svg, .pdf")

    add = _add_command(
        commands, "derive", "print the closed forms", t_end=t_end, order=1
    ).add_argument
    add("--latex", action="store_true", help="print LaTeX")
    add(
        "--fix-all",
        action="store_true",
        help="write every parameter but eps as its number, as --set does for one",
    )


def parse(argv: Sequence[str] | None, arguments: Namespace) -> None:
    """Fill in `arguments`, or print why not and raise SystemExit."""
    parser = ArgumentParser(
        prog="cspgen",
        description="Compile a slow-fast dynamical system to a fast reduced model.",
        epilog=_EXAMPLES,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_program_options(parser)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    _add_commands(commands)
    _, unknown = parser.parse_known_args(argv, arguments)
    if arguments.command is None:
        parser.error(f"give a command: {', '.join(commands.choices)}")
    command = commands.choices[arguments.command]
    if unknown:
        command.error(_unrecognized(unknown[0], command))
    names = [name for name, _ in arguments.set]
    if repeated := [name for name in names if names.count(name) > 1]:
        command.error(f"--set gives {repeated[0]!r} more than one value")


def _unrecognized(word: str, command: ArgumentParser) -> str:
    from difflib import get_close_matches

    if not word.startswith("-"):
        return (
            f"unexpected {word!r}. Give one MODEL, a --set for each value, and lists of names "
            "with commas and no spaces."
        )
    option = word.partition("=")[0]
    known = sorted(set(re.findall(r"--[a-z][a-z-]*[a-z]", command.format_help())))
    close = get_close_matches(option.lower(), known, n=1, cutoff=0.7)
    hint = f"Did you mean {close[0]}?" if close else f"`{command.prog} --help` lists them."
    return f"this command has no option {option}. {hint}"
