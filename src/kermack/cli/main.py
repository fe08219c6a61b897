"""The entry point: the list of commands, and how each way of ending is shown."""

import atexit
import gc
import importlib
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from kermack.cli.streams import Stream
from kermack.model.errors import KermackError
from kermack.version import __version__

COMMANDS = (
    "analyze", "simulate", "threshold", "compare", "bifurcate", "check", "verify", "sweep", "sensitivity", "fit",
    "convert", "examples", "serve",
)  # fmt: skip
FAULT = 70  # EX_SOFTWARE of sysexits.h


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kermack {__version__}")
        raise typer.Exit


def _kermack(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Type the equations of an epidemic model and get its whole analysis.

    Try: kermack analyze sir-vital -o report.html
    """


def application(arguments: list[str]) -> typer.Typer:
    """The command that `arguments` name, or all of them."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_kermack)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"kermack.cli.{name}"), name))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit.

    The status is 0 done, 1 a claim or a proof fails, 2 bad input or output, 70 our own fault, 130 interrupted, 141
    nobody reads.
    """
    if arguments is None:
        arguments = sys.argv[1:]
        # SymPy makes many objects and no garbage. Searching them, on import and at exit, takes a third of a second.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    output, notices = Stream(sys.stdout), Stream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(notices):
        status = _status_of(arguments)
        output.flush()
        if output.has_lost_its_reader and status in (0, 1):
            status = 141
        elif output.failure and status in (0, 1, 2):
            print(f"Standard output cannot be written: {output.failure}.", file=sys.stderr)
            status = 2
        notices.flush()
    sys.exit(status)


def _status_of(arguments: list[str]) -> int | str | None:
    try:
        application(arguments)(arguments, prog_name="kermack")
    except KermackError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except SystemExit as stop:
        # Only `typer.Exit` may give 1. Typer gives it for EOFError and EPIPE too, and a library may call sys.exit.
        if stop.code in (None, 0, 2) or isinstance(stop.__context__, typer.Exit):
            return stop.code or 0
        return _fault(stop)
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        return _fault(error)
    return 0


def _fault(error: BaseException) -> int:
    while isinstance(error, SystemExit | typer.Abort) and error.__context__:
        error = error.__context__
    if sys.flags.dev_mode:
        traceback.print_exception(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    what = f"{type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno}: {error}".removesuffix(": ")
    print(f"Kermack failed, by a fault of its own ({what[:300]}). PYTHONDEVMODE=1 shows the details.", file=sys.stderr)
    return FAULT
