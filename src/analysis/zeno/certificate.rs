//! The obligations behind the verdicts, as SMT-LIB that any solver can check: each script must be unsatisfiable.
//!
//! The model's constraints are written here straight from their terms, without the algebra that found the laps.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Accumulation, ProvedLap};
use crate::algebra::{Constants, Decided, Formula, Real, Signs, Substitution, Symbol, Variable};
use crate::analysis::round::{Coordinate, is_rigid};
use crate::model::{Comparison, Constraint, Guard, ModuleId, Slot, Term};
use crate::phase::{End, Phase, PhaseKind, Program, Values};
use crate::region::{Region, cases};
use crate::smt::{Script, applied, numeral, quoted};

/// A claim in words, and a script that denies it.
#[derive(Clone, Debug)]
pub(crate) struct Obligation {
    pub claim: String,
    pub script: Script,
}

impl Obligation {
    /// That `conclusion` follows from `premise`. `name_of` names the generic symbols.
    pub(super) fn implication(
        claim: &str,
        premise: &Formula,
        conclusion: &Formula,
        program: &Program,
        name_of: &dyn Fn(usize) -> String,
    ) -> Obligation {
        let mut script = Script::default();
        declare(premise.variables().union(&conclusion.variables()), &mut script, program, name_of);
        script.assert(premise);
        script.deny(conclusion);
        Obligation { claim: claim.to_owned(), script }
    }
}

fn declare<'a>(
    variables: impl Iterator<Item = &'a Symbol>,
    script: &mut Script,
    program: &Program,
    name_of: &dyn Fn(usize) -> String,
) {
    for symbol in variables {
        let name = quoted(&match symbol.as_variable() {
            Some(Variable::Generic(number)) => name_of(number),
            Some(Variable::Parameter { depth, slot }) if is_rigid(symbol) => {
                format!("choice of {} @{depth}", program.slot_name(slot))
            }
            _ => continue,
        });
        script.declare(&name, "Real");
        script.call(symbol.clone(), name);
    }
}

pub(super) fn of_accumulation(
    accumulation: &Accumulation,
    region: &Arc<Region>,
    program: &Program,
) -> Decided<Vec<Obligation>> {
    let proof = &accumulation.proof;
    if matches!(proof.rate, super::Rate::Enclosed { .. }) {
        return Ok(Vec::new());
    }
    let name_of = |number: usize| {
        let generic =
            proof.generics.iter().find(|generic| generic.symbol.as_variable() == Some(Variable::Generic(number)));
        generic
            .and_then(|generic| generic.stands_for)
            .map_or(format!("scale {number}"), |coordinate| coordinate.name(program) + " at the start")
    };
    let implication = |claim: &str, premise: &Formula, conclusion: &Formula| {
        Obligation::implication(claim, premise, conclusion, program, &name_of)
    };
    let replacing = |values: &[Real]| {
        proof
            .generics
            .iter()
            .map(|generic| generic.symbol.clone())
            .zip(values.iter().cloned())
            .collect::<Substitution>()
    };
    let starts: Vec<Real> = proof.generics.iter().map(|generic| generic.start.clone()).collect();
    let in_set = Formula::all([region.formula(), proof.set.clone()]);
    let mut obligations = vec![
        implication(
            "The run enters the set.",
            &region.formula(),
            &proof.set.substitute(&mut replacing(&starts), &mut Constants)?,
        ),
        implication(
            "A lap starts from every position of the set.",
            &in_set,
            &Formula::any(proof.laps.iter().map(|lap| lap.guard.clone())),
        ),
        implication(
            "The potential is not negative on the set.",
            &in_set,
            &Formula::Atom(proof.potential.clone(), Signs::NON_NEGATIVE),
        ),
    ];
    for lap in &proof.laps {
        let premise = Formula::all([in_set.clone(), lap.guard.clone()]);
        let Some(on_lap) = Region::default().restricted(&premise)?.map(Arc::new) else { continue };
        let after = |value: &Real| cases(&on_lap, |case| replacing(&lap.next).apply(value, case)).remove(0).1;
        let durations: Vec<Real> = lap
            .phases
            .iter()
            .filter(|phase| phase.kind == PhaseKind::Interval)
            .filter_map(|phase| phase.duration())
            .collect();
        let takes_time =
            Formula::all(durations.iter().map(|duration| Formula::Atom(duration.clone(), Signs::POSITIVE)));
        obligations.push(implication("Each interval phase of the lap takes some time.", &premise, &takes_time));
        obligations.push(implication(
            "The lap ends in the set.",
            &premise,
            &proof.set.substitute(&mut replacing(&lap.next), &mut Constants)?,
        ));
        let writer = || {
            let mut script = Script::default();
            let mentioned = proof.position.iter().flat_map(|(_, value)| value.variables()).chain(premise.variables());
            declare(mentioned.collect::<std::collections::BTreeSet<_>>().iter(), &mut script, program, &name_of);
            script.assert(&premise);
            script
        };
        let mut script = writer();
        let [before, later] =
            [("potential", proof.potential.clone()), ("potential after the lap", after(&proof.potential)?)]
                .map(|(name, value)| define(name, &value, &mut script));
        let taken = applied(
            "+",
            durations
                .iter()
                .enumerate()
                .map(|(place, duration)| define(&format!("duration {}", place + 1), duration, &mut script))
                .collect(),
            "0.0",
        );
        script.assert_term(&format!("(not (<= {taken} (- {before} {later})))"));
        obligations.push(Obligation { claim: "The lap takes no longer than the potential falls.".to_owned(), script });
        let position_after = proof
            .position
            .iter()
            .map(|(coordinate, value)| Ok((*coordinate, after(value)?)))
            .collect::<Decided<Vec<_>>>()?;
        obligations.push(arrival(lap, &position_after, writer()));
        let mut before: Values =
            proof.position.iter().filter_map(|(coordinate, value)| Some((coordinate.slot()?, value.clone()))).collect();
        for (number, phase) in lap.phases.iter().enumerate() {
            let claim = format!(
                "Phase {} of the lap satisfies the modules that it adopts, and continues the one before.",
                number + 1
            );
            obligations.push(Obligation { claim, script: Instant::denial(phase, &before, program, writer()) });
            before = if let End::After { finals, .. } = &phase.end { finals.clone() } else { phase.values.clone() };
        }
    }
    Ok(obligations)
}

