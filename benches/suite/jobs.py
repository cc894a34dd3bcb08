"""Two jobs beside one, by the clock on the wall. This needs two idle cores."""

from collections.abc import Iterator

from .measure import MODELS, ROOT, Bench, Row, duration, require

WALK = ROOT / "examples" / "random-walk.hydla"
WORKS = {
    "`simulate`, 2^14 runs of a random walk": ("simulate", WALK, "-p", 29),
    "`verify` of those runs by the tree": ("verify", WALK, "-p", 29, "--assert", "x < 15", "--method", "tree"),
    "`simulate`, branches on two parameters": ("simulate", MODELS / "two-balls.hydla", "-p", 25),
    "`verify`, sub-boxes of a flow": ("verify", MODELS / "van-der-pol-box.hydla", "-t", 7),
}


def rows(bench: Bench) -> Iterator[Row]:
    for work, words in WORKS.items():
        one, two = bench.race(*(bench.elea(*words, "--jobs", jobs) for jobs in (1, 2)))
        require(one.result.read_bytes() == two.result.read_bytes(), f"{work}: the reports differ")
        yield Row(work, duration(two.wall), f"one job: {duration(one.wall)}", one.wall / two.wall, at_least=1.6)
