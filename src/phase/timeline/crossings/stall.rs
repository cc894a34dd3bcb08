//! What is done when the integrator cannot go on: the box of parameters is cut, or the cause is put into words.

use std::cmp::Ordering;

use rug::Rational;

use super::quiet::SignWatch;
use super::{Horizon, Stretch};
use crate::algebra::{Decided, Real, Undecided};
use crate::budget::{self, Effort, MILLION};
use crate::interval::{Axis, Breakdown, Integration, Primitive, Stall, TaylorModel, lowest_point, point};
use crate::region::Case;

/// The box of one run is cut at most this often, if it has one side and if it has more.
const MOST_CUTS_OF_A_LINE: usize = 16;
const MOST_CUTS_OF_A_BOX: usize = 10;
/// What a further case costs beside its integration.
const COST_OF_A_CASE: Effort = 20 * MILLION;
/// Where in a box single solutions are tried, as shares of each side.
const PROBES: [f64; 2] = [0.29, 0.83];

pub(super) enum Remedy {
    /// Pieces that cover the box all reach the horizon.
    Swept(Vec<Integration>),
    /// The case is now a part of what it was.
    Narrowed,
    None(Undecided),
}

pub(super) fn overcome(
    stretch: &Stretch,
    run: &Integration,
    stall: Stall,
    horizon: Option<Horizon>,
    observer: &SignWatch,
    case: &mut Case,
) -> Decided<Remedy> {
    if let Err(reason) = budget::check() {
        return Ok(Remedy::None(reason));
    }
    let (problem, axes) = (&stretch.problem, TaylorModel::axes_of(&stretch.problem.start));
    let parameter = |axis: &Axis| stretch.parameters.iter().find(|parameter| parameter.key() == axis.key);
    let (lowest, suspect) = match stall {
        Stall::Touch(index) | Stall::PartialCrossing(index) if index < stretch.watched.len() && !axes.is_empty() => {
            let watched = problem.watched[index];
            let sign = if watched.sign == Some(Ordering::Less) { -1.0 } else { 1.0 };
            lowest_point(problem, watched.node, sign, run.reached)
        }
        _ => (f64::INFINITY, Vec::new()),
    };
    let probe = |share: f64| {
        let at = |axis: &Axis| Axis { range: point(axis.range.inf() + share * axis.range.wid()), ..*axis };
        let run = problem.run(&axes.iter().map(at).collect::<Vec<_>>(), observer);
        budget::charge_integration(run.cost);
        run.end.is_ok()
    };
    // Cutting is of no use if single solutions stall too.
    if let Some(widest) = run.widest.filter(|_| stall != Stall::Interrupted && budget::can_subdivide(run.cost))
        && PROBES.into_iter().any(probe)
    {
        if lowest > 0.0
            && horizon.is_some_and(|horizon| horizon.is_final)
            && let Some(runs) = problem.sweep(run, stretch.watched.len(), observer, &mut budget::pay_for_subdivision)
        {
            return Ok(Remedy::Swept(runs));
        }
        let most_cuts = if axes.len() == 1 { MOST_CUTS_OF_A_LINE } else { MOST_CUTS_OF_A_BOX };
        if let Some(parameter) = parameter(&widest).filter(|_| case.region().cuts() < most_cuts)
            && let Some(middle) = Real::near(widest.range.mid(), 0.1 * widest.range.wid())
            && budget::pay_for_subdivision(4 * run.cost + COST_OF_A_CASE)
        {
            case.cut(parameter, &middle)?;
            return Ok(Remedy::Narrowed);
        }
    }
    let named = |(axis, value): &(Axis, f64)| {
        Some((axis.key, Real::near(*value, 1e-7 * axis.range.wid())?.as_rational()?.clone()))
    };
    let suspect = suspect.iter().filter_map(named).collect();
    Ok(Remedy::None(Undecided::Enclosure { cause: cause(stall, horizon.is_some()), suspect }))
}

/// A decimal with ten digits that is at most `time`, which is not negative.
pub(super) fn short_number_below(time: f64) -> Real {
    let Some(exact) = Rational::from_f64(time).filter(|_| time > 0.0) else { return Real::zero() };
    let scale = Real::from(10).pow((9.0 - time.log10().floor()).max(0.0) as u32);
    let scale = scale.as_rational().expect("it is a power of ten");
    ((exact * scale).floor() / scale).into()
}

fn cause(stall: Stall, has_horizon: bool) -> String {
    let function = |primitive| match primitive {
        Primitive::Square => "a power".to_owned(),
        Primitive::SquareRoot => "a square root".to_owned(),
        Primitive::Reciprocal => "a division".to_owned(),
        Primitive::Named(function) => format!("`{}`", function.name()),
    };
    match stall {
        Stall::Breakdown(Breakdown::Domain(primitive)) => {
            format!("{} comes to the edge of its domain, or too near it for enclosures", function(primitive))
        }
        Stall::Breakdown(Breakdown::BlowUp) => "the solution blows up, or grows too fast to be followed".to_owned(),
        Stall::Breakdown(Breakdown::TooWide) => "the enclosures have grown too wide".to_owned(),
        Stall::Touch(_) => "the two sides of a comparison may touch, cross or just miss each other".to_owned(),
        Stall::PartialCrossing(_) => {
            "the enclosures are too wide to tell when, or whether, a comparison changes".to_owned()
        }
        Stall::Interrupted if has_horizon => "the flow needs too many integration steps".to_owned(),
        Stall::Interrupted => "no event came in many integration steps, and there is no time limit (`-t`)".to_owned(),
    }
}
