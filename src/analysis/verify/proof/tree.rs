//! Checks the runs one phase at a time.
//!
//! An obligation says that no run from a state has a hit. It is discharged by all the steps from that state, and
//! each of them leaves a new one, unless its run has ended. A step in doubt leaves one that nothing can discharge.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Account, Basis, Rest};
use crate::algebra::{Formula, Real};
use crate::analysis::round::{Advance, Ending, is_initial};
use crate::analysis::zeno::Onward;
use crate::phase::{End, State};
use crate::region::Region;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::analysis::verify) struct Obligation(usize);

/// A phase that follows a state, and how its run goes on, if it does so within the bounds.
pub(in crate::analysis::verify) struct Successor {
    pub advance: Advance,
    /// Their regions partition that of the phase.
    pub ways_on: Option<Vec<(Arc<Region>, Onward)>>,
}

/// The runs that an obligation is about.
#[derive(Clone)]
struct Runs {
    depth: usize,
    time: Real,
    region: Arc<Region>,
    /// Whether a free value has been lost on the way, so that they need not exist.
    may_be_unreal: bool,
}

pub(in crate::analysis::verify) struct TreeChecker {
    open: HashMap<Obligation, Runs>,
    made: usize,
    account: Account,
    /// Whether some run with a hit is known to exist for all initial values.
    is_hit_everywhere: bool,
    deepest: usize,
    has_leaps: bool,
}

impl TreeChecker {
    /// With the obligation for each of `pieces`, which cover all parameter values.
    pub(in crate::analysis::verify) fn new(pieces: &[Arc<Region>]) -> (TreeChecker, Vec<Obligation>) {
        let (open, account) = Default::default();
        let mut checker =
            TreeChecker { open, made: 0, account, is_hit_everywhere: false, deepest: 0, has_leaps: false };
        let obligations = pieces.iter().map(|region| checker.owe(&State::initial(), region, false)).collect();
        (checker, obligations)
    }

    fn owe(&mut self, state: &State, region: &Arc<Region>, may_be_unreal: bool) -> Obligation {
        self.keep_open(Runs { depth: state.depth, time: state.time.clone(), region: region.clone(), may_be_unreal })
    }

    fn keep_open(&mut self, runs: Runs) -> Obligation {
        self.made += 1;
        self.open.insert(Obligation(self.made), runs);
        Obligation(self.made)
    }

    /// `steps` are all that follow the obligation's state. Returns for each the obligation that each of its ways on
    /// leaves, if it leaves one.
    pub(in crate::analysis::verify) fn discharge<'s>(
        &mut self,
        obligation: Obligation,
        steps: impl Iterator<Item = &'s Successor>,
    ) -> Vec<Vec<Option<Obligation>>> {
        let runs = self.open.remove(&obligation).expect("an obligation is discharged once");
        self.deepest = self.deepest.max(runs.depth);
        steps.map(|step| self.check(&runs, step)).collect()
    }

    fn check(&mut self, runs: &Runs, Successor { advance, ways_on }: &Successor) -> Vec<Option<Obligation>> {
        self.note_start(runs.depth, advance);
        let may_be_unreal = runs.may_be_unreal || advance.gap().is_some();
        let is_unsettled = match advance.end {
            Ending::Undecided => true,
            Ending::Hit(_) => may_be_unreal,
            _ => false,
        };
        if is_unsettled || advance.doubt.is_some() {
            self.keep_open(runs.clone());
        }
        match (&advance.end, ways_on) {
            (Ending::Continues(next), None) => _ = self.owe(&next.state, &advance.region, may_be_unreal),
            (Ending::Continues(next), Some(ways_on)) => {
                let leaves = |(region, onward): &(Arc<Region>, Onward)| {
                    self.has_leaps |= matches!(onward, Onward::Leap { .. });
                    match onward {
                        // An accumulation is proved to have no hit in any of its laps.
                        Onward::Leap { goes_on: false, .. } => None,
                        Onward::Leap { over, .. } => {
                            Some(self.owe(&over.position_after(next).state, region, may_be_unreal))
                        }
                        Onward::Successor | Onward::GiveUp(_) => Some(self.owe(&next.state, region, may_be_unreal)),
                    }
                };
                return ways_on.iter().map(leaves).collect();
            }
            (Ending::Hit(_), _) if !may_be_unreal => self.note_hit(&advance.region),
            (Ending::Stops, _) => {
                let has_ended = |phase: &Arc<crate::phase::Phase>| {
                    phase.end == End::Never || phase.is_last || phase.failed_assertion.is_some()
                };
                self.account.meets_time_limit |= !advance.phases.iter().any(has_ended);
            }
            _ => {}
        }
        Vec::new()
    }

    fn note_start(&mut self, depth: usize, advance: &Advance) {
        match (depth, advance.phases.first()) {
            (1, Some(phase)) => self.account.starts.push((advance.region.clone(), phase.clone())),
            (2, Some(phase)) => self.account.late_starts.extend(phase.parameters.iter().cloned()),
            _ => {}
        }
    }

    fn note_hit(&mut self, region: &Arc<Region>) {
        let formula = region.formula();
        // Conditions on enclosures are seldom refuted, and no condition is made of them.
        let is_inhabited = formula.is_exact().then(|| region.is_inhabited().ok()).flatten();
        if is_inhabited != Some(false) {
            self.is_hit_everywhere |= is_inhabited.is_some() && !formula.variables().iter().any(is_initial);
            self.account.hits.push(region.clone());
        }
    }

    /// Whether the last steps had a hit in this region that may have a run.
    pub(in crate::analysis::verify) fn has_hit_in(&self, region: &Arc<Region>) -> bool {
        self.account.hits.iter().rev().any(|hit| Arc::ptr_eq(hit, region))
    }

    /// Whether further steps could change the condition.
    pub(in crate::analysis::verify) fn can_refine_condition(&self) -> bool {
        !self.is_hit_everywhere && self.account.hits.last().is_none_or(|region| region.formula().is_exact())
    }

    /// Drops an obligation all of whose parameter values have a hit already. Returns whether it is one.
    pub(in crate::analysis::verify) fn discharge_if_hit(&mut self, obligation: Obligation) -> bool {
        let region = &self.open[&obligation].region;
        let is_hit = self.account.hits.iter().any(|hit| hit.beyond(region) == Formula::TRUE);
        is_hit && self.open.remove(&obligation).is_some()
    }

    pub(in crate::analysis::verify) fn close(&self) -> Account {
        let start = |runs: &Runs| Rest { depth: runs.depth, time: runs.region.tight_bounds(&runs.time).inf().max(0.0) };
        let earlier = |first: Rest, second: Rest| Rest {
            depth: first.depth.min(second.depth),
            time: first.time.min(second.time),
        };
        let basis = Basis::Tree { phases: self.deepest, has_leaps: self.has_leaps };
        Account { rest: self.open.values().map(start).reduce(earlier), basis: Some(basis), ..self.account.clone() }
    }
}
