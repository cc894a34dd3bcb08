//! Finds the zeros of values along a flow by validated integration, where no formula gives them.
//!
//! Each stretch is integrated afresh from the states at the present instant. What is exactly zero there, by algebra
//! or because its crossing made the instant, is passed on as such, so that leaving a surface is not taken for an event.

mod quiet;
mod stall;
mod start;

use std::collections::HashMap;

pub(crate) use quiet::{Quiet, SignOf};
pub(crate) use start::leading_derivative;

use crate::algebra::{
    Decided, Oracle, Real, Sign, Signs, StateVariable, Substitution, Symbol, TaylorModels, Undecided, compile,
};
use crate::budget;
use crate::interval::{Ball, Crossing, FlowProblem, Integration, Interval, TaylorModel, Watched, Window};
use crate::region::Case;
use quiet::SignWatch;

pub(crate) struct CrossingSearch {
    /// Their starts are their values at `now`.
    states: Vec<StateVariable>,
    atoms: Vec<Atom>,
    /// For each value, its atom and the sign of the factor between them.
    places: HashMap<Real, (usize, Sign)>,
    /// Values of which all that they take so far is kept.
    ranged: Vec<(Real, Interval)>,
    now: Real,
}

struct Atom {
    /// As the caller wrote it.
    written: Real,
    /// In the symbols of the states and the local time.
    value: Real,
    /// `None` until it is needed, if it did not matter on the last stretch.
    germ: Option<Germ>,
    has_just_crossed: bool,
}

/// How a value leaves the present instant.
#[derive(Clone, Copy)]
struct Germ {
    /// How many of the value and its first derivatives are zero.
    zeros: usize,
    /// Just after the instant. Zero means for as long as the value is smooth.
    sign: Sign,
}

/// Where a stretch may end at the latest.
#[derive(Clone, Copy)]
pub(crate) struct Horizon<'a> {
    pub time: &'a Real,
    /// Nothing at or after it is of interest.
    pub is_final: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// Strictly before the horizon.
    AtCrossing,
    /// Some values may cross there too.
    AtHorizon,
    /// There is no horizon, and nothing more happens.
    Never,
}

/// An instant that a window may hold.
struct Stop {
    /// The one that crosses, or none at the horizon.
    atom: Option<usize>,
    time: Real,
    states: Vec<Real>,
}

/// A stretch as the integrator sees it.
struct Stretch {
    problem: FlowProblem,
    /// The atom of each watched function. The horizon comes after them.
    watched: Vec<usize>,
    parameters: Vec<Symbol>,
}

impl CrossingSearch {
    pub(crate) fn new(states: Vec<StateVariable>, ranged: Vec<Real>) -> CrossingSearch {
        let ranged = ranged.into_iter().map(|value| (value, Interval::EMPTY)).collect();
        CrossingSearch { states, atoms: Vec::new(), places: HashMap::new(), ranged, now: Real::zero() }
    }

    /// Multiples of one value share an atom, and so cross together.
    pub(crate) fn watch(&mut self, written: &Real, value: &Real) {
        let (value, factor) = value.primitive();
        let value = value.scaled_for_doubles().0;
        let place = self.atoms.iter().position(|atom| atom.value == value).unwrap_or_else(|| {
            self.atoms.push(Atom { written: written.clone(), value, germ: None, has_just_crossed: false });
            self.atoms.len() - 1
        });
        self.places.insert(written.clone(), (place, factor));
    }

    pub(crate) fn has(&self, value: &Real) -> bool {
        self.places.contains_key(value)
    }

    pub(crate) fn now(&self) -> &Real {
        &self.now
    }

    pub(crate) fn values(&self) -> Vec<Real> {
        self.places.keys().cloned().collect()
    }

    pub(crate) fn range(&self, value: &Real) -> Option<Interval> {
        self.ranged.iter().find(|(ranged, range)| ranged == value && !range.is_empty()).map(|(_, range)| *range)
    }

    pub(crate) fn has_just_crossed(&self, value: &Real) -> bool {
        self.atoms[self.places[value].0].has_just_crossed
    }

