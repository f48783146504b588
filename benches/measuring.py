"""Runs and measures the commands of the benchmarks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
ROM = os.environ.get("ROM", str(ROOT / "target/release/rom"))

# An estimate covers an error that is at most this many times as large.
COVERAGE_FACTOR = 3


class Run(NamedTuple):
    """What a command printed, its wall-clock time, and its peak memory."""

    stdout: str
    stderr: str
    seconds: float
    megabytes: float


def run(command: str, threads: int | None = None, may_fall_short: bool = False) -> Run:
    """Run and measure a command, in which `rom` stands for the binary under test. A failure ends this script.

    With `may_fall_short`, the exit code 1 is no failure. `rom` gives it when it misses a tolerance.
    """
    environment = dict(os.environ)
    if threads:
        environment["RAYON_NUM_THREADS"] = environment["OMP_NUM_THREADS"] = str(threads)
    words = [ROM if word == "rom" else word for word in command.split()]

    # GNU time measures the memory, because a direct child of this process would count this process's memory too.
    started = time.perf_counter()
    process = subprocess.run(["time", "-f", "%M", *words], capture_output=True, text=True, env=environment)
    seconds = time.perf_counter() - started

    highest_accepted_code = 1 if may_fall_short else 0
    if process.returncode > highest_accepted_code:
        sys.exit(f"{command}: {process.stderr}")
    stderr, _, kilobytes = process.stderr.strip().rpartition("\n")
    return Run(process.stdout, stderr, seconds, int(kilobytes) / 1e3)


def rom_json(arguments: str) -> Any:
    """Run `rom` with `--json`, and return what it printed."""
    return json.loads(run(f"rom {arguments} --json").stdout)
