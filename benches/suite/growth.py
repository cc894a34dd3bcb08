"""How time and memory grow with the length of a run, and with the number of bodies.

The start of the process is taken off the times, since it would flatter the ratios.
"""

import random
from collections.abc import Iterator

from .measure import MODELS, Bench, Row, duration, megabytes, require

GAS_EVENTS = 100


def balls(starts: list[tuple[int, int]]) -> str:
    """On a line, from these places and speeds, with a module for each pair."""
    initial = " & ".join(f"x{ball} = {place} & x{ball}' = {speed}" for ball, (place, speed) in enumerate(starts, 1))
    return f"""X := {{x1..x{len(starts)}}}.
FREE(b) <=> [](b'' = 0).
HIT(l, r) <=> [](l- = r- => l' = r'- & r' = l'-).
{initial}, {{ (FREE(X[i]), FREE(X[j])) << HIT(X[i], X[j]) | i in {{1..|X| - 1}}, j in {{i + 1..|X|}} }}.
"""


def row_of_balls(count: int) -> tuple[str, int]:
    """One ball moves at a time. Gives the model and its number of events."""
    return balls([(2 * ball, int(ball == 0)) for ball in range(count)]), count - 1


def gas(count: int) -> tuple[str, int]:
    """All balls move. Paths only swap their owners, so there is an event for each pair whose paths cross."""
    chance = random.Random(count)
    starts = list(zip(sorted(chance.sample(range(10**6), count)), chance.sample(range(-1000, 1000), count)))
    crossings = sum(left > right for place, (_, left) in enumerate(starts) for _, right in starts[place:])
    return balls(starts), min(crossings, GAS_EVENTS)


def rows(bench: Bench) -> Iterator[Row]:
    start_only, repeats = bench.elea("--version"), 2 * bench.repeats
    short, long = (("simulate", MODELS / "sawtooth.hydla", "-p", phases) for phases in (2000, 20000))
    start, *timings = bench.race(start_only, bench.elea(*short), bench.elea(*long), repeats=repeats)
    few, many = (timing.processor - start.processor for timing in timings)
    yield Row("Sawtooth, time for 20,000 phases", duration(many), f"2,000: {duration(few)}", many / few, at_most=12)
    few, many = bench.peak_memory(*short), bench.peak_memory(*long)
    yield Row("Sawtooth, memory for 20,000", megabytes(many), f"2,000: {megabytes(few)}", many / few, at_most=12)

    for name, make in ("100 balls in a row", row_of_balls), ("100 balls that all move", gas):
        works, events = [], []
        for count in 10, 100:
            model, its_events = make(count)
            simulation = "simulate", bench.file(f"balls{count}.hydla", model), "-p", 2 * its_events + 1
            require(len(bench.report(*simulation)["phases"]) == 2 * its_events + 1, f"{name}: events are missing")
            works.append(bench.elea(*simulation))
            events.append(its_events)
        start, *timings = bench.race(start_only, *works, repeats=repeats)
        few, many = ((timing.processor - start.processor) / count for timing, count in zip(timings, events))
        yield Row(f"{name}, time per event", duration(many), f"10: {duration(few)}", many / few, at_most=15)
