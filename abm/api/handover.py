"""Join the policy so far with the one that holds from today."""

import datetime as dt
from collections.abc import Sequence

from abm.policies.measure import Measure


def handed_over(old: Sequence[Measure], new: Sequence[Measure], day: int, origin: dt.date) -> list[Measure]:
    """Old rules end today and new ones begin, but one that is in both stays as it was, with its luck."""
    ahead = [_from_today(rule, day, origin) for rule in old]
    # Rules act in order, so each new one goes before the old ones that it was listed before.
    added: list[list[Measure]] = [[] for _ in range(len(old) + 1)]
    place = len(old)
    for rule in filter(None, (_from_today(rule, day, origin) for rule in reversed(new))):
        if rule in ahead:
            place = ahead.index(rule)
            ahead[place] = None
        else:
            added[place].insert(0, rule)

    rules = []
    for rule, unwanted, before in zip(old, ahead, added, strict=False):
        rules += before
        if unwanted is None:
            rules.append(rule)
        elif max(rule.window(origin)[0], 0) < day:
            rules.append(rule.model_copy(update={"end": day}))
    return rules + added[-1]


def _from_today(rule: Measure, day: int, origin: dt.date) -> Measure | None:
    begins, ends = rule.window(origin)
    if ends <= max(begins, day):
        return None
    return rule.model_copy(update={"start": day}) if begins <= day else rule
