"""A digest of the source stands for the code that is loaded, and for nothing else."""

import ast
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ssasc.sources import code_digest, source_files
from ssasc.studies.store.fingerprints import revision

ROOT = Path(__file__).parent.parent
CODE = 'def rate(x, y=2):\n    """Per hour."""\n    if x:\n        y += 1\n    return f"{x:{y}}", x * (y + 1)\n'


def digest_of(folder, text):
    """The file lies two folders down. Each text gets a folder of its own, as a file is read only once."""
    top = folder / str(len(list(folder.iterdir())))
    (top / "inner").mkdir(parents=True)
    (top / "inner" / "loop.py").write_bytes(text.encode())
    return code_digest(source_files([top]))


@pytest.mark.parametrize(
    ("old", "new"),
    [("Per hour", "Per day"), ('    """Per hour."""\n', "\n\n"), ("x:\n", "(\n x):  # why\n"), ("\n", "\r\n")],
)
def test_comments_docstrings_and_layout_change_no_digest(tmp_path, old, new):
    assert digest_of(tmp_path, CODE.replace(old, new)) == digest_of(tmp_path, CODE)


@pytest.mark.parametrize(
    ("old", "new"), [("y=2", "y=2.0"), ("(y + 1)", "y + 1"), ("    return", "        return"), ("{x:", " {x:")]
)
def test_any_change_of_code_changes_the_digest(tmp_path, old, new):
    assert digest_of(tmp_path, CODE.replace(old, new)) != digest_of(tmp_path, CODE)


@pytest.mark.parametrize("path", ["moved.py", "empty"])
def test_a_path_without_source_is_not_skipped(tmp_path, path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(FileNotFoundError, match=path):
        source_files([tmp_path / path])


def test_a_checkout_needs_no_symbolic_links():
    assert [path for path in (ROOT / "ssasc").rglob("*") if path.is_symlink()] == []


def test_each_module_of_the_distributions_has_its_stub():
    modules = {file.stem for file in (ROOT / "distributions").glob("*.py")} - {"__init__"}
    stubs = {file.stem: file.read_text() for file in (ROOT / "ssasc" / "distributions").glob("*.pyi")}
    assert stubs == {name: f"from distributions.{name} import *\n" for name in modules}, "`make stubs` writes them."


@pytest.mark.parametrize("file", ["ssasc/expressions.py", "distributions/_law.py"])
def test_a_process_that_outlives_an_upgrade_keeps_its_revision(tmp_path, file):
    for folder in ("ssasc", "distributions", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.nb?"))
    program = f"""
import importlib, ssasc
open({file!r}, "a").write("UPGRADED = True")
from ssasc.studies.store.fingerprints import revision
print(revision())
importlib.reload(importlib.import_module("ssasc.{file.removeprefix("ssasc/")[:-3].replace("/", ".")}"))
print(revision())
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)
    before_loading_it, after = printed.split()
    assert before_loading_it == revision() != after


def test_threads_do_not_parse_at_once(tmp_path, monkeypatch):
    parse, parsing, overlaps = ast.parse, [], []

    def slowly(source):
        overlaps.append(len(parsing))
        parsing.append(source)
        time.sleep(0.02)
        parsing.remove(source)
        return parse(source)

    files = [tmp_path / f"{number}.py" for number in range(4)]
    for file in files:
        file.write_text(f"name = {str(file)!r}\n")
    with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
        patch.setattr(ast, "parse", slowly)
        digests = set(pool.map(lambda file: code_digest([file]), files))
    assert len(digests) == 4 and overlaps == [0] * 4
