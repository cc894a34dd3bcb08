//! Functions of the local time that are known only as solutions of a differential equation.

use std::collections::BTreeSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::compile::compile;
use crate::algebra::{Constants, Decided, Kind, Oracle, Real, Substitution, Symbol, TaylorModels};
use crate::interval::{Interval, sample};

/// One line of a differential equation. The rate is written in the symbols of all lines and the local time.
#[derive(Clone, Debug)]
pub(crate) struct StateVariable {
    pub symbol: Symbol,
    pub start: Real,
    pub rate: Real,
}

/// A value along the solution of a differential equation, during one phase. Equal only to its own copies.
#[derive(Clone)]
pub(crate) struct Moving(Arc<Path>, Vec<Symbol>);

pub(crate) struct Path {
    /// Shared by all values of the phase.
    pub motion: Arc<[StateVariable]>,
    /// In the symbols of `motion` and the local time.
    pub definition: Real,
    /// Holds throughout the phase.
    pub range: Interval,
    /// The duration of the phase, and the limit of the value at its end.
    pub end: Option<(Real, Real)>,
}

impl Path {
    pub(crate) fn into_value(self) -> Real {
        let parts = self.motion.iter().flat_map(|state| [&state.start, &state.rate]).chain([&self.definition]);
        let parameters = parts.flat_map(Real::variables).filter(|variable| !variable.has_unknowns());
        let variables: BTreeSet<Symbol> = parameters.chain([Symbol::local_time()]).collect();
        Symbol::new(Kind::Moving(Moving(Arc::new(self), variables.into_iter().collect()))).into()
    }
}

impl Moving {
    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    /// The local time and the parameters.
    pub(crate) fn variables(&self) -> &[Symbol] {
        &self.1
    }
}

impl Real {
    /// The differential equation that it moves along, if any, and the value in the symbols of that equation.
    pub(crate) fn unfolded(&self, oracle: &mut dyn Oracle) -> Decided<(Option<Arc<[StateVariable]>>, Real)> {
        let moving = self.moving();
        let motion = moving.first().map(|(_, moving)| moving.0.motion.clone());
        let definitions = moving.into_iter().map(|(symbol, moving)| (symbol, moving.0.definition.clone()));
        Ok((motion, Substitution::from_iter(definitions).apply(self, oracle)?))
    }

    /// Its value at a local time, where that can be had without integrating.
    pub(crate) fn at_time(&self, time: &Real, oracle: &mut dyn Oracle) -> Option<Real> {
        let last = |(symbol, moving): (Symbol, Moving)| {
            moving.0.end.clone().filter(|(duration, _)| duration == time).map(|(_, last)| (symbol, last))
        };
        let ends = self.moving().into_iter().map(last).chain([Some((Symbol::local_time(), time.clone()))]);
        ends.collect::<Option<Substitution>>()?.apply(self, oracle).ok()
    }

    fn moving(&self) -> Vec<(Symbol, Moving)> {
        let with_path = |symbol: Symbol| match symbol.kind() {
            Kind::Moving(moving) => Some((symbol.clone(), moving.clone())),
            _ => None,
        };
        Symbol::closure(self.symbols(), &|symbol| !symbol.is_exact()).into_iter().filter_map(with_path).collect()
    }
}

/// For values of one phase, their enclosures at each of `times`, which ascend. `None` unless one of them moves along
/// a differential equation. `range` gives an interval for each parameter.
pub(crate) fn sample_motion(
    values: &[&Real],
    times: &[Interval],
    range: &dyn Fn(&Symbol) -> Interval,
) -> Option<Vec<Vec<Interval>>> {
    let unfolded = values.iter().map(|value| value.unfolded(&mut Constants)).collect::<Decided<Vec<_>>>().ok()?;
    let (motions, definitions): (Vec<_>, Vec<_>) = unfolded.into_iter().unzip();
    let motion = motions.into_iter().flatten().next()?;
    let rates: Vec<_> = motion.iter().map(|state| (state.symbol.clone(), state.rate.clone())).collect();
    let compiled = compile(&rates, &definitions).ok()?;
    let mut forms = TaylorModels::new(range);
    let start: Vec<_> =
        motion.iter().map(|state| &state.start).chain(&compiled.frozen).map(|start| forms.real(start)).collect();
    Some(sample(&compiled.tape, &start, &compiled.nodes, times))
}

impl PartialEq for Moving {
    fn eq(&self, other: &Moving) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Moving {}

impl Hash for Moving {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl fmt::Debug for Moving {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.definition.fmt(out)
    }
}
