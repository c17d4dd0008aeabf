"""Before and after a command's work."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.results.folders import check_destination
from abm.scenario.editing import parse_settings

if TYPE_CHECKING:
    from abm.results.document import Document


def prepare(settings: list[str] | None, out: Path | None, overwrite: bool) -> dict[str, Any]:
    if out is not None:
        check_destination(out.expanduser(), overwrite)
    return parse_settings(settings or [])


def deliver(
    result: "Document",
    out: Path | None,
    overwrite: bool,
    json: bool,
    picked_seed: bool = False,
    saved: bool = False,
) -> None:
    """Print before saving, so that a failed write does not cost the outcomes."""
    from rich.console import Console

    try:
        if json:
            print(result.to_json(), flush=True)
        else:
            console = Console(width=None if sys.stdout.isatty() else 130)
            for summary in result._summaries():
                summary.show(console)
    finally:
        if picked_seed:
            print(f"Picked a seed. To repeat this run, add --seed {result.seed}", file=sys.stderr)
        for warning in result.warnings:
            print(f"Warning: {warning}", file=sys.stderr)
        if out is not None:
            print(
                f"Report: {(out if saved else result.save(out, overwrite=overwrite)) / 'report.html'}",
                file=sys.stderr,
            )
