"""The one judge of whether a result can mislead. A sound result has no caveat.

A caveat is found when the result is made, is saved with it, and is shown wherever the result is.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.arrays import Floats
from abm.levels import HeadCounts, Tabulated, highest
from abm.models.base import Model
from abm.models.costs.ledger import OUTCOMES as OF_THE_LEDGER
from abm.models.levers import DURING
from abm.policies.doses.vaccination import VaccinationMeasure
from abm.policies.plan import Plan
from abm.readers.account import counted
from abm.results.evidence import Evidence, Fragility
from abm.results.omissions import omissions, valuation
from abm.scenario.country_note import described
from abm.scenario.readings import readings_of
from abm.scenario.resolved import Resolved
from abm.scenario.schema import levels_in

MUCH_TO_COME = 0.1
"""Of all the infections that there would be, the part that may be unfinished or still to come."""
_FEW_JUMPS = 4
"""A spread that this many jumps would explain is not yet known."""
_SLIGHT = 0.005
"""A bias, as a part of the mean."""
_NEXT_TO_NOTHING = 1e-6
_MOST_RULES_NAMED = 3
_LARGE_FACTOR, _FEW_AGENTS, _FEW_FIRST_CASES = 10, 100, 10


class Caveat(NamedTuple):
    about: str
    """The same for the same fault in another scenario."""
    text: str


def of_scenario(resolved: Resolved, evidence: Evidence | None = None) -> list[str]:
    """With no evidence, only what the scenario itself shows."""
    return [each.text for each in by_topic(resolved, evidence)]


def of_population(resolved: Resolved) -> list[str]:
    """Before a run by agents."""
    return list(
        dict.fromkeys([*of_scenario(resolved), *(each.text for each in _doubtful_places(resolved, True))])
    )


def by_topic(resolved: Resolved, evidence: Evidence | None) -> list[Caveat]:
    plan, doubts = resolved.plan, resolved.population.doubts
    found = [Caveat(f"input {index}", text) for index, text in enumerate(doubts)]
    found += [
        *_unused_variants(plan),
        *_likely_slips(plan),
        *starmap(Caveat, plan.model.doubts(resolved.scenario.days).items()),
        *_unforeseen(resolved),
        *_doubtful_places(resolved, by_agents=bool(evidence and evidence.by_agents)),
        *_counts_from_files(resolved),
        *_rules_that_did_nothing(plan, evidence),
        *starmap(Caveat, omissions(plan)),
    ]
    return found + (list(_unfinished(plan, resolved.scenario.days, evidence)) if evidence else [])


def _unused_variants(plan: Plan) -> Iterator[Caveat]:
    model, brought = plan.model, {getattr(rule, "variant", None) for rule in plan.rules}
    in_python = any(rule.rule == "python" and rule.changes_courses for rule in plan.rules)
    for name in model.variants[1:]:
        if name not in brought and not in_python:
            advice = f'Add the rule importation, with variant = "{name}".'
            yield Caveat(
                f"variant {name}",
                f"Nobody ever has the variant {name}: first cases have the original. {advice}",
            )
        if model.parameters.variants[name].severity != 1 and "dead" not in model.states:
            yield Caveat(
                f"severity {name}", f"The severity of {name} changes nothing: in {model.name}, nobody dies."
            )


def _likely_slips(plan: Plan) -> Iterator[Caveat]:
    immunity = getattr(plan.model.parameters, "immunity", None)
    if immunity and 0 < immunity.mean < 1:
        advice = f"If that is a rate of waning, give {1 / immunity.mean:.4g}."
        yield Caveat("immunity", f"Immunity lasts {immunity.mean:.3g} days. {advice}")
    for index, rule in enumerate(plan.rules):
        key, factor = f"policy.{index}", getattr(rule, "factor", None)
        if isinstance(factor, Tabulated) and factor.source and np.median(factor.levels()) > _LARGE_FACTOR:
            advice = "If its file is in percent, set scale = 0.01."
            yield Caveat(
                f"{key} factor", f"{key} multiplies contacts by up to {highest(factor):.3g}. {advice}"
            )
        if (
            isinstance(rule, VaccinationMeasure)
            and rule.efficacy == 1
            and (rule.against_death or rule.against_spread)
        ):
            yield Caveat(
                f"{key} efficacy",
                f"{key}: with efficacy = 1, the default, nobody whom the dose protects is infected, so "
                "against_spread and against_death change nothing. Give its efficacy against catching.",
            )


def _unforeseen(resolved: Resolved) -> Iterator[Caveat]:
    plan = resolved.plan
    if not (plan.model.all_alike):
        return
    left_out = [
        f"policy.{i} ({rule.title})" for i, rule in enumerate(plan.rules) if not (rule.foreseen or rule.idle)
    ]
    left_out += ["the population's structure"] * (
        resolved.population.mixing != "well-mixed" or not plan.evenly
    )
    if left_out and (plan.model.foresees or plan.model.meaning.looks_beyond_the_run):
        what = "What people choose and expect" if plan.model.foresees else "The cost after the run"
        yield Caveat(
            "unforeseen",
            f"{what} is solved without {', '.join(left_out)}, and is not revised. Only rules that act on "
            "everyone by date are foreseen, in a well-mixed population.",
        )


def _doubtful_places(resolved: Resolved, by_agents: bool) -> Iterator[Caveat]:
    model, agents = resolved.model, resolved.population.agents
    if model.structured and "school" in model.channels and "school" not in model.settings:
        advice = 'For classes, give it setting = "school".'
        yield Caveat(
            "school", f"The channel school has no setting, so its local contacts are in households. {advice}"
        )
    if not by_agents:
        return
    yield from _changing_networks(resolved)
    if not model.geography or resolved.population.people is not None or (resolved.persons or 0) <= 2 * agents:
        return
    shares = model.geography.shares
    if (small := shares * agents < _FEW_AGENTS).any():
        yield Caveat(
            "small regions",
            f"{small.sum():,} of {len(shares):,} regions have under {_FEW_AGENTS} agents, so chance "
            "counts for "
            "far more in them than among their real people, and an epidemic may miss them. Use more agents.",
        )
    cases = model.initial_shares()[:, model.infected].sum() * agents
    if len(shares) > 1 and 0 < cases < _FEW_FIRST_CASES * len(shares):
        yield Caveat(
            "few first cases",
            f"There are under {_FEW_FIRST_CASES} first cases for each region. Chance then puts the "
            "regions out of "
            "step, so their joint peak is lower than among their real people. Use more agents.",
        )


def _changing_networks(resolved: Resolved) -> Iterator[Caveat]:
    population, scenario = resolved.population, resolved.scenario
    ends = [
        each.spans_from(scenario.start)[:, 1].max()
        for each in population.networks.values()
        if len(each.spans)
    ]
    if ends and population.repeat_every is None and min(ends) < scenario.days - 1:
        yield Caveat(
            "record ends",
            f"A network's last contact is on day {int(min(ends))} of {scenario.days}, and nothing spreads "
            "along it "
            "after that. population.repeat_every can repeat the record.",
        )
    if ends:
        yield Caveat(
            "changing R",
            "reproduction_number spreads a changing network's contacts evenly over the run, so it may be "
            "far out. "
            "The tree of who infected whom has the offspring that cases really had.",
        )


def _counts_from_files(resolved: Resolved) -> Iterator[Caveat]:
    start, agents = resolved.scenario.start, resolved.population.agents
    for key, table in levels_in(resolved.scenario).items():
        if not (isinstance(table, HeadCounts) and key.endswith(".doses")):
            continue
        days, amounts = np.array(table.knots(start)), table.levels()[:-1]
        if early := amounts @ np.diff(np.minimum(days, 0)):
            yield Caveat(
                key,
                f"{key}: {early:,.0f} doses come before the start, {start}, "
                "and are not given. Start earlier.",
            )
        if not resolved.persons and (in_all := amounts @ np.diff(days)) > agents:
            advice = "Set population.persons to the size of the population that the file describes."
            yield Caveat(f"{key} size", f"{key}: {in_all:,.0f} doses go to {agents:,} agents. {advice}")


def _unfinished(plan: Plan, days: int, evidence: Evidence) -> Iterator[Caveat]:
    model = plan.model
    if (model.meaning.ends_with_vaccine or model.meaning.looks_beyond_the_run) and days >= model.default_days:
        return
    infected, ill, to_come = (
        float(total / evidence.runs) for total in (evidence.infected, evidence.ill, evidence.to_come)
    )
    if model.can_be_endemic:  # then no run sees it out
        imports = (plan.steps_of(i)[-1] for i, rule in enumerate(plan.rules) if rule.rule == "importation")
        if evidence.faded and not any(imports):
            yield Caveat(
                "faded",
                f"In {evidence.faded:,} of {counted(int(evidence.runs), 'run')} "
                "the infection died out by chance, "
                "though it could spread again, as it always does in the equations. For it to last, add the "
                "rule importation or use more agents.",
            )
        if model.meaning.ends_with_the_run and ill:
            yield Caveat(
                "endemic",
                "Immunity wanes, so the disease would go on after day "
                f"{days:,}, when {_rough_percent(ill)} of "
                "people are infected. Welfare, and so any optimum, takes it to end then, as with a cure.",
            )
    elif ill + to_come > MUCH_TO_COME * (infected + to_come):
        more = f", and roughly {_rough_percent(to_come)} more would be infected" * (to_come > ill / 10)
        more += " if people stopped holding back" * bool(more and (plan.dials or model.unaware))
        more += " without the rules in Python" * bool(
            more and any(each.rule == "python" for each in plan.rules)
        )
        advice = (
            "They hold only if a vaccine comes then"
            if model.meaning.ends_with_vaccine
            else "Raise days to see it out"
        )
        yield Caveat(
            "unfinished",
            f"The run ends mid-epidemic: on day {plan.steps * model.step_days:,}, "
            f"{_rough_percent(ill)} of people are still infected{more}, against "
            f"{_rough_percent(infected)} within the run. Its totals leave the rest out. {advice}.",
        )
    elif ill and evidence.dying > MUCH_TO_COME * evidence.died and not model.meaning.ends_with_vaccine:
        yield Caveat(
            "dying",
            f"Deaths lag infections, and {evidence.dying / evidence.died:.0%} of them came in the run's last "
            "week, so more are to come. Raise days to see them out.",
        )


def _rough_percent(share: float) -> str:
    """To two digits."""
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-6 else "under 0.0001%"


def _rules_that_did_nothing(plan: Plan, evidence: Evidence | None) -> Iterator[Caveat]:
    by_reason: dict[str, list[str]] = {}
    for index, rule in enumerate(plan.rules):
        if reason := _why_nothing(plan, index, evidence):
            by_reason.setdefault(reason, []).append(f"policy.{index} ({rule.title})")
    for reason, names in by_reason.items():
        more = len(names) - _MOST_RULES_NAMED
        named = ", ".join(names[:_MOST_RULES_NAMED]) + f" and {more:,} more" * (more > 0)
        yield Caveat(named, f"The rule{'s' * (len(names) > 1)} {named} did nothing: {reason}.")


def _why_nothing(plan: Plan, index: int, evidence: Evidence | None) -> str | None:
    if index in plan.dials and plan.dials[index].delay_in(plan.model) >= plan.steps:
        return "its delay outlasts the run"
    rule, model, steps = plan.rules[index], plan.model, plan.steps_of(index)
    key = next((key for key in ("level", "doses", "share") if getattr(rule, key, None) is not None), "level")
    level = getattr(rule, key, 1.0)
    if rule.idle or not highest(level):  # as was asked
        return None
    span = f"days 0 to {plan.steps * model.step_days:,} from {plan.origin}"
    if not steps.any():
        return f"the dates cover the start of no {'week' if model.weekly else 'day'} of the run, {span}"
    if abs(plan.levels(level, key != "level")[:-1][steps]).max() < _NEXT_TO_NOTHING * min(highest(level), 1):
        return f"the level is above 0 only outside the run, which is {span}"
    factor = getattr(rule, "factor", None)
    if isinstance(factor, Tabulated) and factor.knots(plan.origin)[0] >= plan.times[-1, DURING]:
        return f"the factor begins after the run, which is {span}"
    shares = model.group_shares[plan.cohorts.group] * plan.cohorts.weight
    for who in rule.selectors(model):
        if shares @ plan.cohorts.mask(who) < 1e-10:
            return f"nobody in this population matches {who}"
    if reason := rule.pointless_among(plan.rules):
        return reason
    if evidence and rule.trigger and not evidence.triggered[index]:
        return f"{rule.trigger.on} was never above {rule.trigger.above:g} between start and end"
    return rule.if_nobody_reached if evidence and not evidence.reached[index] else None


def of_replicates(runs: pd.DataFrame, outcomes: pd.DataFrame) -> list[str]:
    found = []
    if "capped_exits" in runs and (capped := runs["capped_exits"]).any():
        found.append(
            f"Overload pushed the chance of death past 1, where it was capped, at {capped.sum():,} "
            f"hospital exits in {(capped > 0).sum():,} of {len(runs):,} replicates."
        )
    if (undefined := outcomes.isna()).any(axis=None):
        found.append(
            f"{', '.join(undefined.columns[undefined.any()])}: undefined in "
            f"{undefined.any(axis=1).sum():,} of {len(runs):,} replicates, "
            "where a group was empty or nothing was left to consume."
        )
    return found


def of_precision(goals: pd.DataFrame) -> list[str]:
    return [
        f"The replicates ran out before {goal['outcome']} reached its precision: the 95% interval is "
        f"+/- {goal['reached']:.3g}, not {goal['wanted']:.3g}."
        for goal in goals.to_dict("records")
        if not goal["reached"] <= goal["wanted"]
    ]


def of_rare_fates(infections: Floats, jump: float, consequence: str) -> list[str]:
    """`infections` are by replicate, or their paired differences. `jump` is `Fragility.unseen_jump`."""
    count = len(infections)
    if (
        count < 2
        or _FEW_JUMPS * jump**2 <= count * infections.var()
        or jump <= _SLIGHT * abs(infections.sum())
    ):
        return []
    return [
        "Cases are so few at some point that chance extinction decides a run's fate, and "
        f"{len(infections):,} replicates show too few such runs to tell how often. {consequence} "
        "Use more replicates, or more first cases or agents."
    ]


def of_ensemble(runs: pd.DataFrame, fragility: Fragility) -> list[str]:
    if len(runs) == 1 and runs["early_extinction"].all() and fragility.at_risk[0] > _SLIGHT:
        return [
            "This one run died out early. From its few first cases that may be chance, where another would "
            "take off. Use more replicates, or more first cases or agents."
        ]
    consequence = "The means may be further off than their standard errors suggest."
    return of_rare_fates(runs["ever_infected"].to_numpy(), fragility.unseen_jump(), consequence)


def of_tree(followed: int, cases: int, until: float) -> list[str]:
    if followed >= (1 - MUCH_TO_COME) * cases:
        return []
    scope = f"describe only the {followed:,} infected before day {until:g}" if followed else "are undefined"
    return [
        f"The run ends too soon to follow its {cases:,} cases to the end, so offspring, generation intervals "
        f"and R {scope}. Raise days."
    ]


def unlike(scenarios: Sequence[Resolved], outcomes: Iterable[str]) -> dict[str, str]:
    """The outcomes that do not mean the same in all scenarios, and in what those differ."""
    starts = [str(each.scenario.start) for each in scenarios]
    days = [f"{each.model.steps(each.scenario.days) * each.model.step_days:,}" for each in scenarios]
    calendar = [
        f"{name} ({' against '.join(dict.fromkeys(values))}{unit})"
        for name, values, unit in (("start", starts, ""), ("horizon", days, " days"))
        if len(set(values)) > 1
    ]
    if calendar:
        return dict.fromkeys(outcomes, " and ".join(calendar))
    found = {}
    for outcome in outcomes:
        first, *others = (_definition(each.model, outcome) for each in scenarios)
        if keys := sorted({key for other in others for key, _ in first.items() ^ other.items()}):
            found[outcome] = f"definition ({', '.join(keys)})"
    return found


def _definition(model: Model, outcome: str) -> dict[str, object]:
    return (
        valuation(model) if outcome in OF_THE_LEDGER else model.meaning.definition(outcome, model.parameters)
    )


def of_comparison(scenarios: Sequence[Resolved], outcomes: Sequence[str]) -> list[str]:
    reasons, found = unlike(scenarios, outcomes), []
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, own in reasons.items() if own == reason]
        which = "any outcome" if len(names) == len(outcomes) else ", ".join(names)
        found.append(
            f"The scenarios differ in {reason}, so they are not ranked by {which}, and such differences do "
            "not measure a policy."
        )
    if len({(each.scenario.model, each.population.agents, each.population.mixing) for each in scenarios}) > 1:
        found.append("The scenarios differ in model or population, so they share little luck.")
    if len(sizes := dict.fromkeys(f"{each.persons or each.population.agents:,}" for each in scenarios)) > 1:
        found.append(
            f"The scenarios stand for {' and '.join(sizes)} persons, so compare their shares, and not their "
            "counts or curves. population.persons sets the number."
        )
    return found


def of_fates(runs: pd.DataFrame) -> list[str]:
    """Of a sweep, whose table has only means."""
    died = runs.get("early_extinction", 0 * runs["point"]).astype(float).groupby(runs["point"]).mean()
    if not (mixed := died[(died > 0) & (died < 1)]).size:
        return []
    return [
        f"At {len(mixed):,} of {len(died):,} points, some runs ended early and others took off, so means mix "
        f"the two: at point {mixed.idxmax()}, {mixed.max():.0%} ended early. `replicates` has each run."
    ]


def by_scenario(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Each under its scenario's name, unless it is true of all."""
    shared = [text for text in next(iter(texts.values()), ()) if all(text in own for own in texts.values())]
    return shared + [f"{name}: {text}" for name, own in texts.items() for text in own if text not in shared]


