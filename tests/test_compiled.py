"""The kernels' cache never serves old code. Each test edits a tiny package and runs it anew."""

import os
import shutil
import subprocess
import sys

import pytest

import mrscli
from tests.conftest import ROOT, SAMPLE
from tests.strategies import SPIKY

SOURCES = {
    "__init__.py": "",
    "constants.py": "INTERCEPT, SLOPE = range(2)\n",
    "settings.py": "SCALE = 1\n",
    "unrelated.py": "WIDTH = 80\n",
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
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "mrscli" / "compiled", self.folder / "compiled", ignore=ignored)
        for name, text in SOURCES.items():
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        """Change a file's content, and leave its time alone."""
        path = self.folder / name
        before = path.stat()
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self, first=""):
        """Return the answer of a new process, and whether it found the cache wanting."""
        done = subprocess.run(
            [sys.executable, "-B", "-c", PROLOGUE + first + EPILOGUE],
            cwd=self.folder.parent,
            env=os.environ | {"NUMBA_CACHE_DIR": "", "NUMBA_DISABLE_JIT": "0"},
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


def test_a_warm_cache_follows_all_that_a_kernel_is_built_from_and_nothing_else(package):
    assert package.run() == (12, True)
    package.edit("unrelated.py", "80", "99")
    os.utime(package.folder / "kernels.py", (0, 0))
    assert package.run("import mrscli.unrelated") == (12, False)
    for name, old, new, expected in [
        ("constants.py", "INTERCEPT, SLOPE", "SLOPE, INTERCEPT", 11),
        ("helpers.py", "+ 0", "+ 3", 14),
        ("pairs.py", "left: int\n    right", "right: int\n    left", 24),
        ("settings.py", "1", "2", 48),
        ("compiled/__init__.py", '"nogil": True', '"nogil": False', 48),
    ]:
        package.edit(name, old, new)
        assert package.run() == (expected, True), name


@pytest.mark.parametrize("imported", ["kernels", "constants"])
def test_old_code_is_not_stored_under_the_key_of_a_file_changed_since_its_import(package, imported):
    assert package.run(f"import mrscli.{imported}; swap()") == (12, True)
    assert package.run() == (11, True)


def test_old_builds_are_cleared_away(package):
    script = """
from mrscli import kernels, settings
from mrscli.compiled import cache
import importlib
cache.FILES_KEPT = 4
for settings.SCALE in (4, 3, 2, 1):
    assert importlib.reload(kernels).answer(kernels.Pair(1, 2)) == 12 * settings.SCALE
"""
    assert package.run(script) == (12, True)
    assert len(package.cached()) == 4


def test_a_damaged_cache_is_mended(package):
    package.run()
    for path in package.cached():
        path.write_bytes(b"damaged")
    assert [package.run(), package.run()] == [(12, True), (12, False)]


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.caching as part; del part.IndexDataCacheFile",
        "import numba.experimental.function_type; del numba.core.compiler.Compiler",
        "import numba.core.compiler as part; del part.CompileResult._reduce",
    ],
)
def test_internals_that_have_changed_cost_only_the_cache_or_some_speed(package, change):
    assert package.run(f"import numba; {change}")[0] == 12
    package.edit("constants.py", "INTERCEPT, SLOPE", "SLOPE, INTERCEPT")
    assert package.run(f"import numba; {change}")[0] == 11


def test_the_public_decorator_alone_gives_the_same_likelihood(sample):
    script = f"""
import sys, mrscli
sys.modules["mrscli.compiled.tuning"] = sys.modules["mrscli.compiled.cache"] = None
parts = mrscli.deseasonalise(mrscli.load_prices({str(SAMPLE)!r}))
print(mrscli.smooth(parts["residual"], {SPIKY}).loglik)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    expected = mrscli.smooth(sample["residual"], SPIKY).loglik
    assert float(done.stdout) == pytest.approx(expected, abs=1e-9)
