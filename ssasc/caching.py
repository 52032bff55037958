"""Loops that Numba compiles once, and keeps on disk. A cache that is unwritable or damaged costs only time."""

import contextlib
import functools
import gc
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core import caching, event, serialize

from ssasc.sources import source_files, source_of


def cached(**options: Any) -> Callable[[Any], Any]:
    """``njit`` with a cache, named by a digest of all that the compiled code can depend on.

    Numba watches only the function's own file, and so would miss a change to what it inlines or takes as a constant.
    """

    def compile_once(function: Any) -> Any:
        function.__qualname__ += f"_{_digest(sys.modules[function.__module__])}"
        dispatcher = njit(**options)(function)
        dispatcher.compile = _without_collecting()(dispatcher.compile)
        try:
            dispatcher._cache = _Cache(function)  # what ``cache=True`` does, with our class
        except (RuntimeError, OSError):  # no folder can be written
            dispatcher._cache = _NoCache()
        return dispatcher

    return compile_once


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes so many objects that Python would search the whole heap for garbage again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


# The digest


@functools.cache
def _digest(module: ModuleType) -> str:
    """Of the module's folder, and of whatever its loops can reach outside it."""
    folder = _file(module).parent
    parts = [*map(source_of, source_files([folder])), *_reachable(module, folder, {module})]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:8]


def _reachable(module: ModuleType, folder: Path, seen: set[ModuleType]) -> Iterator[bytes]:
    """The values of the module's constants, and the source of the functions, classes and modules that it imports."""
    for name, value in vars(module).items():
        if name.startswith("__"):
            continue
        if _is_constant(value):
            yield name.encode() + (value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        elif (home := _home(value, module)) and home not in seen:
            yield source_of(_file(home))
            # Compiled code can read the globals of these in turn.
            if value is home or type(value).__module__.startswith("numba.") or _file(home).is_relative_to(folder):
                seen.add(home)
                yield from _reachable(home, folder, seen)


def _is_constant(value: object) -> bool:
    """Whether Numba would freeze it into the code."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | np.ndarray)


def _home(value: object, importer: ModuleType) -> ModuleType | None:
    """The module of the importer's own package that is, or that defines, the value."""
    home = value if inspect.ismodule(value) else sys.modules.get(getattr(value, "__module__", None) or "")
    if home is None or hasattr(home, "__path__"):  # a package's attributes vary with what has been imported
        return None
    return home if home.__name__.partition(".")[0] == importer.__name__.partition(".")[0] else None


def _file(module: ModuleType) -> Path:
    return Path(inspect.getfile(module))


# The cache


class _TemporaryLocator(caching.InTreeCacheLocator):
    """For a user who can write neither beside the package nor in a home folder."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._subfolder = self.get_suitable_cache_subpath(file)

    def get_cache_path(self) -> str:
        return str(_private_folder() / self._subfolder)


def _private_folder() -> Path:
    """A cache holds code, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):  # Windows gives each user a temporary folder
        return Path(tempfile.gettempdir(), "ssasc-cache")
    folder = Path(tempfile.gettempdir(), f"ssasc-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if folder.is_symlink() or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to other users")
    return folder


class _CheckedEntries(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, so each entry has a checksum."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)  # type: ignore[assignment]

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        checksum, data = entry
        if hashlib.sha256(data).digest() != checksum:
            raise ValueError("The entry is damaged.")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):
    _impl_class = _CheckedEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # a full disk, or a damaged index that could not be replaced
            _warn_of_no_cache(getattr(error, "strerror", None) or "its files are damaged")


class _NoCache(caching.NullCache):
    def save_overload(self, signature: Any, compiled: Any) -> None:
        _warn_of_no_cache("no folder for it can be written")


@functools.cache
def _warn_of_no_cache(cause: str) -> None:
    warnings.warn(
        f"Compiled code cannot be kept ({cause.lower()}), so every start compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )


# The notice

_PARTS = {
    "ssasc.engines.clock": "the common-clock engine",
    "ssasc.engines.lockstep": "the lockstep engine",
    "ssasc.engines.event_list": "the event-list engine",
    "ssasc.markov": "the Markov chain solver",
}


class CompilingNotice(event.Listener):
    """Says on the screen which part is being compiled, since that is the one long wait that a user has."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        part = next((words for name, words in _PARTS.items() if module.startswith(name)), None)
        watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        if part and watched and part not in self._told:
            self._told.add(part)
            print(f"Compiling {part}. This takes some seconds, once after installing.", file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", CompilingNotice())
