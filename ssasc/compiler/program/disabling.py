"""Which changes to a place cannot enable an activity."""

from __future__ import annotations

from ssasc.compiler.analysis.facts import Facts
from ssasc.compiler.program.program import Firing
from ssasc.compiler.program.timers import Timer
from ssasc.compiler.rows import rows_read
from ssasc.expressions import Expression, conjuncts


def can_only_disable(firing: Firing, row: Expression, timer: Timer, facts: Facts) -> bool:
    """Whether the row matters to the timer only through bounds that the firing never helps it to meet."""
    if row.op != "place" or any(row in outcome.assign for outcome in firing.outcomes):
        return False
    steps = [step for outcome in firing.outcomes for place, step in outcome.change.items() if place is row]
    if not steps or not all(step.static for step in steps):
        return False
    falls, rises = (all(facts.always(sign * step >= 0) for step in steps) for sign in (-1, 1))

    def is_not_helped(test: Expression) -> bool:
        if test.op in ("lt", "le"):
            low, high = test.args
            return (falls and high is row and low.static) or (rises and low is row and high.static)
        return rises and test is (row == 0)

    _, *others = timer.watched()
    others += [test for test in conjuncts(timer.enabled) if not is_not_helped(test)]
    return not any(read is row for read in rows_read(*others))
