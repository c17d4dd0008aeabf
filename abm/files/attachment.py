"""Data that a scenario refers to. A saved result holds a copy, so it does not depend on the original."""

import hashlib
import io
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from abm.arrays import Array
from abm.errors import InputError

PREFIX, SUFFIX = "input-", ".npz"


class Attachment:
    """Immutable arrays of numbers or text, equal if their content is."""

    kind: ClassVar[str]
    fields: ClassVar[tuple[str, ...]]

    def __init__(self, arrays: Mapping[str, Array], path: Path | None = None, options: Any = None) -> None:
        self.arrays = {name: np.ascontiguousarray(arrays[name]) for name in self.fields}
        self.path, self.options = path, options
        """Where it was read from, and how."""

    @cached_property
    def stored_name(self) -> str:
        digest = hashlib.sha256()
        for array in self.arrays.values():
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(array.tobytes())
        return f"{PREFIX}{self.kind}-{digest.hexdigest()[:16]}{SUFFIX}"

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **self.arrays)
        return content.getvalue()

    @classmethod
    def from_stored(cls, path: Path) -> Self:
        try:
            with np.load(path, allow_pickle=False) as stored:
                loaded = cls(stored, path)
        except Exception as error:  # NumPy passes on whatever its zip reader raises
            raise InputError(f"{path}: not a saved {cls.kind} ({error})") from None
        # Kernels trust these arrays, so only what we wrote ourselves may reach them.
        if loaded.stored_name != path.name or not loaded.is_consistent():
            raise InputError(f"{path} is damaged or renamed: its content does not match its name")
        return loaded

    def is_consistent(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Attachment) and self.stored_name == other.stored_name)

    def __hash__(self) -> int:
        return hash(tuple(array.shape for array in self.arrays.values()))

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{self.kind} {self.path or 'in memory'}>"


def labels_of(cells: Any) -> Array:
    """Whole numbers if all cells are written as such, and else text."""
    text = np.asarray(cells, dtype=str)
    try:
        numbers = text.astype(np.int64)
    except (ValueError, OverflowError):
        return text
    return numbers if (numbers.astype(str) == text).all() else text
