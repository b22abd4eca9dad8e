"""The `unmix` command. Nothing here imports NumPy until a command runs, so that help is instant."""

import atexit
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from unmix._cli.compare import compare
from unmix._cli.info import info
from unmix._cli.plugins import plugins
from unmix._cli.run import run
from unmix._cli.terminal import complain
from unmix._errors import UnmixError, UsageError, cause
from unmix._version import __version__


class _Program(click.Group):
    """Ends every failure with one line, and the status 1, or 2 for wrong usage."""

    def main(self, *args: Any, **extra: Any) -> NoReturn:  # type: ignore[override]
        # On Windows click would expand even a quoted glob, and a product's masks would then count as scenes.
        extra |= {"standalone_mode": False, "windows_expand_args": False}
        try:
            with _as_a_program(), _little_collecting():
                sys.exit(super().main(*args, **extra) or 0)
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "unmix"
            status, text = 2, f"{error.format_message()} See `{command} --help`."
        except UnmixError as error:
            status, text = 2 if isinstance(error, UsageError) else 1, cause(error)
        except (OSError, MemoryError) as error:  # Such as a full disk under redirected output.
            status, text = 1, cause(error)
        except click.Abort:
            status, text = 130, "Interrupted. Finished scenes are kept; the same command does the rest."
        complain("Error", text)
        sys.exit(status)


@contextmanager
def _as_a_program() -> Iterator[None]:
    """Show warnings as one line each, and clear up after SIGTERM as after Ctrl-C."""
    handles = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number)) if handles else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *where, **more: complain("Warning", str(message))
            yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)


@contextmanager
def _little_collecting() -> Iterator[None]:
    """The imports make so many objects that searching them for garbage, at exit too, takes half a second."""
    before = gc.get_threshold()
    gc.set_threshold(50_000, *before[1:])
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@click.group(
    "unmix",
    cls=_Program,
    commands=[run, info, compare, plugins],
    invoke_without_command=True,
    subcommand_metavar="COMMAND [ARGS]...",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="unmix", message="%(prog)s %(version)s")
@click.pass_context
def main(context: click.Context) -> None:
    """Find the materials in hyperspectral scenes, and map how much of each is in every pixel.

    \b
    Examples:
      unmix info scene.hdr
      unmix run scene.hdr -o out
      unmix run --help
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help(), err=True)
        context.exit(2)
