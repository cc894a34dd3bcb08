//! The constraints of a point phase: equations and inequalities on the values at one instant.

pub(crate) mod isolate;
pub(crate) mod parameters;
pub(crate) mod solve;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::evaluate::{formula_of_comparison, formula_of_guard, settle, unknown};
use super::maximal::closure::{Assumptions, Judgement, PhaseSolver};
use super::program::{Consequent, Node};
use super::{Culprit, NodeId, Program, State};
use crate::algebra::{Decided, Failure, Formula, Real, Reasons, Store, Symbol, Undecided, Variable, consistent};
use crate::model::{Guard, Slot, Term, VariableId};
use crate::region::Case;
use isolate::{Isolation, Written, isolate};
use solve::{MOST_SOLUTIONS, take_alternatives, too_many_solutions};

/// Defaults that exclude each other are tried in all combinations, for up to this many values.
const MOST_RIVAL_DEFAULTS: usize = 12;

pub(crate) struct PointSolver<'a> {
    pub program: &'a Program<'a>,
    state: &'a State,
    /// The guards that do not depend on the candidate set, once they are judged.
    settled: RefCell<HashMap<NodeId, bool>>,
}

/// For each variable, its highest derivative in some tells, and a tell that has it.
pub(crate) type Orders = BTreeMap<VariableId, (usize, NodeId)>;

/// Of several tells with the highest derivative, one that cannot be dropped makes for the smallest conflicts.
pub(crate) fn orders(program: &Program, tells: &[NodeId], counts_left_limits: bool) -> Orders {
    let mut orders = Orders::new();
    for &tell in tells {
        let node = program.node(tell);
        for slot in node.current.iter().chain(node.left.iter().filter(|_| counts_left_limits)) {
            let known = orders.entry(slot.variable).or_insert((slot.order, tell));
            if slot.order > known.0 || (slot.order == known.0 && !program.is_optional(node.module)) {
                *known = (slot.order, tell);
            }
        }
    }
    orders
}

/// The slots below the highest derivatives, each with the tell that makes it continuous.
pub(crate) fn continuous_slots(orders: &Orders) -> impl Iterator<Item = (Slot, NodeId)> {
    orders
        .iter()
        .flat_map(|(&variable, &(highest, tell))| (0..highest).map(move |order| (Slot { variable, order }, tell)))
}

