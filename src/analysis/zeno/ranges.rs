//! Ranges of doubles as sets of generic positions.

use crate::algebra::{Formula, Real, Signs, Symbol};
use crate::interval::{Interval, between};

/// That `symbol` lies in `range`.
pub(super) fn within(symbol: &Symbol, range: Interval) -> Formula {
    let ends = [(range.inf(), Signs::NON_NEGATIVE), (range.sup(), Signs::NON_POSITIVE)];
    let bound = |(end, signs): (f64, Signs)| Formula::atom(Real::from(symbol.clone()) - Real::of_double(end), signs);
    Formula::all(ends.into_iter().filter(|(end, _)| end.is_finite()).map(bound))
}

/// A range around `range` with ends that are short to write.
pub(super) fn rounded_out(range: Interval) -> Interval {
    let grain = (range.wid().max(1e-9 * range.mag()).max(1e-100) / 16.0).log2().floor().exp2();
    if grain.is_finite() {
        between((range.inf() / grain).floor() * grain, (range.sup() / grain).ceil() * grain)
    } else {
        range
    }
}
