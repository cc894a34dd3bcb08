//! The atoms of exact values: variables, and roots and functions of simpler values.
//!
//! Symbols are ordered so that each comes after all that its definition mentions. Every value therefore lies in a
//! tower of extensions, and an algorithm that removes the greatest symbol of a value comes to an end.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{self, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use super::precise::Precise;
use super::{Enclosed, Moving, Polynomial, Real};
use crate::interval::Interval;
use crate::model::{Function, Slot};

#[derive(Clone)]
pub(crate) struct Symbol(Arc<Definition>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Variable(Variable),
    /// The non-negative square root.
    Sqrt(Polynomial),
    Root(Root),
    Pi,
    Apply(Function, Real),
    Floor(Real),
    Enclosed(Enclosed),
    Moving(Moving),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Variable {
    /// A value that the model leaves open in the phase at this depth.
    Parameter {
        depth: usize,
        slot: Slot,
    },
    /// A parameter that stands for any value, in a state or a statement that is about many runs at once.
    Generic(usize),
    /// The unknowns of a phase.
    Current(Slot),
    LeftLimit(Slot),
    /// The time since the start of an interval phase.
    LocalTime,
    /// An unknown that stands under a quantifier.
    Bound(usize),
}

/// A root of a monic polynomial that has no other root between `low` and `high`, and changes sign there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Root {
    /// From the constant term up. The leading 1 is included.
    pub coefficients: Vec<Polynomial>,
    /// Its place among the distinct real roots, from 1.
    pub index: usize,
    pub low: Option<Real>,
    pub high: Option<Real>,
}

struct Definition {
    rank: u64,
    kind: Kind,
    /// Sorted. Empty for a variable, which would otherwise hold itself.
    variables: Vec<Symbol>,
    has_unknowns: bool,
    is_algebraic: bool,
    is_exact: bool,
    bounds: OnceLock<Interval>,
    precise: Mutex<Option<Precise>>,
}

/// Set in the rank of all but algebraic numbers, which so come first and serve as coefficients for the rest.
const NOT_A_NUMBER: u64 = 1 << 63;

static NEXT_RANK: AtomicU64 = AtomicU64::new(0);

thread_local! {
    /// Equal definitions share a symbol. That makes values short; no answer depends on it.
    static INTERNED: RefCell<HashMap<Kind, Weak<Definition>>> = RefCell::default();
}

impl Variable {
    /// Unknowns are solved for. An oracle is asked only about the other variables, the parameters.
    pub(crate) fn is_unknown(self) -> bool {
        !matches!(self, Variable::Parameter { .. } | Variable::Generic(_))
    }

    /// An equation is solved for its unknown of the highest rank: a left limit, or else the highest derivative.
    pub(crate) fn pivot_rank(self) -> (bool, usize, Variable) {
        let order = if let Variable::Current(slot) = self { slot.order } else { 0 };
        (matches!(self, Variable::LeftLimit(_)), order, self)
    }
}

impl Kind {
    /// The symbols that this definition mentions, with repeats.
    pub(crate) fn mentioned(&self) -> Vec<Symbol> {
        match self {
            Kind::Variable(_) | Kind::Pi => Vec::new(),
            Kind::Sqrt(radicand) => radicand.symbols(),
            Kind::Enclosed(enclosed) => enclosed.variables().to_vec(),
            Kind::Moving(moving) => moving.variables().to_vec(),
            Kind::Apply(_, argument) | Kind::Floor(argument) => argument.symbols(),
            Kind::Root(root) => {
                let ends = root.low.iter().chain(&root.high).flat_map(Real::symbols);
                root.coefficients.iter().flat_map(Polynomial::symbols).chain(ends).collect()
            }
        }
    }
}

impl Symbol {
    pub(crate) fn new(kind: Kind) -> Symbol {
        INTERNED.with_borrow_mut(|interned| {
            if let Some(known) = interned.get(&kind).and_then(Weak::upgrade) {
                return Symbol(known);
            }
            if interned.len() == interned.capacity() {
                interned.retain(|_, definition| definition.strong_count() > 0);
                interned.reserve(interned.len());
            }
            let definition = Arc::new(Definition::of(kind.clone()));
            interned.insert(kind, Arc::downgrade(&definition));
            Symbol(definition)
        })
    }