    pub(crate) fn is_known_to_be_zero(&self, value: &Real) -> bool {
        self.atoms[self.places[value].0].germ.is_some_and(|germ| germ.zeros > 0)
    }

    /// The signs of a watched value at the present instant and just after it.
    pub(crate) fn signs(&mut self, value: &Real, case: &mut Case) -> Decided<(Sign, Sign)> {
        let (place, factor) = self.places[value];
        let germ = self.germ(place, case)?;
        Ok((if germ.zeros > 0 { Sign::Zero } else { germ.sign * factor }, germ.sign * factor))
    }

    /// Moves to the first crossing at which all may not be quiet, or else to the horizon. `others` has the signs of
    /// the values that are not watched here. After an error, the present is as far as all is known to be quiet.
    pub(crate) fn advance(
        &mut self,
        horizon: Option<Horizon>,
        quiet: Quiet,
        others: &HashMap<Real, Sign>,
        case: &mut Case,
    ) -> Decided<Arrival> {
        loop {
            let stretch = self.stretch(horizon, case)?;
            let observer = SignWatch::new(self, &stretch, quiet, others, case);
            let run = stretch.problem.run(&[], &observer);
            budget::charge_integration(run.cost);
            if run.end.is_err() && observer.has_seen_the_end() {
                return Ok(Arrival::Never);
            }
            let runs = match run.end {
                Ok(_) => vec![run],
                Err(stall) => match stall::overcome(&stretch, &run, stall, horizon, &observer, case)? {
                    stall::Remedy::Swept(runs) => runs,
                    stall::Remedy::Narrowed => continue,
                    stall::Remedy::None(reason) => return self.give_up(&run, reason),
                },
            };
            runs.iter().for_each(|run| self.extend_ranges(run));
            let reached = runs.iter().map(|run| run.reached).fold(f64::INFINITY, f64::min);
            let window = merged(runs.into_iter().filter_map(|run| run.end.ok()).collect());
            return self
                .enter(window, reached, &stretch, horizon, case)
                .or_else(|reason| self.stop_after(reached, reason));
        }
    }

    fn extend_ranges(&mut self, run: &Integration) {
        self.ranged.iter_mut().zip(&run.ranges).for_each(|((_, range), more)| *range = range.convex_hull(*more));
    }

    fn give_up(&mut self, run: &Integration, reason: Undecided) -> Decided<Arrival> {
        self.extend_ranges(run);
        self.stop_after(run.reached, reason)
    }

    fn stop_after(&mut self, time: f64, reason: Undecided) -> Decided<Arrival> {
        self.now = &self.now + stall::short_number_below(time);
        Err(reason)
    }

    /// The values that are zero now and just after, and that may come to a kink, a pole or the edge of a domain.
    fn zeros_that_may_end(&self) -> impl Iterator<Item = &Real> {
        let zeros = self.atoms.iter().filter(|atom| atom.germ.is_some_and(|germ| germ.sign == Sign::Zero));
        zeros.map(|atom| &atom.value).filter(|value| !value.is_defined_everywhere())
    }

