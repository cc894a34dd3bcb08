//! The atoms of exact values: variables, and roots and functions of simpler values.
//!
//! Symbols are ordered so that each comes after all that its definition mentions. Every value therefore lies in a
//! tower of extensions, and an algorithm that removes the greatest symbol of a value comes to an end.
//!
//! The order follows from the definitions, and not from which thread first needed a symbol. So the form of a result
//! does not depend on how the work was shared.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{self, AtomicU64};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError, Weak};

use smallvec::SmallVec;

use super::enclosure::mpfr::MpfrInterval;
use crate::algebra::graph::reachable;
use crate::algebra::{Enclosed, Moving, Polynomial, Real};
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

impl Root {
    /// Whether the polynomial is an odd power plus a constant term.
    pub(crate) fn is_odd_radical(&self) -> bool {
        let [_, middle @ .., _] = self.coefficients.as_slice() else { return false };
        middle.len() % 2 == 0 && middle.iter().all(Polynomial::is_zero)
    }
}

struct Definition {
    rank: Rank,
    /// A hash of the definition.
    fingerprint: u64,
    kind: Kind,
    /// Sorted. Empty for a variable, which would otherwise hold itself.
    variables: Vec<Symbol>,
    is_algebraic: bool,
    is_exact: bool,
    bounds: OnceLock<Interval>,
    precise: Mutex<Vec<MpfrInterval>>,
}

/// Equal only for equal symbols.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    tier: Tier,
    /// How deeply definitions nest in it.
    height: u32,
    /// The code of a variable. For a formula its fingerprint, and then a serial number in case two share that.
    /// An enclosure has only the serial number: it is seen by no work but that which follows its making.
    place: u128,
}

/// A symbol is in no lower tier than those that it mentions. The lower tiers serve as coefficients for the higher.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    AlgebraicNumber,
    Constant,
    Parametric,
    Unknown,
}

type Alike = SmallVec<[Weak<Definition>; 1]>;

/// The living symbols with formulas, by fingerprint. Equal definitions share a symbol, which keeps values short.
static INTERNED: LazyLock<Mutex<HashMap<u64, Alike>>> = LazyLock::new(Mutex::default);
static NEXT_SERIAL: AtomicU64 = AtomicU64::new(0);

const RECENT_VARIABLES: usize = 4096;