fn define(name: &str, value: &Real, script: &mut Script) -> String {
    let name = quoted(name);
    script.declare(&name, "Real");
    let equation = script.equation(&name, value);
    script.assert_term(&equation);
    name
}

fn arrival(lap: &ProvedLap, expected: &[(Coordinate, Real)], mut script: Script) -> Obligation {
    let last = &lap.phases[lap.phases.len() - 1];
    let reached = |coordinate: Coordinate| {
        if coordinate == Coordinate::Time { Some(&last.start) } else { last.values.get(&coordinate.slot()?) }
    };
    let pairs = expected.iter().filter_map(|(coordinate, value)| Some((reached(*coordinate)?, value)));
    let agrees = pairs.enumerate().map(|(place, (reached, expected))| {
        format!(
            "(= {} {})",
            define(&format!("reached {place}"), reached, &mut script),
            define(&format!("expected {place}"), expected, &mut script)
        )
    });
    let agrees = applied("and", agrees.collect(), "true");
    script.assert_term(&format!("(not {agrees})"));
    Obligation { claim: "The last phase of the lap has the position that the next lap starts from.".to_owned(), script }
}

/// The names of the values at one instant of a phase.
struct Instant {
    time: String,
    current: BTreeMap<Slot, String>,
    left: BTreeMap<Slot, String>,
}

impl Instant {
    /// Denies that `phase` is right at some instant. `before` has the values that the previous phase ended with.
    fn denial(phase: &Phase, before: &Values, program: &Program, mut script: Script) -> Script {
        let is_interval = phase.kind == PhaseKind::Interval;
        let mut time = phase.start.clone();
        if let (true, Some(duration)) = (is_interval, phase.duration()) {
            script.declare("elapsed", "Real");
            script.call(Symbol::local_time(), "elapsed".to_owned());
            let duration = define("duration", &duration, &mut script);
            script.assert_term(&format!("(and (< 0.0 elapsed) (< elapsed {duration}))"));
            time = time + Real::from(Symbol::local_time());
        }
        let mut named = |values: &Values, suffix: &str| -> BTreeMap<Slot, String> {
            values
                .iter()
                .map(|(slot, value)| (*slot, define(&(program.slot_name(*slot) + suffix), value, &mut script)))
                .collect()
        };
        let (current, earlier) = (named(&phase.values, " now"), named(before, " before"));
        let instant = Instant {
            time: define("time now", &time, &mut script),
            left: if is_interval { current.clone() } else { earlier.clone() },
            current,
        };
        let adopted = program.model.modules.iter().enumerate().filter(|(index, _)| phase.is_adopted(ModuleId(*index)));
        let mut claims: Vec<String> =
            adopted.filter_map(|(_, module)| instant.constraint(&module.body, false)).collect();
        if is_interval {
            claims.extend(phase.values.keys().filter_map(|&slot| instant.taylor_formula(slot, phase, &earlier)));
        }
        script.assert_term(&format!("(not {})", applied("and", claims, "true")));
        script
    }

