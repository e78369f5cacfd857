"""Running whole commands."""

import subprocess
import sys

MRS = [sys.executable, "-m", "mrscli"]
# Measured from a small parent: a child's peak starts at the size of the process that made it.
_PEAK = (
    "import resource, subprocess, sys; "
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def call(command: list[str]) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def peak_megabytes(command: list[str]) -> float:
    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    return int(call([sys.executable, "-c", _PEAK, *command])) * unit
