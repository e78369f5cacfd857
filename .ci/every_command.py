"""Run each command of the installed package once, on the sample, in a folder of its own."""

import gzip
import os
import subprocess
import sys
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from mrscli.cli.main import COMMANDS

DATA = Path(__file__).resolve().parent.parent / "data"
SAMPLE = str(DATA / "sample")
BOOK = ["--book", str(DATA / "book" / "book.yaml")]
JANUARY_ROWS = 31 * 48


def serve_a_month(folder: Path) -> str:
    """Serve the sample's first month on this machine, as South Australia's."""
    lines = gzip.decompress(next(Path(SAMPLE).glob("*.gz")).read_bytes()).splitlines(keepends=True)
    month = b"".join(lines[: 1 + JANUARY_ROWS]).replace(b"SIM1", b"SA1")
    (folder / "PRICE_AND_DEMAND_201801_SA1.csv").write_bytes(month)
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return f"http://127.0.0.1:{server.server_port}"


def run_each(folder: Path) -> None:
    january = ["--region", "SA1", "--start", "2018-01", "--end", "2018-01"]
    arguments = {name: [SAMPLE] for name in COMMANDS} | {
        "backtest": [SAMPLE, "--window", "365", "--days", "28"],
        "classify": [SAMPLE, "--plot", "regimes.png"],
        "fetch": [*january, "--dir", "aemo", "--base-url", serve_a_month(folder)],
        "models": [],
        "risk": [SAMPLE, *BOOK, "--hedge"],
        "stress": [SAMPLE, *BOOK],
        "study": ["--model", "model-1", "--repeats", "2"],
        "value": [SAMPLE, *BOOK],
    }
    for name, words in arguments.items():
        print(f"mrs {name}", flush=True)
        subprocess.run(
            [Path(sys.executable).with_name("mrs"), name, *words, "--quiet"],
            cwd=folder,
            env=os.environ | {"no_proxy": "127.0.0.1"},
            stdout=subprocess.DEVNULL,
            check=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run_each(Path(scratch))
    print(f"All {len(COMMANDS)} commands ran on Python {sys.version.split()[0]}.")
