//! All solutions of an equation in one unknown that algebra cannot solve, as enclosures.
//!
//! The line is cut into pieces. A piece is dropped if an enclosure shows that the value is not zero on it. It holds
//! exactly one solution if the value is smooth and strictly monotone on it, with opposite signs at its ends.

use crate::algebra::{Decided, Oracle, Real, Signs, Symbol, TaylorModels, Undecided};
use crate::budget;
use crate::interval::{Ball, Interval, TaylorModel, between, point, refine_zero};

const MOST_PIECES: usize = 4000;
const MOST_SOLUTIONS: usize = 16;
/// Pieces are cut at this share of their length, so that a round solution does not fall on an end.
const CUT: f64 = 0.471_3;

/// The zeros of `value` within `range`, in ascending order. `unknown` is its only unknown.
pub(crate) fn enclosed_zeros(
    value: &Real,
    unknown: &Symbol,
    range: Interval,
    oracle: &mut dyn Oracle,
) -> Decided<Vec<Real>> {
    let slope = value.derivative(unknown, oracle)?;
    let parameters: Vec<Symbol> = value.variables().into_iter().filter(|variable| variable != unknown).collect();
    let range_of = |variable: &Symbol| oracle.bounds(&variable.clone().into());
    let over = |value: &Real, piece: Interval| {
        value.plain_bounds(&|variable| if variable == unknown { piece } else { range_of(variable) })
    };
    let form = |value: &Real, at: &TaylorModel| TaylorModels::new(&range_of).with(unknown, at.clone()).real(value);
    let enclosure = |value: &Real, piece: Interval| form(value, &TaylorModel::constant(Ball::enclosing(piece))).range();
    let sign = |value: &Real, piece: Interval| {
        Some(enclosure(value, piece))
            .filter(|range| range.is_common_interval())
            .and_then(|range| Signs::of_interval(range).only())
    };
    let (mut pieces, mut brackets) = (vec![range], Vec::new());
    for _ in 0..MOST_PIECES {
        budget::check()?;
        let Some(piece) = pieces.pop() else {
            let solution = |bracket: Interval| {
                let zero = refine_zero(&|at| form(value, at), &|at| form(&slope, at), Ball::enclosing(bracket));
                let fresh = Real::enclosed(zero, parameters.clone(), vec![(unknown.clone(), value.clone())]);
                (vec![value.clone(), Real::of_double(bracket.inf()), Real::of_double(bracket.sup())], fresh)
            };
            let solutions: Vec<_> = brackets.into_iter().map(solution).collect();
            return Ok(solutions.into_iter().map(|(meaning, fresh)| oracle.recalled(meaning, fresh)).collect());
        };
        if !over(value, piece).contains(0.0) {
            continue;
        }
        let (low, high) = (piece.inf(), piece.sup());
        if enclosure(value, piece).is_common_interval()
            && sign(&slope, piece).is_some()
            && let (Some(below), Some(above)) = (sign(value, point(low)), sign(value, point(high)))
        {
            brackets.extend((below != above).then_some(piece));
            if brackets.len() > MOST_SOLUTIONS {
                return Err(Undecided::Limit(format!("an equation has more than {MOST_SOLUTIONS} solutions")));
            }
            continue;
        }
        let cut = match (low.is_finite(), high.is_finite()) {
            (true, true) => low + CUT * (high - low),
            (true, false) => low + 3.0 * low.abs().max(CUT),
            (false, true) => high - 3.0 * high.abs().max(CUT),
            (false, false) => CUT,
        };
        if !(low < cut && cut < high) {
            break;
        }
        pieces.extend([between(cut, high), between(low, cut)]);
    }
    Err(Undecided::unsupported("the solutions of a transcendental equation could not be told apart"))
}
