//! Hands sign conditions to the interval solver, and makes values of the boxes that it proves.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rug::Rational;

use super::simplex::{Bounds, Row, Simplex};
use crate::algebra::real::polynomial::Monomial;
use crate::algebra::{Decided, Formula, Kind, Oracle, Polynomial, Real, Sign, Signs, Substitution, Symbol, Undecided};
use crate::budget;
use crate::interval::solver::{self, BranchAndPrune, Constraint, ConstraintProblem, Existence, Expression, Unary};
use crate::interval::{Ball, Interval, TaylorModel, between, enclose, point};

/// The operations that a search may evaluate if it can end in a proof of each solution, and if it can only refute.
const MOST_WORK: usize = 100_000_000;
const MOST_WORK_TO_REFUTE: usize = 2_000_000;
/// The effort of one of them.
const PER_OPERATION: u64 = 20;
const MOST_SOLUTIONS: usize = 4000;
/// The relaxation is exact, and is left out where the constraints have more terms than this.
const LARGEST_RELAXATION: usize = 300;
/// A solution is tried as one of fractions with denominators up to this.
const LARGEST_GUESSED_DENOMINATOR: f64 = 1e5;

/// A conjunction of sign conditions on unknowns.
pub(crate) struct System {
    unknowns: Vec<Symbol>,
    atoms: Vec<(Real, Signs)>,
    problem: ConstraintProblem,
    /// Whether the solver has the whole conjunction. If not, it has a part, and so may find more solutions.
    is_whole: bool,
}

/// A value for each unknown.
pub(crate) type Assignment = Vec<(Symbol, Real)>;

