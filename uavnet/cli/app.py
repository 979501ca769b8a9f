"""The `uavnet` command. It registers the subcommands, and words their errors and warnings."""

import functools
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from uavnet import __version__
from uavnet.cli import channel, check, fit, flight, listing, replay, report, reproduce, run
from uavnet_channels.toolkit.errors import InputError, InputWarning

_COMMANDS: dict[str, Callable[..., Any]] = {
    "run": run.run,
    "tune": run.tune,
    "check": check.check,
    "list": listing.listing,
    "report": report.report,
    "channel": channel.channel,
    "reproduce": reproduce.reproduce,
    "flight": flight.flight,
    "fit": fit.fit,
    "replay": replay.replay,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"uavnet {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Simulate UAV networks: fading channels, routing by link metrics, and UAV selection.

    Start with `uavnet run`, which runs a demonstration, and `uavnet list`.
    """


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)


def _worded(command: Callable[..., Any]) -> Callable[..., Any]:
    """A mistake ends with status 2, a failure of the system with 1 and Ctrl-C with 130, none with a traceback."""

    @functools.wraps(command)
    def wrapped(*args: Any, **kwargs: Any) -> Any:
        seen: set[str] = set()
        show = warnings.showwarning

        def show_once(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                show(message, category, *where, **more)
            elif str(message) not in seen:
                seen.add(str(message))
                print(f"warning: {message}", file=sys.stderr)

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = show_once
                return command(*args, **kwargs)
        except InputError as error:
            _stop(f"error: {error}", 2)
        except KeyboardInterrupt as interrupt:
            _stop(f"interrupted: {interrupt}".removesuffix(": "), 130)
        except BrokenPipeError:
            raise  # as after `| head`, which Typer ends quietly
        except OSError as error:
            _stop("error: " + ": ".join(str(part) for part in (error.filename, error.strerror or error) if part), 1)

    return wrapped


app = typer.Typer(
    callback=_root,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name, _command in _COMMANDS.items():
    _summary = " ".join((_command.__doc__ or "").partition("\n\n")[0].split())
    app.command(_name, short_help=_summary)(_worded(_command))


def main() -> None:
    """The `uavnet` program: set the process up for a short life, and run the command that was typed."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the arrays are small, and idle threads burn CPU time
    # Windows writes to a file or a pipe in a code page that has no minus sign, no Greek and few users' names.
    encoding = "utf-8" if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else None
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.set_threshold(1_000_000, 10, 10)  # imports and runs make many objects and little garbage
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it looks through every installed package
    if named := [command for command in app.registered_commands if command.name in sys.argv[1:2]]:
        app.registered_commands = named  # Typer would build the options of them all
    try:
        app(prog_name="uavnet")
    finally:
        gc.freeze()  # spares the interpreter's last, useless collection
