"""What is known to hold throughout a sweep.

Parameters are data to a kernel, but a few yes-or-no facts about them decide how it is written: whether a Weibull law
can be thinned, whether a divisor can be 0. Kernels serve every sweep that gives the same answers.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ssasc.compiler.analysis.ranges import Bounds, bounds_of, combine_bounds
from ssasc.compiler.rows import DType, Row
from ssasc.distributions._law import Requirement
from ssasc.errors import LimitError, ModelError
from ssasc.evaluation import Evaluator, exists
from ssasc.expressions import Expression, Region, floor, walk
from ssasc.language.limits import MAX_COPIES, MAX_TOKENS
from ssasc.language.model import count_requirement
from ssasc.language.sweeps import Sweep

# The names under which the code generators import them.
Span = Bounds
span = bounds_of

_BLOCK = 2**16  # values evaluated at a time, which bounds the memory of a large sweep
_SMALL = 2**20  # a whole parameter up to this size takes part in 32-bit arithmetic


class Facts:
    """Answers questions about one sweep, and remembers the answers."""

    def __init__(self, sweep: Sweep, regions: Iterable[Region]) -> None:
        self.sweep = sweep
        self.answers: dict[Expression, bool] = {}
        self._whole: dict[Expression, Bounds | None] = {}
        self._single = sweep.evaluator() if len(sweep) <= _BLOCK else None
        self.copies: dict[Region, int] = {}  # the most that any configuration needs
        for region in regions:
            self.count_copies(region)

    def fresh(self) -> Facts:
        """The same sweep, with no question asked yet."""
        twin = copy.copy(self)
        twin.answers, twin._whole = {}, {}
        return twin

    def count_copies(self, region: Region) -> None:
        assert region.parent
        self.demand(f"Scope {region.name!r}", region.parent, count_requirement(region.count))
        most = max(evaluate.count(region) for _, evaluate in self._blocks(region.parent))
        self.copies[region] = most * self.copies.get(region.parent, 1)
        if self.copies[region] > MAX_COPIES:
            raise LimitError(
                f"Scope {region.name!r} has {self.copies[region]:,} copies, past the limit of {MAX_COPIES:,}. "
                "Count identical items as tokens in a place instead."
            )

    def _blocks(self, region: Region | None) -> Iterator[tuple[int, Evaluator]]:
        copies = max(self.copies.values(), default=1) if region else 1
        if self._single and len(self.sweep) * copies <= 64 * _BLOCK:
            yield 0, self._single
            return
        size = max(1, min(_BLOCK, 16 * _BLOCK // max(copies, 1)))
        for first in range(0, len(self.sweep), size):
            yield first, self.sweep.evaluator(slice(first, first + size))

    def always(self, test: Expression) -> bool:
        """Whether the condition is sure to hold in every configuration, copy and marking."""
        if not test.static:
            return bounds_of(test, self._sign)[0] == 1
        if test.op == "constant":
            return bool(test.value)
        if test not in self.answers:
            holds = test | ~exists(test.region) if test.region else test
            self.answers[test] = all(evaluate(holds).all() for _, evaluate in self._blocks(test.region))
        return self.answers[test]

    def agree(self, answers: dict[Expression, bool]) -> bool:
        return all(self.always(test) == answer for test, answer in answers.items())

    def demand(self, owner: str, region: Region, requirement: Requirement) -> None:
        """Raises for the first configuration and copy that breaks a requirement on parameters."""
        if requirement.holds.is_constant(1):
            return
        holds = requirement.holds | ~exists(region) if region.depth else requirement.holds
        for first, evaluate in self._blocks(holds.region):
            if not (values := evaluate(holds)).all():
                values, found = np.broadcast_arrays(np.atleast_1d(values), evaluate(requirement.found))
                position = np.unravel_index(np.argmin(values), values.shape)
                indices = [int(i) for i in position[-2::-1]]
                where = f"{describe_copy(region, indices)}{self.sweep.describe(first + int(position[-1]))}"
                raise ModelError(f"{owner}: {message_for(requirement, float(found[position]))}, in {where}.")

    def _sign(self, node: Expression) -> Bounds:
        if self.always((node > 1e-100) & (node < 1e100)):
            return 1e-100, 1e100
        return (0, 1e100) if self.always((node >= 0) & (node < 1e100)) else (-math.inf, math.inf)

    def not_negative(self, node: Expression) -> bool:
        return bounds_of(node, self._sign)[0] >= 0

    def whole(self, root: Expression) -> Bounds | None:
        """The range of an expression that 32-bit integers compute exactly; None if they may not."""
        known = self._whole

        def is_leaf(node: Expression) -> bool:
            return node in known or node.boolean or node.static or node.op not in _WHOLE_OPERATIONS

        for node in walk(root, stop=is_leaf):
            if node not in known:
                found = self._whole_leaf(node) if is_leaf(node) else self._whole_operation(node)
                known[node] = found if found and found[0] > -(2**31) and found[1] < 2**31 else None
        return known[root]

    def _whole_leaf(self, node: Expression) -> Bounds | None:
        if node.op == "constant":
            return (node.value, node.value) if node.value.is_integer() else None
        if node.boolean:
            return 0, 1
        if node.static:
            ranges = (0, _SMALL), (-_SMALL, 0)
            return next(
                (r for r in ranges if self.always((floor(node) == node) & (node >= r[0]) & (node <= r[1]))), None
            )
        if node.op == "place" or (isinstance(node, Row) and node.kind is DType.WHOLE):
            return 0, MAX_TOKENS
        return getattr(node, "whole", None)

    def _whole_operation(self, node: Expression) -> Bounds | None:
        ranges = [self._whole[arg] for arg in node.args]
        return None if None in ranges else combine_bounds(node.op, ranges)  # type: ignore[arg-type]


_WHOLE_OPERATIONS = frozenset({"add", "sub", "mul", "minimum", "maximum", "where", "floor", "ceil"})


def describe_copy(region: Region, indices: list[int]) -> str:
    """Words such as ``tier[2].disk[0] of ``. A value that is the same in all copies has fewer indices."""
    return f"{name} of " if (name := region.copy_name(indices)) else ""


def message_for(requirement: Requirement, value: float) -> str:
    if requirement.found is requirement.holds:
        return requirement.demand
    spelt = "it" if requirement.found.op == "constant" else repr(requirement.found)
    return f"{requirement.demand}, but {spelt} is {value:.12g}"
