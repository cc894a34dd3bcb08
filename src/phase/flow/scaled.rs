//! Follows a flow whose duration shrinks with a scale s, for all s in (0, s0] at once.
//!
//! Near a Zeno time no enclosure can tell one event from the next, but a change of variables can. With local time
//! s σ, and each state written as its start plus s^w ξ, the rates of the ξ and the watched values have powers of s
//! as factors. Dividing those out changes no sign, and leaves a flow that is smooth up to s = 0 and takes a time of
//! order 1. The change is exact for any weights w; good ones only make the result finite.

use std::sync::Arc;

use super::{Flow, follow_with};
use crate::algebra::{Decided, Formula, Oracle, Path, Real, StateVariable, Substitution, Symbol, Undecided};
use crate::interval::between;
use crate::options::Engine;
use crate::phase::interval::ivp::{InitialValueProblem, Watch};
use crate::phase::{End, EndCause, Values};
use crate::region::Case;

const HIGHEST_WEIGHT: u32 = 4;

/// `scale` is positive throughout the case.
pub(crate) fn follow(ivp: &InitialValueProblem, scale: &Symbol, case: &mut Case) -> Decided<Flow> {
    let (time, factor) = (Symbol::local_time(), Real::from(scale.clone()));
    let change = |weights: &[u32]| -> Substitution {
        let moved = |(state, &weight): (&StateVariable, &u32)| {
            let offset = if state.rate.is_zero() { Real::zero() } else { state.symbol.clone().into() };
            (state.symbol.clone(), &state.start + factor.pow(weight) * offset)
        };
        ivp.states.iter().zip(weights).map(moved).chain([(time.clone(), &factor * Real::from(time.clone()))]).collect()
    };
    // A state whose rate is of order s^k moves by s^(k + 1), which may raise the order of other rates in turn.
    let mut weights = vec![1; ivp.states.len()];
    for _ in 1..HIGHEST_WEIGHT {
        let mut change = change(&weights);
        let weight =
            |state: &StateVariable| Ok((order(&change.apply(&state.rate, case)?, scale) + 1).min(HIGHEST_WEIGHT));
        weights = ivp.states.iter().map(weight).collect::<Decided<_>>()?;
    }
    let mut change = change(&weights);
    let mut states = Vec::new();
    for (state, &weight) in ivp.states.iter().zip(&weights) {
        let rate = change.apply(&state.rate, case)?.over(&factor.pow(weight - 1));
        states.push(StateVariable { symbol: state.symbol.clone(), start: Real::zero(), rate });
    }
    let (mut watches, mut atoms) = (Vec::new(), Vec::new());
    for watch in &ivp.watches {
        let formula = watch.formula.try_map(&mut |value, signs| {
            let changed = change.apply(value, case)?;
            let divided = changed.over(&factor.pow(order(&changed, scale)));
            atoms.push((value.primitive(), divided.primitive()));
            Decided::Ok(Formula::atom(divided, signs))
        })?;
        watches.push(Watch { formula, ..*watch });
    }
    if !ivp.free_values.is_empty() {
        return Err(Undecided::unsupported("a flow near a Zeno time leaves a value free"));
    }
    let values = super::substituted(&ivp.values, &mut change, case)?;
    let scaled = InitialValueProblem {
        states,
        values,
        watches,
        identities: Vec::new(),
        free_values: Values::new(),
        free_bounds: ivp.free_bounds.clone(),
        gaps: ivp.gaps.clone(),
    };
    let flow = follow_with(&scaled, &Real::zero(), None, Engine::Interval, case)?;
    let End::After { duration, end_values, cause: cause @ EndCause::Event(_) } = flow.end else {
        return Err(Undecided::unsupported("a flow near a Zeno time could not be followed to its event"));
    };
    let times = between(0.0, case.bounds(&duration).sup());
    let (duration, motion): (Real, Arc<[StateVariable]>) = (duration * factor, ivp.states.as_slice().into());
    let unscaled = |(slot, value): (&_, &Real)| {
        if !value.has_unknowns() {
            return (*slot, value.clone());
        }
        let range = value.bounds(&|variable| if *variable == time { times } else { case.region().range(variable) });
        let end = end_values.get(slot).map(|last| (duration.clone(), last.clone()));
        (*slot, Path { motion: motion.clone(), definition: ivp.values[slot].clone(), range, end }.into_value())
    };
    let values = flow.values.iter().map(unscaled).collect();
    let steady = atoms.into_iter().flat_map(|((value, factor), (divided, divided_factor))| {
        let known = flow.steady.iter().filter(move |(steady, _)| *steady == divided);
        known.map(move |(_, signs)| (value.clone(), *signs * (factor * divided_factor)))
    });
    let touches = flow.touches.iter().map(|time| time * Real::from(scale.clone())).collect();
    Ok(Flow { values, steady: steady.collect(), touches, end: End::After { duration, end_values, cause }, ..flow })
}

/// The power of `scale` that is a factor of `value` as it is written.
fn order(value: &Real, scale: &Symbol) -> u32 {
    let common = if value.is_zero() { Default::default() } else { value.numerator().common_monomial().0 };
    common.iter().find(|(symbol, _)| symbol == scale).map_or(0, |(_, power)| *power)
}
