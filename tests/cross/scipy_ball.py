"""Prints a trace of a bouncing ball, computed by SciPy: scipy_ball.py HEIGHT RESTITUTION BOUNCES END.

After BOUNCES bounces the floor is no longer watched, as in a simulator that loses an event.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

State = NDArray[np.float64]


class Floor:
    terminal = True
    direction = -1

    def __call__(self, _time: float, state: State) -> float:
        return float(state[0])


def fall(_time: float, state: State) -> list[float]:
    return [state[1], -10.0]


def main() -> None:
    height, restitution, bounces, end = map(float, sys.argv[1:])
    time, state, pieces = 0.0, [height, 0.0], list[State]()
    while time < end:
        events = Floor() if len(pieces) < bounces else None
        solution = solve_ivp(fall, (time, end), state, events=events, max_step=0.05, rtol=1e-10, atol=1e-12)
        pieces.append(np.vstack([solution.t, solution.y]).T)
        time, state = solution.t[-1], [0.0, -restitution * solution.y[1, -1]]
    np.savetxt(sys.stdout, np.vstack(pieces), delimiter=",", header="t,y,v")


main()
