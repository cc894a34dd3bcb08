//! The phases that can follow a state: every valuation in a finite domain is tried, and the next event is found.

use crate::maximal::{self, Solution};
use crate::model::{Comparison, Kind, Model, Set, Term, Valuation, has, members, set_of};
use crate::number::{Line, Ratio};

/// The model has left the class for which the enumeration is exact.
#[derive(Clone, Copy, Debug)]
pub struct OutOfScope(pub &'static str);

/// Open variables are only equated with 0 and 1, so this stands for all their other values.
pub const OTHER: Ratio = Ratio::whole(2);
/// A value or a rate that no tell gives, and that is below all bounds. A state variable that can take it is undetermined.
const FREE: Ratio = Ratio::whole(-1009);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub point_is_next: bool,
    pub time: Ratio,
    /// The left limits before a point phase, and its values after it. Empty at time 0.
    pub values: Vec<Line>,
    /// The `[]`s that are in force.
    pub latched: Set,
}

#[derive(Debug)]
pub struct Phase {
    pub is_point: bool,
    /// Zero for a point phase, and `None` if no event is left.
    pub duration: Option<Ratio>,
    pub values: Vec<Line>,
    pub adopted: Set,
    pub fired: Set,
    latched: Set,
}

/// One value for each variable.
pub struct World {
    pub values: Vec<Line>,
    /// The tells and the guards that are true of it.
    pub truths: Set,
    /// The state variables that are continuous.
    pub defaults: Set,
}

impl State {
    pub fn initial(model: &Model) -> State {
        let outermost = set_of((0..model.constraints.len()).filter(|&index| model.constraints[index].parent.is_none()));
        let latched = outermost & model.select(|kind| matches!(kind, Kind::Always));
        State { point_is_next: true, time: Ratio::ZERO, values: Vec::new(), latched }
    }

    pub fn is_initial(&self) -> bool {
        self.point_is_next && self.time == Ratio::ZERO
    }

    fn valuation<'a>(&'a self, current: &'a [Line]) -> Valuation<'a> {
        match self.point_is_next {
            true => Valuation { time: Line::constant(self.time), current, left: &self.values },
            false => Valuation { time: Line { value: self.time, slope: Ratio::ONE }, current, left: current },
        }
    }
}

impl Phase {
    pub fn state_after(&self, model: &Model, start: Ratio) -> Option<State> {
        let (duration, carried) = (self.duration?, model.state_variables());
        let value = |variable| if has(carried, variable) { self.values[variable].after(duration).value } else { OTHER };
        let values = (0..self.values.len()).map(value).map(Line::constant).collect();
        Some(State { point_is_next: !self.is_point, time: start + duration, values, latched: self.latched })
    }
}

pub fn successors(model: &Model, parameter: Option<Ratio>, state: &State) -> Result<Vec<Phase>, OutOfScope> {
    if state.values.iter().any(|line| line.value.denominator > 1000) {
        return Err(OutOfScope("fractions grow, as on a Zeno run"));
    }
    let moment = Moment::new(model, parameter, state);
    let worlds = moment.worlds();
    maximal::runs(model, state, &worlds).iter().map(|solution| moment.phase(solution)).collect()
}

struct Moment<'a> {
    model: &'a Model,
    parameter: Option<Ratio>,
    state: &'a State,
    state_variables: Set,
    /// The constraints that mention a left limit.
    backward: Set,
}

