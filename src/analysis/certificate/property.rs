//! That a property does not have the sought truth in a phase, as SMT-LIB.
//!
//! A property of one instant is written as it stands. One with a memory is written as the truths of its comparisons
//! that take its monitor, without a hit, from the listed contents to the listed contents.

use super::solution::Constraints;
use super::writer::{Valuation, Writer, all, any, equal, not, truth};
use crate::algebra::{Decided, Undecided};
use crate::analysis::observe::{History, Observer};
use crate::logic::{Recall, Truth, Value};
use crate::model::Property;
use crate::phase::Phase;

/// A monitor is tabulated for at most this many comparisons.
const MOST_TABULATED: usize = 10;

/// A Boolean term, or `None` for what needs an undefined left limit and so is neither true nor false.
type Input = Option<String>;

/// `instants` are any one instant of the phase, or for a property with a memory any two.
pub(super) fn has_no_hit(
    writer: &mut Writer,
    observer: &Observer,
    constraints: &Constraints,
    phase: &Phase,
    (before, after): (&History, Option<&History>),
    instants: &[Valuation],
) -> Decided<String> {
    let Some(question) = observer.question else { return Ok(truth(true)) };
    let (mut counts, mut claims) = (Vec::new(), Vec::new());
    for (place, modules) in observer.counted.iter().enumerate() {
        let fires = observer.fires(modules, phase);
        let terms =
            [writer.script.real(&before.counts[place]), format!("{}.0", u8::from(fires && !before.firing[place]))];
        let count = writer.sum(terms);
        if let Some(after) = after {
            claims.extend([
                equal(&writer.script.real(&after.counts[place]), &count),
                truth(after.firing[place] == fires),
            ]);
        }
        counts.push((modules.clone(), count));
    }
    let mut inputs = Vec::new();
    for instant in instants {
        let values = Valuation { counts: counts.clone(), ..instant.clone() };
        let each = observer.monitor.inputs.iter().map(|it| input(writer, observer, constraints, phase, it, &values));
        inputs.push(each.collect::<Decided<Vec<Input>>>()?);
    }
    let of_input = |leaf: &Property| {
        observer.monitor.inputs.iter().position(|known| *known == leaf).map(|place| inputs[0][place].clone())
    };
    claims.push(match has_truth(&question.property, observer.sought, &of_input) {
        Some(is_sought) => not(&is_sought),
        None => tabulated(observer, (&before.recall, after.map(|after| &after.recall)), &inputs)?,
    });
    Ok(all(claims))
}

fn input(
    writer: &mut Writer,
    observer: &Observer,
    constraints: &Constraints,
    phase: &Phase,
    input: &Property,
    values: &Valuation,
) -> Decided<Input> {
    Ok(Some(match input {
        Property::Compare(comparison) => {
            let mut is_undefined = false;
            comparison.for_each_slot(&mut |slot, is_left| is_undefined |= is_left && constraints.is_undefined(slot));
            if is_undefined {
                return Ok(None);
            }
            writer.comparison(comparison, values)?
        }
        fact => truth(observer.fact(fact, phase)),
    }))
}

/// That a property is known to have this truth. `None` if it speaks of other instants.
fn has_truth(property: &Property, wanted: bool, of_input: &dyn Fn(&Property) -> Option<Input>) -> Option<String> {
    let each = |parts: &[Property]| parts.iter().map(|it| has_truth(it, wanted, of_input)).collect::<Option<Vec<_>>>();
    let joined = |parts: Vec<String>, needs_all: bool| if needs_all { all(parts) } else { any(parts) };
    Some(match property {
        Property::Not(inner) => has_truth(inner, !wanted, of_input)?,
        Property::And(parts) => joined(each(parts)?, wanted),
        Property::Or(parts) => joined(each(parts)?, !wanted),
        Property::Implies { premise, conclusion, .. } => {
            joined(vec![has_truth(premise, !wanted, of_input)?, has_truth(conclusion, wanted, of_input)?], !wanted)
        }
        leaf => of_input(leaf)?.map_or_else(|| truth(false), |term| equal(&term, &truth(wanted))),
    })
}

/// An interval phase is one step of the monitor if its comparisons never change. Otherwise it is any number of steps,
/// so each must also leave the contents as they are after it.
fn tabulated(
    observer: &Observer,
    (before, after): (&Recall, Option<&Recall>),
    inputs: &[Vec<Input>],
) -> Decided<String> {
    let is_open = |input: &Input| input.as_deref().is_some_and(|term| !matches!(term, "true" | "false"));
    let open: Vec<usize> = (0..inputs[0].len()).filter(|&place| is_open(&inputs[0][place])).collect();
    if open.len() > MOST_TABULATED {
        return Err(Undecided::Limit(format!("a property with a memory has more than {MOST_TABULATED} comparisons")));
    }
    let step = |from: &Recall, truths: &[Truth]| {
        let mut recall = from.clone();
        let inputs: Vec<Value> = truths.iter().map(|truth| truth.map_or(Value::Undefined, Value::from)).collect();
        let is_hit = observer.monitor.step(&mut recall, &inputs, &mut []) == observer.sought.into();
        (!is_hit).then_some(recall)
    };
    let (mut once, mut repeatedly) = (Vec::new(), Vec::new());
    for row in 0..1usize << open.len() {
        let truth_of = |(place, input): (usize, &Input)| match open.iter().position(|&it| it == place) {
            Some(bit) => Some(row >> bit & 1 == 1),
            None => input.as_ref().map(|term| term == "true"),
        };
        let truths: Vec<Truth> = inputs[0].iter().enumerate().map(truth_of).collect();
        let Some(reached) = step(before, &truths).filter(|it| after.is_none_or(|after| it == after)) else { continue };
        let literals = open.iter().filter_map(|&place| Some(equal(inputs[0][place].as_ref()?, &truth(truths[place]?))));
        let is_row = all(literals);
        let stays = after.unwrap_or(before);
        repeatedly.extend((reached == *stays && step(stays, &truths).as_ref() == Some(stays)).then(|| is_row.clone()));
        once.push(is_row);
    }
    let pairs = inputs[1..].iter().flat_map(|other| open.iter().map(|&place| (&inputs[0][place], &other[place])));
    let never_change = all(pairs.filter_map(|(first, second)| Some(equal(first.as_ref()?, second.as_ref()?))));
    Ok(any([all([any(once), never_change]), any(repeatedly)]))
}
