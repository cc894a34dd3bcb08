"""Runs the SMT-LIB scripts on standard input through cvc5, which PyPI ships as a library only."""

import sys

import cvc5

for script in sys.stdin.read().split("(reset)\n"):
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("tlimit-per", "60000")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "script")
    while not (command := parser.nextCommand()).isNull():
        sys.stdout.write(command.invoke(solver, parser.getSymbolManager()))
