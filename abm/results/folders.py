"""Write a folder all or nothing, and never over anything that the user did not give up."""

import json
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path

from abm.errors import InputError

MANIFEST = "manifest.json"
UNFINISHED = "unfinished"
"""The folder within which a running job keeps its work."""
APPLICATION = "safer-abm"


def check_destination(folder: Path, overwrite: bool, as_job: bool = False) -> None:
    """Refuse now what would be refused after the work is done. With `overwrite`, a job may replace a job."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{folder}: cannot hold results, because {nearest} is not a folder")
        present = {entry.name for entry in folder.iterdir()} if folder.exists() else set()
        if (folder / UNFINISHED / "job.json").exists() and not (as_job and overwrite):
            raise InputError(
                f"{folder} holds another job, running or interrupted. Finish it with `abm resume {folder}`, "
                "or choose another folder."
            )
        if as_job and is_workspace(folder / UNFINISHED):
            present.remove(UNFINISHED)
        if present:
            _check_replaceable(folder, present, overwrite)
        _staging_folder(folder.resolve().parent if present else nearest).rmdir()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror})") from None


def is_workspace(home: Path) -> bool:
    """Whether a job made this folder, and not a user who chose the same name."""
    return home.is_dir() and ((home / "lock").exists() or not any(home.iterdir()))


def _result_files(folder: Path) -> set[str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {MANIFEST, *manifest["files"]} if manifest["application"] == APPLICATION else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _check_replaceable(folder: Path, present: set[str], overwrite: bool) -> None:
    ours = _result_files(folder)
    if others := sorted(present - ours):
        raise InputError(
            f"{folder} already holds files that are no part of a result, such as {others[0]!r}. "
            "Choose a new or empty folder."
        )
    if not overwrite:
        raise InputError(
            f"{folder} already holds results. Choose another folder, or replace them with --overwrite "
            "(in Python, overwrite=True)."
        )
    if folder.resolve() == Path.cwd():
        raise InputError(f"{folder} is the current folder, which cannot be replaced. Run from outside it.")


def write_folder(folder: Path, files: Mapping[str, bytes], overwrite: bool) -> None:
    check_destination(folder, overwrite)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    # An empty folder may be a mount point or someone's current folder, so it is filled, not replaced.
    fill = folder.is_dir() and not any(folder.iterdir())
    staging = _staging_folder(folder if fill else folder.parent)
    try:
        for name, content in files.items():
            write_synced(staging / name, content)
        if fill:
            _move_in(staging, folder)
        elif folder.exists():
            check_destination(folder, overwrite)  # another job may have finished meanwhile
            _replace(staging, folder)
        else:
            staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def finish_job(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put a job's result in its folder, in place of any earlier one. Only renames follow the last write."""
    staging, earlier = folder / UNFINISHED, _result_files(folder)
    for name, content in files.items():
        write_synced(staging / f"{name}.new", content)
    (folder / MANIFEST).unlink(missing_ok=True)
    for entry in list(folder.iterdir()):
        if entry.name in earlier - files.keys():
            entry.unlink()
    for name in sorted(files, key=lambda name: name == MANIFEST):
        (staging / f"{name}.new").replace(folder / name)


def write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _staging_folder(parent: Path) -> Path:
    staging = parent / f".abm-unfinished-{secrets.token_hex(4)}"
    staging.mkdir()
    return staging


def _move_in(staging: Path, folder: Path) -> None:
    """The manifest goes last: without it, a folder is not a result."""
    if list(folder.iterdir()) != [staging]:
        raise InputError(f"{folder} is being written by something else. Choose another folder.")
    names = sorted((entry.name for entry in staging.iterdir()), key=lambda name: name == MANIFEST)
    try:
        for name in names:
            (staging / name).rename(folder / name)
    except BaseException:
        for name in names:
            (folder / name).unlink(missing_ok=True)
        raise


def _replace(staging: Path, folder: Path) -> None:
    earlier = folder.with_name(f"{folder.name}.replaced-{secrets.token_hex(4)}")
    try:
        folder.rename(earlier)
        staging.rename(folder)
    except BaseException:
        if not folder.exists():
            earlier.rename(folder)
        raise
    shutil.rmtree(earlier, ignore_errors=True)
