//! Finds all solutions of constraints on real variables, by narrowing and bisecting boxes.
//!
//! Invariant: every solution lies in a box that a [`BranchAndPrune`] has given or is still to give. A box is dropped only if
//! an enclosure shows that it holds no solution, or that its only one is in a box that was given.

mod expression;
mod krawczyk;
mod propagate;
#[cfg(test)]
mod tests;

pub(crate) use expression::Unary;

use super::{Interval, between, point};
use krawczyk::krawczyk;
use propagate::{Compiled, Empty, Network};

/// A range is not cut once it is this narrow, relative to its members or to this number itself.
const TOLERANCE: f64 = 1e-11;
/// The evaluations of operations between two looks at the clock.
const WORK_IN_A_ROUND: usize = 1_000_000;
/// Newton's method is repeated at most this often on a box that is known to hold one zero.
const MOST_REFINEMENTS: usize = 60;

/// An interval in it stands for one number that is not known exactly.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Variable(usize),
    /// A constant, and terms with their weights.
    Sum(Interval, Vec<(Interval, Expression)>),
    Product(Box<Expression>, Box<Expression>),
    Unary(Unary, Box<Expression>),
}

/// That a value is defined and lies in `target`. It is an equation if that is zero alone.
pub(crate) struct Constraint {
    pub value: Expression,
    /// The same function, written in a way that may round better at a point.
    pub other_form: Option<Expression>,
    pub target: Interval,
}

/// Constraints, of which only the first so many say what a solution is. The others follow from those, and serve to
/// narrow boxes. They may have further variables, which are functions of the first so many.
#[derive(Default)]
pub(crate) struct ConstraintProblem {
    pub constraints: Vec<Constraint>,
    pub own_constraints: usize,
    pub variables: usize,
    pub own_variables: usize,
}

/// What is proved of a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existence {
    /// It holds exactly one solution, which no other box with a proof holds.
    OneSolution,
    /// The same for the equations alone. An inequality is too near to its limit there to be decided.
    OneZero,
    /// There are only inequalities, and they hold strictly throughout it.
    AllSolutions,
    /// Nothing: it is too narrow to cut, or the search was stopped.
    None,
}

/// Narrows a box by reasoning on linear combinations of the constraints. Returns false if it holds no solution.
pub(crate) type Relaxation<'a> = dyn FnMut(&mut [Interval]) -> bool + 'a;

/// Labeling: gives the boxes one by one. Variables are cut in rotation, and the lower half is searched first.
pub(crate) struct BranchAndPrune<'a> {
    problem: &'a ConstraintProblem,
    network: Network,
    relaxation: &'a mut Relaxation<'a>,
    /// Is told the work so far, and says whether the search may go on.
    may_continue: &'a dyn Fn(usize) -> bool,
    /// The places of the equations, if there are as many as variables.
    square: Option<Vec<usize>>,
    /// The halves that are still to be searched, each with its mark on the trail. `None` is the whole box.
    waiting: Vec<Option<(usize, usize, Interval)>>,
    zeros: Vec<Zero>,
    /// The relaxation is costly, so after each call that gained nothing it is passed over for more boxes.
    relaxation_pause: (usize, usize),
}

/// The equations have exactly one zero in `region`, and it lies in `enclosure`.
struct Zero {
    region: Vec<Interval>,
    enclosure: Vec<Interval>,
}

/// What propagation alone makes of a box. `None` if it holds no solution.
pub(crate) fn narrowed(ranges: Vec<Interval>, problem: &ConstraintProblem) -> Option<Vec<Interval>> {
    let mut network = Network::new(ranges, problem);
    network.propagate(WORK_IN_A_ROUND).ok().map(|()| network.ranges)
}

impl Iterator for BranchAndPrune<'_> {
    type Item = (Vec<Interval>, Existence);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let mut turn = 0;
            if let Some((mark, variable, half)) = self.waiting.pop()? {
                self.network.undo(mark);
                self.network.narrow(variable, half).ok().expect("a half lies in the range that was cut");
                self.network.wake(variable);
                turn = variable + 1;
            }
            if let Ok(Some(found)) = self.examine(turn) {
                return Some(found);
            }
        }
    }
}

