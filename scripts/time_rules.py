#!/usr/bin/env python3
"""Times the 360-month loan beside SWI-Prolog's clpq, and measures the memory of temporal rules at two horizons.

Each time is the least CPU time of several runs, and the runs of the two programs alternate. Needs `swipl` (Debian's
swi-prolog-nox), GNU time and a release build.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RUNS = 5
# So many loans in one process, so that the time of one can be told from the start of the process.
REPEATS = 20

LOAN = """:- clp.
loan(Debt, 0, _, _, Debt).
loan(Debt, N, Rate, Pay, Left) :- N >= 1, loan(Debt*(1 + Rate) - Pay, N - 1, Rate, Pay, Left).
:- prolog.
pay(Times, Pay) :- forall(between(1, Times, _), clp_call(loan(200000, 360, 0.005, _, 0), _)),
    clp_call(loan(200000, 360, 0.005, Pay, 0), _), !.
"""

# N is an integer in both programs, so here it is left to plain arithmetic, which is clpq's best case.
CLPQ_LOAN = """:- use_module(library(clpq)).
loan(Debt, 0, _, _, Left) :- {Left = Debt}.
loan(Debt, N, Rate, Pay, Left) :- N >= 1, M is N - 1, {Next = Debt*(1 + Rate) - Pay}, loan(Next, M, Rate, Pay, Left).
pay(Times, Pay) :- forall(between(1, Times, _), loan(200000, 360, 1r200, _, 0)), loan(200000, 360, 1r200, Pay, 0), !.
"""

COUNTER = """n(0) :- at(0).
n(K) :- prev n(J), K is J + 2.
tick :- n(K), K mod 10 =:= 0.
quiet until tick :- prev tick.
?- n(K), quiet for 3, ever tick.
"""


def measure(command: list[str], output: Path) -> float:
    """The CPU seconds of a command, which must succeed."""
    with output.open("wb") as stream:
        child = subprocess.Popen(command, stdout=stream)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != 0:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime


def time_loans(elea: str, folder: Path) -> None:
    ours, theirs, output = folder / "loan.pl", folder / "clpq.pl", folder / "output"
    ours.write_text(LOAN)
    theirs.write_text(CLPQ_LOAN)
    growth = Fraction(201, 200) ** 360
    annuity = 1000 * growth / (growth - 1)
    least: dict[tuple[str, int], float] = {}
    for _ in range(RUNS):
        for times in (0, REPEATS):
            goal = f"pay({times}, Pay)"
            commands = {
                "elea": [elea, "query", str(ours), goal, "--format", "json"],
                "clpq": ["swipl", "-O", "-g", f"{goal}, print(Pay)", "-t", "halt", str(theirs)],
            }
            for name, command in commands.items():
                seconds = measure(command, output)
                text = output.read_text()
                pay = json.loads(text)["events"][0]["bindings"]["Pay"] if name == "elea" else text.replace("r", "/")
                if Fraction(pay) != annuity:
                    sys.exit(f"{name} gave a wrong payment")
                least[name, times] = min(seconds, least.get((name, times), seconds))
    print("| 360-month loan | elea | clpq | clpq / elea |\n|---|---|---|---|")
    whole = [least[name, 0] for name in ("elea", "clpq")]
    further = [(least[name, REPEATS] - least[name, 0]) / REPEATS for name in ("elea", "clpq")]
    for title, (first, second) in (("The whole process", whole), ("Each further loan", further)):
        print(f"| {title} | {first * 1000:.1f} ms | {second * 1000:.1f} ms | {second / first:.1f} |")


def measure_horizons(elea: str, folder: Path) -> None:
    rules, peak = folder / "counter.pl", folder / "peak"
    rules.write_text(COUNTER)
    print("\n| Instants | Peak memory | CPU time for an instant |\n|---|---|---|")
    for horizon in (10**4, 10**6):
        # A child of this script would start with the script's own peak memory.
        watched = ["time", "-f", "%M", "-o", str(peak), elea, "query", str(rules), "--horizon", str(horizon)]
        seconds, memory = measure(watched, folder / "output"), int(peak.read_text())
        print(f"| {horizon:,} | {memory / 1024:.1f} MiB | {seconds / horizon * 1e6:.1f} µs |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elea", default=str(ROOT / "target" / "release" / "elea"), help="the binary to measure")
    elea = parser.parse_args().elea
    with tempfile.TemporaryDirectory() as folder:
        time_loans(elea, Path(folder))
        measure_horizons(elea, Path(folder))


if __name__ == "__main__":
    main()
