//! A second opinion on a nonlinear `unsat` from a Z3 that is known to give wrong ones.
//!
//! The known faults are in the projection of `nlsat`, which `nlqsat` and by default the `smt` core call too. Another
//! order of variables or other settings may hide such a fault and may as well show it, so all of `nlsat` has one vote.
//! An `unsat` stands once two [`Procedure`]s have given it. A model refutes it, if the assertions are true in it.

use std::collections::HashSet;

use z3::ast::Bool;
use z3::{Goal, Model, Params, Probe, SatResult, Solver, Tactic};

use super::version::z3_version;
use crate::algebra::{Decided, Undecided};

/// For each attempt, as Z3's `rlimit`. The incomplete procedures mostly succeed or give up well before that.
const EFFORT: u32 = 300_000;

/// These share the rewriting of polynomials, and none of their reasoning.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Procedure {
    /// Cylindrical algebraic decomposition, by `nlsat`. It alone is complete.
    Decomposition,
    /// The `smt` core with lemmas about products, and with its calls of `nlsat` turned off.
    Linearization,
    /// The core's earlier arithmetic: a simplex of its own, intervals and Gröbner bases.
    Propagation,
}

/// With a seed, which gives `nlsat` its order of variables.
const ATTEMPTS: [(Procedure, u32); 4] = [
    (Procedure::Propagation, 0),
    (Procedure::Linearization, 0),
    (Procedure::Decomposition, 1),
    (Procedure::Decomposition, 2),
];

/// Whether these are linear and free of quantifiers. In doubt they are not.
pub(super) fn are_linear(assertions: &[Bool]) -> bool {
    let goal = Goal::new(false, false, false);
    assertions.iter().for_each(|assertion| goal.assert(assertion));
    let is_linear = |goal: Goal| Probe::new("is-qflira").apply(&goal) != 0.0;
    Tactic::new("simplify").apply(&goal, None).is_ok_and(|simplified| simplified.list_subgoals().all(is_linear))
}

/// `None` if the `unsat` for `assertions` is confirmed, and a model of them if it is refuted.
///
/// `first` gave that answer, and is `None` if several procedures had a part in it. `check` runs a solver with an effort.
pub(super) fn second_opinion(
    assertions: &[Bool],
    first: Option<Procedure>,
    check: &dyn Fn(&Solver, u32) -> Decided<SatResult>,
) -> Decided<Option<Model>> {
    let mut votes: HashSet<Procedure> = first.into_iter().collect();
    let doubt = |what| Undecided::Solver(format!("version {} may be wrong here, and {what}", z3_version()));
    for (procedure, seed) in ATTEMPTS {
        let solver = procedure.solver(seed);
        assertions.iter().for_each(|assertion| solver.assert(assertion));
        match check(&solver, EFFORT)? {
            SatResult::Unsat => _ = votes.insert(procedure),
            SatResult::Unknown => {}
            SatResult::Sat => {
                let model = solver.get_model().filter(|model| satisfies(model, assertions));
                return model.map(Some).ok_or_else(|| doubt("a second procedure disagrees"));
            }
        }
        if votes.len() >= 2 {
            return Ok(None);
        }
    }
    Err(doubt("no second procedure confirms its answer"))
}

fn satisfies(model: &Model, assertions: &[Bool]) -> bool {
    assertions.iter().all(|assertion| model.eval(assertion, true).and_then(|truth| truth.as_bool()) == Some(true))
}

impl Procedure {
    fn solver(self, seed: u32) -> Solver {
        let mut settings = Params::new();
        let (arithmetic, preparation) = match self {
            Procedure::Decomposition => {
                settings.set_bool("shuffle_vars", true);
                settings.set_u32("seed", seed);
                return Tactic::new("qfnra-nlsat").with(&settings).solver();
            }
            Procedure::Linearization => {
                (6, solving_equations().and_then(&Tactic::new("factor")).and_then(&Tactic::new("simplify")))
            }
            Procedure::Propagation => (2, solving_equations()),
        };
        settings.set_u32("arith.solver", arithmetic);
        settings.set_bool("arith.nl.nra", false);
        // Otherwise the core chooses its arithmetic by the look of the problem.
        settings.set_bool("auto_config", false);
        // `qe` removes the quantifiers over variables that occur linearly, by virtual substitution.
        let unquantified = Tactic::new("qe").when(&Probe::new("has-quantifiers"));
        unquantified.and_then(&preparation).and_then(&Tactic::new("smt").with(&settings)).solver()
    }
}

/// Eliminates the variables that equations define, and expands the products in what is left.
pub(super) fn solving_equations() -> Tactic {
    let mut expanding = Params::new();
    expanding.set_bool("som", true);
    let steps = [Tactic::new("propagate-values"), Tactic::new("solve-eqs"), Tactic::new("simplify").with(&expanding)];
    steps.iter().fold(Tactic::new("simplify"), |all, step| all.and_then(step))
}

#[cfg(test)]
mod tests;
