"""The `rollaz` command. Each subcommand is imported only when it is used, so help comes at once."""

import io
import os
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from .words import SPELL_OUT

FAULT, BAD_INPUT, MISSED, INTERRUPTED = 1, 2, 3, 130

#: By name: the module in `commands`, the command in it, and its line in the help.
COMMANDS = {
    "demo": ("measure", "demo", "Scan a simulated antenna adaptively, and write a report."),
    "init": ("prepare", "init", "Write a commented scan file."),
    "plan": ("prepare", "plan", "Check a scan file, and predict its size and time."),
    "run": ("measure", "run", "Measure."),
    "resume": ("measure", "resume", "Go on with a run that was stopped, killed or failed."),
    "transform": ("transform", "transform", "Solve a table of samples, or a run again."),
    "import": ("import_cuts", "import_cuts", "Read far-field cuts that were measured elsewhere."),
    "export": ("export", "export", "Write a pattern or samples, or convert a pattern file."),
    "report": ("report", "report", "Rebuild a run's result and report from its journal."),
    "compare": ("compare", "compare", "Give the error signal between two runs or pattern files."),
    "gain": ("gain", "gain", "Add gain and efficiency, or radiated power, to a run."),
    "calibrate": ("calibrate", "calibrate", "Measure a standard horn, and write a range profile."),
    "diagnose": ("diagnose", "command", "Show the aperture field, and locate faults in it."),
    "campaign": ("campaign", "campaign", "Measure many runs, and judge each against limits."),
    "check": ("hardware", "check", "Connect to the instruments, and say what they read."),
    "home": ("hardware", "home", "Find the axes' zeros by their home switches."),
    "jog": ("hardware", "jog", "Move axes by hand."),
    "emulate": ("hardware", "emulate", "Serve a scan file's instruments on loopback."),
    "serve": ("service", "serve", "Own a range, and take scans from clients and the live page."),
    "submit": ("service", "submit", "Send a scan to a service."),
    "status": ("service", "status", "Say what the runs on this computer are doing."),
    "pause": ("service", "pause", "Pause a run between samples."),
    "continue": ("service", "continue_", "Go on with a paused run."),
    "abort": ("service", "abort", "Stop a run's axes at once."),
    "answer": ("service", "answer", "Tell a run that its request was carried out."),
    "keys": ("service", "keys", "Make a key pair for a service or a client."),
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, attribute, _ = COMMANDS[cmd_name]
        command: click.Command = getattr(
            import_module(f".commands.{module}", __package__), attribute
        )
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, _, summary) in COMMANDS.items()])


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rollaz")
def rollaz() -> None:
    """Run a spherical antenna range, and stop measuring when the pattern is accurate enough.

    Exit status: 0 done; 1 instrument or run fault; 2 bad input; 3 finished, but a target or a limit
    was missed; 130 interrupted.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command line, and exit with its status."""
    # Its waiting threads fight those of the transforms, and crawl on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)  # Not every console or pipe can take θ.
    status = _status_of(arguments)
    if arguments is None and any(t.name == "rollaz-background" for t in threading.enumerate()):
        # An abandoned solve or prompt would hang or crash Python's orderly shutdown.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


def _status_of(arguments: Sequence[str] | None) -> int:
    try:
        return int(rollaz.main(arguments, "rollaz", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        return INTERRUPTED
    except MemoryError:
        click.echo("Error: there is not enough memory for this.", err=True)
        return FAULT
    except Exception as error:
        from ..analysis.workers import WorkerLost
        from ..drivers.errors import InstrumentError
        from ..journal.storage import StorageError
        from ..solver.errors import InputError

        if not isinstance(error, InputError | InstrumentError | StorageError | WorkerLost):
            raise
        click.echo(f"Error: {error}", err=True)
        return BAD_INPUT if isinstance(error, InputError) else FAULT
