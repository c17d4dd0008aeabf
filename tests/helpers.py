from scipy import stats

US = 330e6
FALSE_ALARM = 1e-4
Z = stats.norm.isf(FALSE_ALARM / 2)
"""Standard errors within which a statistical test passes."""


def lockdown(level, **keys):
    return {"rule": "lockdown", "level": level, **keys}


def z_score(sample, expected):
    return (sample.mean() - expected) / stats.sem(sample)
