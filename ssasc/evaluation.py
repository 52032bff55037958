"""Expressions evaluated with NumPy, for many configurations and copies at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssasc.arrays import Floats
from ssasc.expressions import ARITHMETIC, GATHERS, SPECIAL, Expression, Region, fold, walk


def exists(region: Region) -> Expression:
    """Whether a copy is there: a swept count is laid out at its largest."""
    return fold("and", (part.index < part.count for part in region.path[1:] if part.count.op != "constant"), 1)


class Evaluator:
    """Values are arrays of floats. The last axis is the configuration, and axis ``-1 - d`` the copy at depth ``d``.

    ``given`` holds the parameters, and any other leaves. A place that is not given has its initial tokens.
    """

    def __init__(self, given: Mapping[Any, ArrayLike]) -> None:
        self._values: dict[Expression, Floats] = {leaf: np.asarray(value, float) for leaf, value in given.items()}
        self._counts: dict[Region, int] = {}

    def __call__(self, root: Expression) -> Floats:
        if root not in self._values:
            self.compute(root)
        return self._values[root]

    def compute(self, *roots: Expression) -> None:
        """Many expressions are quicker to compute together than one by one."""
        values = self._values
        with np.errstate(all="ignore"):
            for node in walk(*roots, stop=values.__contains__):
                if node not in values:
                    values[node] = np.asarray(self._compute(node), float)

    def count(self, region: Region) -> int:
        """The most copies that any configuration has of the region, within one copy of its parent."""
        if region not in self._counts:
            counts = self(region.count) * self(exists(region.parent)) if region.parent else self(region.count)
            self._counts[region] = int(np.nanmax(counts, initial=0))
        return self._counts[region]

    def _compute(self, node: Expression) -> ArrayLike:
        args = [self._values[arg] for arg in node.args]
        if node.op == "constant":
            return node.value
        if node.op in ARITHMETIC:
            return ARITHMETIC[node.op](*args)
        if node.op in SPECIAL:
            from scipy import special

            return getattr(special, node.op)(*args)
        if node.op in GATHERS:
            return self._gather(node.op, node.value, args[0])
        if node.op == "lookup":
            return node.value.take(args[0].astype(int), mode="clip")
        if node.op in ("now", "element"):  # as at the start of a run
            return 0
        if node.op == "index" and node.region:
            return np.arange(self.count(node.region)).reshape(-1, *[1] * node.region.depth)
        return self(node.initial)  # type: ignore[attr-defined]

    def _gather(self, op: str, region: Region, terms: Floats) -> ArrayLike:
        present = self(region.index) < self(region.count)
        terms = np.where(present, terms, float(op == "all"))
        return getattr(np, op)(terms, axis=-1 - region.depth)
