//! The linear store: equations kept in solved form by incremental Gaussian elimination.
//!
//! Invariant: no solved unknown occurs in a solution. What is not yet linear, and every inequality on unknowns,
//! waits among the delayed constraints and is tried again whenever one of its unknowns is solved. Each fact carries
//! the reasons that it rests on, so that a conflict names an inconsistent subset of what was told.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::SmallVec;

use crate::algebra::{
    Decided, Formula, Oracle, Polynomial, Real, Signs, Substitution, Symbol, TaylorModels, Undecided, Univariate,
};

/// A set of labels, which whoever tells a constraint chooses.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reasons(SmallVec<[usize; 4]>);

#[derive(Clone, Debug)]
pub(crate) enum Failure {
    Conflict(Reasons),
    Undecided(Undecided),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Store {
    solved: BTreeMap<Symbol, (Real, Reasons)>,
    /// The solved unknowns whose solutions still have unknowns.
    dependent: BTreeSet<Symbol>,
    delayed: Vec<(Formula, Reasons)>,
    /// Only in a store that can undo.
    journal: Option<Vec<Change>>,
}

#[derive(Clone, Debug)]
enum Change {
    /// With the solution that it had before.
    Solved(Symbol, Option<(Real, Reasons)>),
    Delayed,
    Taken(usize, (Formula, Reasons)),
}

impl Reasons {
    pub(crate) fn of(label: usize) -> Reasons {
        Reasons(smallvec::smallvec![label])
    }

    pub(crate) fn add(&mut self, other: &Reasons) {
        if other.0.len() > 16 {
            self.0.extend_from_slice(&other.0);
            // Merges the two sorted runs in linear time.
            self.0.sort();
            return self.0.dedup();
        }
        for label in &other.0 {
            if let Err(place) = self.0.binary_search(label) {
                self.0.insert(place, *label);
            }
        }
    }

    pub(crate) fn labels(&self) -> &[usize] {
        &self.0
    }

    /// The result of one among several alternatives. If that is a conflict, its reasons are added instead.
    pub(crate) fn catch<T>(&mut self, result: Result<T, Failure>) -> Decided<Option<T>> {
        if let Err(Failure::Conflict(reasons)) = &result {
            self.add(reasons);
        }
        consistent(result)
    }

    /// What the alternatives have found, or a conflict for these reasons if that is nothing.
    pub(crate) fn conflict_unless<T>(self, found: Vec<T>) -> Result<Vec<T>, Failure> {
        if found.is_empty() { Err(Failure::Conflict(self)) } else { Ok(found) }
    }
}

impl FromIterator<usize> for Reasons {
    fn from_iter<I: IntoIterator<Item = usize>>(labels: I) -> Reasons {
        Reasons(labels.into_iter().collect::<BTreeSet<usize>>().into_iter().collect())
    }
}

impl From<Undecided> for Failure {
    fn from(reason: Undecided) -> Failure {
        Failure::Undecided(reason)
    }
}

impl Store {
    /// A store for a search that backtracks too often to copy it.
    pub(crate) fn undoable() -> Store {
        Store { journal: Some(Vec::new()), ..Store::default() }
    }

    /// How many changes can be undone.
    pub(crate) fn changes(&self) -> usize {
        self.journal.as_ref().map_or(0, Vec::len)
    }

    /// Keeps only the first so many changes.
    pub(crate) fn undo(&mut self, kept: usize) {
        for change in self.journal.iter_mut().flat_map(|journal| journal.drain(kept..).rev()) {
            match change {
                Change::Solved(unknown, Some(earlier)) => {
                    self.dependent.insert(unknown.clone());
                    self.solved.insert(unknown, earlier);
                }
                Change::Solved(unknown, None) => {
                    self.dependent.remove(&unknown);
                    self.solved.remove(&unknown);
                }
                Change::Delayed => _ = self.delayed.pop(),
                Change::Taken(place, constraint) => self.delayed.insert(place, constraint),
            }
        }
    }

