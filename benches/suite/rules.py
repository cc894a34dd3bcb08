"""A 360-month loan beside SWI-Prolog's clpq, and the memory of temporal rules at two horizons."""

import json
from collections.abc import Iterator
from fractions import Fraction

from .measure import Bench, Row, duration, megabytes, require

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


def rows(bench: Bench) -> Iterator[Row]:
    ours, theirs = bench.file("loan.pl", LOAN), bench.file("clpq.pl", CLPQ_LOAN)
    growth = Fraction(201, 200) ** 360
    annuity = 1000 * growth / (growth - 1)
    seconds = []
    for goal in ("pay(0, Pay)", f"pay({REPEATS}, Pay)"):
        elea, clpq = bench.race(
            bench.elea("query", ours, goal, "--format", "json"),
            bench.command("swipl", "-O", "-g", f"{goal}, print(Pay)", "-t", "halt", theirs),
        )
        payment = json.loads(elea.result.read_text())["events"][0]["bindings"]["Pay"]
        require(Fraction(payment) == annuity, "elea gave a wrong payment")
        require(Fraction(clpq.result.read_text().replace("r", "/")) == annuity, "clpq gave a wrong payment")
        seconds.append([elea.processor, clpq.processor])
    further = [(many - one) / REPEATS for one, many in zip(*seconds)]
    for work, (first, second) in (("The loan, whole process", seconds[0]), ("Each further loan", further)):
        yield Row(work, duration(first), f"clpq: {duration(second)}", second / first)

    counter = bench.file("counter.pl", COUNTER)
    short, long = (bench.peak_memory("query", counter, "--horizon", horizon) for horizon in (10**4, 10**6))
    yield Row("Temporal rules, memory at 10^6 instants", megabytes(long), f"10^4: {megabytes(short)}", long / short)
