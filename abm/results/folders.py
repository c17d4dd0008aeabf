"""Write a folder all or nothing, and never over anything that the user did not give up."""

import filecmp
import json
import os
import secrets
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path

from abm.errors import InputError

MANIFEST = "manifest.json"
UNFINISHED = "unfinished"
"""The folder within which a running job keeps its work."""
APPLICATION = "safer-abm"

_EARLIER = "earlier"
_LITTER = (
    *(".ds_store", "._*", ".localized", "icon\r", "__macosx", ".appledouble", ".spotlight-v100"),
    *(".fseventsd", ".temporaryitems", ".trash*", ".directory", "lost+found", ".nfs*", ".fuse_hidden*"),
    *("thumbs.db", "ehthumbs*.db", "desktop.ini", "$recycle.bin", "system volume information", "@eadir"),
    *("*:zone.identifier", "~$*", ".~lock.*#", ".*.sw[a-p]", ".#*", ".ipynb_checkpoints"),
)
"""What file managers, disks and editors leave in a folder unasked, in lower case."""


def contents(folder: Path) -> set[str]:
    """The names in a folder, without litter, which is neither an obstacle nor ours to remove."""
    names = (entry.name for entry in folder.iterdir())
    return {name for name in names if not any(fnmatchcase(name.lower(), litter) for litter in _LITTER)}


def check_destination(folder: Path, overwrite: bool, as_job: bool = False) -> None:
    """Refuse now what would be refused after the work is done. With `overwrite`, a job may replace a job."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{folder}: cannot hold results, because {nearest} is not a folder")
        present = contents(folder) if folder.exists() else set()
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
    return home.is_dir() and ((home / "lock").exists() or not contents(home))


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
    fill = folder.is_dir() and not contents(folder)
    staging = _staging_folder(folder if fill else folder.parent)
    try:
        with _undone(folder):
            for name, content in files.items():
                write_synced(staging / name, content)
        if fill:
            if contents(folder) != {staging.name}:
                raise InputError(f"{folder} is being written by something else. Choose another folder.")
            _move_in({name: staging / name for name in files}, folder, staging / _EARLIER)
        elif folder.exists():
            check_destination(folder, overwrite)  # another job may have finished meanwhile
            _replace(staging, folder)
        else:
            staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def finish_job(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put a job's result in its folder, in place of any earlier one, all or nothing."""
    home = folder / UNFINISHED
    staged, kept = {name: home / f"{name}.new" for name in files}, home / _EARLIER
    if (kept / MANIFEST).exists() and not (folder / MANIFEST).exists():  # an attempt was cut short
        _put_back(kept, folder, files.keys() | _result_files(kept))
    with _undone(folder):
        shutil.rmtree(kept, ignore_errors=True)
        for name, content in files.items():
            write_synced(staged[name], content)
    _move_in(staged, folder, kept)


def write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _staging_folder(parent: Path) -> Path:
    staging = parent / f".abm-unfinished-{secrets.token_hex(4)}"
    staging.mkdir()
    return staging


@contextmanager
def _undone(
    folder: Path, undo: Callable[[], object] = lambda: None, kept: Path | None = None
) -> Iterator[None]:
    """If the block fails, `undo` what it did, and tell the user where that leaves any earlier result."""
    try:
        yield
    except BaseException as error:
        try:
            undo()
        except OSError as second:
            whereabouts = f" The earlier result is whole in {kept}." if kept and _result_files(kept) else ""
            error.add_note(f"{folder} could not be put back as it was ({second}).{whereabouts}")
        else:
            if isinstance(error, OSError):
                advice = " If another program has a file open, close it." * isinstance(error, PermissionError)
                error.add_note(f"No earlier result was lost.{advice}")
        raise


def _move_in(staged: Mapping[str, Path], folder: Path, kept: Path) -> None:
    """Replace a folder's result file by file, with a spare of the earlier one in `kept` until the end.

    The manifest leaves first and arrives last: without it, a folder is not a result.
    """
    with _undone(folder):
        earlier = contents(folder) & (_result_files(folder) | staged.keys())
        kept.mkdir(exist_ok=True)
        for name in _manifest_last(earlier):
            _duplicate(folder / name, kept / name)
    with _undone(folder, lambda: _put_back(kept, folder, earlier | staged.keys()), kept):
        for name in reversed(_manifest_last(earlier - (staged.keys() - {MANIFEST}))):
            (folder / name).unlink()
        for name in _manifest_last(staged):
            move = staged[name].replace if name in earlier else staged[name].rename
            move(folder / name)


def _put_back(kept: Path, folder: Path, names: Collection[str]) -> None:
    """Touches only what has changed, so that a file that could not be replaced is no obstacle."""
    for name in _manifest_last((contents(kept) | contents(folder)) & set(names)):
        spare, path = kept / name, folder / name
        if not (spare.exists() and path.exists() and filecmp.cmp(spare, path, shallow=False)):
            path.unlink(missing_ok=True)
            if spare.exists():
                _duplicate(spare, path)


def _manifest_last(names: Collection[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == MANIFEST, name))


def _duplicate(source: Path, target: Path) -> None:
    try:
        target.hardlink_to(source)  # takes no room
    except OSError:
        shutil.copyfile(source, target)


def _replace(staging: Path, folder: Path) -> None:
    """Swap two whole folders."""
    earlier = folder.with_name(f"{folder.name}.replaced-{secrets.token_hex(4)}")
    with _undone(folder, lambda: folder.exists() or earlier.rename(folder), earlier):
        folder.rename(earlier)
        staging.rename(folder)
    with tidying(earlier):
        ours = _result_files(earlier)
        for entry in list(earlier.iterdir()):
            with suppress(OSError):  # remove all that can be
                if entry.name in ours:
                    entry.unlink()
                else:
                    entry.rename(folder / entry.name)
        earlier.rmdir()


@contextmanager
def tidying(leftover: Path) -> Iterator[None]:
    """Once a result is in place, what cannot be cleared away is no failure."""
    try:
        yield
    except OSError:
        warnings.warn(f"The result is saved, but {leftover} could not be removed. Delete it.", stacklevel=1)
