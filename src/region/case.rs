//! Computing with parameters as if they were numbers, one case at a time.
//!
//! Work is written straight through against an [`Oracle`]. When an answer depends on the parameters, the [`Case`]
//! narrows itself to one side and sets the other aside, and the work is later run again from its start for that
//! side. The cases therefore partition the region, and each result holds throughout its case. A case may be empty
//! where transcendental values keep the solver from seeing so; none is ever missing.

use std::collections::HashMap;
use std::sync::Arc;

use super::Region;
use super::partition::Partition;
use crate::algebra::{Constants, Decided, Formula, Oracle, Polynomial, Real, Sign, Signs, Symbol, Undecided};
use crate::allowance;
use crate::budget;
use crate::interval::Interval;
use crate::smt;

/// Beyond this many cases of one piece of work, the remaining ones are left undecided.
const MOST_CASES: usize = 5000;

pub(crate) struct Case {
    region: Arc<Region>,
    facts: Facts,
    /// Counts the narrowings of `region`.
    generation: usize,
    set_aside: Vec<Case>,
    /// The enclosed symbols that were made for this region or a wider one, by their meanings and enclosures.
    enclosed: HashMap<(Vec<Real>, [u64; 2]), Real>,
}

/// What is known of the signs of primitive polynomials. It stays true as the region narrows.
#[derive(Clone, Default)]
struct Facts(HashMap<Polynomial, Fact>);

#[derive(Clone)]
struct Fact {
    possible: Signs,
    /// Sets of signs of which the polynomial takes one, each with the generation in which that was found.
    attained: Vec<(Signs, usize)>,
    /// For a function of one parameter, its sign at each place.
    line: Option<(Symbol, Arc<Partition<Option<Sign>>>)>,
}

/// Runs `work` once for each case that it has to tell apart.
pub(crate) fn cases<T>(
    region: &Arc<Region>,
    mut work: impl FnMut(&mut Case) -> Decided<T>,
) -> Vec<(Arc<Region>, Decided<T>)> {
    let mut waiting = vec![Case {
        region: region.clone(),
        facts: Facts::default(),
        generation: 0,
        set_aside: Vec::new(),
        enclosed: HashMap::new(),
    }];
    let mut results = Vec::new();
    while let Some(mut case) = waiting.pop() {
        let result = if results.len() < MOST_CASES {
            budget::guarded(|| budget::check().and_then(|()| work(&mut case)))
        } else {
            Err(Undecided::Limit(format!("one phase splits into more than {MOST_CASES} cases")))
        };
        waiting.append(&mut case.set_aside);
        results.push((case.region, result));
    }
    results
}

impl Case {
    pub(crate) fn region(&self) -> &Arc<Region> {
        &self.region
    }

    /// Narrows this case to where `value` has one of `signs`, and forgets the rest. Returns false if nothing is left.
    pub(crate) fn assume(&mut self, value: &Real, signs: Signs) -> Decided<bool> {
        let set_aside = self.set_aside.len();
        let is_possible = self.test(value, signs)?;
        self.set_aside.truncate(set_aside);
        Ok(is_possible)
    }

    /// For `debug_assert!`: that `check` fails in no part of this case. It leaves the case and the budget as they are.
    pub(crate) fn never_refutes(&self, check: impl FnMut(&mut Case) -> Decided<bool>) -> bool {
        // Beyond algebra a part may be empty, and anything may fail there.
        let is_real = |part: &Region| part.formula().atoms().iter().all(|(value, _)| value.is_algebraic());
        let parts = budget::uncounted(|| budget::limited(allowance::RECHECK, || cases(&self.region, check)));
        !parts.iter().any(|(part, holds)| *holds == Ok(false) && is_real(part))
    }

    /// Narrows this case to one side of a value of a parameter, and sets the other side aside.
    pub(crate) fn cut(&mut self, parameter: &Symbol, value: &Real) -> Decided<()> {
        Arc::make_mut(&mut self.region).cuts += 1;
        self.test(&(Real::from(parameter.clone()) - value), Signs::NON_POSITIVE).map(|_| ())
    }

    /// A polynomial and a sign whose product has the sign of `value`, written so that multiples share it.
    fn normalised(&mut self, value: &Real) -> Decided<(Polynomial, Sign)> {
        let (polynomial, mut sign) = match value.denominator() {
            None => (value.numerator().clone(), Sign::Positive),
            Some(denominator) => match (self.possible(&denominator.clone().into())? & Signs::NON_ZERO).only() {
                Some(sign) => (value.numerator().clone(), sign),
                None => (value.cleared(), Sign::Positive),
            },
        };
        let (common, mut rest) = polynomial.common_monomial();
        for (symbol, power) in common {
            match Signs::of_interval(self.bounds(&symbol.clone().into())).only().filter(|&sign| sign != Sign::Zero) {
                Some(factor) if power % 2 == 1 => sign = sign * factor,
                Some(_) => {}
                None => rest = &rest * &Polynomial::from(symbol).pow(power),
            }
        }
        let (content, primitive) = rest.primitive();
        Ok((primitive, sign * content.cmp0().into()))
    }

