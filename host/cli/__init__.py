"""The command line. Each module here but `shared` is the command of its name."""

import os
import pkgutil
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from stochadc.common.errors import StochadcError
from stochadc.common.memory import out_of_memory, quieten_collector
from stochadc.host.cli.shared import printable
from stochadc.host.progress import showing_progress, showing_times

_FIRST = ("run", "measure", "calibrate", "designs")
_INTERRUPTED = 130
_NOT_COMMANDS = ("shared", "__main__")


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stochadc {version('stochadc')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """The open digital back end for stochastic ADCs and biosignal front ends."""


def _remark(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def application() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    others = sorted(
        {each.name for each in pkgutil.iter_modules(__path__)} - {*_FIRST, *_NOT_COMMANDS}
    )
    for name in (*_FIRST, *others):
        app.command(name.replace("_", "-"))(import_module(f"{__name__}.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 on success, 2 on bad input, 130 if interrupted."""
    # Our matrices are small, and BLAS threads would only spin against the simulator.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    quieten_collector()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with showing_progress() if sys.stderr.isatty() else nullcontext(), showing_times(_remark):
            application()(arguments, prog_name="stochadc")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            print("Interrupted.", file=sys.stderr)
        raise
    except (StochadcError, MemoryError) as error:
        _remark(f"Error: {out_of_memory(error) if isinstance(error, MemoryError) else error}")
        sys.exit(2)