impl System {
    pub(crate) fn of<'a>(formulas: impl IntoIterator<Item = &'a Formula>, oracle: &dyn Oracle) -> System {
        let parts: Vec<&Formula> = formulas.into_iter().flat_map(Formula::conjuncts).collect();
        let unknowns: BTreeSet<Symbol> = parts.iter().flat_map(|part| part.unknowns()).collect();
        let places = unknowns.iter().cloned().zip(0..).collect();
        let (translator, mut seen) = (Translator { places, oracle }, std::collections::HashSet::new());
        let mut system = System {
            unknowns: unknowns.into_iter().collect(),
            atoms: vec![],
            problem: ConstraintProblem::default(),
            is_whole: true,
        };
        for part in parts {
            let Formula::Atom(value, signs) = part else {
                system.is_whole = false;
                continue;
            };
            if *signs == Signs::ZERO && !seen.insert((value.numerator().primitive().1, value.denominator())) {
                continue;
            }
            match translator.constraint(value, *signs) {
                Some(constraint) => {
                    system.problem.constraints.push(constraint);
                    system.atoms.push((value.clone(), *signs));
                }
                None => system.is_whole = false,
            }
        }
        (system.problem.variables, system.problem.own_variables) = (system.unknowns.len(), system.unknowns.len());
        system.problem.own_constraints = system.atoms.len();
        system
    }

    /// Adds conditions that only help the search: each solution satisfies them, with some values for their further
    /// unknowns.
    pub(crate) fn with_consequences(mut self, formulas: &[Formula], oracle: &dyn Oracle) -> System {
        let mut places: HashMap<Symbol, usize> = self.unknowns.iter().cloned().zip(0..).collect();
        for unknown in formulas.iter().flat_map(Formula::unknowns) {
            let next = places.len();
            places.entry(unknown).or_insert(next);
        }
        self.problem.variables = places.len();
        let translator = Translator { places, oracle };
        let constraint = |part: &Formula| match part {
            Formula::Atom(value, signs) => translator.constraint(value, *signs),
            _ => None,
        };
        self.problem.constraints.extend(formulas.iter().flat_map(Formula::conjuncts).filter_map(constraint));
        self
    }

    pub(crate) fn unknowns(&self) -> &[Symbol] {
        &self.unknowns
    }

    fn equations(&self) -> impl Iterator<Item = &Real> {
        self.atoms.iter().filter(|(_, signs)| *signs == Signs::ZERO).map(|(value, _)| value)
    }

    /// Whether this is an equation that every zero satisfies.
    pub(crate) fn takes_equation(&self, formula: &Formula, oracle: &dyn Oracle) -> bool {
        matches!(formula, Formula::Atom(_, Signs::ZERO)) && (self.is_whole || System::of([formula], oracle).is_whole)
    }

    /// Ranges for the unknowns that keep every solution in `ranges`. `None` if there is none.
    pub(crate) fn narrowed(&self, ranges: Vec<Interval>) -> Option<Vec<Interval>> {
        solver::narrowed(ranges, &self.problem)
    }

    /// Gives `visit` the boxes until it returns something.
    fn search<T>(
        &self,
        oracle: &dyn Oracle,
        mut visit: impl FnMut(Vec<Interval>, Existence) -> Option<T>,
    ) -> Decided<Option<T>> {
        let has_parameters = self.atoms.iter().any(|(value, _)| value.variables().iter().any(|it| !it.has_unknowns()));
        let can_prove = self.equations().count() == self.unknowns.len() && !has_parameters;
        let most_work = if can_prove { MOST_WORK } else { MOST_WORK_TO_REFUTE };
        let charged = std::cell::Cell::new(0);
        let may_continue = |work: usize| {
            budget::charge(PER_OPERATION * work.saturating_sub(charged.replace(work)) as u64);
            work < most_work && budget::check().is_ok()
        };
        let mut relaxation = |ranges: &mut [Interval]| self.relax(ranges, oracle);
        let mut search = BranchAndPrune::new(&self.problem, &mut relaxation, &may_continue);
        let found = search.find_map(|(ranges, proof)| visit(ranges, proof));
        budget::check().map(|()| found)
    }

    /// Whether there is a solution, if the solver can tell. The answer holds for all values of the parameters.
    pub(crate) fn is_solvable(&self, oracle: &dyn Oracle) -> Decided<Option<bool>> {
        let mut doubts = 0;
        let found = self.search(oracle, |_, proof| match proof {
            Existence::OneSolution | Existence::AllSolutions => Some(self.is_whole),
            Existence::OneZero | Existence::None => {
                doubts += 1;
                (doubts > MOST_SOLUTIONS).then_some(false)
            }
        })?;
        Ok(if found == Some(true) { Some(true) } else { (found.is_none() && doubts == 0).then_some(false) })
    }

    /// Distinct zeros of the equations, among which are all solutions. The other conditions are still to be checked
    /// at each. `None` if the solver cannot isolate them all.
    pub(crate) fn isolated_zeros(&self, oracle: &mut dyn Oracle) -> Decided<Option<Vec<Assignment>>> {
        let mut boxes = Vec::new();
        let gave_up = self.search(oracle, |ranges, proof| {
            boxes.push(ranges);
            (boxes.len() > MOST_SOLUTIONS || !matches!(proof, Existence::OneSolution | Existence::OneZero))
                .then_some(())
        })?;
        if boxes.len() > MOST_SOLUTIONS {
            return Err(Undecided::Limit(format!("a system of equations has more than {MOST_SOLUTIONS} solutions")));
        }
        if gave_up.is_some() {
            return Ok(None);
        }
        let zero = |ranges: &Vec<Interval>| match self.rational_zero(ranges, oracle) {
            Some(exact) => Ok(exact),
            None => self.enclosed_zero(ranges, oracle),
        };
        boxes.iter().map(zero).collect::<Decided<_>>().map(Some)
    }

    /// The box holds only one zero, so simple fractions in it that satisfy the equations exactly are that zero.
    fn rational_zero(&self, ranges: &[Interval], oracle: &mut dyn Oracle) -> Option<Assignment> {
        let guess =
            |(unknown, range): (&Symbol, &Interval)| Some((unknown.clone(), simple_fraction_in(*range)?.into()));
        let values: Assignment = self.unknowns.iter().zip(ranges).map(guess).collect::<Option<_>>()?;
        let mut at_guess: Substitution = values.iter().cloned().collect();
        self.equations().all(|value| at_guess.apply(value, oracle).is_ok_and(|rest| rest.is_zero())).then_some(values)
    }

    /// Each equation is carried by the last of its unknowns, so that it is zero by construction.
    fn enclosed_zero(&self, ranges: &[Interval], oracle: &mut dyn Oracle) -> Decided<Assignment> {
        let (mut carried, mut parameters): (HashMap<Symbol, Vec<_>>, _) = (HashMap::new(), BTreeSet::new());
        for equation in self.equations() {
            let (unknowns, others): (Vec<_>, Vec<_>) = equation.variables().into_iter().partition(Symbol::has_unknowns);
            parameters.extend(others);
            if let Some((last, earlier)) = unknowns.split_last() {
                carried.entry(last.clone()).or_default().push((equation, earlier.to_vec()));
            }
        }
        let mut values: BTreeMap<Symbol, Real> = BTreeMap::new();
        for (unknown, range) in self.unknowns.iter().zip(ranges) {
            let mut equations = Vec::new();
            for (equation, earlier) in carried.remove(unknown).unwrap_or_default() {
                let mut known: Substitution = earlier.into_iter().map(|it| (it.clone(), values[&it].clone())).collect();
                equations.push((unknown.clone(), known.apply(equation, oracle)?));
            }
            let form = TaylorModel::constant(Ball::enclosing(*range));
            values.insert(unknown.clone(), Real::enclosed(form, parameters.iter().cloned().collect(), equations));
        }
        Ok(values.into_iter().collect())
    }

    /// Takes each distinct monomial as a variable with the range that it has on the box. That only adds solutions,
    /// so what the simplex method shows of the linear system holds of this one.
    fn relax(&self, ranges: &mut [Interval], oracle: &dyn Oracle) -> bool {
        let linear: Vec<_> =
            self.atoms.iter().filter_map(|(value, signs)| Some((value.as_polynomial()?, *signs))).collect();
        if linear.iter().map(|(value, _)| value.terms().len()).sum::<usize>() > LARGEST_RELAXATION {
            return true;
        }
        let range_of = |symbol: &Symbol| match self.unknowns.binary_search(symbol) {
            Ok(place) => ranges[place],
            Err(_) => oracle.bounds(&symbol.clone().into()),
        };
        let ends = |range: Interval| -> Bounds { [range.inf(), range.sup()].map(Rational::from_f64) };
        let mut bounds: Vec<Bounds> = linear.iter().map(|(_, signs)| ends(closure_of(*signs))).collect();
        let (mut columns, mut rows): (HashMap<&Monomial, usize>, _) = (HashMap::new(), BTreeMap::new());
        for (place, (value, _)) in linear.iter().enumerate() {
            let mut row = Row::new();
            for (monomial, weight) in value.terms() {
                let column = *columns.entry(monomial).or_insert_with(|| {
                    bounds.push(ends(Real::from(Polynomial::term(monomial.clone(), 1.into())).plain_bounds(&range_of)));
                    bounds.len() - 1
                });
                row.insert(column, weight.clone());
            }
            rows.insert(place, row);
        }
        let Some(mut simplex) = Simplex::feasible(rows, bounds) else { return false };
        for (unknown, range) in self.unknowns.iter().zip(ranges) {
            let Some(&column) = columns.get(&Monomial::from_iter([(unknown.clone(), 1)])) else { continue };
            let [low, high] = [false, true].map(|is_greatest| simplex.extreme(column, is_greatest));
            let low = low.map_or(f64::NEG_INFINITY, |low| enclose(&low).inf());
            *range = between(low, high.map_or(f64::INFINITY, |high| enclose(&high).sup()));
        }
        true
    }
}

