//! Writes the certificate of an answer, from what its proof was checked on.

use std::sync::Arc;

use super::proof::Basis;
use super::{Answer, SafetyProof, Verdict, methods};
use crate::algebra::{Decided, Undecided};
use crate::analysis::Bounds;
use crate::analysis::certificate::{Certificate, Obligation, of_induction, of_tree, of_unrolling};
use crate::analysis::round::Runner;
use crate::options::Options;

pub(super) fn certify(
    certificate: &mut Certificate,
    answer: &Answer,
    runner: &Runner,
    bounds: &Bounds,
    options: &Options,
) {
    let subject = answer.name.clone();
    match &answer.verdict {
        Verdict::Never(proof) if proof.is_of_slice() => {
            certificate.add(subject, || match methods::decide(runner, bounds, options, false).verdict {
                Verdict::Never(proof) => obligations(&proof, runner, bounds),
                _ => Err(Undecided::unsupported("it is of one part of the model, and none was found for the whole")),
            })
        }
        Verdict::Never(proof) => certificate.add(subject, || obligations(proof, runner, bounds)),
        Verdict::Sometimes { .. } => certificate.omit(subject, "it has a witness, and no proof to certify"),
        Verdict::Unknown(_) => certificate.omit(subject, "it is undecided, and has no proof to certify"),
    }
}

fn obligations(proof: &SafetyProof, runner: &Runner, bounds: &Bounds) -> Decided<Vec<Obligation>> {
    match proof.basis() {
        Basis::Tree { phases, has_leaps: false } => {
            of_tree(
                runner,
                &Arc::default(),
                &mut |position, _| Ok(proof.is_cut_off() && position.state.depth > *phases),
            )
        }
        Basis::Tree { has_leaps: true, .. } if bounds.is_past_zeno => {
            Err(Undecided::unsupported("solvers cannot check the limit state at a Zeno time"))
        }
        // The laps that were leapt over are infinitely many phases, and an induction covers those as well.
        Basis::Tree { has_leaps: true, .. } => match methods::prove_by_induction(runner, &Arc::default()) {
            Some(proof) => obligations(&proof, runner, bounds),
            None => {
                Err(Undecided::unsupported("it leaps to a Zeno time, and no induction covers the phases before that"))
            }
        },
        Basis::Unrolling { graph, phases } => of_unrolling(runner, graph, *phases, proof.is_cut_off()),
        Basis::Induction { graph, rounds } => of_induction(runner, graph, *rounds),
    }
}
