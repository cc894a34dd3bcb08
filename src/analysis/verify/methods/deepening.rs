//! Searches to greater and greater depths, where an answer for any number of phases is wanted.

use super::{Finding, Problem};
use crate::algebra::Undecided;
use crate::analysis::Bounds;
use crate::analysis::verify::{UnknownReason, Verdict};
use crate::budget::Effort;
use crate::schedule::Method;

const FIRST_PHASES: usize = 40;
/// Each search is this many times as deep as the last, so that repeating its start costs little.
const GROWTH: usize = 8;

pub(super) struct Deepening<'a, M> {
    problem: &'a Problem<'a>,
    start: fn(&'a Problem<'a>, Bounds) -> M,
    search: M,
    /// No run of so many phases settles the question.
    searched: usize,
}

impl<'a, M> Deepening<'a, M> {
    pub(super) fn new(problem: &'a Problem<'a>, start: fn(&'a Problem<'a>, Bounds) -> M) -> Self {
        Deepening { problem, start, search: start(problem, up_to(problem, FIRST_PHASES)), searched: 0 }
    }

    fn next_depth(&self) -> usize {
        FIRST_PHASES.max(self.searched.saturating_mul(GROWTH))
    }

    /// A search that has run out says less than the last one that came to its end.
    fn with_depth_reached(&self, finding: Finding) -> Finding {
        match &finding.verdict {
            Verdict::Unknown(UnknownReason::Undecided { .. } | UnknownReason::Beyond { .. }) if self.searched > 0 => {
                UnknownReason::OnlyBounded(self.searched).into()
            }
            Verdict::Never(proof) if proof.is_cut_off() => UnknownReason::OnlyBounded(self.next_depth()).into(),
            _ => finding,
        }
    }
}

fn up_to(problem: &Problem, phases: usize) -> Bounds {
    Bounds { phases: Some(phases), may_leap: true, ..problem.bounds.clone() }
}

impl<M: Method<Finding>> Method<Finding> for Deepening<'_, M> {
    fn resume(&mut self, effort: Effort) -> Option<Finding> {
        let finding = self.search.resume(effort)?;
        if !matches!(&finding.verdict, Verdict::Never(proof) if proof.is_cut_off()) {
            return Some(self.with_depth_reached(finding));
        }
        self.searched = self.next_depth();
        self.search = (self.start)(self.problem, up_to(self.problem, self.next_depth()));
        None
    }

    fn stop(&mut self, reason: Undecided) -> Option<Finding> {
        let finding = self.search.stop(reason).map(|finding| self.with_depth_reached(finding));
        finding.or_else(|| (self.searched > 0).then(|| UnknownReason::OnlyBounded(self.searched).into()))
    }

    fn is_wanted(&self) -> bool {
        !self.problem.has_induction.get() && self.search.is_wanted()
    }
}
