"""Runs elea beside its baselines, and prints the ratios as Markdown tables."""

import argparse
import tempfile
from pathlib import Path

from . import equations, exact, growth, integration, jobs, limits, methods, rules
from .measure import ROOT, Bench

GROUPS = {
    "exact": exact.rows,
    "growth": growth.rows,
    "jobs": jobs.rows,
    "methods": methods.rows,
    "earlier": methods.earlier_rows,
    "limits": limits.rows,
    "integration": integration.rows,
    "rules": rules.rows,
    "equations": equations.rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"some of {', '.join(GROUPS)}; all if none")
    parser.add_argument("--binary", type=Path, default=ROOT / "target" / "release" / "elea")
    parser.add_argument("--earlier", type=Path, help="another build of elea, for the group `earlier`")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each command, of which the least counts")
    parser.add_argument("--patience", type=int, default=10, help="seconds after which Z3 is stopped")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.binary.resolve(), Path(folder), options.repeats, options.patience, options.earlier)
        for group in options.groups or GROUPS:
            print(f"\n### {group}\n\n| Work | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|")
            for row in GROUPS[group](bench):
                print(row, flush=True)


main()
