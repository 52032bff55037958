"""The designs of a search, as points with one coordinate for each parameter that varies.

A coordinate from 0 to 1 covers its parameter's range. Beyond that, levels stay at their end, and a continuous
parameter turns back, so every point is a design.
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssasc.arrays import Flags, Floats
from ssasc.errors import LimitError, SweepError
from ssasc.language.filters import Filter, meets
from ssasc.language.model import Model
from ssasc.language.sampling import LogRange, Range, read_range, spread
from ssasc.language.sweeps import read_sweep

MAX_DIMENSIONS = 100

_DIGITS = 6  # to which a continuous range is resolved, so that a design is printed as it was run
_NEAR_AN_END = 1e-4  # of a continuous range: this near, a value is the end itself
_MOST_SAMPLED = 2**18  # points, in looking for designs that meet the filter
_STEPS = (1 / 1024, 1 / 256, 1 / 32, 1 / 8)  # from a design to its neighbours
_FEW_LEVELS = 8  # all of which are neighbours, since they may stand for choices that have no order


class Space:
    """``levels`` has the number of levels of each coordinate, which is 0 where it is continuous."""

    def __init__(self, model: Model, ranges: Any, where: Filter | None) -> None:
        if not isinstance(ranges, Mapping):
            raise SweepError(
                f"A space is a dict of ranges, such as {{'life': (100, 900), 'crew': range(1, 4)}}, not a "
                f"{type(ranges).__name__}. To choose from a list of designs, use rank."
            )
        if not ranges:
            raise SweepError("The space is empty. Give the range of at least one parameter.")
        self.ranges = {name: _ordered(name, read_range(name, given)) for name, given in ranges.items()}
        self._varied = [name for name, values in self.ranges.items() if _count(values) != 1]
        self.levels = np.array([_count(self.ranges[name]) for name in self._varied], np.int64)
        if len(self.levels) > MAX_DIMENSIONS:
            raise LimitError(f"The space varies {len(self.levels):,} parameters, past the limit of {MAX_DIMENSIONS}.")
        read_sweep(model, self.designs(np.zeros((1, len(self.levels)))))
        self._where = where
        self._defaults = {
            name: parameter.default
            for name, parameter in model.parameters.items()
            if name not in self.ranges and parameter.default is not None
        }

    def keywords(self) -> dict[str, Any]:
        """As the user would spell them. A filter that is no text is only named."""
        ranges = ", ".join(f"{name!r}: {_spelt(values)}" for name, values in self.ranges.items())
        where = self._where if isinstance(self._where, str | None) else _Code("where")
        return {"space": _Code(f"{{{ranges}}}"), **({} if where is None else {"where": where})}

    def designs(self, points: Floats) -> pd.DataFrame:
        """A row for each point."""
        coordinates = dict(zip(self._varied, points.T, strict=True))
        return pd.DataFrame(
            {
                name: _values(values, coordinates.get(name, np.zeros(len(points))))
                for name, values in self.ranges.items()
            }
        )

    def allows(self, points: Floats) -> Flags:
        """Which points meet the filter."""
        if self._where is None:
            return np.ones(len(points), bool)
        return meets(self.designs(points).assign(**self._defaults), self._where)

    def folded(self, points: Floats) -> Floats:
        """The points from 0 to 1 that give the same designs. A level is at the middle of its part."""
        counts = np.maximum(self.levels, 1)
        middles = (np.clip(np.floor(points * counts), 0, counts - 1) + 0.5) / counts
        return np.where(self.levels > 0, middles, np.abs((points + 1) % 2 - 1))

    def listed(self, most: int) -> Floats | None:
        """Every point that meets the filter, or None if there are more than ``most`` or too many to try."""
        if not self.levels.all() or math.prod(self.levels.tolist()) > 64 * most:
            return None
        points = np.array(list(itertools.product(*((np.arange(count) + 0.5) / count for count in self.levels))))
        allowed = points[self.allows(points)]
        if not len(allowed):
            raise SweepError(f"The space is empty: none of its {len(points):,} configurations meets {self._filter()}.")
        return allowed if len(allowed) <= most else None

    def sample(self, size: int, seed: int) -> Floats:
        """Up to ``size`` Sobol points that meet the filter."""
        from scipy.stats import qmc

        sequence, found = qmc.Sobol(len(self.levels), rng=seed), np.empty((0, len(self.levels)))
        while len(found) < size and sequence.num_generated < _MOST_SAMPLED:
            shares = sequence.random(sequence.num_generated or size)
            inside = np.clip(shares, 2 * _NEAR_AN_END, 1 - 2 * _NEAR_AN_END)
            points = self.folded(np.where(self.levels > 0, shares, np.arccos(1 - 2 * inside) / math.pi))
            found = np.concatenate([found, points[self.allows(points)]])
        return found[:size]

    def some(self, size: int) -> Floats:
        """Up to ``size`` points that meet the filter, and at least one. They depend on no seed."""
        if not len(found := self.sample(size, 0)):
            raise SweepError(
                f"No configuration of a large sample from the space meets {self._filter()}. Narrow the ranges. If the "
                "filter is an equation, compute one of its parameters from the others in the model."
            )
        return found

    def neighbours(self, point: Floats) -> Floats:
        """Points that differ from this one in a single coordinate, by a little or by much."""
        found = []
        for axis, count in enumerate(self.levels.tolist()):
            if 0 < count <= _FEW_LEVELS:
                coordinates = (np.arange(count) + 0.5) / count
            else:
                steps = np.maximum(_STEPS, np.array([1, 2, 4, 8]) / count) if count else np.array(_STEPS)
                coordinates = np.clip(point[axis] + np.concatenate([steps, -steps]), 0, 1)
            found += [np.where(np.arange(len(point)) == axis, coordinate, point) for coordinate in coordinates]
        return self.folded(np.array(found))

    def at_an_end(self, design: Mapping[str, float]) -> list[str]:
        """The continuous parameters that are at an end of their range."""
        return [
            name for name, values in self.ranges.items() if not _count(values) and design.get(name) in _ends(values)
        ]

    def _filter(self) -> str:
        return f"the filter {self._where!r}" if isinstance(self._where, str) else "the filter given as where"


class _Code(str):
    """Text that stands in a call without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _ordered(name: str, values: Range) -> Range:
    """Levels rise, so that neighbouring points are like designs."""
    if isinstance(values, LogRange) and not values.low < values.high:
        raise SweepError(f"The range of {name!r} needs the lower end first, but is {_spelt(values)}.")
    if isinstance(values, range):
        return values if values.step > 0 else values[::-1]
    if isinstance(values, np.ndarray):
        if wrong := [x for x in values.tolist() if not isinstance(x, numbers.Real) or x != x]:
            raise SweepError(f"The levels of {name!r} must be numbers, but one is {wrong[0]!r}.")
        return np.unique(values)
    return values


