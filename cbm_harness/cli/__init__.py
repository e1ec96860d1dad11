"""The `cbm` command. Its modules import heavy libraries only once a command runs."""

import gc
import io
import logging
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from cyclopts import App, Parameter

from cbm_envs.errors import CbmError
from cbm_envs.support import clear_if_out_of_memory, printable
from cbm_harness.cli.advise import advise
from cbm_harness.cli.benchmark import benchmark
from cbm_harness.cli.collect import collect
from cbm_harness.cli.evaluate import evaluate
from cbm_harness.cli.export import export
from cbm_harness.cli.fit import fit
from cbm_harness.cli.listing import list_all
from cbm_harness.cli.plan import plan
from cbm_harness.cli.train import train

logger = logging.getLogger("cbm")

_app = App(
    name="cbm",
    help="Train and compare maintenance policies, each against the optimum or a bound on it.",
    version=lambda: version("cbm-envs"),
    default_parameter=Parameter(negative=()),
    result_action="return_none",
    suppress_keyboard_interrupt=False,
)
_app.command(list_all, name="list", sort_key=0)
_app.command(train, sort_key=1)
_app.command(evaluate, sort_key=2)
_app.command(benchmark, sort_key=3)
_app.command(fit, sort_key=4)
_app.command(advise, sort_key=5)
_app.command(plan, sort_key=6)
_app.command(export, sort_key=7)
_app.command(collect, sort_key=8)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. Messages and progress go to standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    handler = _StandardError()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)  # by default, collections take a seventh of the time to import torch
    try:
        with warnings.catch_warnings(), clear_if_out_of_memory("This command"):
            warnings.showwarning = _show_warning
            _app(sys.argv[1:] if argv is None else list(argv))
    except (CbmError, OSError) as error:
        logger.error("Error: %s", error)
        return 1
    except KeyboardInterrupt as stop:
        logger.error("%s", str(stop) or "Stopped.")
        return 128 + getattr(stop, "signal_number", signal.SIGINT)
    finally:
        gc.set_threshold(*thresholds)
        logger.removeHandler(handler)
    return 0


class _StandardError(logging.Handler):
    """Looks the stream up for each line, as a progress bar redirects it while it is drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        print(*map(printable, record.getMessage().split("\n")), sep="\n", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    logger.warning("Warning: %s", message)
