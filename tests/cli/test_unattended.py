"""The program as cron meets it: pipes, signals, full disks and read-only homes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from mrscli.files import write_file
from tests.cli.conftest import finish, start
from tests.conftest import ROOT, SAMPLE

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def test_quiet_is_silent_and_a_pipe_gets_no_colour(tmp_path):
    quiet = finish(start("classify", SAMPLE, "--quiet", "-o", tmp_path / "days.csv"))
    assert (quiet.status, quiet.out, quiet.err) == (0, "", "")
    piped = finish(start("fit", SAMPLE, env={"FORCE_COLOR": "1"}))
    assert "base.phi" in piped.out
    assert "\x1b" not in piped.out + piped.err


def test_a_terminal_gets_a_progress_bar():
    import pty

    ours, theirs = pty.openpty()
    process = start(
        "study",
        "--model",
        "model-2",
        "--repeats",
        60,
        "--jobs",
        2,
        stderr=theirs,
        env={"TERM": "xterm"},
    )
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as screen:
        try:
            while chunk := screen.read(4096):
                shown += chunk
        except OSError:  # How Linux says that the other end has closed.
            pass
    assert finish(process).status == 0
    assert b"Study" in shown


def test_pictures_are_the_same_whatever_matplotlib_is_told(tmp_path):
    (tmp_path / "matplotlibrc").write_text("backend: qtagg\ntext.usetex: True\nfont.size: 40\n")
    notebook = {"MPLBACKEND": "module://absent.backend_inline", "MATPLOTLIBRC": str(tmp_path)}
    for name, env in (("plain.png", {}), ("told.png", notebook)):
        outcome = finish(start("prepare", SAMPLE, "-q", "--plot", tmp_path / name, env=env))
        assert (outcome.status, outcome.err) == (0, "")
    assert (tmp_path / "plain.png").read_bytes() == (tmp_path / "told.png").read_bytes()


def test_under_nohup_a_hang_up_is_ignored():
    ignore = partial(signal.signal, signal.SIGHUP, signal.SIG_IGN)
    process = start("simulate", "--model", "model-1", "--length", 50_000, preexec_fn=ignore)
    process.stdout.readline()
    process.send_signal(signal.SIGHUP)
    assert finish(process).status == 0


def test_a_closed_pipe_ends_cleanly():
    process = start("simulate", "--model", "model-1", "--length", 200_000, "--quiet")
    assert process.stdout.readline() == "t,value,regime\n"
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)


def test_notes_stay_out_of_the_result_when_standard_error_is_closed():
    outcome = finish(start("prepare", SAMPLE, preexec_fn=lambda: os.close(2)))
    assert outcome.out.startswith("date,price")


def test_standard_input():
    drawn = start("simulate", "--model", "model-1", "--length", 300)
    fitted = finish(
        start(
            "fit",
            "-",
            "--no-seasonal",
            "--model",
            "model-1",
            "--format",
            "json",
            stdin=drawn.stdout,
        )
    )
    assert (fitted.json["n_obs"], drawn.wait()) == (300, 0)


@pytest.mark.parametrize("sign", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupted_run_keeps_the_old_file_and_its_finished_parts(sign, tmp_path):
    sign = getattr(signal, sign)
    (old := tmp_path / "rows.csv").write_text("old")
    words = [
        "study",
        "--model",
        "model-2",
        "--repeats",
        5000,
        "--jobs",
        2,
        "--journal",
        tmp_path,
        "-q",
        "-o",
        old,
    ]
    process = start(
        *words,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(sign, signal.default_int_handler),
    )
    while process.poll() is None and len(list(tmp_path.glob("*/*.json"))) < 5:
        time.sleep(0.05)
    os.killpg(process.pid, sign)
    outcome = finish(process)
    assert (outcome.status, outcome.err, old.read_text()) == (130, "interrupted\n", "old")
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    import resource

    (old := tmp_path / "daily.csv").write_text("old")
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))  # noqa: E731
    outcome = finish(
        start(
            "prepare",
            SAMPLE,
            "-q",
            "-o",
            old,
            preexec_fn=limit,
            env={"PYTHONDONTWRITEBYTECODE": "1"},
        )
    )
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert f"cannot write {old}" in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_replaced_file_keeps_its_rights_and_its_links(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    write_file(link, b"new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_copies_start_together_with_nowhere_to_write_but_the_temporary_folder(tmp_path):
    """Files stand where the cache folders would be made, which stops even the superuser."""
    site, scratch, home = tmp_path / "site", tmp_path / "tmp", tmp_path / "home"
    shutil.copytree(ROOT / "mrscli", site / "mrscli", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "configs", site / "configs")
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    home.touch()
    scratch.mkdir()
    env = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home)) | {
        "TMPDIR": str(scratch),
        "NUMBA_CACHE_DIR": "",
    }

    def classify(*more):
        return start("classify", SAMPLE, *more, env=env, cwd=site)

    first = [finish(process) for process in [classify() for _ in range(3)]]
    assert [outcome.status for outcome in first] == [0, 0, 0]
    assert len({outcome.out for outcome in first}) == 1
    assert max(outcome.err.count("Compiling") for outcome in first) == 1
    warm = finish(classify("-v", "--plot", tmp_path / "days.png"))
    assert (warm.out, warm.err.count("\n"), "Compiling" in warm.err) == (first[0].out, 4, False)


def test_installed_from_a_wheel_it_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site := tmp_path / "site", "zip")
    assert Path(site, "mrscli", "report", "uplot", "LICENSE").exists()
    where = subprocess.run(
        [sys.executable, "-c", "import mrscli; print(mrscli.__file__)"],
        cwd=site,
        capture_output=True,
        text=True,
    )
    assert where.stdout.startswith(str(site))
    assert len(finish(start("compare", SAMPLE, "--format", "csv", cwd=site)).table) == 4


def test_a_damaged_cache_of_kernels_gives_one_line_with_the_way_out(tmp_path):
    words = ("prepare", SAMPLE, "--trend", "adaptive", "-q")
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert finish(start(*words, env=cache)).status == 0
    (folder,) = (tmp_path / "mrscli-kernels").iterdir()
    for index in folder.rglob("*.nbi"):
        index.write_bytes(b"")
    outcome = finish(start(*words, env=cache))
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert f"delete {folder}" in outcome.err