impl<'a> Moment<'a> {
    fn new(model: &'a Model, parameter: Option<Ratio>, state: &'a State) -> Moment<'a> {
        let backward = model.select(|kind| kind.leaves().iter().any(|leaf| matches!(leaf, Term::LeftLimit(_))));
        Moment { model, parameter, state, state_variables: model.state_variables(), backward }
    }

    fn worlds(&self) -> Vec<World> {
        let mut valuations = vec![Vec::new()];
        for variable in 0..self.model.variables.len() {
            let mut longer = Vec::new();
            for earlier in &valuations {
                longer
                    .extend(self.domain(variable, earlier).into_iter().map(|value| [&earlier[..], &[value]].concat()));
            }
            valuations = longer;
        }
        valuations.into_iter().map(|values| self.world(values)).collect()
    }

    /// Every value that some constraint or default could give the variable. A term mentions the current values of
    /// earlier variables only.
    fn domain(&self, variable: usize, earlier: &[Line]) -> Vec<Line> {
        if !has(self.state_variables, variable) {
            return [Ratio::ZERO, Ratio::ONE, OTHER].map(Line::constant).to_vec();
        }
        let state = self.state;
        let has_left_limits = state.point_is_next && !state.is_initial();
        let mut domain = vec![match state.values.get(variable) {
            None => Line::constant(FREE),
            Some(&left_limit) if has_left_limits => left_limit,
            Some(start) => Line { value: start.value, slope: FREE },
        }];
        for (index, constraint) in self.model.constraints.iter().enumerate() {
            match &constraint.kind {
                Kind::OneOf(told, terms) if *told == variable && (has_left_limits || !has(self.backward, index)) => {
                    domain.extend(terms.iter().map(|term| term.value(state.valuation(earlier))));
                }
                Kind::Rate(told, slope) if *told == variable && !state.point_is_next => {
                    domain.push(Line { value: state.values[variable].value, slope: *slope });
                }
                Kind::AtMost(told, _) if *told == variable => domain.push(Line::constant(FREE)),
                Kind::Parameter(told) if *told == variable => domain.extend(self.parameter.map(Line::constant)),
                _ => {}
            }
        }
        domain.sort();
        domain.dedup();
        domain
    }

    fn world(&self, values: Vec<Line>) -> World {
        let truths = set_of((0..self.model.constraints.len()).filter(|&index| self.is_true(index, &values)));
        let keeps =
            |&variable: &usize| self.state.values.get(variable).is_some_and(|old| old.value == values[variable].value);
        World { truths, defaults: set_of(members(self.state_variables).filter(keeps)), values }
    }

    fn is_true(&self, index: usize, values: &[Line]) -> bool {
        let (state, kind) = (self.state, &self.model.constraints[index].kind);
        if state.is_initial() && has(self.backward, index) {
            // Such an ask is passed over, and the generator has no such tell outside one.
            return false;
        }
        match kind {
            Kind::Rate(variable, slope) => {
                let is_continuous = state.values.get(*variable).is_none_or(|old| old.value == values[*variable].value);
                is_continuous && (state.point_is_next || values[*variable].slope == *slope)
            }
            Kind::Parameter(variable) => Some(values[*variable].value) == self.parameter,
            _ => holds(kind, state.valuation(values)),
        }
    }

    fn phase(&self, solution: &Solution) -> Result<Phase, OutOfScope> {
        let (model, values) = (self.model, solution.world.values.clone());
        if values.iter().any(|line| line.value == FREE || line.slope == FREE) {
            return Err(OutOfScope("a state variable is undetermined"));
        }
        let fired = members(solution.fired).map(|ask| model.constraints[ask].module);
        let latched = self.state.latched | solution.active & model.select(|kind| matches!(kind, Kind::Always));
        let is_point = self.state.point_is_next;
        let duration = if is_point { Some(Ratio::ZERO) } else { self.first_event(solution, latched)? };
        Ok(Phase { is_point, duration, values, adopted: solution.adopted, fired: set_of(fired), latched })
    }

    /// The least delay at which, or just after which, an active guard or tell changes its truth.
    fn first_event(&self, solution: &Solution, latched: Set) -> Result<Option<Ratio>, OutOfScope> {
        self.check_events_are_known(solution, latched)?;
        let start = self.state.valuation(&solution.world.values);
        let active: Vec<&Kind> = members(solution.active).map(|index| &self.model.constraints[index].kind).collect();
        let mut crossings: Vec<Ratio> = active.iter().flat_map(|kind| crossings(kind, start)).collect();
        crossings.sort();
        let differs = |at: Valuation| active.iter().any(|kind| holds(kind, at) != holds(kind, start));
        Ok(crossings.into_iter().find(|&delay| at_instant(start, delay, differs) || just_after(start, delay, differs)))
    }

    fn check_events_are_known(&self, solution: &Solution, latched: Set) -> Result<(), OutOfScope> {
        let is_free =
            |variable: usize| !has(self.state_variables, variable) && solution.world.values[variable].value == OTHER;
        for (index, constraint) in self.model.constraints.iter().enumerate() {
            let is_dropped = !has(solution.adopted, constraint.module);
            let reads_free = |leaf: &&Term| matches!(leaf, Term::Current(variable) if is_free(*variable));
            match &constraint.kind {
                Kind::Ask(guard) if has(solution.active, index) && guard.leaves().iter().any(reads_free) => {
                    return Err(OutOfScope("a guard reads a value that an interval phase leaves free"));
                }
                Kind::Always if is_dropped && !has(latched, index) => {
                    return Err(OutOfScope("a dropped module may latch"));
                }
                Kind::OneOf(variable, _) if is_dropped && is_free(*variable) => {
                    return Err(OutOfScope("a dropped module may determine a value"));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// The truth of a guard, or of a tell that can stop holding along a flow.
fn holds(kind: &Kind, at: Valuation) -> bool {
    match kind {
        Kind::OneOf(variable, terms) => terms.iter().any(|term| term.value(at) == at.current[*variable]),
        Kind::AtMost(variable, bound) => at.current[*variable] <= Line::constant(*bound),
        Kind::Ask(guard) => guard.holds(at),
        Kind::Rate(..) | Kind::Parameter(_) | Kind::Always => true,
    }
}

fn crossings(kind: &Kind, at: Valuation) -> Vec<Ratio> {
    match kind {
        Kind::AtMost(variable, bound) => at.current[*variable].crossing(Line::constant(*bound)).into_iter().collect(),
        Kind::Ask(guard) => {
            guard.comparisons().into_iter().filter_map(|sides: &Comparison| sides.crossing(at)).collect()
        }
        _ => Vec::new(),
    }
}

/// Judges at one instant inside an interval phase.
pub fn at_instant<T>(start: Valuation, delay: Ratio, judge: impl FnOnce(Valuation) -> T) -> T {
    along(start, |line| Line::constant(line.after(delay).value), judge)
}

/// Judges on a short stretch after that instant.
pub fn just_after<T>(start: Valuation, delay: Ratio, judge: impl FnOnce(Valuation) -> T) -> T {
    along(start, |line| line.after(delay), judge)
}

fn along<T>(start: Valuation, advance: impl Fn(Line) -> Line, judge: impl FnOnce(Valuation) -> T) -> T {
    let values: Vec<Line> = start.current.iter().map(|&line| advance(line)).collect();
    judge(Valuation { time: advance(start.time), current: &values, left: &values })
}