/// The least closed interval with all numbers of these signs.
fn closure_of(signs: Signs) -> Interval {
    let end = |sign, far| if signs.contains(sign) { far } else { 0.0 };
    between(end(Sign::Negative, f64::NEG_INFINITY), end(Sign::Positive, f64::INFINITY))
}

/// Tries the convergents of the midpoint's continued fraction.
fn simple_fraction_in(range: Interval) -> Option<Rational> {
    let (mut rest, mut earlier, mut latest) = (range.mid(), (0.0, 1.0), (1.0, 0.0));
    loop {
        let whole = rest.round();
        (earlier, latest) = (latest, (whole * latest.0 + earlier.0, whole * latest.1 + earlier.1));
        let (above, below): (f64, f64) = Some(latest).filter(|it| it.1.abs() <= LARGEST_GUESSED_DENOMINATOR)?;
        let fraction = Rational::from_f64(above)? / Rational::from_f64(below).filter(|below| *below != 0)?;
        if enclose(&fraction).subset(range) {
            return Some(fraction);
        }
        rest = (rest - whole).recip();
    }
}

struct Translator<'a> {
    places: HashMap<Symbol, usize>,
    oracle: &'a dyn Oracle,
}

impl Translator<'_> {
    /// `None` for `!=`, and for a function that is not smooth.
    fn constraint(&self, value: &Real, signs: Signs) -> Option<Constraint> {
        let target = Some(closure_of(signs)).filter(|target| !target.is_entire())?;
        let other_form = if signs == Signs::ZERO { Some(self.real(value, false)?) } else { None };
        Some(Constraint { value: self.real(value, true)?, other_form, target })
    }

    fn real(&self, value: &Real, completes_powers: bool) -> Option<Expression> {
        let above = self.polynomial(value.numerator(), completes_powers)?;
        let Some(below) = value.denominator() else { return Some(above) };
        let inverse = Expression::Unary(Unary::Reciprocal, self.polynomial(below, completes_powers)?.into());
        Some(Expression::Product(above.into(), inverse.into()))
    }

    /// Completing a power, as in x^2 + x = (x + 1/2)^2 - 1/4, makes a variable occur less often, and an enclosure is
    /// exact where each occurs once.
    fn polynomial(&self, polynomial: &Polynomial, completes_powers: bool) -> Option<Expression> {
        let (mut constant, mut terms) = (point(0.0), Vec::new());
        let mut in_one_symbol: BTreeMap<Symbol, BTreeMap<u32, Rational>> = BTreeMap::new();
        for (monomial, coefficient) in polynomial.grouped_by(&Symbol::has_unknowns) {
            match (&monomial[..], coefficient.as_rational()) {
                ([], _) => constant += self.enclosure(coefficient),
                ([(symbol, power)], Some(weight)) => {
                    in_one_symbol.entry(symbol.clone()).or_default().insert(*power, weight.clone());
                }
                (factors, _) => {
                    let factors = factors
                        .iter()
                        .map(|(symbol, power)| Some(raised(self.symbol(symbol, completes_powers)?, *power)));
                    let factors = factors.collect::<Option<Vec<_>>>()?.into_iter();
                    let product = factors.reduce(|left, right| Expression::Product(left.into(), right.into()))?;
                    terms.push((self.enclosure(coefficient), product));
                }
            }
        }
        for (symbol, mut weights) in in_one_symbol {
            let mut base = self.symbol(&symbol, completes_powers)?;
            if let Some((shift, shifted)) = completed(&weights).filter(|_| completes_powers) {
                (base, weights) = (Expression::Sum(enclose(&shift), vec![(point(1.0), base)]), shifted);
            }
            constant += weights.remove(&0).map_or(point(0.0), |weight| enclose(&weight));
            terms.extend(weights.iter().map(|(power, weight)| (enclose(weight), raised(base.clone(), *power))));
        }
        Some(Expression::Sum(constant, terms))
    }

    fn enclosure(&self, coefficient: Polynomial) -> Interval {
        let value = Real::from(coefficient);
        if value.is_constant() { value.tight_bounds() } else { self.oracle.bounds(&value) }
    }

    fn symbol(&self, symbol: &Symbol, completes_powers: bool) -> Option<Expression> {
        let (unary, operand) = match symbol.kind() {
            Kind::Variable(_) => return Some(Expression::Variable(self.places[symbol])),
            Kind::Sqrt(radicand) => (Unary::SquareRoot, self.polynomial(radicand, completes_powers)?),
            Kind::Apply(function, argument) => (Unary::Named(*function), self.real(argument, completes_powers)?),
            _ => return None,
        };
        Some(Expression::Unary(unary, operand.into()))
    }
}

