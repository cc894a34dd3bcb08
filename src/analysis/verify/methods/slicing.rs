//! Lets a method work on the part of a model that the property depends on.
//!
//! Why it is sound. A stepper on a [`Slice`] gives only phases that the events of the other parts cannot change. So each
//! instant of a run of the whole is an instant of a run of the slice, in no later phase and with the same values in the
//! property. The whole may have more steps, since those events cut interval phases, so the property must not count steps.
//!
//! Only proofs carry over. A run of the slice need not be one of the whole, since another part may get stuck first.

use std::collections::BTreeSet;

use super::{Finding, Problem, reach};
use crate::algebra::{Undecided, Variable};
use crate::analysis::Bounds;
use crate::analysis::round::Runner;
use crate::analysis::verify::proof::Coverage;
use crate::analysis::verify::{Caveat, UnknownReason, Verdict};
use crate::budget::{self, Effort};
use crate::model::Property;
use crate::phase::Slice;
use crate::schedule::Method;

/// `None` if nothing can be left out.
pub(super) fn slice_for<'a>(runner: &Runner<'a>, bounds: &Bounds) -> Option<Slice<'a>> {
    let (stepper, observer) = (runner.stepper, runner.observer);
    let property = &observer.question?.property;
    // A chosen value names a phase of the whole by its number.
    let has_later_choices = stepper.pinned.keys().any(|it| !matches!(it, Variable::Parameter { depth: 1, .. }));
    if bounds.is_past_zeno || has_later_choices || !observer.counted.is_empty() || !ignores_repeated_steps(property) {
        return None;
    }
    let mut observed = BTreeSet::new();
    property.for_each_comparison(&mut |comparison| comparison.for_each_slot(&mut |slot, _| _ = observed.insert(slot)));
    Slice::of(stepper, observed)
}

/// Whether its truth stays the same if a step is repeated with the same values, and perhaps with other modules.
fn ignores_repeated_steps(property: &Property) -> bool {
    use Property::{After, Always, And, Atnext, Compare, Ever, Implies, Not, Or, Since, Sofar, Until};
    let is_allowed = matches!(property, Compare(_) | Not(_) | And(_) | Or(_) | Implies { .. })
        || matches!(property, Ever(_) | Sofar(_) | Since(..) | After(..) | Always(_) | Until(..) | Atnext(..));
    is_allowed && property.operands().into_iter().all(ignores_repeated_steps)
}

pub(super) struct OnSlice<'a> {
    inner: Box<dyn Method<Finding> + 'a>,
    part: &'a Problem<'a>,
    whole: &'a Problem<'a>,
    /// A proof that waits for the warnings about the other parts.
    proved: Option<Finding>,
}

impl<'a> OnSlice<'a> {
    pub(super) fn new(inner: Box<dyn Method<Finding> + 'a>, part: &'a Problem<'a>, whole: &'a Problem<'a>) -> Self {
        OnSlice { inner, part, whole, proved: None }
    }

    fn carry_over(&mut self, finding: Finding) {
        if let Verdict::Never(proof) = finding.verdict {
            self.proved = Some(Finding { verdict: Verdict::Never(proof.of_slice()), caveats: finding.caveats });
        }
    }

    fn with_caveats(&mut self, of_the_whole: Vec<Caveat>) -> Option<Finding> {
        let Finding { verdict, caveats: of_the_slice } = self.proved.take()?;
        let mut caveats = self.whole.caveats.borrow().clone();
        caveats.retain(|caveat| matches!(caveat, Caveat::Stuck { .. } | Caveat::Aborts { .. }));
        for caveat in of_the_whole.into_iter().chain(of_the_slice) {
            match caveat {
                Caveat::PremiseNeverHolds(_) => caveats.push(caveat),
                _ if caveat.is_about_zeno() && caveats.iter().any(Caveat::is_about_zeno) => {}
                _ => caveat.add_to(&mut caveats),
            }
        }
        caveats.sort_by_key(Caveat::rank);
        Some(Finding { verdict, caveats })
    }
}

impl Method<Finding> for OnSlice<'_> {
    fn resume(&mut self, effort: Effort) -> Option<Finding> {
        if self.proved.is_none() {
            let finding = self.inner.resume(effort);
            self.whole.has_induction.set(self.whole.has_induction.get() || self.part.has_induction.get());
            self.carry_over(finding?);
        }
        let Some(Finding { verdict: Verdict::Never(proof), .. }) = &self.proved else {
            return Some(UnknownReason::NoProof.into());
        };
        // An induction has asked about the whole already.
        let is_known = matches!(proof.coverage(), Coverage::AnyDepth(_));
        let ask = || if is_known { Vec::new() } else { reach::caveats(&self.whole.runner, self.whole.bounds) };
        let of_the_whole = budget::attempt(effort, ask)?;
        self.with_caveats(of_the_whole)
    }

    fn stop(&mut self, reason: Undecided) -> Option<Finding> {
        if self.proved.is_none() {
            let finding = self.inner.stop(reason)?;
            self.carry_over(finding);
        }
        self.with_caveats(reach::unknown())
    }

    fn is_wanted(&self) -> bool {
        let is_refuted = self.whole.has_witness.get() || self.part.has_witness.get();
        !is_refuted && (self.proved.is_some() || self.inner.is_wanted())
    }
}