    fn stretch(&mut self, horizon: Option<Horizon>, case: &mut Case) -> Decided<Stretch> {
        let time = Symbol::local_time();
        for place in 0..self.atoms.len() {
            // An atom whose sign cannot be had now may still not matter.
            match self.germ(place, case) {
                Ok(_) | Err(Undecided::NearZero | Undecided::Unsupported(_)) => {}
                Err(reason) => return Err(reason),
            }
        }
        let is_live = |place: &usize| self.atoms[*place].germ.is_none_or(|germ| germ.sign != Sign::Zero);
        let watched: Vec<usize> = (0..self.atoms.len()).filter(is_live).collect();
        let mut from_now = Substitution::from_iter([(time.clone(), &self.now + Real::from(time.clone()))]);
        let mut shifted =
            |value: &Real| if self.now.is_zero() { Ok(value.clone()) } else { from_now.apply(value, case) };
        let rates = self.states.iter().map(|state| Ok((state.symbol.clone(), shifted(&state.rate)?)));
        let rates = rates.collect::<Decided<Vec<_>>>()?;
        let to_horizon = horizon.map(|horizon| Real::from(time.clone()) - horizon.time);
        let observed = watched.iter().map(|&place| &self.atoms[place].value).chain(&to_horizon);
        // The integrator proves that all on its tape is smooth, and stalls before a point where it is not.
        let observed = observed.chain(self.ranged.iter().map(|(value, _)| value)).chain(self.zeros_that_may_end());
        let observed = observed.map(shifted);
        let mut compiled = compile(&rates, &observed.collect::<Decided<Vec<_>>>()?)?;
        let starts: Vec<&Real> = self.states.iter().map(|state| &state.start).chain(&compiled.frozen).collect();
        let mut parameters: Vec<Symbol> = starts.iter().copied().chain([&self.now]).flat_map(Real::variables).collect();
        parameters.sort();
        parameters.dedup();
        let range = |variable: &Symbol| case.region().range(variable);
        let mut forms = TaylorModels::new(&range);
        let start: Vec<TaylorModel> = starts.into_iter().map(|start| forms.real(start)).collect();
        if !start.iter().all(|form| form.range().is_common_interval()) {
            return Err(Undecided::unsupported("a flow that needs enclosures starts from a value without bounds"));
        }
        let ranged = compiled.nodes.split_off(watched.len() + usize::from(horizon.is_some()));
        let germs = watched.iter().map(|&place| self.atoms[place].germ);
        let germs = germs.chain([Some(Germ { zeros: 0, sign: Sign::Negative })]);
        let watch = |(node, germ): (_, Option<Germ>)| Watched {
            node,
            sign: germ.map(|germ| germ.sign.into()),
            zeros: germ.map_or(0, |germ| germ.zeros),
        };
        let outputs = (0..self.states.len()).map(|index| compiled.tape.state(index)).collect();
        let functions = compiled.nodes.into_iter().zip(germs).map(watch).collect();
        let problem = FlowProblem { tape: compiled.tape, start, watched: functions, outputs, ranged };
        Ok(Stretch { problem, watched, parameters })
    }

    /// Moves to the earliest crossing of a window. Where the enclosures leave the order open, the case is split.
    fn enter(
        &mut self,
        window: Window,
        reached: f64,
        stretch: &Stretch,
        horizon: Option<Horizon>,
        case: &mut Case,
    ) -> Decided<Arrival> {
        let mut stops: Vec<Stop> =
            window.crossings.iter().map(|crossing| self.stop(crossing, reached, stretch, horizon, case)).collect();
        // The earliest so far, and the atoms that cross then.
        let mut first = stops.extract_if(.., |stop| stop.atom.is_none()).next().map(|stop| (stop, Vec::new()));
        let mut arrival = if first.is_some() { Arrival::AtHorizon } else { Arrival::AtCrossing };
        for (place, stop) in stops.into_iter().filter_map(|stop| Some((stop.atom?, stop))) {
            let order = match &first {
                None => Sign::Negative,
                // It has one zero in the window, so a zero at that time is its crossing.
                Some((Stop { time: earliest, .. }, _)) if self.is_zero_at(place, earliest, case) => Sign::Zero,
                Some((Stop { time: earliest, .. }, _))
                    if arrival == Arrival::AtHorizon && horizon.is_some_and(|end| end.is_final) =>
                {
                    if case.test(&(&stop.time - earliest), Signs::NEGATIVE)? { Sign::Negative } else { Sign::Positive }
                }
                Some((Stop { time: earliest, .. }, _)) => case.compare(&stop.time, earliest)?,
            };
            match (order, &mut first) {
                (Sign::Negative, _) => (first, arrival) = (Some((stop, vec![place])), Arrival::AtCrossing),
                (Sign::Zero, Some((_, crossed))) => crossed.push(place),
                _ => {}
            }
        }
        let (stop, crossed) = first.expect("a window has a crossing");
        self.atoms.iter_mut().for_each(|atom| atom.has_just_crossed = false);
        // At a final horizon a crossing that comes no earlier may come at the same time, so its sign is not known.
        let is_final = arrival == Arrival::AtHorizon && horizon.is_some_and(|end| end.is_final);
        for (index, (&place, sign)) in stretch.watched.iter().zip(&window.signs).enumerate() {
            let atom = &mut self.atoms[place];
            atom.has_just_crossed = crossed.contains(&place);
            let is_open = is_final && window.crossings.iter().any(|crossing| crossing.watched == index);
            atom.germ = sign.map(Sign::from).and_then(|sign| match atom.has_just_crossed {
                true => Some(Germ { zeros: 1, sign: -sign }),
                false => (!is_open).then_some(Germ { zeros: 0, sign }),
            });
        }
        self.states.iter_mut().zip(stop.states).for_each(|(state, value)| state.start = value);
        self.now = stop.time;
        Ok(arrival)
    }