    fn fact(&mut self, polynomial: &Polynomial) -> Decided<&mut Fact> {
        if !self.facts.0.contains_key(polynomial) {
            let fact = self.first_fact(&polynomial.clone().into())?;
            self.facts.0.insert(polynomial.clone(), fact);
        }
        Ok(self.facts.0.get_mut(polynomial).expect("it was just inserted"))
    }

    fn first_fact(&self, value: &Real) -> Decided<Fact> {
        let mut fact = Fact { possible: Signs::of_interval(self.bounds(value)), attained: Vec::new(), line: None };
        for relation in &self.region.relations {
            if let Formula::Atom(known, signs) = relation
                && known == value
            {
                fact.possible = fact.possible & *signs;
            }
        }
        match value.variables().as_slice() {
            _ if fact.possible.only().is_some() => {}
            _ if value.numerator().is_zero_by_construction() => fact.possible = Signs::ZERO,
            [] => fact.possible = Constants.possible(value)?,
            [variable] => match self.region.domain(variable).signs_of(value, variable) {
                Ok(line) => fact.line = Some((variable.clone(), Arc::new(line))),
                Err(Undecided::Unsupported(_) | Undecided::NearZero) => {}
                Err(reason) => return Err(reason),
            },
            _ => {}
        }
        Ok(fact)
    }

    /// Whether `polynomial` may take one of `signs` in this case. "No" is always proved.
    fn may_take(&mut self, polynomial: &Polynomial, signs: Signs) -> Decided<bool> {
        let (generation, region) = (self.generation, self.region.clone());
        let fact = self.fact(polynomial)?;
        if let Some(answer) = fact.possible.settles(signs) {
            return Ok(answer);
        }
        if fact.attained.iter().any(|&(attained, when)| when == generation && attained.is_within(signs)) {
            return Ok(true);
        }
        let signs = signs & fact.possible;
        let ask_solver = || {
            let value = Real::from(polynomial.clone());
            let mut script = region.script(value.variables().into_iter().collect());
            script.assert(&Formula::Atom(value, signs));
            smt::is_satisfiable(&script)
        };
        let answer = match &fact.line {
            Some((variable, line)) => {
                let in_domain = region.domain(variable).with_signs(line, signs)?.cells().contains(&true);
                in_domain && (!region.is_related(variable) || ask_solver()?)
            }
            None => ask_solver()?,
        };
        if answer {
            fact.attained.push((signs, generation));
        } else {
            fact.possible = fact.possible & !signs;
        }
        Ok(answer)
    }

    /// The part of this case in which `polynomial` has one of `signs`.
    fn narrowed(&mut self, polynomial: &Polynomial, signs: Signs) -> Decided<Case> {
        let (mut region, mut fact) = (Region::clone(&self.region), self.fact(polynomial)?.clone());
        fact.possible = fact.possible & signs;
        if let Some((variable, line)) = &fact.line {
            region.set_domain(variable, region.domain(variable).with_signs(line, signs)?);
        } else {
            let value = Real::from(polynomial.clone());
            region.relations.retain(|relation| !matches!(relation, Formula::Atom(known, _) if *known == value));
            region.relations.push(Formula::Atom(value, fact.possible));
        }
        let mut facts = self.facts.clone();
        facts.0.insert(polynomial.clone(), fact);
        Ok(Case {
            region: Arc::new(region),
            facts,
            generation: self.generation + 1,
            set_aside: Vec::new(),
            enclosed: self.enclosed.clone(),
        })
    }

    /// The signs of `value` as far as they can be had without algebra.
    fn evident(&self, value: &Real) -> Decided<Signs> {
        if value.has_unknowns() {
            return Err(Undecided::unsupported("a sign depends on a value that is not determined"));
        }
        if value.is_constant() { Constants.possible(value) } else { Ok(Signs::of_interval(self.bounds(value))) }
    }
}

impl Oracle for Case {
    fn test(&mut self, value: &Real, signs: Signs) -> Decided<bool> {
        if let Some(answer) = self.evident(value)?.settles(signs) {
            return Ok(answer);
        }
        let (polynomial, sign) = self.normalised(value)?;
        let signs = signs * sign;
        if !self.may_take(&polynomial, signs)? {
            return Ok(false);
        }
        if self.may_take(&polynomial, !signs)? {
            let (chosen, other) = (self.narrowed(&polynomial, signs)?, self.narrowed(&polynomial, !signs)?);
            (self.region, self.facts, self.generation) = (chosen.region, chosen.facts, chosen.generation);
            self.set_aside.push(other);
        }
        Ok(true)
    }

    fn possible(&mut self, value: &Real) -> Decided<Signs> {
        let evident = self.evident(value)?;
        if evident.only().is_some() {
            return Ok(evident);
        }
        let (polynomial, sign) = self.normalised(value)?;
        for one in Sign::ALL {
            self.may_take(&polynomial, one.into())?;
        }
        Ok(self.fact(&polynomial)?.possible * sign)
    }

    fn recalled(&mut self, meaning: Vec<Real>, fresh: Real) -> Real {
        let bounds = fresh.tight_bounds();
        self.enclosed.entry((meaning, [bounds.inf(), bounds.sup()].map(f64::to_bits))).or_insert(fresh).clone()
    }

    fn bounds(&self, value: &Real) -> Interval {
        self.region.bounds(value)
    }
}
