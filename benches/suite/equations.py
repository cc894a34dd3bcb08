"""The interval solver beside Z3 on the same systems of equations.

elea finds all solutions and proves each box to hold one. Z3 is only asked for one solution.
"""

import ast
import json
import re
from collections.abc import Iterator
from fractions import Fraction

from .measure import ROOT, Bench, Row, require

SYSTEMS = ROOT / "benches" / "equations"
OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
RANGE = re.compile(r"(\w+) in \[(.+), (.+)\]")


def broyden(size: int) -> list[str]:
    tells = []
    for i in range(1, size + 1):
        band = [j for j in range(max(1, i - 5), min(size, i + 1) + 1) if j != i]
        right = " + ".join(f"x{j}*(1 + x{j})" for j in band)
        tells += [f"x{i} in [-1, 1]", f"x{i}*(2 + 5*x{i}^2) + 1 = {right}"]
    return tells


def more_cosnard(size: int) -> list[str]:
    """The sums up to k and beyond k are the variables a_k and b_k."""
    tells = ["a0 = 0", f"b{size} = 0"]
    for k in range(1, size + 1):
        t = f"({k}/{size + 1})"
        tells += [
            f"x{k} in [-4, 5]",
            f"a{k} = a{k - 1} + {t}*(x{k} + {t} + 1)^3",
            f"b{k - 1} = b{k} + (1 - {t})*(x{k} + {t} + 1)^3",
            f"x{k} + ((1 - {t})*a{k} + {t}*b{k})/{2 * (size + 1)} = 0",
        ]
    return tells


def i4() -> list[str]:
    tells = []
    for row in re.findall(
        r"^Row\((.*)\),", (SYSTEMS / "i4.hcc").read_text(), re.MULTILINE
    ):
        x, a, b, p, q, r = (part.strip() for part in row.split(","))
        tells += [f"{x} in [-1, 1]", f"{x}^2 = {a} + {b}*({p}*{q}*{r})^2"]
    return tells


def combustion() -> list[str]:
    text = (SYSTEMS / "combustion.hcc").read_text()
    ranges = [found.group() for found in re.finditer(r"\w+ in \[.*?\]", text)]
    return ranges + re.findall(r"^(.* = .*),$", text, re.MULTILINE)


def systems() -> Iterator[tuple[str, list[str]]]:
    for size in (10, 40, 160, 640):
        yield f"broyden-{size}", broyden(size)
    for size in (10, 40):
        yield f"more-cosnard-{size}", more_cosnard(size)
    yield "i4", i4()
    yield "combustion", combustion()


def smt_term(text: str) -> str:
    def written(node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return name
            case ast.Constant(number):
                value = Fraction(str(number))
                return f"(/ {value.numerator} {value.denominator})"
            case ast.UnaryOp(ast.USub(), operand):
                return f"(- {written(operand)})"
            case ast.BinOp(base, ast.Pow(), ast.Constant(int(power))):
                return f"(* {' '.join([written(base)] * power)})"
            case ast.BinOp(left, operator, right):
                return f"({OPERATORS[type(operator)]} {written(left)} {written(right)})"
        raise ValueError(f"cannot translate {text}")

    return written(ast.parse(text.strip().replace("^", "**"), mode="eval").body)


def smt_script(tells: list[str]) -> str:
    names = sorted(set(re.findall(r"\b[a-z]\d+", " ".join(tells))))
    lines = ["(set-logic QF_NRA)", *(f"(declare-const {name} Real)" for name in names)]
    for tell in tells:
        if found := RANGE.fullmatch(tell):
            name, low, high = found.groups()
            lines.append(f"(assert (<= {smt_term(low)} {name} {smt_term(high)}))")
        else:
            lines.append(f"(assert (= {' '.join(map(smt_term, tell.split('=')))}))")
    return "\n".join([*lines, "(check-sat)\n"])


def rows(bench: Bench) -> Iterator[Row]:
    for name, tells in systems():
        model = bench.file(f"{name}.hcc", ",\n".join(tells) + "\n")
        (ours,) = bench.race(bench.elea("simulate", model, "--format", "json"))
        report = json.loads(ours.result.read_text())
        require(not report["unstarted"], f"{name} is not solved")
        yield bench.against_z3(f"`{name}`, all {len(report['phases'])}", ours.processor, smt_script(tells), "sat")
