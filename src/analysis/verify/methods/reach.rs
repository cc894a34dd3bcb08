//! Tells how far in time the runs go, for a proof that has not followed them.

use std::sync::Arc;

use crate::algebra::{Oracle, Real, Signs};
use crate::analysis::round::Runner;
use crate::analysis::verify::Caveat;
use crate::analysis::{Bounds, ZenoVerdict, zeno};
use crate::region::{Region, cases};
use crate::{allowance, budget, schedule};

/// For when there is no effort left to ask.
pub(super) fn unknown() -> Vec<Caveat> {
    vec![Caveat::MayEnd, Caveat::MayBeZeno]
}

/// Where a run gets stuck or has its Zeno time before the time limit, or that this is not known.
pub(super) fn caveats(runner: &Runner, bounds: &Bounds) -> Vec<Caveat> {
    let classify = || budget::with_subdivision(&mut 0, || zeno::classify(runner.stepper));
    let verdicts = schedule::logged("the search for Zeno runs", allowance::ZENO_WARNING, classify).cases;
    let is_late = |time: &Real, region: &Arc<Region>| {
        let signs = |limit| cases(region, |case| case.possible(&(time - limit))).remove(0).1;
        bounds.time.as_ref().is_some_and(|limit| signs(limit).is_ok_and(|it| it.is_within(Signs::NON_NEGATIVE)))
    };
    let (mut stuck, mut may_end, mut zeno) = (None, false, None);
    for (region, verdict) in verdicts {
        match verdict {
            ZenoVerdict::Zeno(found) => {
                let time = found.limit.state.time.clone();
                may_end |= !found.is_only_run;
                if !(found.is_only_run && is_late(&time, &region)) {
                    zeno = Some(Caveat::Zeno { time, region });
                }
            }
            ZenoVerdict::Unknown(_) => {
                may_end = true;
                zeno.get_or_insert(Caveat::MayBeZeno);
            }
            ZenoVerdict::NonZeno(proof) => {
                may_end |= proof.may_end() && proof.halt().is_none();
                let halt = proof.halt().filter(|halt| !halt.culprits.is_empty() && !is_late(&halt.time, &region));
                stuck = stuck.or(halt.map(|it| Caveat::Stuck { time: it.time.clone(), culprits: it.culprits.clone() }));
            }
        }
    }
    stuck.or(may_end.then_some(Caveat::MayEnd)).into_iter().chain(zeno).collect()
}