    /// That a value is the integral of a derivative which is constant, from the values before the phase.
    fn taylor_formula(&self, slot: Slot, phase: &Phase, earlier: &BTreeMap<Slot, String>) -> Option<String> {
        let top = (slot.order + 1..)
            .map(|order| Slot { order, ..slot })
            .take_while(|higher| phase.values.contains_key(higher))
            .last()?;
        let mut integral = self.current[&top].clone();
        for order in (slot.order..top.order).rev() {
            let divisor = order - slot.order + 1;
            integral =
                format!("(+ {} (* (/ 1.0 {divisor}.0) elapsed {integral}))", earlier.get(&Slot { order, ..slot })?);
        }
        (!phase.values[&top].has_unknowns()).then(|| format!("(= {} {integral})", self.current[&slot]))
    }

    /// `None` for what says nothing at this instant, or cannot be written with polynomials and the phase's values.
    fn constraint(&self, constraint: &Constraint, is_always: bool) -> Option<String> {
        match constraint {
            Constraint::All(parts) => {
                Some(applied("and", parts.iter().filter_map(|part| self.constraint(part, is_always)).collect(), "true"))
            }
            Constraint::Always(inner) => self.constraint(inner, true),
            _ if !is_always => None,
            Constraint::Tell(comparison) => self.comparison(comparison),
            Constraint::False(_) => Some("false".to_owned()),
            Constraint::Ask { guard, consequent, .. } => {
                Some(format!("(=> {} {})", self.guard(guard)?, self.constraint(consequent, true)?))
            }
            Constraint::Exists(..) | Constraint::Call { .. } | Constraint::Abort { .. } => None,
        }
    }

    fn guard(&self, guard: &Guard) -> Option<String> {
        let all = |parts: &[Guard]| parts.iter().map(|part| self.guard(part)).collect::<Option<Vec<String>>>();
        match guard {
            Guard::Compare(comparison) => self.comparison(comparison),
            Guard::Not(inner) => Some(format!("(not {})", self.guard(inner)?)),
            Guard::And(parts) => Some(applied("and", all(parts)?, "true")),
            Guard::Or(parts) => Some(applied("or", all(parts)?, "false")),
            _ => None,
        }
    }

    fn comparison(&self, comparison: &Comparison) -> Option<String> {
        let operator = Some(Signs::from(comparison.relation).operator())
            .filter(|operator| *operator != "!=")
            .unwrap_or("distinct");
        Some(format!("({operator} {} {})", self.term(&comparison.left)?, self.term(&comparison.right)?))
    }

    fn term(&self, term: &Term) -> Option<String> {
        let all = |terms: &[Term]| terms.iter().map(|term| self.term(term)).collect::<Option<Vec<String>>>();
        let larger =
            |first: String, second: String, side: &str| format!("(ite ({side} {first} {second}) {first} {second})");
        Some(match term {
            Term::Number(value) => numeral(value),
            Term::Time => self.time.clone(),
            Term::Current(slot) => self.current.get(slot)?.clone(),
            Term::LeftLimit(slot) => self.left.get(slot)?.clone(),
            Term::Negation(inner) => format!("(- {})", self.term(inner)?),
            Term::Sum(terms) => applied("+", all(terms)?, "0.0"),
            Term::Product(terms) => applied("*", all(terms)?, "1.0"),
            Term::Quotient(above, below) => format!("(/ {} {})", self.term(above)?, self.term(below)?),
            Term::Power(base, exponent) => {
                let Term::Number(exponent) = &**exponent else { return None };
                applied(
                    "*",
                    vec![self.term(base)?; usize::from(exponent.numer().to_u8().filter(|_| *exponent.denom() == 1)?)],
                    "1.0",
                )
            }
            Term::Abs(inner) => larger(self.term(inner)?, format!("(- {})", self.term(inner)?), ">="),
            Term::Max(first, second) => larger(self.term(first)?, self.term(second)?, ">="),
            Term::Min(first, second) => larger(self.term(first)?, self.term(second)?, "<="),
            _ => return None,
        })
    }
}