    /// Of the first `count` delayed constraints after so many changes, how many are left. They are still the first.
    pub(crate) fn untouched_since(&self, changes: usize, count: usize) -> usize {
        let later = self.journal.iter().flat_map(|journal| &journal[changes..]);
        later.fold(count, |count, change| {
            count - usize::from(matches!(change, Change::Taken(place, _) if *place < count))
        })
    }

    /// How many solutions and delayed constraints a new equation is compared with.
    pub(crate) fn breadth(&self) -> usize {
        self.dependent.len() + self.delayed.len()
    }

    pub(crate) fn solution(&self, unknown: &Symbol) -> Option<&(Real, Reasons)> {
        self.solved.get(unknown)
    }

    pub(crate) fn solutions(&self) -> impl Iterator<Item = (&Symbol, &Real)> {
        self.solved.iter().map(|(unknown, (value, _))| (unknown, value))
    }

    pub(crate) fn delayed(&self) -> &[(Formula, Reasons)] {
        &self.delayed
    }

    pub(crate) fn take_delayed(&mut self, place: usize) -> (Formula, Reasons) {
        let taken = self.delayed.remove(place);
        record(&mut self.journal, || Change::Taken(place, taken.clone()));
        taken
    }

    /// The unknowns on which a solution or a delayed constraint depends.
    pub(crate) fn entangled(&self) -> BTreeSet<Symbol> {
        let in_solutions = self.dependent.iter().flat_map(|unknown| self.solved[unknown].0.unknowns());
        in_solutions.chain(self.delayed.iter().flat_map(|(formula, _)| formula.unknowns())).collect()
    }

    /// `value` with its solved unknowns replaced. Their reasons are added to `reasons`.
    pub(crate) fn reduce(&self, value: &Real, reasons: &mut Reasons, oracle: &mut dyn Oracle) -> Decided<Real> {
        let mut replacements = Vec::new();
        for unknown in value.unknowns() {
            if let Some((solution, why)) = self.solved.get(&unknown) {
                reasons.add(why);
                replacements.push((unknown, solution.clone()));
            }
        }
        if replacements.is_empty() {
            Ok(value.clone())
        } else {
            Substitution::from_iter(replacements).apply(value, oracle)
        }
    }

    /// Records that an unsolved unknown equals a reduced value that does not depend on it. Returns the delayed
    /// constraints that mention it, which the caller must tell again.
    pub(crate) fn define(
        &mut self,
        unknown: Symbol,
        value: Real,
        reasons: Reasons,
        oracle: &mut dyn Oracle,
    ) -> Decided<Vec<(Formula, Reasons)>> {
        for other in self.dependent.clone() {
            let (solution, why) = self.solved.get_mut(&other).expect("a dependent unknown is solved");
            if solution.depends_on(&unknown) {
                record(&mut self.journal, || Change::Solved(other.clone(), Some((solution.clone(), why.clone()))));
                *solution = solution.substitute(&unknown, &value, oracle)?;
                why.add(&reasons);
                if !solution.has_unknowns() {
                    self.dependent.remove(&other);
                }
            }
        }
        if value.has_unknowns() {
            self.dependent.insert(unknown.clone());
        }
        let mut place = 0;
        let is_woken = |constraint: &mut (Formula, Reasons)| {
            let is_woken = constraint.0.depends_on(&unknown);
            if is_woken {
                record(&mut self.journal, || Change::Taken(place, constraint.clone()));
            }
            place += usize::from(!is_woken);
            is_woken
        };
        let woken = self.delayed.extract_if(.., is_woken).collect();
        record(&mut self.journal, || Change::Solved(unknown.clone(), None));
        self.solved.insert(unknown, (value, reasons));
        Ok(woken)
    }

