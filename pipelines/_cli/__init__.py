"""The ghzsense command. Each command imports what it needs when it runs, which keeps --help quick."""

import io
import os
import sys
from collections.abc import Sequence

import click

from .._interrupts import stoppable
from .._process import collect_garbage_seldom
from . import adapt, analyze, jobs, noise, plan, run, stability, sweeps
from .wording import with_flags


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="ghzsense")
def ghzsense() -> None:
    """Quantum sensing with few samples: simulate, submit and analyse GHZ experiments.

    \b
    To begin:
      ghzsense plan --qubits 20 --t2 50us --spin electron
      ghzsense run --qubits 50 --dephasing 0.05 --trials 200 --out my-run
      ghzsense analyze my-trace.csv
    """


for _command in (
    run.run,
    analyze.analyze,
    jobs.submit,
    jobs.status,
    jobs.collect,
    sweeps.sweep,
    sweeps.paper,
    plan.plan,
    adapt.adapt,
    noise.noise,
    stability.stability,
):
    ghzsense.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 done, 2 bad input, 1 any other failure."""
    if arguments is None:  # The command is the whole process.
        collect_garbage_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A legacy code page has no α.
            stream.reconfigure(errors="backslashreplace")
    try:
        with stoppable():
            return ghzsense.main(arguments, prog_name="ghzsense", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt) as stop:
        click.echo(_last_words(stop), err=True)
        return 1
    except Exception as error:
        if os.environ.get("GHZSENSE_TRACEBACK"):
            raise
        return _explain(error)


def _last_words(stop: BaseException | None) -> str:
    """What a command said as it was interrupted. Click passes that on as the context of an error of its own."""
    while stop is not None and not (isinstance(stop, KeyboardInterrupt) and stop.args):
        stop = stop.__context__
    return "Stopped." if stop is None else str(stop)


def _explain(error: Exception) -> int:
    from numpy.linalg import LinAlgError

    from ...reconstruction._display import printable

    bad_input = isinstance(error, ValueError) and not isinstance(error, LinAlgError)
    message = str(error)
    if not (bad_input or isinstance(error, RuntimeError | OSError)):
        message = f"unexpected {type(error).__name__}: {error}. Set GHZSENSE_TRACEBACK=1 to see where."
    click.echo(f"Error: {printable(with_flags(message))}", err=True)
    return 2 if bad_input else 1
