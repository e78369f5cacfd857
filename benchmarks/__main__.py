"""Time mrs beside its peers, or score it on real prices. docs/evidence.md has the results."""

import argparse
import compileall
import os
import platform
import tempfile
import warnings
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

TIMINGS = (
    "commands",
    "live",
    "intervals",
    "settling",
    "books",
    "batteries",
    "smoothing",
    "fitting",
    "backtests",
    "large_books",
)
RECORDS = (
    "accuracy",
    "alerts",
    "bids",
    "day_ahead",
    "half_hours",
    "outlooks",
    "realism",
    "risk",
    "scarcity",
    "steps",
)
"""Run only when named. They need real prices, and take up to an hour each."""


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--prices", type=Path, help="a folder of one region's monthly files")
    parser.add_argument("--market", type=Path, help="a folder of every region's monthly files")
    parser.add_argument("--day-ahead", type=Path, help="a folder of epftoolbox's markets")
    parser.add_argument("--strips", type=Path, help="a table of the exchange's yearly strips")
    parser.add_argument("--farms", type=Path, help="a folder of six farms' output and prices")
    parser.add_argument(
        "--only", choices=TIMINGS + RECORDS, action="append", help="run only this section"
    )
    arguments = parser.parse_args()
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # Before NumPy loads.
    from benchmarks.inputs import Inputs

    # As installing it does.
    compileall.compile_dir(Path(__file__).parent.parent / "mrscli", quiet=1)
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numba", "hmmlearn", "statsmodels", "pandas")
    )
    print(
        f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(
            Path(scratch),
            arguments.prices,
            arguments.market,
            arguments.day_ahead,
            arguments.strips,
            arguments.farms,
        )
        names = arguments.only or TIMINGS
        if names[0] in TIMINGS:
            print("| work | mrs | against | ratio |\n|---|---|---|---|")
        for name in names:
            section = import_module(f"benchmarks.{name}")
            warnings.simplefilter("ignore")  # The peers warn of their own convergence.
            for line in section.run(inputs):
                print(line, flush=True)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.machine()
    )


if __name__ == "__main__":
    main()