impl<'a> PointSolver<'a> {
    pub(crate) fn new(program: &'a Program<'a>, state: &'a State) -> PointSolver<'a> {
        PointSolver { program, state, settled: RefCell::default() }
    }

    fn is_undefined(&self, left_limit: Slot) -> bool {
        let memory = &self.state.memory;
        !self.state.values.contains_key(&left_limit)
            && (memory.lacks_left_limits || !self.program.existed(left_limit.variable, memory))
    }

    /// Whether a guard is false whatever the current values are, so that no conflict is to be blamed on its module.
    fn is_false_by_left_limits(&self, ask: &Node, case: &mut Case) -> bool {
        let Guard::And(parts) = &ask.condition else { return false };
        for part in parts {
            let mut reads_current = false;
            part.for_each_slot(&mut |_, is_left_limit| reads_current |= !is_left_limit);
            if reads_current {
                continue;
            }
            let formula = self.formula(&Store::default(), part, &mut Reasons::default(), case);
            if formula.and_then(|formula| settle(&formula, case)) == Ok(Formula::FALSE) {
                return true;
            }
        }
        false
    }

    /// A tell takes an undefined left limit for any value. Inside a function or a divisor that cannot be solved, and
    /// the tell says nothing.
    fn is_void(&self, tell: &Node) -> bool {
        let is_undefined = |term: &Term| matches!(term, Term::LeftLimit(slot) if self.is_undefined(*slot));
        let hides_one = |term: &Term| match term {
            Term::Apply(_, inner) | Term::Floor(inner) | Term::Quotient(_, inner) => inner.contains(&is_undefined),
            _ => false,
        };
        let mut sides = tell.condition.comparisons().into_iter().flat_map(|it| [&it.left, &it.right]);
        tell.left.iter().any(|&slot| self.is_undefined(slot)) && sides.any(|side| side.contains(&hides_one))
    }

    /// An ask is passed over if its guard, or a tell that it would switch on for this instant, needs a left limit
    /// that is undefined.
    fn is_passed_over(&self, ask: &Node) -> bool {
        let needs_undefined = |node: &Node| node.left.iter().any(|&slot| self.is_undefined(slot));
        let tell_needs_undefined =
            |&id: &NodeId| Some(self.program.node(id)).is_some_and(|node| !node.is_ask() && needs_undefined(&node));
        if self.program.model.process.is_some() {
            return false;
        }
        needs_undefined(ask)
            || matches!(&ask.consequent, Some(Consequent::Fixed(block)) if block.now.iter().any(tell_needs_undefined))
    }

    pub(crate) fn formula(
        &self,
        store: &Store,
        guard: &Guard,
        reasons: &mut Reasons,
        case: &mut Case,
    ) -> Decided<Formula> {
        self.formula_with(store, &|_| true, guard, reasons, case)
    }

    /// With only those solutions put in that are `wanted`.
    fn formula_with(
        &self,
        store: &Store,
        wanted: &dyn Fn(&Real) -> bool,
        guard: &Guard,
        reasons: &mut Reasons,
        case: &mut Case,
    ) -> Decided<Formula> {
        let mut leaves = |leaf: &Term, _: &mut Case| {
            let symbol = match leaf {
                Term::Current(slot) => unknown(*slot),
                Term::LeftLimit(slot) => match self.state.values.get(slot) {
                    Some(value) => return Ok(value.clone()),
                    None => Symbol::variable(Variable::LeftLimit(*slot)),
                },
                _ => return Ok(self.state.time.clone()),
            };
            let Some((value, why)) = store.solution(&symbol).filter(|(value, _)| wanted(value)) else {
                return Ok(Real::from(symbol));
            };
            reasons.add(why);
            Ok(value.clone())
        };
        formula_of_guard(guard, &mut |comparison, _, case| formula_of_comparison(comparison, &mut leaves, case), case)
    }

    fn tell(&self, store: &mut Store, culprit: Culprit, truth: bool, case: &mut Case) -> Result<(), Failure> {
        let mut reasons = culprit.reasons();
        let formula = self.formula(store, &self.program.node(culprit.node()).condition, &mut reasons, case)?;
        store.tell(if truth { formula } else { !&formula }, reasons, case)
    }

    /// The tells with no unknown eliminated.
    fn as_written(&self, store: &Store, tells: &[NodeId], case: &mut Case) -> Decided<Vec<(Formula, Reasons)>> {
        let as_written = |&tell: &NodeId| {
            let (mut reasons, condition) = (Culprit::Tell(tell).reasons(), &self.program.node(tell).condition);
            let formula = self.formula_with(store, &|value| !value.has_unknowns(), condition, &mut reasons, case)?;
            Ok((formula, reasons))
        };
        tells.iter().filter(|&&tell| !self.is_void(&self.program.node(tell))).map(as_written).collect()
    }

    /// The slots that keep their left limits unless something speaks against it.
    fn defaults(&self, store: &Store, tells: &[NodeId]) -> Vec<(Symbol, Real)> {
        let is_open = |slot: Slot| store.solution(&unknown(slot)).is_none_or(|(value, _)| value.has_unknowns());
        let by_default = |slot: Slot| self.program.is_differentiated(slot) || self.is_undisturbed(slot, tells);
        let open = self.state.values.iter().filter(|(slot, _)| is_open(**slot) && by_default(**slot));
        open.map(|(slot, value)| (unknown(*slot), value.clone())).collect()
    }

    /// Whether the last interval phase found this derivative by differentiating the same tells as are tied to it now.
    fn is_undisturbed(&self, slot: Slot, tells: &[NodeId]) -> bool {
        let before = &self.state.memory.differentiated;
        let tied = |tells: &[NodeId]| self.program.tied_to(BTreeSet::from([slot.variable]), tells).1;
        before.slots.contains(&slot) && tied(&Vec::from_iter(before.tells.iter().copied())) == tied(tells)
    }

    /// The stores that have a maximal consistent set of `defaults` added, each solved.
    fn with_defaults(
        &self,
        store: Store,
        defaults: &[(Symbol, Real)],
        written: &Written,
        case: &mut Case,
    ) -> Result<Vec<Store>, Failure> {
        let attempt = |chosen: &[&(Symbol, Real)], case: &mut Case| {
            let mut store = store.clone();
            let all =
                Formula::all(chosen.iter().map(|(unknown, value)| Formula::equal(&unknown.clone().into(), value)));
            consistent(store.tell(all, Reasons::default(), case).and_then(|()| solved(store, written, case)))
        };
        let without_any = solved(store.clone(), written, case)?;
        let mut possible = Vec::new();
        for default in defaults {
            if attempt(&[default], case)?.is_some() {
                possible.push(default);
            }
        }
        if possible.is_empty() {
            return Ok(without_any);
        }
        if let Some(stores) = attempt(&possible, case)? {
            return Ok(stores);
        }
        if possible.len() > MOST_RIVAL_DEFAULTS {
            return Err(Undecided::Limit("too many values compete for keeping their left limits".to_owned()).into());
        }
        let mut subsets: Vec<u32> = (1..1 << possible.len()).collect();
        subsets.sort_by_key(|subset| std::cmp::Reverse(subset.count_ones()));
        let (mut maximal, mut stores): (Vec<u32>, _) = (Vec::new(), Vec::new());
        for subset in subsets {
            let places = (0..possible.len()).filter(|place| subset >> place & 1 == 1);
            let chosen: Vec<_> = places.map(|place| possible[place]).collect();
            if maximal.iter().all(|larger| larger & subset != subset)
                && let Some(found) = attempt(&chosen, case)?
            {
                maximal.push(subset);
                stores.extend(found);
            }
        }
        Ok(stores)
    }
}

impl PhaseSolver for PointSolver<'_> {
    type System = Store;

