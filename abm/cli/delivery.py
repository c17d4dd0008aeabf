"""Before and after a command's work."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from abm.api.saving import check_out, save
from abm.scenario.editing import parse_settings

if TYPE_CHECKING:
    from abm.reports.report import Report


def prepare(settings: list[str] | None, out: Path | None, overwrite: bool) -> dict[str, Any]:
    check_out(out, overwrite)
    return parse_settings(settings or [])


def deliver(
    result: "Report",
    out: Path | None,
    overwrite: bool,
    json: bool,
    picked_seed: bool = False,
    saved: bool = False,
) -> None:
    """Print before saving, so that a failed write does not cost the outcomes; nor a closed pipe the files."""
    from rich.console import Console

    class Screen(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

    try:
        with _unless_closed(sys.stdout):
            if json:
                print(result.to_json(), flush=True)
            else:
                console = Screen(width=None if sys.stdout.isatty() else 130)
                for summary in result._shown():
                    summary.show(console)
    finally:
        if picked_seed:
            _say(f"Picked a seed. To repeat this run, add --seed {result.seed}")
        for warning in result.warnings:
            _say(f"Warning: {warning}")
        if out is not None:
            _say(f"Report: {(out if saved else save(result, out, overwrite)) / 'report.html'}")


def _say(message: str) -> None:
    with _unless_closed(sys.stderr):
        print(message, file=sys.stderr, flush=True)


@contextmanager
def _unless_closed(stream: TextIO) -> Iterator[None]:
    """A reader such as `head` may have left. The rest then goes nowhere."""
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