    /// Gives several unsolved unknowns values without unknowns, in one pass over what depends on them.
    pub(crate) fn assign(
        &mut self,
        values: Vec<(Symbol, Real)>,
        reasons: &Reasons,
        oracle: &mut dyn Oracle,
    ) -> Result<(), Failure> {
        let mut substitution: Substitution = values.iter().cloned().collect();
        for other in std::mem::take(&mut self.dependent) {
            let (solution, why) = self.solved.get_mut(&other).expect("a dependent unknown is solved");
            let value = substitution.apply(solution, oracle)?;
            if value != *solution {
                *solution = value;
                why.add(reasons);
            }
            self.dependent.extend(solution.has_unknowns().then_some(other));
        }
        self.solved.extend(values.into_iter().map(|(unknown, value)| (unknown, (value, reasons.clone()))));
        std::mem::take(&mut self.delayed).into_iter().try_for_each(|(formula, why)| self.tell(formula, why, oracle))
    }

    /// Gives each long value that has no formula anyway a symbol of its own, which equals it by construction. What
    /// is computed from it then stays short, and loses less to cancellation.
    pub(crate) fn shorten(&mut self, oracle: &mut dyn Oracle) {
        const LARGEST_INEXACT: u64 = 40;
        for (unknown, (value, _)) in &mut self.solved {
            if value.is_exact() || value.has_unknowns() || value.weight() <= LARGEST_INEXACT {
                continue;
            }
            let form = TaylorModels::new(&|variable| oracle.bounds(&variable.clone().into())).real(value);
            if form.range().is_common_interval() {
                let equation = (unknown.clone(), Real::from(unknown.clone()) - &*value);
                *value = oracle.recalled(vec![value.clone()], Real::enclosed(form, value.variables(), vec![equation]));
            }
        }
    }

    pub(crate) fn delay(&mut self, formula: Formula, reasons: Reasons) {
        record(&mut self.journal, || Change::Delayed);
        self.delayed.push((formula, reasons));
    }

    /// Adds a constraint. Success does not mean that the delayed constraints can be satisfied.
    pub(crate) fn tell(&mut self, formula: Formula, reasons: Reasons, oracle: &mut dyn Oracle) -> Result<(), Failure> {
        let mut queue = vec![(formula, reasons)];
        while let Some((formula, mut reasons)) = queue.pop() {
            let formula = formula.try_map(&mut |value, signs| {
                Formula::atom(self.reduce(value, &mut reasons, oracle)?, signs).settled(oracle)
            })?;
            match formula {
                Formula::And(parts) => queue.extend(parts.into_iter().rev().map(|part| (part, reasons.clone()))),
                Formula::Or(parts) if parts.is_empty() => return Err(Failure::Conflict(reasons)),
                Formula::Atom(value, Signs::ZERO) => queue.extend(self.equate(&value, reasons, oracle)?),
                other => self.delay(other, reasons),
            }
        }
        Ok(())
    }

    /// Solves the delayed equations `c*u + r = 0` for `u`, where `c != 0` is delayed too and nothing else bounds `u`.
    /// This undoes the clearing of a denominator. It is for a store that is told no more, since a later `c = 0` would
    /// be a division by zero instead of a conflict.
    pub(crate) fn solve_quotients(&mut self, oracle: &mut dyn Oracle) -> Result<(), Failure> {
        while let Some((place, unknown, line, nonzero)) = self.quotient() {
            let mut reasons = self.take_delayed(place).1;
            // If only the quotient asked for `c != 0`, it shows that again, and a zero `c` is not left out in silence.
            let is_own = |(formula, why): &(Formula, Reasons)| {
                matches!(formula, Formula::Atom(value, Signs::NON_ZERO) if line.leading().over(value).as_rational().is_some())
                    && !why.labels().is_empty()
                    && why.labels().iter().all(|label| reasons.labels().contains(label))
            };
            let solution = line.zero_of_line();
            let is_coefficient =
                |below: &Polynomial| line.leading().over(&below.clone().into()).as_rational().is_some();
            let is_shown = solution.denominator().is_some_and(is_coefficient);
            if let Some(own) = self.delayed.iter().position(is_own).filter(|_| is_shown) {
                self.take_delayed(own);
            }
            reasons.add(&nonzero);
            self.define(unknown, solution, reasons, oracle)?;
        }
        Ok(())
    }

