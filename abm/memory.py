"""How much memory this process may still take, so that work can be refused before it takes any."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from abm.errors import InputError

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files with a control group's limit and usage, and the entry for file pages that it would give back.
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
_VERSION_2 = ("memory.max", "memory.current", "inactive_file")


def available_memory() -> int:
    return max(min([psutil.virtual_memory().available, *_room_in_control_groups()]), 0)


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > (free := available_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {advice}"
        )


def _room_in_control_groups() -> Iterator[int]:
    """A container's limit is at the root, and a batch job's on its own group or on one above it."""
    groups = {(_ALL_GROUPS, "/", _VERSION_2), (_ALL_GROUPS / "memory", "/", _VERSION_1)}
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()):
            if not controllers:
                groups.add((_ALL_GROUPS, path, _VERSION_2))
            elif "memory" in controllers.split(","):
                groups.add((_ALL_GROUPS / "memory", path, _VERSION_1))
    for root, path, (limit, usage, spare) in groups:
        own = Path(path.lstrip("/"))
        for folder in (root / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((folder / limit).read_text()) - _in_use(folder / usage, spare)


def _in_use(usage: Path, spare: str) -> int:
    try:
        entries = dict(line.split() for line in usage.with_name("memory.stat").read_text().splitlines())
        return int(usage.read_text()) - int(entries.get(spare, 0))
    except (OSError, ValueError):
        return psutil.Process().memory_info().rss
