//! Conjunctions of linear inequalities on unknowns: consistency by the simplex method, and projection.
//!
//! Coefficients may depend on parameters, so every sign is asked of the oracle. Strictness is an infinitesimal lower
//! bound (Dutertre and de Moura, 2006), and Bland's rule makes the pivoting end.

use std::collections::BTreeMap;

use crate::algebra::{Decided, Formula, Oracle, Real, Sign, Signs, Symbol, Undecided};
use crate::budget;

/// Projection gives up at this many inequalities.
const MOST_INEQUALITIES: usize = 2000;

/// A constant and multiples of variables. No coefficient is zero.
#[derive(Clone, Debug)]
struct Sum<V> {
    constant: Real,
    terms: BTreeMap<V, Real>,
}

/// That a sum is positive, or is not negative.
#[derive(Clone, Debug)]
pub(crate) struct Inequality {
    sum: Sum<Symbol>,
    is_strict: bool,
}

pub(crate) enum Shape {
    Empty,
    /// The inequalities at these places can hold only as equations.
    Flat(Vec<usize>),
    /// Some point satisfies all strictly, so they imply no equation.
    Solid,
}

/// A variable of the simplex method. The slack of an inequality is the value of its sum.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Unknown(Symbol),
    Slack(usize),
}

impl Real {
    /// Whether it is of degree one at most in its unknowns.
    pub(crate) fn is_linear(&self) -> bool {
        let degree = |(symbol, power): &(Symbol, u32)| match symbol.as_variable() {
            _ if !symbol.has_unknowns() => 0,
            Some(_) => *power,
            None => 2,
        };
        self.denominator().is_none_or(|below| !below.occurrences().any(Symbol::has_unknowns))
            && self.numerator().terms().iter().all(|(monomial, _)| monomial.iter().map(degree).sum::<u32>() <= 1)
    }
}

impl<V: Ord + Clone> Sum<V> {
    fn add_multiple(&mut self, factor: &Real, other: &Sum<V>, oracle: &mut dyn Oracle) -> Decided<()> {
        self.constant = &self.constant + factor * &other.constant;
        for (variable, coefficient) in &other.terms {
            let sum = self.terms.remove(variable).unwrap_or_default() + factor * coefficient;
            if !oracle.is_zero(&sum)? {
                self.terms.insert(variable.clone(), sum);
            }
        }
        Ok(())
    }

    fn divided(&self, divisor: &Real) -> Sum<V> {
        let factor = Real::one().over(divisor);
        let terms = self.terms.iter().map(|(variable, coefficient)| (variable.clone(), coefficient * &factor));
        Sum { constant: &self.constant * &factor, terms: terms.collect() }
    }
}

impl Inequality {
    /// `None` unless the formula is a linear inequality.
    pub(crate) fn of(formula: &Formula, oracle: &mut dyn Oracle) -> Decided<Option<Inequality>> {
        let (value, signs) = match formula {
            Formula::Atom(value, signs @ (Signs::POSITIVE | Signs::NON_NEGATIVE)) => (value.clone(), signs),
            Formula::Atom(value, signs @ (Signs::NEGATIVE | Signs::NON_POSITIVE)) => (-value, signs),
            _ => return Ok(None),
        };
        if !value.is_linear() {
            return Ok(None);
        }
        let mut sum = Sum { constant: Real::zero(), terms: BTreeMap::new() };
        for (monomial, part) in value.numerator().grouped_by(&Symbol::has_unknowns) {
            let part =
                value.denominator().map_or_else(|| part.clone().into(), |it| Real::fraction(part.clone(), it.clone()));
            match monomial.into_iter().next() {
                None => sum.constant = part,
                Some((unknown, _)) if !oracle.is_zero(&part)? => _ = sum.terms.insert(unknown, part),
                Some(_) => {}
            }
        }
        Ok(Some(Inequality { sum, is_strict: !signs.contains(Sign::Zero) }))
    }

    pub(crate) fn value(&self) -> Real {
        let terms = self.sum.terms.iter().map(|(unknown, coefficient)| coefficient * Real::from(unknown.clone()));
        terms.sum::<Real>() + &self.sum.constant
    }

    pub(crate) fn formula(&self) -> Formula {
        Formula::atom(self.value(), if self.is_strict { Signs::POSITIVE } else { Signs::NON_NEGATIVE })
    }

    fn negated(&self) -> Inequality {
        Inequality { sum: self.sum.divided(&Real::from(-1)), is_strict: !self.is_strict }
    }
}

/// The shape of the set on which the inequalities hold, with strict ones taken as not strict. Adds to `work`.
pub(crate) fn shape(inequalities: &[Inequality], work: &mut u64, oracle: &mut dyn Oracle) -> Decided<Shape> {
    shape_within(inequalities, &|_| true, work, oracle)
}