    fn system(
        &self,
        tells: &[NodeId],
        assumptions: &Assumptions,
        earlier: Option<(Store, usize)>,
        case: &mut Case,
    ) -> Result<Store, Failure> {
        let is_first = earlier.is_none();
        let (mut store, told) = earlier.unwrap_or_default();
        // Agents compute in steps, and the asks so far have seen these values in full.
        if self.program.model.process.is_some() {
            store.shorten(case);
        }
        for (slot, tell) in continuous_slots(&orders(self.program, &tells[told..], false)) {
            let Some(left_limit) = self.state.values.get(&slot) else { continue };
            let reasons = Culprit::Continuity(tell).reasons();
            if is_first {
                store.define(unknown(slot), left_limit.clone(), reasons, case)?;
            } else {
                store.tell(Formula::equal(&unknown(slot).into(), left_limit), reasons, case)?;
            }
        }
        // Bounds come first, so that the store knows which unknowns to leave as the parameters.
        let is_equation = |&&tell: &&NodeId| self.program.node(tell).is_equation();
        let (equations, bounds): (Vec<NodeId>, Vec<NodeId>) = tells[told..].iter().partition(is_equation);
        for tell in bounds.into_iter().chain(equations).filter(|&tell| !self.is_void(&self.program.node(tell))) {
            self.tell(&mut store, Culprit::Tell(tell), true, case)?;
        }
        for (&ask, &truth) in assumptions.iter().filter(|_| is_first) {
            self.tell(&mut store, Culprit::Guard(ask), truth, case)?;
        }
        Ok(store)
    }

    fn solutions(&self, store: &Store, tells: &[NodeId], case: &mut Case) -> Result<Vec<Store>, Failure> {
        let (mut store, entangled) = (store.clone(), store.entangled());
        let mut contested = Vec::new();
        for (unknown, value) in self.defaults(&store, tells) {
            if entangled.contains(&unknown) || store.solution(&unknown).is_some() {
                contested.push((unknown, value));
            } else {
                store.define(unknown, value, Reasons::default(), case)?;
            }
        }
        let written = |store: &Store, case: &mut Case| self.as_written(store, tells, case);
        let mut stores = if contested.is_empty() {
            solved(store, &written, case)?
        } else {
            self.with_defaults(store, &contested, &written, case)?
        };
        stores.iter_mut().try_for_each(|store| store.solve_quotients(case))?;
        Ok(stores)
    }

    fn solutions_assuming(
        &self,
        store: &Store,
        tells: &[NodeId],
        assumptions: &Assumptions,
        case: &mut Case,
    ) -> Result<Vec<Store>, Failure> {
        let plain = self.system(tells, &Assumptions::new(), None, case)?;
        let (mut tied, defaults) = (plain.entangled(), self.defaults(&plain, tells));
        tied.extend(plain.solutions().map(|(unknown, _)| unknown.clone()));
        assumptions.keys().for_each(|&ask| tied.extend(self.program.node(ask).current.iter().copied().map(unknown)));
        if defaults.iter().all(|(unknown, _)| !tied.contains(unknown)) {
            return self.solutions(store, tells, case);
        }
        let written = |store: &Store, case: &mut Case| self.as_written(store, tells, case);
        let (mut found, mut conflicts) = (Vec::new(), Reasons::default());
        for mut store in self.solutions(&plain, tells, case)? {
            let assume = |(&ask, &truth)| self.tell(&mut store, Culprit::Guard(ask), truth, case);
            let stores = assumptions.iter().try_for_each(assume).and_then(|()| solved(store, &written, case));
            found.extend(conflicts.catch(stores)?.unwrap_or_default());
        }
        conflicts.conflict_unless(found)
    }

    fn condition(&self, store: &Store, node: NodeId, case: &mut Case) -> Decided<Formula> {
        self.formula(store, &self.program.node(node).condition, &mut Reasons::default(), case)
    }

