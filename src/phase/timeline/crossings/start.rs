//! The sign that a value has just after an instant, from its derivatives along a flow.

use super::{CrossingSearch, Germ};
use crate::algebra::{Decided, Kind, Oracle, Real, Sign, Substitution, Symbol, Undecided, sign_by_radicals};
use crate::region::Case;

/// A value is differentiated this often to find its sign.
const MOST_DERIVATIVES: usize = 48;

/// How many derivatives of a value are zero at an instant, and the value there of the first that is not, or zero if all
/// are. `None` if `at_start` gives none, or if the value has a `floor` that moves, which may jump at once.
///
/// The derivatives that vanish at the start generate an ideal, and each is taken modulo the earlier ones. If one
/// lies in that ideal, they satisfy a homogeneous linear differential equation with zero start values, and so
/// stay zero for as long as the value is smooth. That is for ever only if it [`Real::is_defined_everywhere`]:
/// `sqrt(x^2) - x` leaves zero where `x` changes its sign. Whoever relies on a zero beyond the start has to watch it.
pub(crate) fn leading_derivative<Context>(
    mut value: Real,
    context: &mut Context,
    at_start: impl Fn(&Real, &mut Context, &mut Case) -> Decided<Option<Real>>,
    rate_of: impl Fn(&Real, &mut Context, &mut Case) -> Decided<Real>,
    case: &mut Case,
) -> Decided<Option<(usize, Real)>> {
    let (mut solved, mut others): (Vec<(Symbol, Real)>, Vec<Real>) = (Vec::new(), Vec::new());
    if has_moving(&value, |kind| matches!(kind, Kind::Floor(_))) {
        return Ok(None);
    }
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
        // The equation needs bounded coefficients, and the substitutions below could cancel a pole.
        if !rate.is_defined_everywhere()
            && let Err(Undecided::Undefined(_)) = at_start(&rate, context, case)
        {
            return Err(Undecided::unsupported("a comparison has no derivative at the start of the flow"));
        }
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

fn has_moving(value: &Real, is_of_kind: fn(&Kind) -> bool) -> bool {
    Symbol::closure(value.symbols(), &Symbol::has_unknowns).iter().any(|symbol| is_of_kind(symbol.kind()))
}

impl CrossingSearch {
    pub(super) fn germ(&mut self, place: usize, case: &mut Case) -> Decided<Germ> {
        if let Some(germ) = self.atoms[place].germ {
            return Ok(germ);
        }
        let value = &self.atoms[place].value;
        let germ = if self.is_zero_by_radicals(value, case) {
            Germ { zeros: 1, sign: Sign::Zero }
        } else {
            self.germ_by_derivatives(value, case)?
        };
        Ok(*self.atoms[place].germ.insert(germ))
    }

    /// The derivatives of a square root swell, where those of its square may soon repeat.
    fn is_zero_by_radicals(&self, value: &Real, case: &mut Case) -> bool {
        has_moving(value, |kind| matches!(kind, Kind::Sqrt(_)))
            && self.at_present(value, case).is_ok_and(|start| start.is_zero())
            && sign_by_radicals(value, &Symbol::has_unknowns, &mut |part| {
                Ok(self.germ_by_derivatives(&part.clone().into(), case)?.sign)
            }) == Ok(Sign::Zero)
    }

    fn germ_by_derivatives(&self, value: &Real, case: &mut Case) -> Decided<Germ> {
        let at_start = |value: &Real, (): &mut (), case: &mut Case| self.at_present(value, case).map(Some);
        let rate_of = |value: &Real, (): &mut (), case: &mut Case| {
            let mut rate = value.derivative(&Symbol::local_time(), case)?;
            for state in self.states.iter().filter(|state| value.depends_on(&state.symbol)) {
                rate = rate + value.derivative(&state.symbol, case)? * &state.rate;
            }
            Ok(rate)
        };
        let leading = leading_derivative(value.clone(), &mut (), at_start, rate_of, case)?;
        let (zeros, leading) = leading.ok_or_else(Undecided::moving_floor)?;
        let sign = case.sign(&leading)?;
        Ok(Germ { zeros: zeros.max(usize::from(sign == Sign::Zero)), sign })
    }

    /// A value in the symbols of the states and the local time, at the present instant.
    pub(crate) fn at_present(&self, value: &Real, case: &mut Case) -> Decided<Real> {
        let starts = self.states.iter().map(|state| (state.symbol.clone(), state.start.clone()));
        Substitution::from_iter(starts.chain([(Symbol::local_time(), self.now.clone())])).apply(value, case)
    }
}
