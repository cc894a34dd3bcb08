"""Exact simulation beside SciPy's floating point, and a proof beside Z3 on a plain unrolling."""

import math
from collections.abc import Iterator, Sequence

from scipy.integrate import solve_ivp

from .measure import MODELS, ROOT, Bench, Row, duration, require

BOUNCES = 499
PROVED_PHASES = 100


def bounce_with_scipy() -> float:
    """The time of the last bounce, by the default method and tolerances."""

    def height(_: float, state: Sequence[float]) -> float:
        return state[0]

    vars(height).update(terminal=True, direction=-1)
    now, state = 0.0, [10.0, 0.0]
    for _ in range(BOUNCES):
        flight = solve_ivp(lambda _, state: [state[1], -10], (now, now + 10), state, events=height)
        now, state = flight.t_events[0][0], [0, -0.99 * flight.y_events[0][0][1]]
    return now


def plain_unrolling(flights: int) -> str:
    """Has a variable for every value. It is `unsat` if the ball from any height keeps `0 <= y < 15`."""
    lines = ["(set-logic QF_NRA)", "(declare-const y0 Real) (declare-const v0 Real) (declare-const t0 Real)"]
    lines.append("(assert (and (< 5 y0 15) (= v0 0) (= t0 0)))")
    for now in range(flights):
        after = now + 1
        names = [f"{name}{now}" for name in ("d", "s", "ys", "yl", "vl")] + [f"{name}{after}" for name in "yvt"]
        lines.append(" ".join(f"(declare-const {name} Real)" for name in names))
        lines += [
            # A flight of duration d, with left limits yl and vl, and with the height ys at some time s within it.
            f"(assert (and (< 0 s{now} d{now}) (= t{after} (+ t{now} d{now}))))",
            f"(assert (= ys{now} (+ y{now} (* v{now} s{now}) (* (- 5) s{now} s{now}))))",
            f"(assert (= yl{now} (+ y{now} (* v{now} d{now}) (* (- 5) d{now} d{now}))))",
            f"(assert (and (= vl{now} (- v{now} (* 10 d{now}))) (= yl{now} 0)))",
            f"(assert (and (= y{after} yl{now}) (= v{after} (* (/ (- 4) 5) vl{now}))))",
        ]
    heights = [f"{name}{now}" for now in range(flights) for name in ("y", "ys")]
    lines.append(f"(assert (or {' '.join(f'(< {height} 0) (>= {height} 15)' for height in heights)}))")
    return "\n".join([*lines, "(check-sat)\n"])


def rows(bench: Bench) -> Iterator[Row]:
    simulation = "simulate", MODELS / "long-bounce.hydla", "-p", 2 * BOUNCES + 2
    ours, scipy = bench.race(bench.elea(*simulation), bounce_with_scipy)
    last_bounce = math.sqrt(2) * (1 + 198 * (1 - 0.99 ** (BOUNCES - 1)))
    for time in scipy.result, bench.report(*simulation)["phases"][-1]["start"]["bounds"][0]:
        require(math.isclose(time, last_bounce, rel_tol=1e-6), f"the last bounce is not at {time}")
    work, baseline = "1,000 exact phases of a ball, as text", f"SciPy: {duration(scipy.processor)}"
    yield Row(work, duration(ours.processor), baseline, ours.processor / scipy.processor, at_most=1)

    model = ROOT / "examples" / "any-height.hydla"
    (proof,) = bench.race(bench.elea("verify", model, "--assert", "0 <= y < 15", "-p", PROVED_PHASES))
    work = f"The ball from any height proved for {PROVED_PHASES} phases"
    yield bench.against_z3(work, proof.processor, plain_unrolling(PROVED_PHASES // 2), "unsat", at_least=10)
