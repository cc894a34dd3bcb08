"""Timing of commands and functions, and the rows of the report."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
MODELS = ROOT / "benches" / "models"


@dataclass(frozen=True)
class Timing:
    """The least seconds of several runs, and what the last one gave."""

    processor: float
    wall: float
    result: Any


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    baseline: str
    ratio: float
    at_most: float | None = None
    at_least: float | None = None
    # Whether the baseline was stopped, so that the true ratio is greater.
    is_lower_bound: bool = False

    def __str__(self) -> str:
        target = ""
        if self.at_most is not None:
            target = f"at most {self.at_most:g}: {'met' if self.ratio <= self.at_most else 'MISSED'}"
        if self.at_least is not None:
            target = f"at least {self.at_least:g}: {'met' if self.ratio >= self.at_least else 'MISSED'}"
        digits = f"{self.ratio:.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        ratio = f"> {digits}" if self.is_lower_bound else digits
        return f"| {self.work} | {self.measured} | {self.baseline} | {ratio} | {target} |"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB"


def require(condition: bool, complaint: str) -> None:
    """A time counts only if the answer is right."""
    if not condition:
        sys.exit(f"bench: {complaint}")


def processor_time() -> float:
    """Of this thread and of finished children. NumPy's idle threads spin for a while, which is nobody's work."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.thread_time() + children.ru_utime + children.ru_stime


@dataclass(frozen=True)
class Bench:
    binary: Path
    folder: Path
    repeats: int
    patience: int
    earlier: Path | None

    def file(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.write_text(text)
        return path

    def command(self, *words: object, statuses: tuple[int, ...] = (0,)) -> Callable[[], Path]:
        """Runs a program with its output going to a file, so that reading it is not timed."""
        output = self.folder / f"output{hash(words)}"

        def run() -> Path:
            with output.open("wb") as stream:
                status = subprocess.call([str(word) for word in words], stdout=stream)
            require(status in statuses, f"{words} ended with status {status}")
            return output

        return run

    def elea(self, *words: object) -> Callable[[], Path]:
        return self.command(self.binary, *words)

    def report(self, *words: object) -> Any:
        return json.loads(self.elea(*words, "--format", "json")().read_text())

    def race(self, *works: Callable[[], Any], repeats: int | None = None) -> list[Timing]:
        """The runs alternate, so that a change in the machine's speed reaches all alike."""
        best = [Timing(float("inf"), float("inf"), None)] * len(works)
        for _ in range(repeats or self.repeats):
            for place, work in enumerate(works):
                processor, wall = processor_time(), time.perf_counter()
                result = work()
                processor, wall = processor_time() - processor, time.perf_counter() - wall
                best[place] = Timing(min(best[place].processor, processor), min(best[place].wall, wall), result)
        return best

    def peak_memory(self, *words: object) -> int:
        """In bytes. GNU time is in between, since a child of this script starts with the script's own peak."""
        peak = self.folder / "peak"
        self.command("time", "-f", "%M", "-o", peak, self.binary, *words)()
        return 1024 * int(peak.read_text())

    def against_z3(self, work: str, ours: float, script: str, answer: str, at_least: float | None = None) -> Row:
        """The ratio is Z3's time over elea's."""
        z3 = self.command("z3", f"-T:{self.patience}", self.file("question.smt2", script), statuses=(0, 1))
        (theirs,) = self.race(z3, repeats=1)
        said = theirs.result.read_text().strip()
        require(said in (answer, "timeout"), f"{work}: Z3 says {said}")
        if theirs.processor < 1:
            (theirs,) = self.race(z3)
        baseline = f"Z3: {'no answer in ' if said != answer else ''}{duration(theirs.processor)}"
        return Row(work, duration(ours), baseline, theirs.processor / ours, None, at_least, said != answer)
