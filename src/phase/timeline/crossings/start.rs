//! The sign that a value has just after an instant, from its derivatives along a flow.

use super::{CrossingSearch, Germ};
use crate::algebra::{Decided, Oracle, Real, Sign, Substitution, Symbol, Undecided};
use crate::region::Case;

/// A value is differentiated this often to find its sign.
const MOST_DERIVATIVES: usize = 48;

/// How many derivatives of a smooth value are zero at an instant, and the value there of the first that is not, or
/// zero if all are. `None` if `at_start` gives none.
///
/// The derivatives that vanish at the start generate an ideal, and each is taken modulo the earlier ones. If one
/// lies in that ideal, they satisfy a homogeneous linear differential equation with zero start values, and so
/// stay zero.
pub(crate) fn leading_derivative<Context>(
    mut value: Real,
    context: &mut Context,
    at_start: impl Fn(&Real, &mut Context, &mut Case) -> Decided<Option<Real>>,
    rate_of: impl Fn(&Real, &mut Context, &mut Case) -> Decided<Real>,
    case: &mut Case,
) -> Decided<Option<(usize, Real)>> {
    let (mut solved, mut others): (Vec<(Symbol, Real)>, Vec<Real>) = (Vec::new(), Vec::new());
    for order in 0..MOST_DERIVATIVES {
        if !value.has_unknowns() {
            return Ok(Some((order, value)));
        }
        let Some(start) = at_start(&value, context, case)? else { return Ok(None) };
        if !case.is_zero(&start)? {
            return Ok(Some((order, start)));
        }
        if others.iter().any(|earlier| value.numerator().exact_quotient(earlier.numerator()).is_some()) {
            return Ok(Some((order, Real::zero())));
        }
        let mut rate = rate_of(&value, context, case)?;
        let solve_for = |symbol: Symbol| value.solved_for(&symbol).map(|solution| (symbol, solution));
        match value.unknowns().into_iter().find_map(solve_for) {
            Some(solution) => solved.push(solution),
            None => others.push(value),
        }
        for (symbol, solution) in &solved {
            rate = rate.substitute(symbol, solution, case)?;
        }
        value = rate;
    }
    Err(Undecided::unsupported("a comparison stays undecided after many derivatives"))
}

impl CrossingSearch {
    pub(super) fn germ(&mut self, place: usize, case: &mut Case) -> Decided<Germ> {
        if let Some(germ) = self.atoms[place].germ {
            return Ok(germ);
        }
        let at_start = |value: &Real, (): &mut (), case: &mut Case| self.at_present(value, case).map(Some);
        let rate_of = |value: &Real, (): &mut (), case: &mut Case| {
            let mut rate = value.derivative(&Symbol::local_time(), case)?;
            for state in self.states.iter().filter(|state| value.depends_on(&state.symbol)) {
                rate = rate + value.derivative(&state.symbol, case)? * &state.rate;
            }
            Ok(rate)
        };
        let leading = leading_derivative(self.atoms[place].value.clone(), &mut (), at_start, rate_of, case)?;
        let (zeros, leading) = leading.expect("every state has a start");
        let sign = case.sign(&leading)?;
        Ok(*self.atoms[place].germ.insert(Germ { zeros: zeros.max(usize::from(sign == Sign::Zero)), sign }))
    }

    /// A value in the symbols of the states and the local time, at the present instant.
    pub(crate) fn at_present(&self, value: &Real, case: &mut Case) -> Decided<Real> {
        let starts = self.states.iter().map(|state| (state.symbol.clone(), state.start.clone()));
        Substitution::from_iter(starts.chain([(Symbol::local_time(), self.now.clone())])).apply(value, case)
    }
}