thread_local! {
    /// Only spares allocations: a variable equals all its copies. With its own, a thread counts references alone.
    static RECENT: RefCell<Vec<Option<Symbol>>> = RefCell::new(vec![None; RECENT_VARIABLES]);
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

    /// Differs for different variables, and ascends with them.
    fn code(self) -> u128 {
        let of_slot = |slot: Slot| {
            assert!(slot.variable.0 as u64 >> 36 == 0 && slot.order >> 24 == 0, "no model is that large");
            (slot.variable.0 as u128) << 24 | slot.order as u128
        };
        let (class, number, slot) = match self {
            Variable::Parameter { depth, slot } => (0, depth, of_slot(slot)),
            Variable::Generic(number) => (1, number, 0),
            Variable::Current(slot) => (2, 0, of_slot(slot)),
            Variable::LeftLimit(slot) => (3, 0, of_slot(slot)),
            Variable::LocalTime => (4, 0, 0),
            Variable::Bound(number) => (5, number, 0),
        };
        class << 124 | (number as u128) << 60 | slot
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
        let definition = Definition::of(kind);
        if matches!(definition.kind, Kind::Variable(_) | Kind::Enclosed(_) | Kind::Moving(_)) {
            return Symbol(Arc::new(definition));
        }
        let mut interned = INTERNED.lock().unwrap_or_else(PoisonError::into_inner);
        if interned.len() == interned.capacity() {
            interned.retain(|_, alike| alike.iter().any(|known| known.strong_count() > 0));
            let living = interned.len();
            interned.reserve(living);
        }
        let alike = interned.entry(definition.fingerprint).or_default();
        alike.retain(|known| known.strong_count() > 0);
        let known = alike.iter().filter_map(Weak::upgrade).find(|known| known.kind == definition.kind);
        Symbol(known.unwrap_or_else(|| {
            let new = Arc::new(definition);
            alike.push(Arc::downgrade(&new));
            new
        }))
    }

    pub(crate) fn variable(variable: Variable) -> Symbol {
        let code = variable.code();
        let place = ((code >> 124) * 1021 + (code >> 60) * 67 + (code >> 24) * 5).wrapping_add(code) as usize;
        RECENT.with_borrow_mut(|recent| match &mut recent[place % RECENT_VARIABLES] {
            Some(known) if known.0.rank.place == code => known.clone(),
            other => other.insert(Symbol::new(Kind::Variable(variable))).clone(),
        })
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
        self.0.rank.tier <= Tier::Constant
    }

    pub(crate) fn has_unknowns(&self) -> bool {
        self.0.rank.tier == Tier::Unknown
    }

    /// Whether it is built from variables by roots alone, so that polynomial constraints describe it exactly.
    pub(crate) fn is_algebraic(&self) -> bool {
        self.0.is_algebraic
    }

    /// Whether it has a formula.
    pub(crate) fn is_exact(&self) -> bool {
        self.0.is_exact
    }

    /// For a variable, a number that no other variable has.
    pub(crate) fn key(&self) -> u128 {
        self.0.rank.place
    }

    /// Those of `symbols` that are wanted, and in turn those that their definitions mention.
    pub(crate) fn closure(symbols: Vec<Symbol>, is_wanted: &dyn Fn(&Symbol) -> bool) -> BTreeSet<Symbol> {
        let wanted = |symbols: Vec<Symbol>| symbols.into_iter().filter(is_wanted);
        reachable(wanted(symbols), |symbol| wanted(symbol.kind().mentioned()))
    }

    /// Whether it is an algebraic number.
    pub(crate) fn is_number(&self) -> bool {
        self.0.rank.tier == Tier::AlgebraicNumber
    }

    /// The power at which its defining equation lowers it, if it has one.
    pub(crate) fn degree(&self) -> Option<u32> {
        match self.kind() {
            Kind::Sqrt(_) => Some(2),
            Kind::Root(root) => Some(root.coefficients.len() as u32 - 1),
            _ => None,
        }
    }

    pub(crate) fn cached_bounds(&self) -> &OnceLock<Interval> {
        &self.0.bounds
    }

    pub(crate) fn cached_precise(&self) -> &Mutex<Vec<MpfrInterval>> {
        &self.0.precise
    }
}

impl Definition {
    fn of(kind: Kind) -> Definition {
        let mentioned = kind.mentioned();
        let mut variables: Vec<Symbol> = mentioned.iter().flat_map(Symbol::variables).cloned().collect();
        variables.sort();
        variables.dedup();
        let is_algebraic = matches!(kind, Kind::Variable(_) | Kind::Sqrt(_) | Kind::Root(_))
            && mentioned.iter().all(Symbol::is_algebraic);
        let mut hasher = DefaultHasher::new();
        let range = match &kind {
            Kind::Enclosed(enclosed) => Some(enclosed.range()),
            Kind::Moving(moving) => Some(moving.path().range),
            _ => None,
        };
        match range {
            Some(range) => [range.inf(), range.sup()].map(f64::to_bits).hash(&mut hasher),
            None => kind.hash(&mut hasher),
        }
        let fingerprint = hasher.finish();
        let rank = match kind {
            Kind::Variable(variable) => {
                let tier = if variable.is_unknown() { Tier::Unknown } else { Tier::Parametric };
                Rank { tier, height: 0, place: variable.code() }
            }
            _ => {
                let least = if is_algebraic { Tier::AlgebraicNumber } else { Tier::Constant };
                let ranks = || mentioned.iter().map(|symbol| symbol.0.rank);
                let serial = u128::from(NEXT_SERIAL.fetch_add(1, atomic::Ordering::Relaxed));
                Rank {
                    tier: ranks().map(|rank| rank.tier).fold(least, Tier::max),
                    height: ranks().map(|rank| rank.height).max().unwrap_or(0) + 1,
                    place: u128::from(if range.is_some() { u64::MAX } else { fingerprint }) << 64 | serial,
                }
            }
        };
        Definition {
            rank,
            fingerprint,
            is_exact: range.is_none() && mentioned.iter().all(Symbol::is_exact),
            kind,
            variables,
            is_algebraic,
            bounds: OnceLock::new(),
            precise: Mutex::default(),
        }
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        self.0.rank == other.0.rank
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
        state.write_u64(self.0.fingerprint);
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        Real::from(self.clone()).fmt(out)
    }
}
