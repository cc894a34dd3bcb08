//! Follows a property along the phases of a run.

use crate::model::{Formula, Valuation, has};
use crate::number::{Line, Ratio};
use crate::phase::{Phase, at_instant, just_after};

#[derive(Clone, Debug)]
pub struct Property {
    /// `--assert` if true, else `--reach`.
    pub is_assertion: bool,
    pub formula: Formula,
}

/// What the temporal operators remember, in the order in which they are written: a count, and a truth one step ago.
pub type Memory = Vec<(u32, bool)>;

/// Times at which an assertion is false or a target true: an instant if both ends are equal, and else the open stretch.
pub struct Finding {
    pub from: Ratio,
    pub to: Option<Ratio>,
}

impl Finding {
    pub fn contains(&self, time: Ratio) -> bool {
        let is_inside = self.from < time && self.to.is_none_or(|to| time < to);
        is_inside || (self.from, self.to) == (time, Some(time))
    }
}

impl Property {
    /// The findings in a phase that begins at `start`, earliest first.
    pub fn follow(&self, phase: &Phase, start: Ratio, memory: &mut Memory) -> Vec<Finding> {
        let time = Line { value: start, slope: if phase.is_point { Ratio::ZERO } else { Ratio::ONE } };
        let flow = Valuation { time, current: &phase.values, left: &[] };
        let crossings = self.formula.comparisons().into_iter().filter_map(|comparison| comparison.crossing(flow));
        let mut cuts: Vec<Ratio> = crossings.filter(|&cut| phase.duration.is_none_or(|end| cut < end)).collect();
        cuts.push(Ratio::ZERO);
        cuts.sort();
        cuts.dedup();
        let mut is_finding =
            |at: Valuation| Step { phase, at, memory, place: 0 }.holds(&self.formula) != self.is_assertion;
        let mut findings = Vec::new();
        for (index, &cut) in cuts.iter().enumerate() {
            let from = start + cut;
            if index > 0 && at_instant(flow, cut, &mut is_finding) {
                findings.push(Finding { from, to: Some(from) });
            }
            if just_after(flow, cut, &mut is_finding) {
                let end = cuts.get(index + 1).copied().or(phase.duration);
                findings.push(Finding { from, to: end.map(|end| start + end) });
            }
        }
        findings
    }
}

struct Step<'a> {
    phase: &'a Phase,
    at: Valuation<'a>,
    memory: &'a mut Memory,
    place: usize,
}

impl Step<'_> {
    /// Visits every part, so that each temporal operator sees every step.
    fn holds(&mut self, formula: &Formula) -> bool {
        match formula {
            Formula::Compare(comparison) => comparison.holds(self.at),
            Formula::Not(inner) => !self.holds(inner),
            Formula::All(parts) => parts.iter().filter(|part| self.holds(part)).count() == parts.len(),
            Formula::Any(parts) => parts.iter().filter(|part| self.holds(part)).count() > 0,
            Formula::Adopted(module) => has(self.phase.adopted, *module),
            Formula::Fired(module) => has(self.phase.fired, *module),
            Formula::Count(module, least) => self.has_turned_true(has(self.phase.fired, *module), *least),
            Formula::Ever(inner) => {
                let now = self.holds(inner);
                self.has_turned_true(now, 1)
            }
        }
    }

    fn has_turned_true(&mut self, now: bool, times: u32) -> bool {
        if self.place == self.memory.len() {
            self.memory.push((0, false));
        }
        let (count, before) = &mut self.memory[self.place];
        self.place += 1;
        *count = times.min(*count + u32::from(now && !*before));
        *before = now;
        *count == times
    }
}