    fn judge(&self, store: &Store, ask: NodeId, case: &mut Case) -> Decided<Judgement> {
        let mut reasons = Reasons::default();
        let known = self.settled.borrow().get(&ask).copied();
        let truth = match known {
            Some(truth) => Some(truth),
            None => {
                let node = self.program.node(ask);
                let is_passed_over = self.is_passed_over(&node);
                let formula = if is_passed_over {
                    Formula::FALSE
                } else {
                    self.formula(store, &node.condition, &mut reasons, case)?
                };
                let truth = settle(&formula, case)?.as_bool();
                if is_passed_over || (node.current.is_empty() && reasons.labels().is_empty()) {
                    self.settled.borrow_mut().extend(truth.map(|truth| (ask, truth)));
                } else if truth == Some(false) && self.is_false_by_left_limits(&node, case) {
                    self.settled.borrow_mut().insert(ask, false);
                }
                truth
            }
        };
        Ok(truth.map_or(Judgement::Open, |truth| if truth { Judgement::True(reasons) } else { Judgement::False }))
    }

    fn keeps(&self, store: &Store, slot: Slot) -> bool {
        store.solution(&unknown(slot)).is_some_and(|(value, _)| self.state.values.get(&slot) == Some(value))
    }

    fn is_always_off(&self, ask: NodeId) -> bool {
        self.settled.borrow().get(&ask) == Some(&false)
    }

    fn can_override(&self, store: &Store, written: Slot, read: Slot) -> bool {
        let is_known = |slot: Slot| store.solution(&unknown(slot)).is_some_and(|(value, _)| !value.has_unknowns());
        let is_tied = || store.solution(&unknown(read)).is_some() || store.entangled().contains(&unknown(read));
        !is_known(read) && !is_known(written) && (written == read || is_tied())
    }
}

/// One store for each isolated solution or range of solutions. What stays delayed in them can be satisfied.
pub(crate) fn solved(store: Store, written: &Written, case: &mut Case) -> Result<Vec<Store>, Failure> {
    let (mut waiting, mut found, mut conflicts) = (vec![store], Vec::new(), Reasons::default());
    // Once the interval solver has failed, it would fail again after each step of elimination.
    let mut may_isolate = true;
    for _ in 0..MOST_SOLUTIONS {
        let Some(mut store) = waiting.pop() else { return conflicts.conflict_unless(found) };
        let isolation = if may_isolate { isolate(&store, written, case)? } else { Isolation::Failed };
        may_isolate = !matches!(isolation, Isolation::Failed);
        if let Isolation::Solved(stores, reasons) = isolation {
            conflicts.add(&reasons);
            waiting.extend(stores.into_iter().rev());
        } else if let Some((alternatives, reasons)) = take_alternatives(&mut store, &|_| true, case)? {
            conflicts.add(&reasons);
            for alternative in alternatives.into_iter().rev() {
                let mut branch = store.clone();
                let told = branch.tell(alternative, reasons.clone(), case);
                waiting.extend(conflicts.catch(told.map(|()| branch))?);
            }
        } else if let Some(reasons) = unsolvable_group(store.delayed().to_vec(), case)? {
            conflicts.add(&reasons);
        } else {
            found.push(store);
        }
    }
    Err(too_many_solutions().into())
}

/// The reasons of a group of constraints, tied by their unknowns, that has no solution.
pub(crate) fn unsolvable_group(constraints: Vec<(Formula, Reasons)>, case: &mut Case) -> Decided<Option<Reasons>> {
    for (group, reasons) in groups(constraints, &|_| true) {
        if !case.is_solvable(&group)? {
            return Ok(Some(reasons));
        }
    }
    Ok(None)
}

/// Joins the constraints that share an unknown which `ties`.
pub(crate) fn groups(constraints: Vec<(Formula, Reasons)>, ties: &dyn Fn(&Symbol) -> bool) -> Vec<(Formula, Reasons)> {
    let mut groups: Vec<(Formula, Reasons, BTreeSet<Symbol>)> = Vec::new();
    for (mut formula, mut reasons) in constraints {
        let mut unknowns = formula.unknowns();
        unknowns.retain(ties);
        let own = unknowns.clone();
        for (other, why, theirs) in groups.extract_if(.., |(_, _, theirs)| !theirs.is_disjoint(&own)) {
            formula = Formula::all([other, formula]);
            reasons.add(&why);
            unknowns.extend(theirs);
        }
        groups.push((formula, reasons, unknowns));
    }
    groups.into_iter().map(|(formula, reasons, _)| (formula, reasons)).collect()
}
