"""The entry point: the list of commands, and how each way of ending is shown."""

import atexit
import errno
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from kermack.model.errors import KermackError
from kermack.version import __version__

COMMANDS = (
    "analyze", "simulate", "threshold", "compare", "bifurcate", "check", "sweep", "sensitivity", "fit", "convert",
    "examples", "serve",
)  # fmt: skip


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
    """Run a command and exit: 0 done, 1 a claim fails, 2 bad input, 130 interrupted, 141 the reader has gone."""
    if arguments is None:
        arguments = sys.argv[1:]
        # SymPy makes many objects and no garbage. Searching them, on import and at exit, takes a third of a second.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            application(arguments)(arguments, prog_name="kermack")
        except KermackError as error:
            print(error, file=sys.stderr)
            sys.exit(2)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(130)
    except (OSError, SystemExit) as stop:
        # Typer turns a closed pipe into status 1, which here means that a claim fails.
        if not _is_closed_pipe(stop.__context__ if isinstance(stop, SystemExit) else stop):
            raise
        for stream in (sys.stdout, sys.stderr):  # Python flushes both once more as it exits
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        sys.exit(141)


def _is_closed_pipe(error: BaseException | None) -> bool:
    """Windows reports one as EINVAL. It does the same for a bad path, but then names the file."""
    codes = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)
    return isinstance(error, OSError) and error.errno in codes and error.filename is None