    /// Gives symbols to the time and the states of a crossing, which is the only one of its function in the window
    /// that starts at `reached`.
    fn stop(
        &self,
        crossing: &Crossing,
        reached: f64,
        stretch: &Stretch,
        horizon: Option<Horizon>,
        case: &mut Case,
    ) -> Stop {
        let (local_time, atom) = (Symbol::local_time(), stretch.watched.get(crossing.watched).copied());
        let surface = match (atom, horizon) {
            (None, Some(horizon)) => Real::from(local_time.clone()) - horizon.time,
            _ => self.atoms[stretch.watched[crossing.watched]].value.clone(),
        };
        let law =
            self.states.iter().flat_map(|state| [state.symbol.clone().into(), state.start.clone(), state.rate.clone()]);
        let meaning: Vec<Real> = law.chain([self.now.clone(), Real::of_double(reached), surface.clone()]).collect();
        let now = TaylorModels::new(&|variable| case.region().range(variable)).real(&self.now);
        let mut symbol = |of: &Symbol, form: TaylorModel, equations| {
            let fresh = Real::enclosed(form, stretch.parameters.clone(), equations);
            case.recalled([&meaning[..], &[of.clone().into()]].concat(), fresh)
        };
        let time = match horizon.filter(|_| atom.is_none()) {
            Some(horizon) => horizon.time.clone(),
            None => {
                let equation = (surface.unknowns() == [local_time.clone()]).then(|| (local_time.clone(), surface));
                let form = TaylorModel::sum(Ball::ZERO, &[(Ball::ONE, &now), (Ball::ONE, &crossing.time)]);
                symbol(&local_time, form, equation.into_iter().collect())
            }
        };
        let states = self.states.iter().zip(&crossing.outputs);
        Stop {
            atom,
            time,
            states: states.map(|(state, form)| symbol(&state.symbol, form.clone(), Vec::new())).collect(),
        }
    }

    fn is_zero_at(&self, place: usize, time: &Real, case: &mut Case) -> bool {
        let value = self.atoms[place].written.at_time(time, case).filter(|value| !value.has_unknowns());
        value.is_some_and(|value| case.possible(&value) == Ok(Signs::ZERO))
    }
}

/// One window for the pieces of a box that all end at the same crossing. It forgets how they depend on parameters.
fn merged(mut windows: Vec<Window>) -> Window {
    let mut whole = windows.pop().expect("a box has a piece");
    for window in windows {
        let hull = |ours: &mut TaylorModel, theirs: &TaylorModel| {
            *ours = TaylorModel::constant(Ball::enclosing(ours.range().convex_hull(theirs.range())));
        };
        let (ours, theirs) = (&mut whole.crossings[0], &window.crossings[0]);
        hull(&mut ours.time, &theirs.time);
        ours.outputs.iter_mut().zip(&theirs.outputs).for_each(|(ours, theirs)| hull(ours, theirs));
        whole.signs.iter_mut().zip(window.signs).for_each(|(ours, theirs)| *ours = ours.filter(|_| *ours == theirs));
    }
    whole
}
