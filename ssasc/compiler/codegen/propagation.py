"""After a firing: bringing up to date whatever reads a row that changed, and nothing else.

A watcher in the firing's own scope or an enclosing one has a single copy to refresh, and is written in line. One in
another scope has many, and is called for each copy below the deepest scope in which the change is confined.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from ssasc.compiler.codegen import locally_enabled
from ssasc.compiler.codegen.arithmetic import Computed
from ssasc.compiler.codegen.cached_values import refresh_value
from ssasc.compiler.codegen.lane_arrays import FIRES
from ssasc.compiler.codegen.lanes import KernelModule, Lanes
from ssasc.compiler.codegen.signals import nominate
from ssasc.compiler.codegen.timers.dispatch import code_of
from ssasc.compiler.llvm.builder import FALSE, TRUE, Local, Operand, literal
from ssasc.compiler.program.cached_values import CachedValue
from ssasc.compiler.program.disabling import can_only_disable
from ssasc.compiler.program.program import Firing
from ssasc.compiler.program.timers import ImmediateTimer, MultiServer, Timer, WaitingGroup
from ssasc.compiler.rows import DType, is_static, rows_read
from ssasc.expressions import Expression, Region, conjuncts, constant, fold, walk

Watcher = CachedValue | Timer | WaitingGroup

# Code written in line is faster, but takes time to compile.
_INLINE_NODES, _INLINE_ACTIVITIES, _INLINE_READERS = 80, 48, 6


@dataclass(frozen=True)
class Change:
    """A row may have changed in the copies below ``anchor``, if the flag is set. Without a flag it surely has."""

    anchor: Region
    flag: Local | None


@dataclass(frozen=True)
class Refresh:
    """Of a watcher's copies below ``anchor``, if any of the flags is set."""

    watcher: Watcher
    anchor: Region
    from_outside: bool  # no row of the watcher's own scope has changed
    flags: tuple[Local | None, ...]
    changed: Local  # whether that moved a cached value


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
        for watcher in self._order:
            self._call_copies(lanes, watcher, self.program.root, lanes.all_chunks())

    def propagate(self, lanes: Lanes, firing: Firing, changed: dict[Expression, Local | None]) -> None:
        refreshes, high_fan_out = self._plan(lanes, firing, changed)
        # Neighbours with one cause share a branch, and so whatever they compute alike.
        for flags, group in itertools.groupby(refreshes, lambda refresh: refresh.flags):
            for refresh in (together := list(group)):
                refresh.changed.set(FALSE)
            with _if_any_set(lanes, flags):
                for refresh in together:
                    self._refresh(lanes, refresh, firing.timer.region)
        for row, change in high_fan_out:
            with _if_any_set(lanes, [change.flag]):
                self._wake(lanes, row, change.anchor)

    def _plan(
        self, lanes: Lanes, firing: Firing, changed: dict[Expression, Local | None]
    ) -> tuple[list[Refresh], list[tuple[Expression, Change]]]:
        """The refreshes in their order, and the rows that have too many readers for each to be written here."""
        fired, refreshes, high_fan_out = firing.timer, [], []
        pending: dict[Watcher, list[tuple[Expression | None, Change]]] = {fired: [(None, Change(fired.region, None))]}

        def announce(row: Expression, change: Change) -> None:
            readers = [x for x in self._readers.get(row, []) if not self._is_unmoved(x, row, firing)]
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
                rows, flags = zip(*((row, x.flag) for row, x in causes if x.anchor is anchor), strict=True)
                from_outside = all(row is not None and row.region is not watcher.region for row in rows)
                flags = (None,) if None in flags else tuple(dict.fromkeys(flags))
                refreshes.append(Refresh(watcher, anchor, from_outside, flags, flag := lanes.f.local(FALSE)))
                for row in watcher.written() if isinstance(watcher, CachedValue) else []:
                    announce(row, Change(anchor if anchor.encloses(row.region) else row.region, flag))
        return refreshes, high_fan_out

    def _is_unmoved(self, watcher: Watcher, row: Expression, firing: Firing) -> bool:
        """An immediate activity need not hear of what can only disable it, since it looks again before it fires."""
        if not isinstance(watcher, ImmediateTimer) or (
            self.local[watcher] is not None and row.region is watcher.region
        ):
            return False
        return can_only_disable(firing, row, watcher, self.module.facts)

    def _refresh(self, lanes: Lanes, refresh: Refresh, home: Region) -> None:
        watcher, anchor = refresh.watcher, refresh.anchor
        if watcher.region is anchor and anchor.encloses(home) and self._is_small(watcher):
            self._body(lanes, watcher, refresh.changed)
        elif isinstance(watcher, Timer):
            self._call_timer(lanes, watcher, anchor, refresh.from_outside)
        else:
            refresh.changed.set(self._call_copies(lanes, watcher, anchor))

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

    def _call_copies(self, lanes: Lanes, watcher: Watcher, anchor: Region, chunks: Operand | None = None) -> Operand:
        """Refreshes every copy below the anchor, by default in the present chunk. Returns whether a value changed."""
        f, changed = lanes.f, lanes.f.local(FALSE)
        changed.set(FALSE)
        with nullcontext() if watcher.region is anchor else f.count(*_copies_below(lanes, watcher, anchor)) as instance:
            changed.set(f.binary("or", changed.get(), f.compare("ne", self._call(lanes, watcher, instance, chunks), 0)))
        return changed.get()

    def _call_timer(self, lanes: Lanes, timer: Timer, anchor: Region, from_outside: bool) -> None:
        """Where the change is ``from_outside`` the timer's scope, only the copies that it may concern are refreshed."""
        immediate = isinstance(timer, ImmediateTimer) and not timer.always_checks
        key = timer.key if isinstance(timer, ImmediateTimer) else None
        from_outside &= timer.region is not anchor
        fired = FIRES if lanes.mode.vectors else constant(1)
        gate = fired & _gate(timer, anchor) if immediate and from_outside else constant(1)
        with lanes.if_any(gate := lanes.hold(gate)):
            if from_outside and key is not None:
                self._call_named(lanes, timer, key, gate)
            elif from_outside and self.local[timer] is not None:
                with locally_enabled.each(lanes, timer, *_copies_below(lanes, timer, anchor)) as instance:
                    self._call(lanes, timer, instance)
            else:  # nothing in a kernel reads what a timer writes, so one call at the end serves all chunks
                lanes.call_on_exit((timer, anchor), lambda chunks: self._call_copies(lanes, timer, anchor, chunks))

    def _call_named(self, lanes: Lanes, timer: Timer, key: Expression, wanted: Expression) -> None:
        """Refreshes each copy whose index is the key of some wanted lane."""
        f, count = lanes.f, Computed(lanes.number("copies below", timer.region, 0))
        left, keys = f.local(literal("i32", 0)), lanes.value(key, DType.WHOLE)
        left.set(f.lane_bits(lanes.value(wanted & (key >= 0) & (key < count), DType.MASK)))
        with f.repeat(lambda: f.compare("ne", left.get(), 0)):
            index = f.lane(keys, f.lowest_bit(left.get()))
            left.set(f.binary("and", left.get(), f.lane_bits(f.compare("ne", keys, index))))
            self._call(lanes, timer, f.convert(index, "i64"))

    def _wake(self, lanes: Lanes, row: Expression, anchor: Region) -> None:
        """One function for all the activities that read a row, lest the code grow with their number squared."""

        def body(inner: Lanes, changed: Local) -> None:
            for reader in self._readers[row]:
                if isinstance(reader, Timer):
                    self._call_timer(inner, reader, anchor, reader.region is not row.region)
                elif isinstance(reader, WaitingGroup):
                    self._call_copies(inner, reader, anchor)

        name = self.module.helper((id(row), anchor), "wake", body)
        lanes.forget()
        lanes.call_on_exit(name, lambda chunks: lanes.call(name, lanes.record, chunks))

    def _call(self, lanes: Lanes, watcher: Watcher, instance: Operand | None, chunks: Operand | None = None) -> Operand:
        """Refreshes one copy; without an ``instance``, the one that the kernel acts for or within."""
        name = self.module.helper(watcher, "refresh", lambda inner, flag: self._body(inner, watcher, flag))
        lanes.forget()
        return lanes.call(name, lanes.record if instance is None else lanes.record_of(watcher.region, instance), chunks)


def _copies_below(lanes: Lanes, watcher: Watcher, anchor: Region) -> tuple[Operand, Operand]:
    """The first of the watcher's copies within the present copy of the anchor, and the end of them."""
    count = lanes.number("copies below", watcher.region, anchor.depth)
    first = lanes.f.binary("mul", lanes.instance(anchor), count)
    return first, lanes.f.binary("add", first, count)


def _gate(timer: Timer, anchor: Region) -> Expression:
    """The part of the enabling that is the same for all copies below the anchor."""
    return fold("and", (x for x in conjuncts(timer.enabled) if x.region is None or x.region.encloses(anchor)), 1)


@contextmanager
def _if_any_set(lanes: Lanes, flags: Iterable[Local | None]) -> Iterator[None]:
    result = FALSE
    for flag in flags:
        result = lanes.f.binary("or", result, TRUE if flag is None else flag.get())
    with lanes.if_any(Computed(result)):
        yield
