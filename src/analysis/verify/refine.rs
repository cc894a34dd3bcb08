//! Tries harder where enclosures leave a property open: first single runs, and then smaller and smaller boxes.

use std::sync::Arc;

use super::{Caveat, Doubt, Verdict, Witness, walk, witness};
use crate::algebra::{Decided, Formula, Real, Signs, Symbol, Undecided, Variable, budget};
use crate::analysis::observe::Observer;
use crate::analysis::round::Runner;
use crate::analysis::{Bounds, SUBDIVISION_ALLOWANCE};
use crate::phase::{Outcome, State, Stepper};
use crate::region::Region;

/// How often the box of initial values is halved before each further walk. A walk also cuts it where it has to.
const HALVINGS: [usize; 3] = [0, 3, 6];
/// How many runs are tried beside the one that a walk suspects.
const RUNS_TRIED: usize = 12;
/// Such a run is given up after this many phases.
const LONGEST_RUN_TRIED: usize = 2000;

pub(super) fn decide(runner: &Runner, bounds: &Bounds) -> (Verdict, Vec<Caveat>) {
    let Runner { stepper, observer } = *runner;
    let mut result = walk::decide(runner, bounds, vec![Arc::default()]);
    let mut halvings = HALVINGS.into_iter();
    let mut others = RUNS_TRIED;
    while let Verdict::Unknown(Doubt::Undecided { reason: Undecided::Enclosure { suspect, .. }, .. }) = &result.0 {
        let Some((whole, parameters)) = initial_box(stepper) else { break };
        if let Some(witness) =
            try_runs(&whole, &parameters, suspect, std::mem::take(&mut others), stepper, observer, bounds)
        {
            return (Verdict::Sometimes { witness: Box::new(witness), condition: None }, Vec::new());
        }
        let Some(Ok(pieces)) = halvings.next().map(|count| budget::guarded(|| pieces(&whole, &parameters, count)))
        else {
            break;
        };
        let allowance = SUBDIVISION_ALLOWANCE / HALVINGS.len() as u64;
        result = budget::with_subdivision(allowance, || {
            walk::decide(runner, &Bounds { is_impatient: false, ..bounds.clone() }, pieces)
        });
    }
    result
}

/// The region of the one first phase, and its parameters, if there are any.
fn initial_box(stepper: &Stepper) -> Option<(Arc<Region>, Vec<Symbol>)> {
    let branch = stepper.step(&State::initial(), &Arc::default()).into_iter().next()?;
    let Outcome::Phase(phase) = branch.outcome else { return None };
    (!phase.parameters.is_empty()).then_some((branch.region, phase.parameters))
}

fn try_runs(
    whole: &Region,
    parameters: &[Symbol],
    suspect: &[(Variable, Real)],
    others: usize,
    stepper: &Stepper,
    observer: &Observer,
    bounds: &Bounds,
) -> Option<Witness> {
    let spread = whole.spread(parameters);
    let suspected = |(parameter, middle): &(Symbol, Real)| {
        let given = suspect.iter().find(|(variable, _)| Some(*variable) == parameter.as_variable());
        (parameter.clone(), given.map_or(middle, |(_, value)| value).clone())
    };
    let suspected: Vec<(Symbol, Real)> = spread.first()?.iter().map(suspected).collect();
    // The suspect is often a corner, which an open box lacks.
    let drawn_in = suspected.iter().zip(&spread[0]).map(|((parameter, value), (_, middle))| {
        (parameter.clone(), value + (middle - value) * Real::ratio(1, 100_000))
    });
    let suspects = [suspected.clone(), drawn_in.collect()].into_iter().filter(|_| !suspect.is_empty());
    let longest = bounds.phases.unwrap_or(LONGEST_RUN_TRIED);
    suspects.chain(spread.iter().take(others).cloned()).find_map(|point| {
        budget::guarded(|| witness::replay(point, &|depth, _| depth <= longest, stepper, observer)).ok()
    })
}

/// Regions that cover all parameter values, and cut `whole` in halves `count` times, along each side in turn.
fn pieces(whole: &Region, parameters: &[Symbol], count: usize) -> Decided<Vec<Arc<Region>>> {
    let mut pieces = vec![Region::default()];
    for parameter in parameters.iter().cycle().take(count) {
        for piece in std::mem::take(&mut pieces) {
            let range = piece.range(parameter).intersection(whole.range(parameter));
            let Some(cut) = Real::near(range.mid(), 0.05 * range.wid()) else {
                pieces.push(piece);
                continue;
            };
            for side in [Signs::NON_POSITIVE, Signs::POSITIVE] {
                pieces.extend(piece.restricted(&Formula::atom(Real::from(parameter.clone()) - &cut, side))?);
            }
        }
    }
    Ok(pieces.into_iter().map(Arc::new).collect())
}