def over_points(found: pd.DataFrame, points: int) -> list[str]:
    """`found` has a row for each point and caveat."""
    return [
        f"At {len(rows):,} of {points:,} points, such as point {rows['point'].iloc[0]}: "
        + rows["text"].iloc[0]
        if len(rows) < points or rows["text"].nunique() > 1
        else str(rows["text"].iloc[0])
        for _, rows in found.groupby("about", sort=False)
    ]


def _levels_read(resolved: Resolved) -> Iterator[str]:
    persons = resolved.persons or resolved.population.agents
    for key, table in levels_in(resolved.scenario).items():
        if table.source:
            most = highest(table)
            amount = f"{most:,.0f} persons of {persons:,}" if isinstance(table, HeadCounts) else f"{most:.4g}"
            yield f"{table.source} As {key}, its highest value is {amount}."


def notices(
    scenarios: Iterable[Resolved], warnings: Iterable[str], swept: Iterable[str] = ()
) -> pd.DataFrame:
    """The table that a result keeps: what was understood of its files, and its warnings."""
    scenarios = list(scenarios)
    readings = dict.fromkeys(
        line for own in scenarios for line in readings_of(own.population, own.model.groups)
    )
    readings |= dict.fromkeys(
        line for own in scenarios for line in (*described(own.population, own.model), *_levels_read(own))
    )
    changed = ", ".join(key for key in swept if key.startswith("population"))
    rows = [("input", f"Before the sweep sets {changed}: " * bool(changed) + line) for line in readings]
    rows += [("warning", text) for text in warnings]
    return pd.DataFrame(np.array(rows, dtype=str).reshape(-1, 2), columns=["kind", "text"])