impl<'a> BranchAndPrune<'a> {
    pub(crate) fn new(
        problem: &'a ConstraintProblem,
        relaxation: &'a mut Relaxation<'a>,
        may_continue: &'a dyn Fn(usize) -> bool,
    ) -> BranchAndPrune<'a> {
        let is_equation = |place: &usize| problem.constraints[*place].target == point(0.0);
        let equations: Vec<usize> = (0..problem.own_constraints).filter(is_equation).collect();
        BranchAndPrune {
            problem,
            network: Network::new(vec![Interval::ENTIRE; problem.variables], problem),
            relaxation,
            may_continue,
            square: (equations.len() == problem.own_variables).then_some(equations),
            waiting: vec![None],
            zeros: Vec::new(),
            relaxation_pause: (0, 1),
        }
    }

    /// The present box, in the problem's own variables.
    fn ranges(&self) -> &[Interval] {
        &self.network.ranges[..self.problem.own_variables]
    }

    fn constraints(&self) -> &[Compiled] {
        &self.network.constraints[..self.problem.own_constraints]
    }

    /// Settles the present box, or cuts it at the first variable from `turn` on that is still wide.
    fn examine(&mut self, turn: usize) -> Result<Option<(Vec<Interval>, Existence)>, Empty> {
        loop {
            if !(self.may_continue)(self.network.work) {
                return Ok(Some((self.ranges().to_vec(), Existence::None)));
            }
            // A box takes time even if all its constraints are retired.
            self.network.work += self.problem.variables + self.problem.constraints.len();
            let limit = self.network.work + WORK_IN_A_ROUND;
            self.network.propagate(limit)?;
            if self.network.work >= limit {
                continue;
            }
            if self.holds_strictly(self.ranges(), true) {
                return Ok(Some((self.ranges().to_vec(), Existence::AllSolutions)));
            }
            match self.newton() {
                Ok(zero) => return self.record(zero).map(Some),
                Err(Some(image)) if self.narrow_all(&image)? => {}
                Err(_) if self.relax()? => {}
                Err(_) => break,
            }
        }
        let (ranges, mark) = (self.ranges(), self.network.mark());
        let rotation = (0..ranges.len()).map(|step| (turn + step) % ranges.len());
        let mut cuts = rotation.filter(|&variable| !is_narrow(ranges[variable]));
        let Some((variable, [lower, upper])) = cuts.find_map(|variable| Some((variable, halves(ranges[variable])?)))
        else {
            return Ok(Some((ranges.to_vec(), Existence::None)));
        };
        self.waiting.extend([upper, lower].map(|half| Some((mark, variable, half))));
        Ok(None)
    }

    fn narrow_all(&mut self, ranges: &[Interval]) -> Result<bool, Empty> {
        let mut narrowings = ranges.iter().enumerate();
        narrowings
            .try_fold(false, |is_progress, (variable, range)| Ok(self.network.narrow(variable, *range)? || is_progress))
    }

    fn relax(&mut self) -> Result<bool, Empty> {
        let (left, length) = self.relaxation_pause;
        if left > 0 {
            self.relaxation_pause.0 -= 1;
            return Ok(false);
        }
        let mut ranges = self.ranges().to_vec();
        let outcome = if (self.relaxation)(&mut ranges) { self.narrow_all(&ranges) } else { Err(Empty) };
        self.relaxation_pause = if matches!(outcome, Ok(false)) { (length, 4 * length) } else { (length / 2, length) };
        outcome
    }

    fn image(&mut self, ranges: &[Interval]) -> Option<Vec<Interval>> {
        let places = self.square.as_ref().filter(|_| ranges.iter().all(|range| range.is_common_interval()))?;
        let equations: Vec<&Compiled> = places.iter().map(|&place| &self.network.constraints[place]).collect();
        krawczyk(&equations, ranges, &mut self.network.work)
    }

    /// The only zero in a region around the present box, or else perhaps a box that holds all of its zeros.
    /// The region is wider than the box, because a zero may lie on a cut, and narrowing leaves no room for rounding.
    fn newton(&mut self) -> Result<Zero, Option<Vec<Interval>>> {
        let mut region: Vec<Interval> = self.ranges().iter().map(|range| inflated(*range)).collect();
        let mut first = None;
        for _ in 0..4 {
            let Some(image) = self.image(&region) else { break };
            if is_inside(&image, &region, Interval::interior) {
                return Ok(Zero { enclosure: self.refined(image), region });
            }
            let is_hopeful =
                image.iter().zip(&region).all(|(new, old)| new.wid() <= 1.5 * old.wid() || is_narrow(*old));
            region.iter_mut().zip(&image).for_each(|(old, new)| *old = inflated(old.convex_hull(*new)));
            first.get_or_insert(image);
            if !is_hopeful {
                break;
            }
        }
        Err(first)
    }

    fn refined(&mut self, mut enclosure: Vec<Interval>) -> Vec<Interval> {
        for _ in 0..MOST_REFINEMENTS {
            let Some(image) = self.image(&enclosure) else { break };
            let narrower: Vec<Interval> =
                image.iter().zip(&enclosure).map(|(new, old)| new.intersection(*old)).collect();
            let is_progress = narrower.iter().zip(&enclosure).any(|(new, old)| new.wid() < 0.99 * old.wid());
            enclosure = narrower;
            if !is_progress {
                break;
            }
        }
        enclosure
    }

    /// The present box holds no zero but this one. It is dropped if that lies elsewhere, or was found before.
    fn record(&mut self, zero: Zero) -> Result<(Vec<Interval>, Existence), Empty> {
        let meets = |other: &[Interval]| is_inside(&zero.enclosure, other, |ours, theirs| !ours.disjoint(theirs));
        let is_refuted = |constraint: &Compiled| {
            constraint.code.evaluate(&zero.enclosure, &mut Vec::new()).disjoint(constraint.target)
        };
        if !meets(self.ranges()) || self.constraints().iter().any(is_refuted) {
            return Err(Empty);
        }
        let rivals: Vec<usize> = (0..self.zeros.len()).filter(|&place| meets(&self.zeros[place].enclosure)).collect();
        if rivals.iter().any(|&rival| self.is_same(&zero, rival)) {
            return Err(Empty);
        }
        let proof = match (rivals.is_empty(), self.holds_strictly(&zero.enclosure, false)) {
            (false, _) => Existence::None,
            (true, true) => Existence::OneSolution,
            (true, false) => Existence::OneZero,
        };
        let enclosure = zero.enclosure.clone();
        self.zeros.push(zero);
        Ok((enclosure, proof))
    }

    /// Two zeros are one if both lie in a region that holds only one.
    fn is_same(&mut self, zero: &Zero, earlier: usize) -> bool {
        let earlier = &self.zeros[earlier];
        if is_inside(&zero.enclosure, &earlier.region, Interval::subset)
            || is_inside(&earlier.enclosure, &zero.region, Interval::subset)
        {
            return true;
        }
        let both: Vec<Interval> =
            zero.region.iter().zip(&earlier.region).map(|(ours, theirs)| ours.convex_hull(*theirs)).collect();
        self.image(&both).is_some_and(|image| is_inside(&image, &both, Interval::interior))
    }

    /// Whether the inequalities hold throughout a box, with room to spare. No equation does.
    fn holds_strictly(&self, ranges: &[Interval], counts_equations: bool) -> bool {
        let mut values = Vec::new();
        let mut counted = self.constraints().iter().filter(|it| counts_equations || it.target != point(0.0));
        !(counts_equations && self.square.is_some())
            && counted.all(|it| it.code.evaluate(ranges, &mut values).interior(it.target) && it.code.is_smooth(&values))
    }
}

fn is_inside(inner: &[Interval], outer: &[Interval], test: impl Fn(Interval, Interval) -> bool) -> bool {
    inner.iter().zip(outer).all(|(inner, outer)| test(*inner, *outer))
}

fn is_narrow(range: Interval) -> bool {
    range.is_common_interval() && range.wid() <= TOLERANCE * range.mag().max(TOLERANCE)
}

fn inflated(range: Interval) -> Interval {
    let room = 0.05 * range.wid() + 16.0 * f64::EPSILON * range.mag() + f64::MIN_POSITIVE;
    range + between(-room, room)
}

/// A range without an end is cut further out each time. `None` if no number lies inside it.
fn halves(range: Interval) -> Option<[Interval; 2]> {
    let (low, high) = (range.inf(), range.sup());
    let cut = match (low.is_finite(), high.is_finite()) {
        (true, true) => range.mid(),
        _ if low < 0.0 && 0.0 < high => 0.0,
        (true, false) => (16.0 * low).max(1.0),
        (false, _) => (16.0 * high).min(-1.0),
    };
    (low < cut && cut < high).then(|| [between(low, cut), between(cut, high)])
}
