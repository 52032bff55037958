"""Runs the compiler's stages in turn. A model keeps what has been compiled for it."""

from __future__ import annotations

import functools
import threading
from dataclasses import dataclass, field

from ssasc.compiler.analysis.definedness import defined
from ssasc.compiler.analysis.facts import Facts
from ssasc.compiler.codegen.abi import Layout
from ssasc.compiler.codegen.kernels import write_kernels
from ssasc.compiler.llvm import jit
from ssasc.compiler.mode import Mode
from ssasc.compiler.program.lowering import Lowering
from ssasc.compiler.program.measures import Observations
from ssasc.compiler.program.program import Program
from ssasc.compiler.program.run_kinds import RunKind
from ssasc.expressions import Expression
from ssasc.language.measures import measure_expressions
from ssasc.language.model import Model, declarations
from ssasc.language.sweeps import Sweep

_lock = threading.RLock()


@dataclass(eq=False)
class Compiled:
    """A program with its kernels, which are turned into machine code when first needed."""

    program: Program
    ir: str
    layout: Layout
    answers: dict[Expression, bool]  # it serves every sweep that gives these answers
    _addresses: dict[str, int] = field(default_factory=dict)

    @functools.cached_property
    def _code(self) -> jit.llvm.ExecutionEngine:
        return jit.machine_code(self.ir)

    def address(self, kernel: str) -> int:
        """0 if the program has no such kernel."""
        if kernel not in self._addresses:
            with _lock:
                self._addresses[kernel] = self._code.get_function_address(kernel)
        return self._addresses[kernel]


@dataclass
class _Cache:
    observations: dict[tuple[str, ...], Observations] = field(default_factory=dict)
    programs: dict[tuple[RunKind, Mode], list[Compiled]] = field(default_factory=dict)


def _cache(model: Model) -> _Cache:
    return declarations(model).cache.setdefault(_Cache, _Cache())


def facts_for(model: Model, sweep: Sweep) -> Facts:
    """Checks the model's counts of copies over the sweep."""
    return Facts(sweep, declarations(model).regions.values())


def observe(model: Model, measures: tuple[str, ...], facts: Facts) -> Observations:
    """What runs must keep and read for the measures, after checking those against the sweep."""
    facts.sweep.need(x for name in measures for x in measure_expressions(model.measures[name]))
    with _lock:
        cache = _cache(model).observations
        if measures not in cache:
            cache[measures] = Observations(model, measures)
    found = cache[measures]
    undefined = [(owner, need) for owner, x in found.fixed for need in defined(x, facts.always)]
    for owner, requirement in [*undefined, *found.requirements]:
        facts.demand(owner, declarations(model).root, requirement)
    return found


def compile_runs(run_kind: RunKind, facts: Facts, mode: Mode) -> Compiled:
    """The kernels for one kind of run on one engine, after checking the model against the sweep."""
    with _lock:
        cache = _cache(run_kind.model).programs.setdefault((run_kind, mode), [])
        if compiled := next((known for known in cache if facts.agree(known.answers)), None):
            compiled.program.check(facts)
            return compiled
        asked = facts.fresh()
        program = Lowering(run_kind, asked, mode).program()
        program.check(facts)
        ir, layout = write_kernels(program, asked, jit.vector_width() if mode.vectors else 1)
        cache.append(compiled := Compiled(program, ir, layout, asked.answers))
        return compiled
