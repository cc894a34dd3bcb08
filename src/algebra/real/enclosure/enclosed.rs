//! Numbers that have no formula, and are known only by an enclosure.
//!
//! Such a symbol stands for one definite number at each parameter value of the region in which it was made, so exact
//! algebra on it is as valid as on any other symbol. It may also carry equations that hold by the way it was found,
//! such as that of the guard whose event it belongs to. No other sign of it is ever called zero.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rug::Rational;

use crate::algebra::real::polynomial::Monomial;
use crate::algebra::{Constants, Kind, Polynomial, Real, Sign, Symbol, simplest_rational_between};
use crate::budget;
use crate::interval::{Axis, Ball, Interval, Primitive, TaylorModel, refine_root};

/// Equal only to its own copies.
#[derive(Clone)]
pub(crate) struct Enclosed(Arc<Knowledge>);

struct Knowledge {
    form: TaylorModel,
    /// All the variables on which the number may depend.
    variables: Vec<Symbol>,
    /// Values that are zero when the symbol takes the place of the variable beside them.
    equations: Vec<(Symbol, Real)>,
}

impl Real {
    /// A new symbol for a number within `form`, which makes each equation zero when put for the variable beside it.
    pub(crate) fn enclosed(form: TaylorModel, variables: Vec<Symbol>, equations: Vec<(Symbol, Real)>) -> Real {
        Symbol::new(Kind::Enclosed(Enclosed(Arc::new(Knowledge { form: form.sealed(), variables, equations })))).into()
    }

    /// Whether it has a formula.
    pub(crate) fn is_exact(&self) -> bool {
        self.occurrences().all(Symbol::is_exact)
    }

    /// The enclosed symbols in it, under roots and functions too.
    pub(crate) fn enclosed_symbols(&self) -> Vec<Symbol> {
        let inexact = Symbol::closure(self.symbols(), &|symbol| !symbol.is_exact());
        inexact.into_iter().filter(|symbol| matches!(symbol.kind(), Kind::Enclosed(_))).collect()
    }

    /// A value that its rational multiples share, and the sign of the factor between the two.
    pub(crate) fn primitive(&self) -> (Real, Sign) {
        let content = if self.is_zero() { 1.into() } else { self.numerator().primitive().0 };
        (self.over(&content.clone().into()), content.cmp0().into())
    }

    /// A value whose coefficients doubles can hold, and the positive factor that it was divided by. The primitive
    /// multiple of `v - 0.99^200` has integers beyond their range.
    pub(crate) fn scaled_for_doubles(&self) -> (Real, rug::Rational) {
        const MOST_BITS: u32 = 64;
        let largest = self.numerator().terms().iter().map(|(_, coefficient)| coefficient.clone().abs()).max();
        match largest.filter(|largest| largest.numer().significant_bits() > MOST_BITS) {
            Some(largest) => (self.over(&largest.clone().into()), largest),
            None => (self.clone(), 1.into()),
        }
    }

    /// Whether solving for further events with it tends to give ever larger formulas: it has a root or a function of
    /// another, a root of a higher degree, or an enclosure.
    pub(crate) fn may_swell(&self) -> bool {
        self.occurrences().any(|symbol| match symbol.kind() {
            Kind::Variable(_) | Kind::Pi => false,
            Kind::Root(_) | Kind::Enclosed(_) | Kind::Moving(_) => true,
            other => other.mentioned().iter().any(|inner| inner.as_variable().is_none()),
        })
    }

    /// Its size together with those of the definitions of its symbols.
    pub(crate) fn weight(&self) -> u64 {
        let of_definition = |symbol: &Symbol| match symbol.kind() {
            Kind::Sqrt(radicand) => radicand.size(),
            Kind::Root(root) => root.coefficients.iter().map(Polynomial::size).sum(),
            Kind::Apply(_, argument) | Kind::Floor(argument) => argument.size(),
            _ => 0,
        };
        self.size() + Symbol::closure(self.symbols(), &|_| true).iter().map(of_definition).sum::<u64>()
    }

    /// Whether it is built from its unknowns without any operation that has a domain, a kink or a jump, and so is analytic.
    pub(crate) fn is_defined_everywhere(&self) -> bool {
        let is_total = |symbol: &Symbol| match symbol.kind() {
            Kind::Apply(function, argument) => argument.domain(*function).is_none() && argument.is_defined_everywhere(),
            other => matches!(other, Kind::Variable(_) | Kind::Moving(_)),
        };
        !self.denominator().is_some_and(|below| below.occurrences().any(Symbol::has_unknowns))
            && self.occurrences().filter(|symbol| symbol.has_unknowns()).all(is_total)
    }
}

thread_local! {
    /// Whether the thread is inside [`Polynomial::is_zero_by_construction`].
    static IS_ENTERED: Cell<bool> = const { Cell::new(false) };
}

impl Polynomial {
    /// Its monomials in the symbols that `is_picked`, each with its coefficient in the others.
    pub(crate) fn grouped_by(&self, is_picked: &dyn Fn(&Symbol) -> bool) -> BTreeMap<Monomial, Polynomial> {
        let mut groups: BTreeMap<Monomial, Polynomial> = BTreeMap::new();
        for (monomial, coefficient) in self.terms() {
            let (picked, others) = monomial.iter().cloned().partition(|(symbol, _)| is_picked(symbol));
            let sum = groups.entry(picked).or_default();
            *sum = &*sum + &Polynomial::term(others, coefficient.clone());
        }
        groups
    }