def _count(values: Range) -> int:
    return 0 if isinstance(values, LogRange | tuple) else len(values)


def _ends(values: Range) -> tuple[float, float]:
    return (values.low, values.high) if isinstance(values, LogRange) else (values[0], values[-1])


def _values(values: Range, coordinates: Floats) -> np.ndarray:
    if _count(values):
        return spread(values, np.clip(coordinates, 0, 1))
    # The cosine turns back smoothly, so an optimum at an end is found like any other.
    shares, (low, high) = (1 - np.cos(math.pi * coordinates)) / 2, _ends(values)
    found = spread(values, shares)
    widths = found * min(math.log(high / low), 1) if isinstance(values, LogRange) else high / 2 - low / 2
    decimals = np.clip(_DIGITS - 1 - np.floor(np.log10(widths)), -300, 300)
    power = 10 ** np.abs(decimals)
    with np.errstate(over="ignore"):
        rounded = np.where(decimals > 0, np.round(found * power) / power, np.round(found / power) * power)
    return np.select(
        [shares < _NEAR_AN_END, shares > 1 - _NEAR_AN_END], [low, high], np.clip(rounded, low, high) + 0.0
    )  # never -0


def _spelt(values: Range) -> str:
    if isinstance(values, LogRange):
        return f"ssasc.log_range({values.low!r}, {values.high!r})"
    return repr(values.tolist() if isinstance(values, np.ndarray) else values)