fn raised(base: Expression, power: u32) -> Expression {
    if power == 1 { base } else { Expression::Unary(Unary::Power(power), base.into()) }
}

/// The shift s, and the weights of the same polynomial in powers of x + s, if fewer of those have x in them.
fn completed(weights: &BTreeMap<u32, Rational>) -> Option<(Rational, BTreeMap<u32, Rational>)> {
    const HIGHEST_DEGREE: u32 = 64;
    let (&degree, leading) = weights.last_key_value().filter(|(degree, _)| **degree <= HIGHEST_DEGREE)?;
    let shift = Rational::from(weights.get(&(degree - 1))? / leading) / degree;
    let mut dense: Vec<Rational> = (0..=degree).map(|power| weights.get(&power).cloned().unwrap_or_default()).collect();
    for lowest in 0..dense.len() - 1 {
        for place in (lowest..dense.len() - 1).rev() {
            let carried = Rational::from(&dense[place + 1] * &shift);
            dense[place] -= carried;
        }
    }
    let shifted: BTreeMap<u32, Rational> = (0..).zip(dense).filter(|(_, weight)| *weight != 0).collect();
    (shifted.range(1..).count() < weights.len()).then_some((shift, shifted))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::algebra::eliminate;
    use crate::algebra::{Constants, Variable};
    use crate::model::{Slot, VariableId};

    fn unknown(number: usize) -> Real {
        Real::variable(Variable::Current(Slot { variable: VariableId(number), order: 0 }))
    }

    fn at_most(left: Real, right: Real) -> Formula {
        Formula::atom(left - right, Signs::NON_POSITIVE)
    }

    fn ranging(value: Real, low: i64, high: i64) -> Formula {
        Formula::all([at_most(low.into(), value.clone()), at_most(value, high.into())])
    }

    #[test]
    fn the_relaxation_refutes_what_narrowing_would_take_too_long_over() {
        let ([x, y, z], gap) = ([0, 1, 2].map(unknown), Real::ratio(1, 1_000_000_000));
        let linear = [
            ranging(x.clone(), 0, 1000),
            ranging(y.clone(), 0, 1000),
            at_most(&x + &gap, y.clone()),
            at_most(&y + &gap, x.clone()),
        ];
        assert_eq!(System::of(&linear, &Constants).is_solvable(&Constants), Ok(Some(false)));
        let bounds = [ranging(x.clone(), 1, 30), ranging(y.clone(), 1, 30), ranging(z.clone(), 1, 900)];
        let products = [at_most(&x * &y + &gap, z.clone()), at_most(&z + &gap, &y * &x)];
        assert_eq!(System::of(bounds.iter().chain(&products), &Constants).is_solvable(&Constants), Ok(Some(false)));
        assert_eq!(System::of(bounds.iter().chain(&products[..1]), &Constants).is_solvable(&Constants), Ok(Some(true)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 150, failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_simplex_method_agrees_with_elimination(rows in proptest::collection::vec([-3..4i64, -3..4, -3..4, -6..7], 2..6)) {
            let row = |weights: &[i64; 4]| at_most((0..3).map(|place| Real::from(weights[place]) * unknown(place)).sum(), weights[3].into());
            let all = Formula::all(rows.iter().map(row));
            prop_assume!(all.has_unknowns());
            let is_solvable = |formula: Formula| {
                formula.unknowns().iter().try_fold(formula, |rest, unknown| eliminate(&rest, unknown)) == Some(Formula::TRUE)
            };
            let system = System::of([&all], &Constants);
            let mut ranges = vec![Interval::ENTIRE; system.unknowns().len()];
            prop_assert_eq!(system.relax(&mut ranges, &Constants), is_solvable(all.clone()));
            for (unknown, range) in system.unknowns().iter().zip(ranges).filter(|_| is_solvable(all.clone())) {
                let reaches = |end: f64| is_solvable(Formula::all([all.clone(), at_most(Real::of_double(end), unknown.clone().into())]));
                prop_assert!(reaches(range.sup().min(1e6) - 1e-6));
                prop_assert!(range.sup().is_infinite() || !reaches(range.sup() + 1e-6));
            }
        }
    }
}
