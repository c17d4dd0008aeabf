"""The errors that users are expected to meet."""

import re
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what is allowed."""


class NotConvergedError(RuntimeError):
    """A run needed an optimal policy or an equilibrium, and the search for it has not converged."""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The valid word that was meant, if that is plain, and then all of them."""
    choices = list(valid)
    meant = _misspelt(word, choices) or _shortened(word, choices)
    hint = f"Did you mean '{meant}'? " if meant else ""
    return f"{hint}Allowed: {', '.join(choices)}."


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _misspelt(word: str, choices: list[str]) -> str | None:
    """A longer word may have more slips. Another first letter makes another word, as in rate and date."""
    typed = "".join(_words(word))
    for slips in range(2 + (len(typed) >= 7)):
        for choice in choices:
            right = "".join(_words(choice))
            too_short = slips and len(typed) == len(right) <= 3  # as sis and sir
            if typed and typed[0] == right[:1] and not too_short and _within(typed, right, slips):
                return choice
    return None


def _within(one: str, other: str, slips: int) -> bool:
    """A slip adds, drops or changes a letter, or swaps two neighbours."""
    if one == other or not slips or abs(len(one) - len(other)) > slips:
        return one == other
    same = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    if same is None:
        return True
    one, other = one[same:], other[same:]
    mended = [(one[1:], other), (one, other[1:]), (one[1:], other[1:]), (one[1:2] + one[0] + one[2:], other)]
    return any(_within(*pair, slips - 1) for pair in mended)


def _shortened(word: str, choices: list[str]) -> str | None:
    """The only choice that begins with it or has all its words, as new_deaths has deaths."""
    words = set(_words(word))
    found = [each for each in choices if words <= set(_words(each)) or each.lower().startswith(word.lower())]
    return found[0] if words and len(word) >= 4 and len(found) == 1 else None


def missing_extra(need: str, extra: str) -> InputError:
    return InputError(
        f'{need}: install safer-abm with its extra "{extra}"; in a clone, pip install ".[{extra}]"'
    )
