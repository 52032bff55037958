"""After a firing: bringing up to date whatever reads a row that changed, and nothing else.

A watcher in the firing's own scope or an enclosing one has a single copy to refresh, and is written in line. One in
another scope has many, and is called for each copy below the deepest scope in which the change is confined.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ssasc.compiler.codegen import locally_enabled
from ssasc.compiler.codegen.arithmetic import Computed
from ssasc.compiler.codegen.cached_values import refresh_value
from ssasc.compiler.codegen.lanes import KernelModule, Lanes
from ssasc.compiler.codegen.signals import nominate
from ssasc.compiler.codegen.timers.dispatch import code_of
from ssasc.compiler.llvm.builder import FALSE, TRUE, Local, Operand
from ssasc.compiler.program.cached_values import CachedValue
from ssasc.compiler.program.timers import ImmediateTimer, MultiServer, Timer, WaitingGroup
from ssasc.compiler.rows import DType, is_static, rows_read
from ssasc.expressions import Expression, Region, walk

Watcher = CachedValue | Timer | WaitingGroup

# Code written in line is faster, but takes time to compile.
_INLINE_NODES, _INLINE_ACTIVITIES, _INLINE_READERS = 80, 48, 6


@dataclass(frozen=True)
class Change:
    """A row may have changed in the copies below ``anchor``, if the flag is set. Without a flag it surely has."""

    anchor: Region
    flag: Local | None


class Propagator:
    def __init__(self, module: KernelModule) -> None:
        self.module = module
        self.program = program = module.program
        self.timers = [firing.timer for firing in program.firings]
        self.local = {firing.timer: firing.local for firing in program.firings}
        watchers: list[Watcher] = [*program.cached_values, *self.timers, *program.groups]
        self._order = {watcher: position for position, watcher in enumerate(watchers)}
        self._readers: dict[Expression, list[Watcher]] = {}
        represented = {group.members for group in program.groups}
        for watcher in self._order:
            for row in rows_read(*watcher.watched()):
                if not (watcher in represented and row.region is program.root):
                    self._readers.setdefault(row, []).append(watcher)

    def refresh_all(self, lanes: Lanes) -> None:
        changed = lanes.f.local(FALSE)
        for watcher in self._order:
            self._call_copies(lanes, watcher, self.program.root, lanes.all_chunks(), changed, False)

    def propagate(self, lanes: Lanes, fired: Timer, changed: dict[Expression, Local | None]) -> None:
        pending: dict[Watcher, list[tuple[Expression | None, Change]]] = {fired: [(None, Change(fired.region, None))]}
        high_fan_out: list[tuple[Expression, Change]] = []

        def announce(row: Expression, change: Change) -> None:
            readers = self._readers.get(row, [])
            if sum(not isinstance(reader, CachedValue) for reader in readers) > _INLINE_READERS:
                high_fan_out.append((row, change))
                readers = [reader for reader in readers if isinstance(reader, CachedValue)]
            for reader in readers:
                pending.setdefault(reader, []).append((row, change))

        for row, flag in changed.items():
            assert row.region
            announce(row, Change(row.region, flag))
        while pending:
            watcher = min(pending, key=self._order.__getitem__)
            causes = pending.pop(watcher)
            for anchor in dict.fromkeys(change.anchor for _, change in causes):
                mine = [(row, change.flag) for row, change in causes if change.anchor is anchor]
                flag = lanes.f.local(FALSE)
                flag.set(FALSE)
                with lanes.f.branch(_any_set(lanes, [flag for _, flag in mine])), lanes.block():
                    self._refresh(lanes, watcher, anchor, fired.region, flag, [row for row, _ in mine])
                for row in watcher.written() if isinstance(watcher, CachedValue) else []:
                    announce(row, Change(anchor if anchor.encloses(row.region) else row.region, flag))
        for row, change in high_fan_out:
            with lanes.f.branch(_any_set(lanes, [change.flag])), lanes.block():
                self._call(lanes, self._waker(row, change.anchor), lanes.record, None)

    def _refresh(
        self,
        lanes: Lanes,
        watcher: Watcher,
        anchor: Region,
        home: Region,
        changed: Local,
        rows: list[Expression | None],
    ) -> None:
        if watcher.region is anchor and anchor.encloses(home) and self._is_small(watcher):
            self._body(lanes, watcher, changed)
        else:
            only_enabled = all(row is not None and row.region is not watcher.region for row in rows)
            self._call_copies(lanes, watcher, anchor, None, changed, only_enabled)

    def _is_small(self, watcher: Watcher) -> bool:
        timed = isinstance(watcher, Timer) and not isinstance(watcher, ImmediateTimer)
        most = _INLINE_ACTIVITIES if timed else 3 * _INLINE_ACTIVITIES
        if isinstance(watcher, MultiServer) or (isinstance(watcher, Timer) and len(self.timers) > most):
            return False
        return len(walk(*watcher.watched(), stop=is_static)) <= _INLINE_NODES

    def _body(self, lanes: Lanes, watcher: Watcher, changed: Local) -> None:
        if isinstance(watcher, CachedValue):
            refresh_value(lanes, watcher, changed)
            return
        if isinstance(watcher, WaitingGroup):
            with lanes.f.branch(locally_enabled.any_copy(lanes, watcher.members)), lanes.block():
                nominate(lanes, watcher, watcher.gate)
            return
        if (local := self.local[watcher]) is not None:
            locally_enabled.note(lanes, watcher, local)
        code_of(watcher, lanes).refresh()

    def _call_copies(
        self,
        lanes: Lanes,
        watcher: Watcher,
        anchor: Region,
        chunks: Operand | None,
        changed: Local,
        only_enabled: bool,
    ) -> None:
        f, region = lanes.f, watcher.region
        name = self.module.helper(watcher, "refresh", lambda inner, flag: self._body(inner, watcher, flag))

        by_key = only_enabled and isinstance(watcher, ImmediateTimer) and watcher.key is not None
        by_bit = only_enabled and isinstance(watcher, Timer) and self.local[watcher] is not None
        if chunks is None and lanes.mode.vectors and isinstance(watcher, Timer) and (region is anchor or not (by_key or by_bit)):
            # Nothing in a kernel reads what a timer writes, so one call can serve all the chunks.
            lanes.call_on_exit(
                (watcher, anchor), lambda some: self._call_copies(lanes, watcher, anchor, some, changed, False)
            )
            return

        def call(record: Operand) -> None:
            changed.set(f.binary("or", changed.get(), f.compare("ne", self._call(lanes, name, record, chunks), 0)))

        def call_instance(instance: Operand) -> None:
            call(lanes.record_of(region, instance))

        if region is anchor:
            call(lanes.record)
            return
        below = lanes.number("copies below", region, anchor.depth)
        first = f.binary("mul", lanes.instance(anchor), below)
        end = f.binary("add", first, below)
        if only_enabled and isinstance(watcher, ImmediateTimer) and watcher.key is not None:
            named = lanes.value((watcher.key >= 0) & (watcher.key < Computed(below)), DType.MASK)
            keys = lanes.value(watcher.key, DType.WHOLE)
            with f.each_bit(f.lane_bits(named)) as lane:
                call_instance(f.convert(f.lane(keys, lane), "i64"))
            return
        if not (only_enabled and isinstance(watcher, Timer) and self.local[watcher] is not None):
            with f.count(first, end) as instance:
                call_instance(instance)
            return
        with locally_enabled.each(lanes, watcher, first, end) as instance:
            call_instance(instance)

    def _waker(self, row: Expression, anchor: Region) -> str:
        """One function for all the activities that read a row, lest the code grow with their number squared."""

        def body(lanes: Lanes, changed: Local) -> None:
            for reader in self._readers[row]:
                if not isinstance(reader, CachedValue):
                    self._call_copies(lanes, reader, anchor, None, changed, reader.region is not row.region)

        return self.module.helper((id(row), anchor), "wake", body)

    def _call(self, lanes: Lanes, name: str, record: Operand, chunks: Operand | None) -> Operand:
        lanes.forget()
        return lanes.call(name, record, chunks)


def _any_set(lanes: Lanes, flags: Iterable[Local | None]) -> Operand:
    result = FALSE
    for flag in dict.fromkeys(flags):
        result = lanes.f.binary("or", result, TRUE if flag is None else flag.get())
    return result
