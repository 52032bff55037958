"""Cutting a sweep into tiles of like configurations, so that most lanes fire at a tick."""

import functools

import numpy as np
from numpy.typing import NDArray

from ssasc.arrays import Integers
from ssasc.compiler.program.program import Program
from ssasc.compiler.program.timers import Method, PeriodicTimer, ThinnedHazard
from ssasc.compiler.rows import static_operands
from ssasc.distributions._law import law_expressions
from ssasc.expressions import Expression, log, maximum
from ssasc.language.sweeps import Sweep

WIDEST_VECTOR = 16  # tiles are the same on every processor


@functools.lru_cache(maxsize=8)
def traits(program: Program) -> list[Expression]:
    """What moves the rates, on a logarithmic scale, and the probabilities of cases."""
    found = [log(maximum(region.count, 0.5)) for region in program.regions]
    found += [log(1 + abs(place.initial)) for place in program.places]
    any_thinned = any(firing.timer.method is Method.THINNED for firing in program.firings)
    for firing in program.firings:
        timer = firing.timer
        if isinstance(timer, ThinnedHazard):
            rates = [timer.hazard.typical]
        else:
            rates = static_operands(timer.speed, *law_expressions(timer.activity.delay))
        # Lanes run ahead to their own scheduled events, so it matters less how those delays differ.
        weight = 0.2 if timer.method is Method.SCHEDULED and any_thinned and not isinstance(timer, PeriodicTimer) else 1
        found += [weight * log(maximum(abs(rate), 1e-30)) for rate in rates]
        found += [x for case in firing.outcomes for x in static_operands(case.probability) if not x.boolean]
        found += [0.25 * log(1 + abs(limit)) for limit in static_operands(timer.enabled) if not limit.boolean]
    found += [log(maximum(time, 1e-30)) for _, time in program.run_kind.readings if not program.run_kind.long]
    return [x for x in dict.fromkeys(found) if x.region is not None]


def measure_traits(program: Program, sweep: Sweep, members: Integers) -> NDArray[np.float32]:
    """A row for each trait that varies among the members. One that varies by copy is taken at its mean."""
    rows: dict[bytes, NDArray[np.float32]] = {}
    first_block = functools.cache(lambda size: sweep.evaluator(members[:size]))  # the traits share their parts
    for trait in traits(program):
        size = 2**16 if not trait.region or not trait.region.depth else 64
        blocks = [first_block(size)(trait)]
        if not blocks[0].ndim or (blocks[0].shape[-1] == 1 and len(members) > 1):
            continue
        blocks += [sweep.evaluator(members[first : first + size])(trait) for first in range(size, len(members), size)]
        means = [
            np.nan_to_num(block, posinf=100, neginf=-100).reshape(-1, block.shape[-1]).mean(axis=0) for block in blocks
        ]
        row = np.concatenate(means).astype(np.float32)
        if len(row) == len(members) and row.max() > row.min():
            rows.setdefault(np.round(np.abs(row[:256] - row[0]), 4).tobytes() + np.ptp(row).round(3).tobytes(), row)
    return np.array(list(rows.values()), np.float32).reshape(-1, len(members))


def cut_tiles(program: Program, sweep: Sweep, members: Integers, size: int, one: bool = False) -> list[Integers]:
    """Halves along the trait that is spread widest until a part fits a tile, which is then sorted by its own.

    With ``one``, only a tile from the middle of the sweep is made.
    """
    if len(members) <= WIDEST_VECTOR:
        return [members]
    tiles, parts = [], [(members, measure_traits(program, sweep, members))]
    while parts:
        part, values = parts.pop()
        spread = values[:, :: max(len(part) // 2048, 1) | 1].std(axis=1)
        if len(part) <= size:
            tiles.append(part[np.lexsort(values[np.argsort(spread)[-2:]])] if len(values) else part)
            continue
        order = np.argsort(values[spread.argmax()], kind="stable") if len(values) else np.arange(len(part))
        pieces = -(-len(part) // size)
        middle = len(part) * (pieces // 2) // pieces
        middle = min(middle + -middle % WIDEST_VECTOR, pieces // 2 * size)
        halves = [order[middle:], order[:middle]]
        parts += [(part[half], values[:, half]) for half in ([halves[pieces.bit_length() % 2]] if one else halves)]
    return tiles
