"""Validated integration beside SciPy's DOP853, which proves nothing. The start of elea's process is taken off."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from scipy.integrate import solve_ivp

from .measure import MODELS, Bench, Row, Timing, duration, require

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


def run_scipy(problem: Problem) -> list[float]:
    start = list(problem.start.values())
    solution = solve_ivp(problem.field, (0, problem.end), start, method="DOP853", rtol=TOLERANCE, atol=TOLERANCE)
    return list(solution.y[:, -1])


def rows(bench: Bench) -> Iterator[Row]:
    def measure(command: str, name: str, end: int, rival: Problem) -> tuple[float, Any, Timing]:
        ours = bench.elea(command, MODELS / f"{name}.hydla", "-t", end, "--format", "json", "--jobs", 1)
        works = ours, bench.elea("--version"), partial(run_scipy, rival)
        whole, start, scipy = bench.race(*works, repeats=3 * bench.repeats)
        return whole.processor - start.processor, json.loads(whole.result.read_text()), scipy

    for problem in PROBLEMS:
        ours, report, scipy = measure("simulate", problem.name, problem.end, problem)
        bounds = [report["phases"][-1]["final"][name]["bounds"] for name in problem.start]
        agrees = all(low - AGREEMENT <= value <= high + AGREEMENT for (low, high), value in zip(bounds, scipy.result))
        require(agrees, f"{problem.name}: SciPy ends at {scipy.result}, far from {bounds}")
        work = f"`{problem.name}` to t = {problem.end}, width {max(high - low for low, high in bounds):.1e}"
        yield Row(work, duration(ours), f"SciPy: {duration(scipy.processor)}", ours / scipy.processor, at_most=0.1)

    ours, report, scipy = measure("verify", "laub-loomis", 20, PROBLEMS[0])
    require(report["properties"][0]["verdict"] == "holds", "laub-loomis is not proved")
    baseline = f"SciPy on `lorenz`: {duration(scipy.processor)}"
    yield Row("`laub-loomis` proved to t = 20", duration(ours), baseline, ours / scipy.processor, at_most=20)
