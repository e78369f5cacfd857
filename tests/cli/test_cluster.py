"""Long work on a real Dask cluster on this machine."""

import json
import logging
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from mrscli.cli.workers import _connect
from tests.cli.conftest import finish, start
from tests.conftest import ROOT, SAMPLE

BACKTEST = [
    "backtest",
    SAMPLE,
    "--model",
    "m2-ln",
    "--window",
    300,
    "--days",
    168,
    "--starts",
    3,
    "--format",
    "csv",
    "-q",
]


@pytest.fixture
def cluster(tmp_path):
    """Yield the scheduler's address, and a function that starts a worker."""
    with ExitStack() as stack:

        def dask(*words):
            command = [
                sys.executable,
                "-m",
                "dask",
                *map(str, words),
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = subprocess.Popen(
                command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = dask(
            "scheduler", "--port", 0, "--scheduler-file", file := tmp_path / "scheduler.json"
        )
        while not (file.exists() and file.read_text().strip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        yield (
            address,
            lambda: dask(
                "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path
            ),
        )


def test_a_worker_killed_in_mid_run_changes_no_row(cluster, tmp_path):
    from distributed import Client

    address, add_worker = cluster
    victim, _ = add_worker(), add_worker()
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        remote = start(
            *BACKTEST,
            "--scheduler",
            address,
            "--journal",
            tmp_path / "journal",
            "--forecasts",
            tmp_path / "remote.csv",
        )
        while not (list(tmp_path.glob("journal/*/*.json")) and all(client.processing().values())):
            assert remote.poll() is None, finish(remote).err
            time.sleep(0.02)
        victim.kill()
    outcome, local = (
        finish(remote),
        finish(start(*BACKTEST, "--jobs", 2, "--forecasts", tmp_path / "local.csv")),
    )
    assert (outcome.status, outcome.out, outcome.err) == (0, local.out, "")
    assert (tmp_path / "remote.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()

    for words in (
        ["study", "--model", "model-1", "--repeats", 3],
        ["fit", SAMPLE, "--bootstrap", 20],
    ):
        there, here = (
            finish(start(*words, "--format", "json", *where))
            for where in (["--scheduler", address], ["--jobs", 1])
        )
        assert there.json == here.json


def test_each_missing_piece_says_what_to_do(mrs, cluster, monkeypatch):
    monkeypatch.setattr("mrscli.cli.workers.CLUSTER_TIMEOUT", 2)
    study = "study --model model-1 --scheduler"
    assert f"start one with `dask worker {cluster[0]}`" in mrs(study, cluster[0]).err
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert (
            "start one with `dask scheduler`"
            in mrs(study, f"tcp://127.0.0.1:{closed.getsockname()[1]}").err
        )
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = mrs(study, cluster[0])
    assert (outcome.status, 'pip install ".[cluster]"' in outcome.err) == (1, True)


def test_a_scheduler_too_old_to_greet_is_not_called_absent(mrs, monkeypatch):
    def refuse(*_, **__):
        raise TypeError("Scheduler.identity() got an unexpected keyword argument 'n_workers'")

    monkeypatch.setattr("distributed.Client", refuse)
    outcome = mrs("study --model model-1 --scheduler tcp://127.0.0.1:1")
    assert (outcome.status, "another version of Dask" in outcome.err) == (1, True)


def test_dasks_own_warnings_are_not_printed(cluster):
    with _connect(cluster[0]):
        assert not logging.getLogger("distributed.client").isEnabledFor(logging.WARNING)
