"""What a heading says of a series besides its kind: that it is a rolling sum, a rate, or of other events."""

import re

_WINDOW = r"(?<!\d)(\d\d?|seven|fourteen)_?(d|days?|tage)(?![a-z])"
_SUMMED = r"(?<![a-z])(sum|summe|rolling|moving|trailing|last|past)(?![a-z])"
_FOR_A_DAY = r"av(era)?g|mean|smooth|daily|per_day|(?<![a-z])ma(?![a-z])"
_SCALES = {
    r"million|1_?000_?000|1?m(io)?|1e6": 10**6,
    r"100_?k|100_?000|hundred_thousand|1e5": 10**5,
    r"10_?k|10_?000": 10**4,
    r"thousand|1_?k|1_?000": 10**3,
    r"hundred|100|cent": 100,
    r"capita|person|head": 1,
}
_RATE = r"%|percent|(?<![a-z])(rates?|ratio|pct|share|proportion)(?![a-z])"
_DEATHS = r"death|dead|died|deceased|fatal|mort|tod|tote|deced|d[eé]c[eè]s|muert|fallec|[oó]bito"
_OTHER_EVENTS = (
    r"(?<![a-z])cas(es?|os|i)(?![a-z])|infect|confirmed|positiv|f(ä|ae)lle|admission|recover|tests"
)


def _words(heading: str) -> str:
    """`newDeaths per 100,000` as `new_deaths_per_100_000`."""
    return re.sub(r"[^\w%]+", "_", re.sub("(?<=[a-z])(?=[A-Z0-9])", "_", heading).casefold())


def is_rolling_sum(heading: str) -> bool:
    """Such as `deaths_7day_sum` or `cases in the last 14 days`."""
    name = _words(heading)
    said = re.search(_SUMMED, name) and re.search(rf"{_WINDOW}|(rolling|moving)_(sum|total)", name)
    return bool(said) and not re.search(_FOR_A_DAY, name)


def may_be_rolling_sum(heading: str) -> bool:
    """Also such as `deaths_7d` or `weekly_deaths`. Deaths at 28 days are those within so long of a test."""
    name = _words(heading)
    said = re.search(r"(?<!\d)(7|14|seven)_?(d|days?|tage)(?![a-z])|weekly", name)
    return is_rolling_sum(heading) or (bool(said) and not re.search(_FOR_A_DAY, name))


def rate_among(heading: str) -> int | None:
    """How many people a rate is for: 0 if it does not say, and None if it is no rate."""
    name = _words(heading)
    for scale, people in _SCALES.items():
        if re.search(rf"(?<![a-z])(per|pro|je)_?({scale})(?![a-z\d])", name):
            return people
    return 0 if re.search(_RATE, name) else None


def is_percent(heading: str) -> bool:
    return bool(re.search(r"%|percent|(?<![a-z])pct(?![a-z])", _words(heading)))


def names_other_than_deaths(heading: str) -> bool:
    name = _words(heading)
    return bool(re.search(_OTHER_EVENTS, name)) and not re.search(_DEATHS, name)
