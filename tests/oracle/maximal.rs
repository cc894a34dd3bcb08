//! Which modules and values a phase may take: docs/semantics.md, clause by clause, over all candidate sets and worlds.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use crate::model::{Kind, Model, Set, has, is_subset, members, set_of};
use crate::phase::{OTHER, State, World};

#[derive(Clone, Copy)]
pub struct Solution<'a> {
    pub adopted: Set,
    pub world: &'a World,
    pub active: Set,
    /// The active asks whose guards hold.
    pub fired: Set,
}

/// The solutions that are runs.
pub fn runs<'a>(model: &'a Model, state: &'a State, worlds: &'a [World]) -> Vec<Solution<'a>> {
    let tells = model.select(|kind| !matches!(kind, Kind::Ask(_) | Kind::Always));
    let problem = Problem { model, state, worlds, asks: model.asks(), tells, admissible: RefCell::default() };
    let solutions = problem.solutions();
    let is_beaten = |s: &Solution| solutions.iter().any(|r| problem.beats(r, s));
    let runs: Vec<Solution> = solutions.iter().filter(|s| !is_beaten(s)).copied().collect();
    let evades =
        |s: &Solution| members(s.active & problem.asks & !s.fired).any(|ask| problem.evades(s, ask, &solutions, &runs));
    let honest_sets: Vec<Set> = runs.iter().filter(|s| !evades(s)).map(|s| s.adopted).collect();
    runs.into_iter().filter(|s| honest_sets.is_empty() || honest_sets.contains(&s.adopted)).collect()
}

struct Problem<'a> {
    model: &'a Model,
    state: &'a State,
    worlds: &'a [World],
    asks: Set,
    tells: Set,
    admissible: RefCell<HashMap<Set, Rc<Vec<&'a World>>>>,
}

impl<'a> Problem<'a> {
    fn solutions(&self) -> Vec<Solution<'a>> {
        let constraints = &self.model.constraints;
        let active_in_all: Vec<Set> = self.worlds.iter().map(|world| self.active(world.truths)).collect();
        let mut solutions = Vec::new();
        for adopted in self.model.candidate_sets() {
            let own = set_of((0..constraints.len()).filter(|&index| has(adopted, constraints[index].module)));
            for (world, active) in self.worlds.iter().zip(&active_in_all) {
                let (active, fired) = (active & own, active & own & self.asks & world.truths);
                let keeps_defaults = || self.admissible(active).iter().any(|&other| std::ptr::eq(other, world));
                if is_subset(active & self.tells, world.truths) && keeps_defaults() && self.is_supported(own, 0, fired)
                {
                    solutions.push(Solution { adopted, world, active, fired });
                }
            }
        }
        solutions
    }

    /// The active constraints of all modules, if these asks fire wherever they are active.
    fn active(&self, firing: Set) -> Set {
        let mut active = 0;
        for (index, constraint) in self.model.constraints.iter().enumerate() {
            let is_switched_on = |parent| has(active, parent) && (has(firing, parent) || !has(self.asks, parent));
            if has(self.state.latched, index) || constraint.parent.map_or(self.state.is_initial(), is_switched_on) {
                active |= 1 << index;
            }
        }
        active
    }

    /// The worlds that meet the tells among `active` and their continuity, and keep a maximal set of defaults.
    fn admissible(&self, active: Set) -> Rc<Vec<&'a World>> {
        let tells = active & self.tells;
        let compute = || {
            let meets = |world: &&World| is_subset(tells, world.truths) && self.rates_agree(tells);
            let consistent: Vec<&World> = self.worlds.iter().filter(meets).collect();
            let keeps_more = |a: &World, b: &World| a.defaults != b.defaults && is_subset(b.defaults, a.defaults);
            Rc::new(
                consistent
                    .iter()
                    .filter(|world| !consistent.iter().any(|other| keeps_more(other, world)))
                    .copied()
                    .collect(),
            )
        };
        self.admissible.borrow_mut().entry(tells).or_insert_with(compute).clone()
    }

    /// A world of a point phase has no derivatives, since only these tells speak of them.
    fn rates_agree(&self, tells: Set) -> bool {
        let mut rates = vec![None; self.model.variables.len()];
        members(tells).all(|tell| match self.model.constraints[tell].kind {
            Kind::Rate(variable, rate) => *rates[variable].get_or_insert(rate) == rate,
            _ => true,
        })
    }

    /// Whether the asks in `fired` can follow those in `earlier`, round by round. An ask inside a consequent does
    /// not exist before that is active.
    fn is_supported(&self, own: Set, earlier: Set, fired: Set) -> bool {
        if earlier == fired {
            return true;
        }
        let active = self.active(earlier) & own;
        let tells = active & self.tells;
        let meeting = self.worlds.iter().filter(|world| is_subset(tells, world.truths));
        let implied = meeting.fold(fired & !earlier & active, |truths, world| truths & world.truths);
        if implied != 0 {
            return self.is_supported(own, earlier | implied, fired);
        }
        let possible = self.admissible(active).iter().fold(0, |truths, world| truths | world.truths);
        let ready = fired & !earlier & active & possible;
        let rounds = std::iter::successors(Some(ready), |round: &Set| Some(round.checked_sub(1)? & ready));
        rounds.take_while(|&round| round != 0).any(|round| self.is_supported(own, earlier | round, fired))
    }

    fn beats(&self, r: &Solution, s: &Solution) -> bool {
        if r.adopted == s.adopted || !is_subset(s.adopted, r.adopted) {
            return false;
        }
        let guards = r.active & self.asks;
        let (only_in_s, agreed) = (guards & s.world.truths & !r.fired, guards & !(s.world.truths ^ r.fired));
        let could_be_true = |world: &&World| world.truths & only_in_s != 0 && (world.truths ^ r.fired) & agreed == 0;
        only_in_s == 0 || !self.admissible(r.active).iter().any(could_be_true)
    }

    fn evades(&self, s: &Solution, ask: usize, solutions: &[Solution], runs: &[Solution]) -> bool {
        let satisfies = |world: &&World| has(world.truths, ask);
        let forces = |r: &Solution| has(r.fired, ask) && self.admissible(r.active).iter().all(satisfies);
        if !runs.iter().any(|r| !is_subset(r.adopted, s.adopted) && forces(r)) {
            return false;
        }
        let isolated = self.isolated(s, solutions);
        let shares_isolated = |world: &&World| members(isolated).all(|v| world.values[v] == s.world.values[v]);
        self.admissible(s.active).iter().any(satisfies)
            && self.worlds.iter().filter(shares_isolated).any(|w| satisfies(&w))
    }

    /// The worlds arbitrarily near to `s` are those in which some open variables have left 0 or 1.
    fn isolated(&self, s: &Solution, solutions: &[Solution]) -> Set {
        let (count, state_variables) = (s.world.values.len(), self.model.state_variables());
        let mut isolated = set_of(0..count);
        for r in solutions.iter().filter(|r| (r.adopted, r.fired) == (s.adopted, s.fired)) {
            let varying = set_of((0..count).filter(|&v| !has(state_variables, v) && r.world.values[v].value == OTHER));
            if (0..count).all(|v| has(varying, v) || r.world.values[v] == s.world.values[v]) {
                isolated &= !varying;
            }
        }
        isolated
    }
}
