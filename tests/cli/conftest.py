import io
import json
import logging
import os
import subprocess
import sys
from dataclasses import dataclass

import pandas as pd
import pytest

from mrscli.cli.main import run
from tests.conftest import SAMPLE

MRS = [sys.executable, "-m", "mrscli"]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), float_precision="round_trip")

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def mrs(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder. The word SAMPLE is the sample."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("mrscli.compiled"), "disabled", True)

    def call(line, *more):
        status = run([str(SAMPLE if word == "SAMPLE" else word) for word in (*line.split(), *more)])
        return Outcome(status, *capsys.readouterr())

    return call


def start(*words, env=(), **options):
    """Start the program as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*MRS, *map(str, words)], env=os.environ | dict(env), **pipes | options)


def finish(process):
    out, err = process.communicate(timeout=300)
    return Outcome(process.returncode, out, err)
