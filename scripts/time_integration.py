#!/usr/bin/env python3
"""Times elea beside SciPy's DOP853 on the models in benches/models, and prints a Markdown table.

Each figure is the least processor time of several runs, and the runs of the two programs alternate. The start of the
process is measured with `elea --version` and taken off. SciPy's result must lie near elea's enclosure.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from scipy.integrate import solve_ivp

ROOT = Path(__file__).resolve().parent.parent
TOLERANCE = 1e-13
# If SciPy ends further than this from the enclosure, the two are taken to solve different problems.
AGREEMENT = 1e-6

Field = Callable[[float, Sequence[float]], list[float]]


@dataclass(frozen=True)
class Problem:
    name: str
    end: int
    start: dict[str, float]
    field: Field


PROBLEMS = [
    Problem(
        "lorenz",
        10,
        {"x": 15, "y": 15, "z": 36},
        lambda _, u: [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]],
    ),
    Problem("van-der-pol", 100, {"x": 2, "y": 0}, lambda _, u: [u[1], (1 - u[0] ** 2) * u[1] - u[0]]),
    Problem("pendulum", 100, {"th": 1, "th'": 0}, lambda _, u: [u[1], -math.sin(u[0])]),
]


def run_elea(binary: Path, command: str, name: str, end: int) -> bytes:
    model = ROOT / "benches" / "models" / f"{name}.hydla"
    return subprocess.check_output([binary, command, model, "-t", str(end), "--format", "json"])


def run_scipy(problem: Problem) -> list[float]:
    start = list(problem.start.values())
    solution = solve_ivp(problem.field, (0, problem.end), start, method="DOP853", rtol=TOLERANCE, atol=TOLERANCE)
    return list(solution.y[:, -1])


def processor_time() -> float:
    """Of this process and its finished children, over all threads, so that other work on the machine counts little."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(repeats: int, *works: Callable[[], Any]) -> list[tuple[float, Any]]:
    """The least time and the result of each piece of work."""
    best: list[tuple[float, Any]] = [(math.inf, None)] * len(works)
    for _ in range(repeats):
        for place, work in enumerate(works):
            started = processor_time()
            result = work()
            best[place] = (min(best[place][0], processor_time() - started), result)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target" / "release" / "elea")
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args()
    start_only = partial(subprocess.check_output, [options.binary, "--version"])

    print("| Problem | elea (ms) | Start (ms) | SciPy (ms) | Ratio | Widest final enclosure |")
    print("|---|---|---|---|---|---|")

    def measure(command: str, name: str, end: int, rival: Problem) -> tuple[str, Any, list[float]]:
        ours = partial(run_elea, options.binary, command, name, end)
        (whole, report), (start, _), (scipy, state) = race(options.repeats, ours, start_only, partial(run_scipy, rival))
        times = " | ".join(f"{1000 * seconds:.1f}" for seconds in (whole - start, start, scipy))
        return f"| {name}-{end} | {times} | {(whole - start) / scipy:.3f} |", json.loads(report), state

    for problem in PROBLEMS:
        row, report, state = measure("simulate", problem.name, problem.end, problem)
        bounds = [report["phases"][-1]["final"][name]["bounds"] for name in problem.start]
        if not all(low - AGREEMENT <= value <= high + AGREEMENT for (low, high), value in zip(bounds, state)):
            sys.exit(f"{problem.name}: SciPy ends at {state}, far from {bounds}")
        print(f"{row} {max(high - low for low, high in bounds):.1e} |")

    row, report, _ = measure("verify", "laub-loomis", 20, PROBLEMS[0])
    print(f"{row} `{report['properties'][0]['verdict']}`; SciPy's time is that of lorenz-10 |")


if __name__ == "__main__":
    main()
