//! The obligations behind a proof, as SMT-LIB that any solver can check: each script must be unsatisfiable.
//!
//! The scripts state the model's constraints straight from their terms, under the clauses of the semantics, and deny
//! that the phases which elea has listed are all that they allow. None of the algebra that solved those phases takes
//! part. So a wrong value, a wrong event and a branch that was wrongly pruned each leave a script satisfiable.
//!
//! A part of a certificate is written only if Z3 confirms all its scripts. Otherwise it says why it has none.

mod graph;
mod phases;
mod property;
mod solution;
#[cfg(test)]
mod tests;
mod tree;
mod writer;

use std::collections::HashSet;

pub(super) use graph::{of_induction, of_steps, of_unrolling};
pub(super) use phases::{Listed, Source};
pub(super) use tree::of_tree;
pub(super) use writer::{Writer, all, equal};

use crate::algebra::{Decided, Undecided};
use crate::budget;
use crate::smt::{self, Script};

const PREAMBLE: &str = "\
Each script below denies one claim, so each must be answered with `unsat`. Together they are a proof.
`|x before|` is a value that a phase starts from, and `|x now|` any value that the model's constraints allow in it.
At the start of an interval phase the constraints are stated for the first few derivatives, and a comparison has the
sign of the first of them that is not zero.";

/// A claim in words, and a script that denies it.
#[derive(Clone, Debug)]
pub(crate) struct Obligation {
    pub claim: String,
    pub script: Script,
}

/// The obligations of the proofs of one analysis, which Z3 has confirmed and which any solver for SMT-LIB 2 can check.
#[derive(Clone, Debug, Default)]
pub struct Certificate {
    /// Each with what it is about.
    parts: Vec<(String, Result<Vec<Obligation>, String>)>,
}

impl Certificate {
    /// Adds the proof of `subject`, if Z3 confirms it.
    pub(super) fn add(&mut self, subject: String, write: impl FnOnce() -> Decided<Vec<Obligation>>) {
        let confirmed = budget::guarded(write).and_then(confirm);
        self.parts.push((subject, confirmed.map_err(|reason| format!("the proof cannot be certified: {reason}"))));
    }

    /// Notes that `subject` has no proof to certify.
    pub(super) fn omit(&mut self, subject: String, reason: &str) {
        self.parts.push((subject, Err(reason.to_owned())));
    }

    /// Whether it has no obligation at all, so that a solver would have nothing to confirm.
    pub fn is_empty(&self) -> bool {
        self.parts.iter().all(|(_, obligations)| obligations.is_err())
    }

    /// For each verdict that it does not cover, a sentence that says why.
    pub fn omissions(&self) -> Vec<String> {
        let omitted = self.parts.iter().filter_map(|(subject, part)| Some((subject, part.as_ref().err()?)));
        omitted.map(|(subject, reason)| format!("{subject}: {reason}")).collect()
    }

    /// The scripts, separated by `(reset)`. A solver confirms them by answering `unsat` to each.
    pub fn to_text(&self) -> String {
        let mut text = Script::default();
        text.comment(PREAMBLE);
        for (subject, part) in &self.parts {
            text.line("");
            text.comment(&format!("---- {subject}"));
            part.as_ref().err().into_iter().for_each(|reason| text.comment(&format!("NOT COVERED: {reason}.")));
            for Obligation { claim, script } in part.iter().flatten() {
                let logic = if script.is_nonlinear() { "QF_NRA" } else { "QF_LRA" };
                text.line("");
                text.comment(claim);
                text.line(&format!("(set-logic {logic})\n{}(check-sat)\n(reset)", script.text()));
            }
        }
        text.text().to_owned()
    }
}

fn confirm(mut obligations: Vec<Obligation>) -> Decided<Vec<Obligation>> {
    let mut seen = HashSet::new();
    obligations.retain(|obligation| seen.insert(obligation.script.text().to_owned()));
    if obligations.is_empty() {
        return Err(Undecided::unsupported("it leaves a solver nothing to check"));
    }
    for Obligation { claim, script } in &obligations {
        let doubt = match smt::is_satisfiable(script) {
            Ok(false) => continue,
            Ok(true) => "the solver does not confirm it from the constraints alone".to_owned(),
            Err(reason) => reason.to_string(),
        };
        return Err(Undecided::Unsupported(format!("of the claim \"{}\", {doubt}", claim.trim_end_matches('.'))));
    }
    Ok(obligations)
}
