"""The `convexarray` command: list, show, run and compare the published cases."""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO

from convexarray import Error, InfeasibleError, InputError, SolverError, problems
from convexarray._files.atomic import write_bytes
from convexarray._progress import progress
from convexarray._registry import (
    catalogue,
    comparison,
    descriptions,
    exchange,
    pages,
    references,
    scoring,
    submissions,
)
from convexarray._registry.records import parameters_of, problem_of
from convexarray._registry.solutions import Solutions
from convexarray._reports.text_layout import for_console

OK, FAILED, MISUSED, INFEASIBLE, UNSOLVED, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 3, 4, 130, 141

_EXIT_CODES = """exit codes:
  0  success
  1  a reference value moved, a requirement is violated, or a given design falls short
  2  a mistake in the command or its files
  3  the requirements are proved impossible
  4  the solvers failed
"""
_PARAMETERS = "Give an entry's parameters after its name, as h=0.14 or --h 0.14."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    usual = warnings.showwarning
    warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}", sys.stderr)
    try:
        return _run_command(arguments)
    except BrokenPipeError:
        # Python flushes standard output again as it exits, and would then complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except KeyboardInterrupt:
        return INTERRUPTED
    except (Error, OSError, UnicodeError) as error:
        _say(f"convexarray: {error}", sys.stderr)
        return _exit_code(error)
    finally:
        warnings.showwarning = usual


def _exit_code(error: Exception) -> int:
    if isinstance(error, InfeasibleError):
        return INFEASIBLE
    return UNSOLVED if isinstance(error, SolverError) else MISUSED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="convexarray",
        description="Solve published antenna array problems, and compare with what was published.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands")
    added = {}
    for name, action, purpose in (
        ("list", _list, "name every entry"),
        ("show", _show, "print an entry's source, set-up and published values"),
        ("run", _run, "solve an entry, and print its design beside the published values"),
        ("compare", _compare, "check every entry, and fail if a stored reference value moved"),
    ):
        command = added[name] = commands.add_parser(
            name, help=purpose, description=purpose, allow_abbrev=False
        )
        command.set_defaults(action=action)
        command.add_argument("--json", action="store_true", help="print JSON")
        if name in ("show", "run"):
            command.add_argument("name", metavar="NAME", help="an entry from `convexarray list`")
            command.epilog = _PARAMETERS
    added["show"].add_argument(
        "--script", action="store_true", help="print a NumPy and CVXPY program that solves it"
    )
    added["run"].add_argument(
        "--plot", type=Path, metavar="FILE", help="write a .png, .pdf or .svg"
    )
    added["run"].add_argument(
        "--weights",
        type=Path,
        metavar="FILE",
        help="score this design instead: a table of weights, an on/off pattern or a saved design",
    )
    added["run"].add_argument(
        "--positions", type=Path, metavar="FILE", help="score these positions, if the elements move"
    )
    added["compare"].add_argument("names", nargs="*", metavar="NAME", help="only these entries")
    added["compare"].add_argument(
        "--solve", action="store_true", help="solve the slow entries too, not just check them"
    )
    added["compare"].add_argument(
        "--update", action="store_true", help="store the fresh results as the references"
    )
    added["compare"].add_argument(
        "--markdown",
        type=Path,
        metavar="FILE",
        action="append",
        default=[],
        help="also rewrite the tables in this page; it may be given more than once",
    )
    return parser


def _run_command(arguments: Sequence[str] | None) -> int:
    parser = _parser()
    try:
        options, rest = parser.parse_known_args(arguments)
        if rest and "name" not in options:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
    except SystemExit as stop:
        sys.stdout.flush()
        return int(stop.code or OK)
    if options.version:
        _say(f"convexarray {metadata.version('convexarray')}")
        return OK
    if "action" not in options:
        _say(parser.format_help(), sys.stderr)
        return MISUSED
    options.parameters = _parameters(rest)
    return int(options.action(options))


