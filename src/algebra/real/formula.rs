//! Boolean combinations of sign conditions.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Not;

use crate::algebra::{Decided, Kind, Oracle, Real, Signs, Substitution, Symbol};

/// A formula without negation. An atom whose value is undefined is false, and the parts of a formula are read from
/// left to right, so an earlier part may protect a later one from being undefined.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Formula {
    Atom(Real, Signs),
    And(Vec<Formula>),
    Or(Vec<Formula>),
}

/// Finds repeats in a growing list of formulas, in a long one by hashes that leave out the signs of an atom.
#[derive(Default)]
struct Index {
    places: HashMap<u64, Vec<usize>, BuildHasherDefault<DefaultHasher>>,
    entered: usize,
}

impl Index {
    fn find(&mut self, list: &[Formula], sought: &Formula, is_same: impl Fn(&Formula) -> bool) -> Option<usize> {
        const LONGEST_SEARCHED: usize = 24;
        if list.len() <= LONGEST_SEARCHED {
            return list.iter().position(is_same);
        }
        let hasher = self.places.hasher().clone();
        let hash =
            |it: &Formula| if let Formula::Atom(value, _) = it { hasher.hash_one(value) } else { hasher.hash_one(it) };
        for (place, formula) in list.iter().enumerate().skip(std::mem::replace(&mut self.entered, list.len())) {
            self.places.entry(hash(formula)).or_default().push(place);
        }
        self.places.get(&hash(sought))?.iter().copied().find(|&place| is_same(&list[place]))
    }
}

impl Formula {
    pub(crate) const TRUE: Formula = Formula::And(Vec::new());
    pub(crate) const FALSE: Formula = Formula::Or(Vec::new());

    pub(crate) fn atom(value: Real, signs: Signs) -> Formula {
        let possible =
            value.as_rational().map_or(Signs::ANY, |rational| crate::algebra::Sign::from(rational.cmp0()).into());
        possible.settles(signs).map_or(Formula::Atom(value, signs), Formula::from)
    }

    pub(crate) fn equal(left: &Real, right: &Real) -> Formula {
        Formula::atom(left - right, Signs::ZERO)
    }