    /// Whether it is a multiple of an equation that one of its symbols carries.
    pub(crate) fn is_zero_by_construction(&self) -> bool {
        let inexact = Symbol::closure(self.symbols(), &|symbol| !symbol.is_exact());
        // Putting the symbol into an equation with a root asks for signs, which may be this very one.
        if IS_ENTERED.get() {
            return false;
        }
        let carries_it = |symbol: &Symbol| {
            let Kind::Enclosed(enclosed) = symbol.kind() else { return false };
            enclosed.0.equations.iter().any(|(variable, equation)| {
                let zero = equation.substitute(variable, &symbol.clone().into(), &mut Constants);
                zero.is_ok_and(|zero| !zero.is_zero() && self.exact_quotient(zero.numerator()).is_some())
            })
        };
        budget::with(&IS_ENTERED, true, || inexact.iter().any(carries_it))
    }
}

impl Enclosed {
    pub(crate) fn variables(&self) -> &[Symbol] {
        &self.0.variables
    }

    pub(crate) fn range(&self) -> Interval {
        self.0.form.range()
    }
}

/// Evaluates values as forms, which keep track of what they have in common.
pub(crate) struct TaylorModels<'a> {
    range: &'a dyn Fn(&Symbol) -> Interval,
    known: HashMap<Symbol, TaylorModel>,
}

impl<'a> TaylorModels<'a> {
    /// `range` gives an interval for each variable.
    pub(crate) fn new(range: &'a dyn Fn(&Symbol) -> Interval) -> TaylorModels<'a> {
        TaylorModels { range, known: HashMap::new() }
    }

    /// Lets a variable stand for a form. This comes before any evaluation.
    pub(crate) fn with(mut self, variable: &Symbol, form: TaylorModel) -> TaylorModels<'a> {
        self.known.insert(variable.clone(), form);
        self
    }

    /// The result is unbounded unless `value` is smooth in its unknowns throughout their ranges.
    pub(crate) fn real(&mut self, value: &Real) -> TaylorModel {
        if value.is_constant() && value.is_exact() {
            return TaylorModel::constant(value.ball());
        }
        let numerator = self.polynomial(value.numerator());
        match value.denominator() {
            Some(denominator) => numerator.product(&self.polynomial(denominator).apply(Primitive::Reciprocal)),
            None => numerator,
        }
    }

    fn polynomial(&mut self, polynomial: &Polynomial) -> TaylorModel {
        let mut products = Vec::new();
        // Exact constants may cancel, so they are summed before they are rounded.
        for (monomial, coefficient) in polynomial.grouped_by(&|symbol| !(symbol.is_constant() && symbol.is_exact())) {
            let factors = monomial.iter().flat_map(|(symbol, power)| std::iter::repeat_n(symbol, *power as usize));
            let product = factors.map(|symbol| self.symbol(symbol)).reduce(|left, right| left.product(&right));
            products
                .push((Real::from(coefficient).ball(), product.unwrap_or_else(|| TaylorModel::constant(Ball::ONE))));
        }
        TaylorModel::sum(Ball::ZERO, &products.iter().map(|(weight, form)| (*weight, form)).collect::<Vec<_>>())
    }

    fn symbol(&mut self, symbol: &Symbol) -> TaylorModel {
        if let Some(known) = self.known.get(symbol) {
            return known.clone();
        }
        let range = self.range;
        let plain = || Ball::enclosing(Real::from(symbol.clone()).plain_bounds(range));
        let form = match symbol.kind() {
            Kind::Enclosed(enclosed) => {
                let variable = |key| enclosed.variables().iter().find(|variable| variable.key() == key);
                enclosed.0.form.narrowed(&|key| variable(key).map_or(Interval::ENTIRE, range))
            }
            Kind::Variable(_) => TaylorModel::parameter(Axis { key: symbol.key(), range: range(symbol) }),
            Kind::Sqrt(radicand) => self.polynomial(radicand).apply(Primitive::SquareRoot),
            Kind::Apply(function, argument) => self.real(argument).apply(Primitive::Named(*function)),
            Kind::Root(root) if !symbol.has_unknowns() => {
                let coefficients: Vec<TaylorModel> =
                    root.coefficients.iter().map(|part| self.polynomial(part)).collect();
                refine_root(&coefficients, plain())
            }
            Kind::Root(_) | Kind::Pi | Kind::Floor(_) | Kind::Moving(_) => TaylorModel::constant(Ball::UNDEFINED),
        };
        // A value without unknowns is known to be defined, so it may lie at the edge of a domain.
        let form = if form.range().is_common_interval() || symbol.has_unknowns() {
            form
        } else {
            TaylorModel::constant(plain())
        };
        self.known.insert(symbol.clone(), form.clone());
        form
    }
}

impl Real {
    /// For a finite double.
    pub(crate) fn of_double(value: f64) -> Real {
        Rational::from_f64(value).expect("it is finite").into()
    }

    /// The simplest rational within `distance` of `value`, if that leaves any room.
    pub(crate) fn near(value: f64, distance: f64) -> Option<Real> {
        let [low, high] = [value - distance, value + distance].map(|end| Rational::from_f64(end).map(Real::from));
        simplest_rational_between(Some(&low?), Some(&high?)).ok().map(Real::from)
    }

    /// Encloses an exact constant.
    pub(crate) fn ball(&self) -> Ball {
        self.as_rational().map_or_else(|| Ball::enclosing(self.tight_bounds()), Ball::of_rational)
    }
}

impl PartialEq for Enclosed {
    fn eq(&self, other: &Enclosed) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Enclosed {}

impl Hash for Enclosed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl fmt::Debug for Enclosed {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.range().fmt(out)
    }
}