def _parameters(words: Sequence[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    remaining = iter(words)
    for word in remaining:
        name, _, text = word.partition("=")
        if word.startswith("--") and "=" not in word:
            text = next(remaining, "")
        if not text:
            raise InputError(
                f"{word!r} is neither an option nor a parameter with a value. {_PARAMETERS}"
            )
        value: object = text
        for kind in (float, int):
            with contextlib.suppress(ValueError):
                value = kind(text)
        truth = {"true": True, "false": False}
        parameters[name.removeprefix("--").replace("-", "_")] = truth.get(text.lower(), value)
    return parameters


def _list(options: argparse.Namespace) -> int:
    entries = [problems.entry(name) for name in problems.names()]
    records = [exchange.of_entry(entry, entry.parameters) for entry in entries]
    _say(exchange.dumps(records) if options.json else descriptions.listed(entries))
    return OK


def _show(options: argparse.Namespace) -> int:
    entry = problems.entry(options.name)
    chosen = parameters_of(entry, options.parameters)
    if options.script and options.json:
        raise InputError("--script prints Python, and --json prints JSON. Give one of them.")
    if options.script:
        _say(problem_of(entry, chosen).to_script().rstrip())
    elif options.json:
        _say(exchange.dumps(exchange.of_entry(entry, chosen)))
    else:
        _say(descriptions.described(entry, chosen))
    return OK


def _run(options: argparse.Namespace) -> int:
    listing = catalogue.installed().find(options.name)
    chosen = parameters_of(listing.entry, options.parameters)
    if options.plot:
        _require_picture(options.plot)
    solutions = Solutions(listing.entry, references.read(listing.path), fresh=True)
    if given := options.weights or options.positions:
        design = submissions.read(
            problem_of(listing.entry, chosen), options.weights, options.positions
        )
        result = scoring.scored(solutions, chosen, *design)
    else:
        result = scoring.solved(solutions, chosen)
    if options.plot:
        result.design.plot().savefig(options.plot, dpi=150)
    if options.json:
        _say(exchange.dumps(exchange.of_comparison(result)))
    else:
        _say(f"{result}\n\n{result.design}")
    return OK if result.passed and (given or not result.moved) else FAILED


def _require_picture(path: Path) -> None:
    """Refuse a plot that cannot be written before the solve, not after it."""
    import matplotlib
    from matplotlib.backend_bases import FigureCanvasBase

    matplotlib.use("Agg")
    kinds = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # that one needs TeX
    if path.suffix[1:].lower() not in kinds:
        raise InputError(f"--plot {path} names no picture format. End it with .png, .pdf or .svg.")
    _require_folder(path)


def _require_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Create it.")


def _compare(options: argparse.Namespace) -> int:
    listings = [catalogue.installed().find(name) for name in options.names or problems.names()]
    for path in options.markdown:
        _require_folder(path)
    texts = {path: pages.read(path) for path in options.markdown}
    results, faults = [], []
    for listing in progress(listings, len(listings), "entries"):
        name = listing.entry.name
        try:
            if options.update:
                result = scoring.regenerated(listing)
            else:
                result = problems.compare(name, solve=options.solve or None)
        except Exception as error:  # one entry's failure must not hide the others' results
            faults.append(f"{name} could not be compared: {type(error).__name__}: {error}")
            continue
        results.append(result)
        faults += [f"{name}: {row.name} moved from its reference" for row in result if row.moved]
        if missing := [row.name for row in result if row.reference is None]:
            faults.append(f"{name}: {missing[0]} has no reference. Store one with --update.")
        elif not (result.passed or result.moved):
            faults.append(f"{name}: a requirement is violated")
    if not faults:
        for path, text in texts.items():
            write_bytes(path, pages.filled(text, results).encode())
    if options.json:
        _say(exchange.dumps([exchange.of_comparison(result) for result in results]))
    elif results:
        _say(comparison.text(results))
    for fault in faults:
        _say(f"convexarray: {fault}", sys.stderr)
    return FAILED if faults else OK


def _say(text: str, stream: TextIO | None = None) -> None:
    """Print, with an escape for each character that the console cannot show."""
    print(for_console(text), file=stream, flush=True)