    pub(crate) fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::joined(parts, true)
    }

    pub(crate) fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::joined(parts, false)
    }

    /// A conjunction or a disjunction, flattened, without repeated parts, and with atoms of one value merged.
    pub(crate) fn joined(parts: impl IntoIterator<Item = Formula>, is_conjunction: bool) -> Formula {
        let (mut kept, mut index) = (Vec::<Formula>::new(), Index::default());
        for part in parts {
            let members = match part {
                Formula::And(members) if is_conjunction => members,
                Formula::Or(members) if !is_conjunction => members,
                other => vec![other],
            };
            for member in members {
                let same_value = |known: &Formula| match (known, &member) {
                    // Two atoms that cover all signs are still false where their value is undefined.
                    (Formula::Atom(first, ours), Formula::Atom(second, theirs)) => {
                        first == second && (is_conjunction || *ours | *theirs != Signs::ANY || first.is_total())
                    }
                    (first, second) => first == second,
                };
                let truth = match (index.find(&kept, &member, same_value).map(|place| &mut kept[place]), &member) {
                    (Some(Formula::Atom(_, known)), Formula::Atom(_, signs)) => {
                        *known = if is_conjunction { *known & *signs } else { *known | *signs };
                        Signs::ANY.settles(*known)
                    }
                    (Some(_), _) => None,
                    (None, _) => {
                        kept.push(member);
                        kept.last().and_then(Formula::as_bool)
                    }
                };
                if let Some(truth) = truth {
                    return truth.into();
                }
            }
        }
        match (kept.len(), is_conjunction) {
            (1, _) => kept.remove(0),
            (_, true) => Formula::And(kept),
            (_, false) => Formula::Or(kept),
        }
    }

    pub(crate) fn as_bool(&self) -> Option<bool> {
        match self {
            Formula::And(parts) if parts.is_empty() => Some(true),
            Formula::Or(parts) if parts.is_empty() => Some(false),
            _ => None,
        }
    }

    pub(crate) fn conjuncts(&self) -> &[Formula] {
        if let Formula::And(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    pub(crate) fn disjuncts(&self) -> &[Formula] {
        if let Formula::Or(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    pub(crate) fn atoms(&self) -> Vec<(&Real, Signs)> {
        match self {
            Formula::Atom(value, signs) => vec![(value, *signs)],
            Formula::And(parts) | Formula::Or(parts) => parts.iter().flat_map(Formula::atoms).collect(),
        }
    }

    pub(crate) fn variables(&self) -> BTreeSet<Symbol> {
        self.atoms().into_iter().flat_map(|(value, _)| value.variables()).collect()
    }

    pub(crate) fn unknowns(&self) -> BTreeSet<Symbol> {
        self.atoms().into_iter().flat_map(|(value, _)| value.unknowns()).collect()
    }

    /// The same if all its values have formulas, and otherwise a weaker one that can be written down.
    pub(crate) fn exact_part(&self) -> Formula {
        self.map(&mut |value, signs| if value.is_exact() { Formula::Atom(value.clone(), signs) } else { Formula::TRUE })
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.atoms().into_iter().all(|(value, _)| value.is_exact())
    }

    /// Its truth, if that follows from the signs that are known.
    pub(crate) fn truth(&self, sign_of: &dyn Fn(&Real) -> Option<crate::algebra::Sign>) -> Option<bool> {
        let (parts, decisive) = match self {
            Formula::Atom(value, signs) => return sign_of(value).map(|sign| signs.contains(sign)),
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let mut truth = Some(!decisive);
        for part in parts {
            match part.truth(sign_of) {
                Some(known) if known == decisive => return Some(decisive),
                Some(_) => {}
                None => truth = None,
            }
        }
        truth
    }

    pub(crate) fn has_unknowns(&self) -> bool {
        self.atoms().into_iter().any(|(value, _)| value.has_unknowns())
    }

    pub(crate) fn depends_on(&self, variable: &Symbol) -> bool {
        self.atoms().into_iter().any(|(value, _)| value.depends_on(variable))
    }

    /// Replaces each atom. A part that settles the whole spares those after it.
    pub(crate) fn try_map<E>(&self, replace: &mut dyn FnMut(&Real, Signs) -> Result<Formula, E>) -> Result<Formula, E> {
        match self {
            Formula::Atom(value, signs) => replace(value, *signs),
            Formula::And(parts) | Formula::Or(parts) => {
                let is_conjunction = matches!(self, Formula::And(_));
                let mut mapped = Vec::with_capacity(parts.len());
                for part in parts {
                    mapped.push(part.try_map(replace)?);
                    if mapped.last().and_then(Formula::as_bool) == Some(!is_conjunction) {
                        break;
                    }
                }
                Ok(Formula::joined(mapped, is_conjunction))
            }
        }
    }

    pub(crate) fn map(&self, replace: &mut dyn FnMut(&Real, Signs) -> Formula) -> Formula {
        let Ok(mapped) = self.try_map::<Infallible>(&mut |value, signs| Ok(replace(value, signs)));
        mapped
    }

    /// Replaces the value of each atom.
    pub(crate) fn try_map_values<E>(&self, mut replace: impl FnMut(&Real) -> Result<Real, E>) -> Result<Formula, E> {
        self.try_map(&mut |value, signs| Ok(Formula::atom(replace(value)?, signs)))
    }

    pub(crate) fn evaluate(&self, test: &mut dyn FnMut(&Real, Signs) -> Decided<bool>) -> Decided<bool> {
        Ok(self.try_map(&mut |value, signs| test(value, signs).map(Formula::from))? == Formula::TRUE)
    }

    pub(crate) fn substitute(&self, substitution: &mut Substitution, oracle: &mut dyn Oracle) -> Decided<Formula> {
        self.try_map_values(|value| substitution.apply(value, oracle))
    }

    /// The same formula, with each atom preceded by the condition for it to be defined, so that it can be put to an
    /// oracle anywhere. A root of a polynomial is taken to exist.
    pub(crate) fn guarded(&self) -> Formula {
        let is_moving = |symbol: &Symbol| !symbol.is_constant();
        self.map(&mut |value, signs| Formula::all([value.definedness(&is_moving), Formula::Atom(value.clone(), signs)]))
    }

    /// The negation that is also true where an atom is undefined.
    pub(crate) fn complement(&self) -> Formula {
        !&self.guarded()
    }

    /// Decides the atoms that have no unknowns.
    pub(crate) fn settled(&self, oracle: &mut dyn Oracle) -> Decided<Formula> {
        self.settled_where(|value| !value.has_unknowns(), oracle)
    }

    /// Decides the atoms whose values are picked.
    pub(crate) fn settled_where(&self, is_picked: fn(&Real) -> bool, oracle: &mut dyn Oracle) -> Decided<Formula> {
        self.try_map(&mut |value, signs| {
            Ok(if is_picked(value) { oracle.test(value, signs)?.into() } else { Formula::Atom(value.clone(), signs) })
        })
    }
}

impl From<bool> for Formula {
    fn from(truth: bool) -> Formula {
        if truth { Formula::TRUE } else { Formula::FALSE }
    }
}

/// The negation, wherever the atoms are defined.
impl Not for &Formula {
    type Output = Formula;
    fn not(self) -> Formula {
        match self {
            Formula::Atom(value, signs) => Formula::Atom(value.clone(), !*signs),
            Formula::And(parts) => Formula::Or(parts.iter().map(Not::not).collect()),
            Formula::Or(parts) => Formula::And(parts.iter().map(Not::not).collect()),
        }
    }
}

impl Real {
    /// The condition for the square roots, functions and denominators that are `relevant` to be defined.
    pub(crate) fn definedness(&self, is_relevant: &dyn Fn(&Symbol) -> bool) -> Formula {
        let mut conditions = Vec::new();
        for symbol in self.symbols().iter().filter(|symbol| is_relevant(symbol)) {
            let (argument, condition) = match symbol.kind() {
                Kind::Sqrt(radicand) => {
                    (radicand.clone().into(), Formula::atom(radicand.clone().into(), Signs::NON_NEGATIVE))
                }
                Kind::Apply(function, argument) => {
                    let domain = argument.domain(*function).map(|(value, signs, _)| Formula::atom(value, signs));
                    (argument.clone(), domain.unwrap_or(Formula::TRUE))
                }
                _ => continue,
            };
            conditions.extend([Real::definedness(&argument, is_relevant), condition]);
        }
        let denominator = self.denominator().filter(|below| below.occurrences().any(is_relevant));
        Formula::all(
            conditions.into_iter().chain(denominator.map(|below| Formula::atom(below.clone().into(), Signs::NON_ZERO))),
        )
    }

    /// Whether it is a polynomial in its variables, and so defined for all their values.
    pub(crate) fn is_total(&self) -> bool {
        let is_plain = |symbol: &Symbol| symbol.is_constant() || symbol.as_variable().is_some();
        self.occurrences().all(is_plain)
            && self.denominator().is_none_or(|below| below.occurrences().all(Symbol::is_constant))
    }

    /// Whether it mentions a root of a polynomial with variables, which need not exist for all their values.
    pub(crate) fn has_moving_root(&self) -> bool {
        fn is_or_has(symbol: &Symbol) -> bool {
            !symbol.is_constant()
                && (matches!(symbol.kind(), Kind::Root(_)) || symbol.kind().mentioned().iter().any(is_or_has))
        }
        self.occurrences().any(is_or_has)
    }
}
