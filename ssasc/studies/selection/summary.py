"""A ranking in a few sentences: what is known, and what is not."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssasc.arrays import Integers
from ssasc.statistics.verdicts import Verdict
from ssasc.studies.selection.bounds import is_random
from ssasc.studies.selection.standings import UNDECIDED, VERDICTS, Standings


@dataclass(frozen=True)
class Wording:
    """``budget_for`` gives the call's ``budget`` that lets the undecided designs, so many, use so many events each."""

    design: str = "configuration"  # what is ranked
    budget_for: Callable[[int, float], float] = lambda _, events: events


def summarise(standings: Standings, verdicts: pd.Series, confidence: float, wording: Wording) -> list[str]:
    """``verdicts`` are those of all designs, with any that were ruled out before the race."""
    counts = verdicts.value_counts()
    tally = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in VERDICTS if verdict in counts)
    random = any(map(is_random, standings.race.trials.bounds))
    surely = f"With {100 * confidence:.6g}% confidence," if random else "By exact values,"
    sentences = (
        _settled(standings, surely, wording.design) if standings.guaranteed else _unsettled(standings, surely, wording)
    )
    return [*sentences, *_close_calls(standings), f"Of {_count(len(verdicts), wording.design)}: {tally}."]


def _settled(standings: Standings, surely: str, design: str) -> list[str]:
    question, picked = standings.race.question, standings.picked
    if not len(picked):
        wanted = _limits(standings) or f"a value of {question.objective}"
        nearest = [f"Nearest: {_name(standings, standings.order[0])}."] if question.limits else []
        return [f"Nothing is feasible. {surely} no {design} has {wanted}.", *nearest]
    claim = f"no {design}"
    if standings.position.feasibility.close[picked].any():
        claim = f"it has {_limits(standings, picked)}, and no {design} with {_limits(standings)}"
    elif question.limits:
        claim = f"it has {_limits(standings)}, and no such {design}"
    sentences = [f"Best: {_name(standings, picked[0])}.", f"{surely} {claim} has {_better(standings)}."]
    if len(picked) == question.top > 1:
        sentences.append(f"The same holds for each of the short list of {len(picked):,}, against the {design}s off it.")
    elif question.top > 1:
        sentences.append(f"The short list has only {_count(len(picked), design)}: there are no more that are feasible.")
    if count := standings.roughly_better():
        sentences.append(
            f"{_count(count, design)} may be slightly better, but showed too few changes to be vouched for."
        )
    return sentences


def _unsettled(standings: Standings, surely: str, wording: Wording) -> list[str]:
    position, picked = standings.position, standings.picked
    sentences = ["No guarantee: the budget ended first."]
    if len(picked):
        sentences.append(f"Best guess: {_name(standings, picked[0])}.")
    if not len(position.leaders):
        sentences.append(
            f"No {wording.design} was shown to have {_limits(standings)}{'' if len(picked) else ', or seems to'}."
        )
    elif standings.race.limits and position.leaders[0] not in picked[:1]:
        shown = _limits(standings, position.leaders[:1])
        sentences.append(f"Best that is shown to have {shown}: {_name(standings, position.leaders[0])}.")
    if len(position.leaders) and math.isfinite(gap := position.excess[position.contending].max()):
        leader = _spelt(standings, position.leaders[0])
        rival = f"{'feasible ' * bool(standings.race.limits)}{wording.design}"
        sentences.append(f"{surely} no {rival} is more than {_rounded_up(gap, 2):g} ahead of {leader}.")
    undecided = standings.verdicts == UNDECIDED
    sentences += _reasons(standings.statuses()[undecided].tolist())
    if Verdict.NO_CHANGE in standings.trouble()[undecided]:
        sentences.append("Check that the measure can change: no budget helps if it cannot, but solve may.")
    remedies = ["Raise the budget"]
    if math.isfinite(needed := standings.events_needed()):
        budget = wording.budget_for(int(undecided.sum()), max(needed, 2 * standings.race.trials.budget.each))
        remedies = [f"Raise the budget (about {_rounded_up(budget, 1):.0e} should settle it)"]
    if any(is_random(line) for lines in standings.race.limits.values() for line in lines):
        remedies.append("widen the margin")
    if is_random(standings.race.objective):
        remedies.append("widen the tolerance" + (f" of {position.tolerance:g}" if position.tolerance else ""))
    return [*sentences, ", or ".join(remedies) + "."]


def _reasons(statuses: list[str]) -> list[str]:
    """Of the undecided designs. The counts add up to all of them."""
    reasons = [("waiting on rivals" if x == "ok" else x, count) for x, count in Counter(statuses).most_common(3)]
    if others := len(statuses) - sum(count for _, count in reasons):
        reasons.append(("other reasons, which the table gives", others))
    return [f"Undecided ({count:,}): {reason}." for reason, count in reasons]


def _rounded_up(value: float, digits: int) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.ceil(value / unit - 1e-9) * unit


def _close_calls(standings: Standings) -> list[str]:
    feasibility = standings.position.feasibility
    if not feasibility.close[standings.picked].any():
        return []
    near = [limit for limit, close in feasibility.close_to.items() if close[standings.picked].any()]
    most = " or ".join(dict.fromkeys(f"{feasibility.margins[limit]:.3g} in {limit.measure}" for limit in near))
    who = "It is" if len(standings.picked) == 1 else "Some on the short list are"
    return [f"{who} too close to a limit to call, and may miss it by up to {most}."]


def _better(standings: Standings) -> str:
    question = standings.race.question
    better = f"{'higher' if question.sign > 0 else 'lower'} {_objective(standings)}"
    if not standings.position.tolerance:
        return better
    return (
        f"{better} by more than {standings.position.tolerance:g} (the {'default ' * (not question.tolerance)}tolerance)"
    )


def _objective(standings: Standings) -> str:
    line = standings.race.objective
    return line.measure + ("" if line.time is None else f" at time {line.time!r}")


def _limits(standings: Standings, shown_of: Integers | None = None) -> str:
    """As they were asked, or as far as they are shown of some designs: a close call is eased by its margin."""
    feasibility, words = standings.position.feasibility, []
    for limit, lines in standings.race.limits.items():
        is_close = shown_of is not None and feasibility.close_to[limit][shown_of].any()
        value = limit.value - limit.sign * feasibility.margins[limit] * is_close
        words.append(limit.at(value) + " at every time" * (len(lines) > 1))
    return " and ".join(words)


def _spelt(standings: Standings, design: int) -> str:
    return ", ".join(f"{name}={value:.10g}" for name, value in standings.design(design).items()) or "the defaults"


def _name(standings: Standings, design: int) -> str:
    race = standings.race
    found = {limit.measure: standings.tightest(lines, limit.sign) for limit, lines in race.limits.items()}
    found[race.objective.measure] = standings.interval(race.objective)
    values = [_value(name, *found[name][:, design]) for name in race.question.measures]
    known = ", ".join(value for value in values if value)
    return _spelt(standings, design) + (f" ({known})" if known else "")


def _value(measure: str, estimate: float, low: float, high: float) -> str:
    """With the digits that its interval supports."""
    if np.isnan(estimate):
        return ""
    if 0 < 1 - estimate < 1e-7:
        return f"{measure} {'' if low == high else 'about '}1 - {1 - estimate:.2g}"
    if low == high or not 0 < abs(estimate) < math.inf:
        return f"{measure} {'' if low == high else 'about '}{estimate:.10g}"
    scale = min(high - low, abs(1 - estimate) or math.inf, abs(estimate))
    return f"{measure} about {estimate:.{2 + math.ceil(math.log10(abs(estimate) / scale))}g}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
