"""The kernels' cache never serves old code. Each test edits a tiny package and runs it anew."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

SOURCES = {
    "__init__.py": "from mrscli import source\n",
    "constants.py": "INTERCEPT, SLOPE = range(2)\n",
    "settings.py": "SCALE = 1\n",
    "pairs.py": """
from typing import NamedTuple
class Pair(NamedTuple):
    left: int
    right: int
""",
    "helpers.py": """
from mrscli.compiled import inline
from mrscli.constants import SLOPE
@inline
def slope(pair):
    return pair[SLOPE] + 0
""",
    "kernels.py": """
from mrscli import settings
from mrscli.compiled import kernel
from mrscli.helpers import slope
from mrscli.pairs import Pair
@kernel
def answer(pair):
    return settings.SCALE * (10 * pair.left + slope(pair))
""",
}
PROLOGUE = """
import logging, pathlib
logging.basicConfig(format="%(name)s: %(message)s")
logging.getLogger("mrscli.compiled").setLevel("INFO")
def swap():
    pathlib.Path("mrscli/constants.py").write_text("SLOPE, INTERCEPT = range(2)\\n")
"""
EPILOGUE = """
from mrscli.kernels import Pair, answer
print(answer(Pair(1, 2)))
"""


class Package:
    """`answer` gives 12 at first, and 11 once INTERCEPT and SLOPE are swapped."""

    def __init__(self, folder):
        self.folder = folder / "mrscli"
        self.folder.mkdir(parents=True)
        for name in ("compiled.py", "source.py", "files.py", "errors.py"):
            shutil.copy(ROOT / "mrscli" / name, self.folder)
        for name, text in SOURCES.items():
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        """Change a file's content, and leave its time alone."""
        path = self.folder / name
        before = path.stat()
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self, first="", **env):
        """Return the answer of a new process, and whether it found the cache wanting."""
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROLOGUE + first + EPILOGUE],
            cwd=self.folder.parent,
            env=os.environ | {"NUMBA_CACHE_DIR": "", "NUMBA_DISABLE_JIT": "0"} | env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "mrscli.compiled: compiling" in done.stderr

    def cached(self):
        return sorted(self.folder.rglob("*.nb[ic]"))


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


def test_a_warm_cache_follows_all_that_a_kernel_is_built_from(package):
    assert package.run() == (12, True)
    os.utime(package.folder / "kernels.py", (0, 0))
    assert package.run() == (12, False)
    for name, old, new, expected in [
        ("constants.py", "INTERCEPT, SLOPE", "SLOPE, INTERCEPT", 11),
        ("helpers.py", "+ 0", "+ 3", 14),
        ("pairs.py", "left: int\n    right", "right: int\n    left", 24),
        ("settings.py", "1", "2", 48),
        ("compiled.py", '"nogil": True', '"nogil": False', 48),
    ]:
        package.edit(name, old, new)
        assert package.run() == (expected, True), name
    assert len(list(package.folder.glob("__pycache__/kernels/*"))) == 4


@pytest.mark.parametrize("imported", ["kernels", "constants"])
def test_old_code_is_not_stored_under_the_key_of_a_file_changed_since_its_import(package, imported):
    assert package.run(f"import mrscli.{imported}; swap()") == (12, True)
    assert package.run() == (11, True)


def test_a_helper_that_changes_before_its_import_is_not_served_from_the_cache(package):
    package.run()
    assert package.run("import mrscli.compiled as c; c.cache_folder(); swap()") == (11, True)


def test_with_nowhere_to_write_every_run_compiles(package, tmp_path):
    (package.folder / "__pycache__").touch()
    (blocked := tmp_path / "blocked").touch()
    no_temporary = f"import tempfile; tempfile.tempdir = {str(blocked)!r}"
    runs = [package.run(no_temporary, XDG_CACHE_HOME=str(blocked)) for _ in range(2)]
    assert runs == [(12, True)] * 2


def test_numbas_own_setting_chooses_the_place_and_is_left_as_it_was(package, tmp_path):
    chosen = str(tmp_path / "chosen")
    check = f"import mrscli.kernels, numba; assert numba.config.CACHE_DIR == {chosen!r}"
    assert package.run(check, NUMBA_CACHE_DIR=chosen) == (12, True)
    assert package.cached() == []
    package.edit("constants.py", "INTERCEPT, SLOPE", "SLOPE, INTERCEPT")
    assert package.run(NUMBA_CACHE_DIR=chosen) == (11, True)
