"""How late a report is after `--timeout`, and the peak memory of the acceptance cases."""

import json
import shlex
import sys
from collections.abc import Iterator

from .measure import MODELS, ROOT, Bench, Row, duration, megabytes

TIMEOUT = 5
ALLOWED_DELAY = 1
ALLOWED_MEMORY = 500e6
ACCEPTANCE = ROOT.parent / "shared" / "acceptance" / "run"
# The other groups need what elea does not have.
ACCEPTED = [
    "semantics", "input", "hylagi-polynomial", "hylagi-transcendental", "nonlinear", "verify", "zeno", "scale", "trust",
    "effort",
]

# Whether the property can fail is one question of high degree in six variables.
HARD_FOR_Z3 = """FIXED(x) <=> 0 < x < 2 & [](x' = 0).
FIXED(a), FIXED(b), FIXED(c), FIXED(d), FIXED(e), FIXED(f).
ASSERT(a^6 + b^6 + c^6 + d^6 + e^6 + f^6 >= 6*a*b*c*d*e*f)."""


def rows(bench: Bench) -> Iterator[Row]:
    endless = "-p", 10**9, "--engine", "exact"
    works = {
        "inside Z3": ("verify", bench.file("hard.hydla", HARD_FOR_Z3), "-p", 1),
        "one new parameter for each event": ("simulate", ROOT / "examples" / "gas-burner.hydla", *endless),
        "many long numbers": ("simulate", MODELS / "long-bounce.hydla", *endless),
        "many phases": ("simulate", MODELS / "sawtooth.hydla", *endless),
        "many runs": ("simulate", MODELS / "two-balls.hydla", *endless),
        "integration": ("simulate", MODELS / "van-der-pol.hydla", "-t", 10**7),
    }
    for name, words in works.items():
        command = bench.command(bench.binary, *words, "--timeout", TIMEOUT, "--format", "json", statuses=(3,))
        (timing,) = bench.race(command, repeats=1)
        json.loads(timing.result.read_text())
        work, most = f"`--timeout {TIMEOUT}`, {name}", (TIMEOUT + ALLOWED_DELAY) / TIMEOUT
        yield Row(work, duration(timing.wall), duration(TIMEOUT), timing.wall / TIMEOUT, at_most=most)

    if ACCEPTANCE.exists():
        peaks = bench.file("peaks", "")
        watched = shlex.join(["time", "-q", "-f", "%M", "-a", "-o", str(peaks), str(bench.binary)])
        wrapper = bench.file("elea", f'#!/bin/sh\nexec env {watched} "$@"\n')
        wrapper.chmod(0o755)
        bench.command(sys.executable, ACCEPTANCE, "--binary", wrapper, *ACCEPTED)()
        most = 1024 * max(map(int, peaks.read_text().split()))
        work = "The most memory of an acceptance case"
        yield Row(work, megabytes(most), megabytes(ALLOWED_MEMORY), most / ALLOWED_MEMORY, at_most=1)
