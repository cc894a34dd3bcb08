"""The default options beside the best method that flags can choose, and beside an earlier build."""

from collections.abc import Iterator

from .jobs import WORKS
from .measure import MODELS, ROOT, Bench, Row, duration, require

EXAMPLES = ROOT / "examples"
# A method that flags choose is stopped after this many seconds, and is then not the best.
PATIENCE = 3
ENGINES = ("--engine", "exact"), ("--engine", "interval")
METHODS = ("--method", "tree"), ("--method", "unrolling"), ("--method", "tree", "--engine", "interval")

CHOICES: dict[str, tuple[object, ...]] = {
    "A relay with two lags, 12 phases": ("simulate", MODELS / "two-lags.hydla", "-p", 12),
    "A ball in a bowl, 12 phases": ("simulate", MODELS / "bowl.hydla", "-p", 12),
    "A ball on a floor of degree 15, 12 phases": ("simulate", MODELS / "wavy-floor.hydla", "-p", 12),
    "The relay proved for 12 phases": ("verify", MODELS / "two-lags.hydla", "--assert", "b <= 1", "-p", 12),
    "2^30 runs": ("verify", MODELS / "doubling.hydla", "--assert", "x < 2^31", "-p", 61),
    "One run of 6,000 phases": ("verify", MODELS / "sawtooth.hydla", "--assert", "t >= 0", "-p", 6000),
    "The gas burner, 40 phases": ("verify", EXAMPLES / "gas-burner.hydla", "--assert", "t >= 60 => 20*total <= t", "-p", 40),
    "The pump, unbounded": ("verify", EXAMPLES / "pump.hydla", "--assert", "y <= 12", "--unbounded"),
    "`laub-loomis` to t = 20": ("verify", MODELS / "laub-loomis.hydla", "-t", 20),
}

EARLIER: dict[str, tuple[object, ...]] = {
    "1,000 exact phases of a ball": ("simulate", MODELS / "long-bounce.hydla", "-p", 1000),
    "The ball from any height, 100 phases": ("verify", EXAMPLES / "any-height.hydla", "--assert", "0 <= y < 15", "-p", 100),
    "Sawtooth, 20,000 phases": ("simulate", MODELS / "sawtooth.hydla", "-p", 20000),
    "2^12 runs of a random walk": ("simulate", EXAMPLES / "random-walk.hydla", "-p", 25),
    "Branches on two parameters": ("simulate", MODELS / "two-balls.hydla", "-p", 21),
    "`lorenz` to t = 10": ("simulate", MODELS / "lorenz.hydla", "-t", 10),
    "`van-der-pol` to t = 100": ("simulate", MODELS / "van-der-pol.hydla", "-t", 100),
    "`laub-loomis` to t = 20": ("verify", MODELS / "laub-loomis.hydla", "-t", 20),
    "`combustion`": ("simulate", ROOT / "benches" / "equations" / "combustion.hcc"),
}


def rows(bench: Bench) -> Iterator[Row]:
    for work, words in CHOICES.items():
        settling = []
        for flags in ENGINES if words[0] == "simulate" else METHODS:
            command = (bench.binary, *words, *flags, "--jobs", 1)
            said = bench.command(*command, "--timeout", PATIENCE, statuses=(0, 3))().read_text()
            if "undecided" not in said and "unknown" not in said:
                settling.append(flags)
        require(bool(settling), f"{work}: no method settles it")
        default, *others = bench.race(*(bench.elea(*words, *flags, "--jobs", 1) for flags in [(), *settling]))
        best, flags = min(zip((other.processor for other in others), settling))
        baseline = f"`{' '.join(flags)}`: {duration(best)}"
        yield Row(work, duration(default.processor), baseline, default.processor / best, at_most=5)


def earlier_rows(bench: Bench) -> Iterator[Row]:
    for work, words in EARLIER.items() if bench.earlier else ():
        now, then = bench.race(*(bench.command(binary, *words, "--jobs", 1) for binary in (bench.binary, bench.earlier)))
        yield Row(work, duration(now.processor), duration(then.processor), now.processor / then.processor, at_most=1.2)
    for work, words in WORKS.items() if bench.earlier else ():
        now, then = bench.race(*(bench.command(binary, *words, "--jobs", 2) for binary in (bench.binary, bench.earlier)))
        yield Row(f"Two jobs: {work}", duration(now.wall), duration(then.wall), now.wall / then.wall, at_most=1.2)
