"""The argument `out` of a job that is saved only once it is done."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from abm.errors import InputError
from abm.readers.source import expanded
from abm.results.folders import check_destination

if TYPE_CHECKING:
    from abm.reports.report import Report

Folder: TypeAlias = str | os.PathLike[str] | None
AnyReport = TypeVar("AnyReport", bound="Report")


def check_out(out: Folder, overwrite: bool) -> None:
    """Call it before the work starts."""
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out = {out!r}: must be the path of a folder")
    if out is not None:
        check_destination(expanded(out), overwrite)


def kept(result: AnyReport, out: Folder, overwrite: bool) -> AnyReport:
    if out is not None:
        save(result, out, overwrite)
    return result


def save(result: "Report", out: str | os.PathLike[str], overwrite: bool) -> Path:
    """The error would cost the result, so if its folder will not take it, it goes beside that."""
    try:
        return result.save(out, overwrite=overwrite)
    except (OSError, InputError) as error:
        with suppress(OSError, InputError):
            beside = result.save(f"{expanded(out).resolve()}.new-{secrets.token_hex(4)}")
            error.add_note(f"The new result is in {beside} instead.")
        raise