    pub(crate) fn variable(variable: Variable) -> Symbol {
        Symbol::new(Kind::Variable(variable))
    }

    pub(crate) fn local_time() -> Symbol {
        Symbol::variable(Variable::LocalTime)
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub(crate) fn as_variable(&self) -> Option<Variable> {
        if let Kind::Variable(variable) = self.kind() { Some(*variable) } else { None }
    }

    /// The variables on which this symbol depends.
    pub(crate) fn variables(&self) -> &[Symbol] {
        if self.as_variable().is_some() { std::slice::from_ref(self) } else { &self.0.variables }
    }

    pub(crate) fn depends_on(&self, variable: &Symbol) -> bool {
        self.variables().contains(variable)
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.variables().is_empty()
    }

    pub(crate) fn has_unknowns(&self) -> bool {
        self.0.has_unknowns
    }

    /// Whether it is built from variables by roots alone, so that polynomial constraints describe it exactly.
    pub(crate) fn is_algebraic(&self) -> bool {
        self.0.is_algebraic
    }

    /// Whether it has a formula.
    pub(crate) fn is_exact(&self) -> bool {
        self.0.is_exact
    }

    /// A number that no other symbol has.
    pub(crate) fn key(&self) -> usize {
        (self.0.rank & !NOT_A_NUMBER) as usize
    }

    /// Those of `symbols` that are wanted, and in turn those that their definitions mention.
    pub(super) fn closure(mut symbols: Vec<Symbol>, is_wanted: &dyn Fn(&Symbol) -> bool) -> BTreeSet<Symbol> {
        let mut found = BTreeSet::new();
        while let Some(symbol) = symbols.pop() {
            if is_wanted(&symbol) && found.insert(symbol.clone()) {
                symbols.extend(symbol.kind().mentioned());
            }
        }
        found
    }

    /// Whether it is an algebraic number.
    pub(super) fn is_number(&self) -> bool {
        self.0.rank < NOT_A_NUMBER
    }

    /// The power at which its defining equation lowers it, if it has one.
    pub(super) fn degree(&self) -> Option<u32> {
        match self.kind() {
            Kind::Sqrt(_) => Some(2),
            Kind::Root(root) => Some(root.coefficients.len() as u32 - 1),
            _ => None,
        }
    }

    pub(super) fn cached_bounds(&self) -> &OnceLock<Interval> {
        &self.0.bounds
    }

    pub(super) fn cached_precise(&self) -> &Mutex<Option<Precise>> {
        &self.0.precise
    }
}

impl Definition {
    fn of(kind: Kind) -> Definition {
        let mentioned = kind.mentioned();
        let mut variables: Vec<Symbol> = mentioned.iter().flat_map(Symbol::variables).cloned().collect();
        variables.sort();
        variables.dedup();
        let (is_variable, is_unknown) = match kind {
            Kind::Variable(variable) => (true, variable.is_unknown()),
            _ => (false, false),
        };
        let is_algebraic = matches!(kind, Kind::Variable(_) | Kind::Sqrt(_) | Kind::Root(_))
            && mentioned.iter().all(Symbol::is_algebraic);
        let is_number = is_algebraic && !is_variable && variables.is_empty();
        Definition {
            rank: NEXT_RANK.fetch_add(1, atomic::Ordering::Relaxed) | if is_number { 0 } else { NOT_A_NUMBER },
            has_unknowns: is_unknown || mentioned.iter().any(Symbol::has_unknowns),
            is_exact: !matches!(kind, Kind::Enclosed(_) | Kind::Moving(_)) && mentioned.iter().all(Symbol::is_exact),
            kind,
            variables,
            is_algebraic,
            bounds: OnceLock::new(),
            precise: Mutex::new(None),
        }
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Symbol {}

impl Ord for Symbol {
    fn cmp(&self, other: &Symbol) -> Ordering {
        self.0.rank.cmp(&other.0.rank)
    }
}

impl PartialOrd for Symbol {
    fn partial_cmp(&self, other: &Symbol) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.rank.hash(state);
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        Real::from(self.clone()).fmt(out)
    }
}
