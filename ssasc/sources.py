"""Where the package's own source lies, and which source this process runs.

The files on disk may be replaced while a process is open, so each module's source is noted as it is imported.
Caches and stores tell one release's work from another's by digests of those notes.
"""

import ast
import functools
import hashlib
import importlib.util
import sys
import threading
from collections.abc import Iterable, Sequence
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGE = Path(__file__).parent

_TOP_LEVEL = ("distributions", "models")  # beside the package in a checkout, and inside it in a wheel
_IS_CHECKOUT = (PACKAGE / "models.py").is_file()  # a wheel leaves the stand-ins out

_sources: dict[Path, bytes] = {}
_parsing = threading.Lock()  # some releases of Python 3.11 fail when two threads parse at once, as a cluster's would


def locate(name: str) -> Path:
    """A file or folder by its path within the installed package, such as ``models/rail.py``."""
    return (PACKAGE.parent if _IS_CHECKOUT and name.partition("/")[0] in _TOP_LEVEL else PACKAGE) / name


def load_top_level(module_name: str) -> None:
    """Puts a top-level folder of the checkout in the place of the stand-in that is being imported."""
    spec = importlib.util.spec_from_file_location(module_name, locate(module_name.split(".")[-1]) / "__init__.py")
    assert spec and spec.loader and spec.origin
    _note(Path(spec.origin))
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def source_files(paths: Iterable[Path]) -> list[Path]:
    """Files, and all that is below folders. A path that holds no source is a mistake in the list."""
    files = []
    for path in paths:
        found = [path] if path.is_file() else sorted(path.rglob("[!.]*.py"), key=lambda file: file.parts)
        if not found:
            raise FileNotFoundError(f"There is no source at {path}, which a digest must cover.")
        files += found
    for file in files:
        source_of(file)
    return files


def source_of(file: Path) -> bytes:
    """As it was imported. Until it is imported, as it was when first asked for."""
    if file not in _sources:
        _note(file)
    return _sources[file]


def code_digest(files: Iterable[Path]) -> str:
    """The same whatever the comments, docstrings, layout and version of Python."""
    with _parsing:
        return hashlib.sha256(b"".join(_digest_of_code(source_of(file)) for file in files)).hexdigest()


@functools.cache
def _digest_of_code(source: bytes) -> bytes:
    words: list[str] = []
    _spell(ast.parse(source), words)
    return hashlib.sha256(" ".join(words).encode()).digest()


def _spell(node: object, words: list[str]) -> None:
    """``ast.dump`` differs between versions of Python, which add fields. Here an empty field leaves no trace."""
    if isinstance(node, ast.Constant):
        words.append(ascii(node.value))
    elif isinstance(node, ast.AST):
        words.append(f"{type(node).__name__}(")
        for field in node._fields:
            value = getattr(node, field, None)
            items = value if isinstance(value, list) else () if value is None else (value,)
            for item in items:
                if not _is_idle(item, node):
                    words.append(field)
                    _spell(item, words)
        words.append(")")
    else:
        words.append(ascii(node))


def _is_idle(node: object, parent: ast.AST) -> bool:
    """A docstring, or the empty text that some versions of Python put in an f-string."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return isinstance(parent, ast.JoinedStr) and isinstance(node, ast.Constant) and not node.value


def _note(file: Path) -> None:
    _sources[file] = file.read_bytes()


class _ImportWatcher:
    """Notes the source of each module of the package, and leaves the importing to Python."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> None:
        if name.startswith("ssasc.") and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            _note(Path(spec.origin))


sys.meta_path.insert(0, _ImportWatcher())