/// Seeks a point at which the slacks that are `strict` are positive, and no slack is negative.
fn shape_within(
    inequalities: &[Inequality],
    strict: &dyn Fn(usize) -> bool,
    work: &mut u64,
    oracle: &mut dyn Oracle,
) -> Decided<Shape> {
    let row = |Inequality { sum, .. }: &Inequality| Sum {
        constant: sum.constant.clone(),
        terms: sum.terms.iter().map(|(unknown, value)| (Column::Unknown(unknown.clone()), value.clone())).collect(),
    };
    let mut rows: BTreeMap<usize, Sum<Column>> = inequalities.iter().map(row).enumerate().collect();
    loop {
        budget::check()?;
        *work += rows.len() as u64;
        // An unknown has no bound, so the row that defines it can be forgotten.
        let with_unknowns = rows.iter().filter_map(|(slack, row)| match row.terms.keys().next()? {
            unknown @ Column::Unknown(_) => Some((row.terms.len(), *slack, unknown)),
            Column::Slack(_) => None,
        });
        let (leaving, entering) = match with_unknowns.min() {
            Some((_, slack, unknown)) => (slack, unknown.clone()),
            None => match next_pivot(&rows, strict, oracle)? {
                Ok(pivot) => pivot,
                Err(shape) => return Ok(shape),
            },
        };
        let mut solved = rows.remove(&leaving).expect("the leaving slack has a row");
        let coefficient = solved.terms.remove(&entering).expect("the entering column is in that row");
        solved.terms.insert(Column::Slack(leaving), Real::from(-1));
        let solved = solved.divided(&-coefficient);
        for row in rows.values_mut() {
            if let Some(factor) = row.terms.remove(&entering) {
                *work += 10 * solved.terms.len() as u64;
                row.add_multiple(&factor, &solved, oracle)?;
            }
        }
        if let Column::Slack(slack) = entering {
            rows.insert(slack, solved);
        }
    }
}

/// With the slacks in the columns at their lower bounds: the first row that is below its own, and a column to raise.
///
/// If there is no such column, the row says that a positive combination of slacks equals its constant.
fn next_pivot(
    rows: &BTreeMap<usize, Sum<Column>>,
    strict: &dyn Fn(usize) -> bool,
    oracle: &mut dyn Oracle,
) -> Decided<Result<(usize, Column), Shape>> {
    let slack_of = |column: &Column| if let Column::Slack(slack) = column { Some(*slack) } else { None };
    for (&slack, row) in rows {
        let sign = oracle.sign(&row.constant)?;
        let margin = || {
            let raised = row.terms.iter().filter(|(column, _)| slack_of(column).is_some_and(strict));
            raised.map(|(_, coefficient)| coefficient.clone()).sum::<Real>() - Real::from(i64::from(strict(slack)))
        };
        if sign == Sign::Positive || (sign == Sign::Zero && oracle.test(&margin(), Signs::NON_NEGATIVE)?) {
            continue;
        }
        for (column, coefficient) in &row.terms {
            if oracle.test(coefficient, Signs::POSITIVE)? {
                return Ok(Ok((slack, column.clone())));
            }
        }
        let combined = row.terms.keys().filter_map(slack_of).chain([slack]);
        return Ok(Err(if sign == Sign::Zero { Shape::Flat(combined.collect()) } else { Shape::Empty }));
    }
    Ok(Err(Shape::Solid))
}

/// Eliminates the unknowns that are not `kept` from a consistent system (Fourier and Motzkin). None of the resulting
/// inequalities follows from the others.
pub(crate) fn project(
    mut inequalities: Vec<Inequality>,
    is_kept: &dyn Fn(&Symbol) -> bool,
    oracle: &mut dyn Oracle,
) -> Decided<Vec<Inequality>> {
    loop {
        let mut bounds: BTreeMap<Symbol, [Vec<usize>; 2]> = BTreeMap::new();
        for (place, inequality) in inequalities.iter().enumerate() {
            for (unknown, coefficient) in inequality.sum.terms.iter().filter(|(unknown, _)| !is_kept(unknown)) {
                let is_upper = oracle.test(coefficient, Signs::NEGATIVE)?;
                bounds.entry(unknown.clone()).or_default()[usize::from(is_upper)].push(place);
            }
        }
        let cheapest = bounds.into_iter().min_by_key(|(_, [lower, upper])| lower.len() * upper.len());
        let Some((unknown, [lower, upper])) = cheapest else { return irredundant(inequalities, oracle) };
        let before = inequalities.len();
        if lower.len() * upper.len() > MOST_INEQUALITIES {
            return Err(Undecided::Limit(format!("an answer needs more than {MOST_INEQUALITIES} inequalities")));
        }
        for (low, high) in lower.iter().flat_map(|&low| upper.iter().map(move |&high| (low, high))) {
            let (mut combined, high) = (inequalities[low].clone(), &inequalities[high]);
            let factor = -combined.sum.terms[&unknown].over(&high.sum.terms[&unknown]);
            combined.sum.add_multiple(&factor, &high.sum, oracle)?;
            combined.is_strict |= high.is_strict;
            inequalities.push(combined);
        }
        inequalities.retain(|inequality| !inequality.sum.terms.contains_key(&unknown));
        if inequalities.len() > before {
            inequalities = irredundant(inequalities, oracle)?;
        }
    }
}

fn irredundant(mut inequalities: Vec<Inequality>, oracle: &mut dyn Oracle) -> Decided<Vec<Inequality>> {
    for place in (0..inequalities.len()).rev() {
        let uses = |unknown| inequalities.iter().filter(|other| other.sum.terms.contains_key(unknown)).count();
        if inequalities[place].sum.terms.keys().any(|unknown| uses(unknown) == 1) {
            continue;
        }
        let negated = inequalities[place].negated();
        let tested = std::mem::replace(&mut inequalities[place], negated);
        match shape_within(&inequalities, &|slack| inequalities[slack].is_strict, &mut 0, oracle)? {
            Shape::Solid => inequalities[place] = tested,
            _ => _ = inequalities.remove(place),
        }
    }
    Ok(inequalities)
}
