//! Whether constraints on unknowns have a solution, for the parameter values of a case.

use super::Case;
use crate::algebra::{Decided, Formula, Oracle, Real, Sign, Symbol, System, Undecided, cell_members, eliminate};
use crate::smt;

impl Case {
    /// Whether some values of its unknowns satisfy `formula`. The case is narrowed until the answer is one.
    pub(crate) fn is_solvable(&mut self, formula: &Formula) -> Decided<bool> {
        let mut formula = formula.settled(self)?;
        while let Some(simpler) = formula.unknowns().iter().find_map(|unknown| eliminate(&formula, unknown)) {
            formula = simpler.settled(self)?;
        }
        match self.is_solvable_exactly(&formula) {
            Err(Undecided::Unsupported(reason)) => {
                System::of([&formula], self).is_solvable(self)?.ok_or(Undecided::Unsupported(reason))
            }
            answer => answer,
        }
    }

    fn is_solvable_exactly(&mut self, formula: &Formula) -> Decided<bool> {
        let unknowns: Vec<Symbol> = formula.unknowns().into_iter().collect();
        let has_parameters = formula.variables().len() > unknowns.len();
        match unknowns.as_slice() {
            [] => self.holds(formula),
            [unknown] if has_parameters || !is_algebraic(formula) => self.holds_in_some_cell(formula, unknown),
            _ => self.ask_solver(formula, &unknowns, has_parameters),
        }
    }

    fn holds_in_some_cell(&mut self, formula: &Formula, unknown: &Symbol) -> Decided<bool> {
        let values: Vec<&Real> = formula.atoms().into_iter().map(|(value, _)| value).collect();
        for member in cell_members(&values, unknown, self)? {
            let holds = formula.evaluate(&mut |value, signs| match value.substitute(unknown, &member, self) {
                Err(Undecided::Undefined(_)) => Ok(false),
                at_member => self.sign(&at_member?).map(|sign: Sign| signs.contains(sign)),
            })?;
            if holds {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn ask_solver(&mut self, formula: &Formula, unknowns: &[Symbol], has_parameters: bool) -> Decided<bool> {
        let mut parameters = formula.variables();
        parameters.retain(|variable| !variable.has_unknowns());
        let mut for_some = self.region().script(parameters);
        let mut for_none = for_some.clone();
        for_some.assert(formula);
        if !smt::is_satisfiable(&for_some)? {
            return Ok(false);
        }
        if for_some.is_relaxed() {
            return Err(Undecided::unsupported("a system of equations is transcendental"));
        }
        if !has_parameters {
            return Ok(true);
        }
        let is_under_root = |symbol: &Symbol| symbol.has_unknowns() && symbol.as_variable().is_none();
        if !formula.atoms().into_iter().any(|(value, _)| value.occurrences().any(is_under_root)) {
            for_none.deny_for_all(unknowns, formula);
            if !smt::is_satisfiable(&for_none)? {
                return Ok(true);
            }
        }
        Err(Undecided::unsupported("nonlinear constraints on several open values can be met for some parameters only"))
    }
}

fn is_algebraic(formula: &Formula) -> bool {
    formula.atoms().into_iter().all(|(value, _)| value.is_algebraic())
}