    /// The place of such an equation, its unknown, the equation as a line in that, and the reasons of `c != 0`.
    fn quotient(&self) -> Option<(usize, Symbol, Univariate, Reasons)> {
        self.delayed.iter().enumerate().find_map(|(place, (formula, _))| {
            let Formula::Atom(equation, Signs::ZERO) = formula else { return None };
            equation.unknowns().into_iter().find_map(|unknown| {
                let line = Univariate::line(equation, &unknown)?;
                let is_coefficient = |value: &Real| line.leading().over(value).as_rational().is_some();
                let (_, nonzero) = self.delayed.iter().find(
                    |(formula, _)| matches!(formula, Formula::Atom(value, Signs::NON_ZERO) if is_coefficient(value)),
                )?;
                let mentions = self.delayed.iter().filter(|(formula, _)| formula.depends_on(&unknown)).count();
                (mentions == 1).then(|| (place, unknown, line, nonzero.clone()))
            })
        })
    }

    /// Whether solving `equation` for `unknown` would put powers into powers. Done again and again, that makes degrees
    /// grow exponentially, while the interval solver can take a bounded unknown as it is.
    fn would_swell(&self, unknown: &Symbol, equation: &Real) -> bool {
        const HIGHEST_DEGREE: u32 = 8;
        let degree = equation.numerator().degree_in_unknowns();
        let powers = self.dependent.iter().flat_map(|other| self.solved[other].0.numerator().terms());
        let powers = powers.flat_map(|(monomial, _)| monomial).filter(|(symbol, _)| symbol == unknown);
        degree > 1
            && powers.map(|(_, power)| *power).chain([1]).any(|power| power.saturating_mul(degree) > HIGHEST_DEGREE)
    }

    /// Solves `value = 0` for an unknown in which it is linear with a known coefficient, or else delays it.
    /// Returns what is to be told as a result.
    fn equate(&mut self, value: &Real, reasons: Reasons, oracle: &mut dyn Oracle) -> Decided<Vec<(Formula, Reasons)>> {
        let numerator = Real::from(value.numerator().clone());
        if let Some(denominator) = value.denominator() {
            let defined = Formula::atom(denominator.clone().into(), Signs::NON_ZERO);
            return Ok(vec![(Formula::atom(numerator, Signs::ZERO), reasons.clone()), (defined, reasons)]);
        }
        let mut lines = Vec::new();
        for unknown in numerator.unknowns() {
            if let Some(line) = Univariate::line(&numerator, &unknown)
                && !line.leading().has_unknowns()
            {
                lines.push((unknown, line));
            }
        }
        // An unknown that is bounded stays unsolved if it can, so that it becomes the parameter.
        let is_bounded = |unknown: &Symbol| self.delayed.iter().any(|(formula, _)| formula.depends_on(unknown));
        let best = lines.into_iter().max_by_key(|(unknown, line)| {
            (
                line.leading().is_constant(),
                !is_bounded(unknown),
                unknown.as_variable().map(crate::algebra::Variable::pivot_rank),
            )
        });
        let best = best.filter(|(unknown, _)| !(is_bounded(unknown) && self.would_swell(unknown, &numerator)));
        let Some((unknown, line)) = best else {
            self.delay(Formula::Atom(numerator, Signs::ZERO), reasons);
            return Ok(Vec::new());
        };
        if oracle.is_zero(&line.leading())? {
            return Ok(vec![(Formula::atom(line.coefficient(0), Signs::ZERO), reasons)]);
        }
        self.define(unknown, line.zero_of_line(), reasons, oracle)
    }
}

fn record(journal: &mut Option<Vec<Change>>, change: impl FnOnce() -> Change) {
    if let Some(journal) = journal {
        journal.push(change());
    }
}

/// `None` for a conflict.
pub(crate) fn consistent<T>(result: Result<T, Failure>) -> Decided<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Failure::Conflict(_)) => Ok(None),
        Err(Failure::Undecided(reason)) => Err(reason),
    }
}
