//! Compares a floating-point simulation with a run that is known to be right.

use std::collections::{BTreeMap, HashMap};

use super::rigorous::PROBES;
use super::{Checker, Claim, Difference, Parting, Shortfall, Side};
use crate::algebra::Variable;
use crate::analysis::concrete::{Run, Segment};
use crate::interval::{Interval, point};
use crate::model::{ModuleId, Slot};
use crate::numeric::{self, Choice, Ending, Mode, Numbers, Script, Simulated, Stretch};
use crate::phase::{Legend, Program, Trigger};

/// An event of the same modules that is off by less than this share of the time is late or early, not another one.
const SAME_EVENT: f64 = 1e-3;
/// Agreement with an enclosure that is wider than this, against its size, would say nothing.
const WIDEST_USEFUL: f64 = 1e-2;
const TRACK_POINTS: f64 = 1200.0;

/// A floating-point run for a plot: for each flow, times and values.
pub(crate) type Track = Vec<Vec<(f64, Numbers)>>;

pub(super) struct Outcome {
    pub parting: Option<Parting>,
    pub shortfalls: Vec<Shortfall>,
    pub largest_error: f64,
    pub track: Track,
}

/// Simulates the run of `guide` with the parameters of `sampled`, and compares it with each of `claims`.
pub(super) fn compare(checker: &Checker, guide: Claim, claims: &[Claim], sampled: &Run) -> Outcome {
    let Checker { model, tolerance, deadline, .. } = *checker;
    let program = if model.process.is_some() { Program::restored(model, guide.legend) } else { Program::new(model) };
    let (segments, legend, horizon) = (guide.run.unbroken(), program.legend(), guide.run.horizon());
    let script = |segment: &Segment| {
        let condition = |trigger: &Trigger| match trigger {
            Trigger::Guard(node) | Trigger::Constraint(node) => Some(*node),
            _ => None,
        };
        let triggers = segment.triggers().iter().filter_map(condition).collect();
        Script {
            choice: choice(segment, guide.legend, &legend, sampled),
            tells: segment.node.phase.tells.clone(),
            triggers,
        }
    };
    let scripts: Vec<Script> = segments.iter().map(script).collect();
    let choices = |time: f64| {
        let distance = |place: &usize| (segments[*place].start.mid() - time).abs();
        let nearest = (0..segments.len()).step_by(2).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let is_there = distance(&nearest) <= tolerance * time.max(1.0);
        let current = segments.iter().rposition(|segment| !segment.is_point() && segment.start.mid() <= time);
        let places = if is_there { [Some(nearest), Some(nearest + 1)] } else { [current; 2] };
        places.map(|place| Some(scripts.get(place?)?.choice.clone())).map(Option::unwrap_or_default)
    };
    let latest = guide.run.last().end().map_or(horizon, Interval::sup).min(horizon + WIDEST_USEFUL * horizon.max(1.0));
    let beyond = latest + tolerance * horizon.max(1.0);
    let simulated = deadline.bound(|| match model.process {
        Some(_) => numeric::replay(&program, beyond, &scripts),
        None => numeric::simulate(&program, beyond, 20 * segments.len() + 2000, &choices),
    });
    let legend = program.legend();
    let mut outcome =
        Outcome { parting: None, shortfalls: Vec::new(), largest_error: 0.0, track: track(&simulated, horizon) };
    for &claim in claims {
        let mut walk =
            Walk { claim, simulated: &simulated, latest, legend: &legend, tolerance, largest_error: 0.0, place: 0 };
        match walk.along() {
            Err(Halt::Parting(found)) if outcome.parting.as_ref().is_none_or(|known| found.time < known.time) => {
                outcome.parting = Some(found);
            }
            Err(Halt::Shortfall(found)) if !outcome.shortfalls.contains(&found) => outcome.shortfalls.push(found),
            _ => {}
        }
        outcome.largest_error = outcome.largest_error.max(walk.largest_error);
    }
    outcome
}

fn choice(segment: &Segment, theirs: &Legend, ours: &Legend, sampled: &Run) -> Choice {
    let variables: HashMap<&String, usize> = ours.variables.iter().zip(0..).collect();
    let renumbered = |(mut slot, value): (Slot, Interval)| {
        slot.variable.0 = *variables.get(&theirs.variables[slot.variable.0])?;
        Some((slot, value.mid()))
    };
    let guesses: Numbers = segment.initials().into_iter().filter_map(renumbered).collect();
    let arising = sampled.point.values().iter().filter_map(|(parameter, _)| match parameter.as_variable()? {
        Variable::Parameter { depth, slot } if depth == segment.node.depth => {
            Some((slot, sampled.point.range(parameter).mid()))
        }
        _ => None,
    });
    let mut parameters: Numbers = arising.collect();
    if segment.node.depth == 1 {
        // The user may have fixed others.
        parameters = guesses.clone().into_iter().chain(parameters).collect();
    }
    Choice { mode: mode(segment, theirs), parameters, guesses }
}

fn mode(segment: &Segment, legend: &Legend) -> Mode {
    let phase = &segment.node.phase;
    let mut fired: Vec<ModuleId> = phase.fired.iter().map(|ask| legend.nodes[ask.0].0).collect();
    fired.sort();
    Mode { dropped: phase.dropped.iter().map(|lost| lost.module).collect(), fired }
}

/// The modules whose guards change at an instant, given the modes before it, at it and after it.
fn switching(modes: &[&Mode]) -> Vec<ModuleId> {
    let count = |mode: &Mode, module: ModuleId| mode.fired.iter().filter(|&&other| other == module).count();
    let mut modules: Vec<ModuleId> = modes.iter().flat_map(|mode| mode.fired.iter().copied()).collect();
    modules.sort();
    modules.dedup();
    modules.retain(|&module| modes.windows(2).any(|pair| count(pair[0], module) != count(pair[1], module)));
    modules
}

fn track(simulated: &Simulated, horizon: f64) -> Track {
    let line = |stretch: &Stretch| {
        let length = stretch.end() - stretch.time;
        let slices = ((length / horizon * TRACK_POINTS).min(TRACK_POINTS) as usize).max(2);
        let times = (0..=slices).map(|slice| stretch.time + length * slice as f64 / slices as f64);
        times.map(|time| (time, stretch.at(time))).collect()
    };
    simulated.stretches.iter().map(line).collect()
}

enum Halt {
    Parting(Parting),
    Shortfall(Shortfall),
}

/// Goes through the phases of a run and the stretches of its simulation side by side.
struct Walk<'a> {
    claim: Claim<'a>,
    simulated: &'a Simulated,
    /// How far the simulation was to go. A phase without an end may be known for longer.
    latest: f64,
    /// Of the simulation.
    legend: &'a Legend,
    tolerance: f64,
    largest_error: f64,
    /// The stretch that starts with the last event that both have.
    place: usize,
}

impl Walk<'_> {
    fn along(&mut self) -> Result<(), Halt> {
        let (segments, stretches) = (self.claim.run.unbroken(), &self.simulated.stretches);
        for (place, segment) in segments.iter().enumerate() {
            self.require_narrow(segment, segment.start)?;
            if !segment.is_point() {
                self.interval(segment)?;
                continue;
            }
            let near = &segments[place.saturating_sub(1)..segments.len().min(place + 2)];
            let modes: Vec<Mode> = near.iter().map(|segment| mode(segment, self.claim.legend)).collect();
            let modules = switching(&Vec::from_iter(&modes));
            // Any other point phase, such as one where a function has a kink, needs no event.
            if place == 0 || !modules.is_empty() {
                self.reach(segment, segment.start.mid())?;
                if place > 0 {
                    self.event(segment, modules)?;
                }
                self.values(segment, segment.start.mid(), segment.initials(), &stretches[self.place].values)?;
            }
        }
        Ok(())
    }

    fn interval(&mut self, segment: &Segment) -> Result<(), Halt> {
        let length = segment.end().map_or(self.latest, Interval::inf).min(self.latest) - segment.start.sup();
        if length <= 0.0 {
            return Ok(());
        }
        // The last probe is just short of the end, where rounding could put it on either side of a jump.
        let offsets: Vec<f64> = PROBES.iter().chain(&[0.999]).map(|share| share * length).collect();
        let times: Vec<f64> = offsets.iter().map(|offset| segment.start.sup() + offset).collect();
        let columns = segment.values(&times.iter().map(|&time| point(time) - segment.start).collect::<Vec<_>>());
        let (stretches, next) = (&self.simulated.stretches, self.next_event());
        for (probe, time) in times.into_iter().enumerate() {
            if let Some((place, modules)) =
                next.clone().filter(|(place, _)| stretches[*place].time < time - self.slack(time))
            {
                return Err(self.parting(segment, stretches[place].time, Difference::ExtraEvent { modules }));
            }
            self.reach(segment, time)?;
            let own = &stretches[self.place..next.as_ref().map_or(stretches.len(), |(place, _)| *place)];
            let stretch = own.iter().rfind(|stretch| stretch.time <= time).unwrap_or(&own[0]);
            let expected = columns.iter().map(|(slot, column)| (*slot, column[probe])).collect();
            let values = stretch.at(time);
            let lacks = |slot: &&Slot| slot.order == 0 && !values.keys().any(|ours| self.is_same(*ours, **slot));
            if let Some(&slot) =
                columns.keys().filter(|slot| !self.claim.legend.slot_name(**slot).contains('#')).find(lacks)
            {
                let reason = format!("it cannot solve for {}", self.claim.legend.slot_name(slot));
                return Err(Halt::Shortfall(Shortfall { side: Side::Floating, time: segment.start.mid(), reason }));
            }
            self.values(segment, time, expected, &values)?;
        }
        Ok(())
    }

    fn event(&mut self, segment: &Segment, modules: Vec<ModuleId>) -> Result<(), Halt> {
        let (stretches, time) = (&self.simulated.stretches, segment.start.mid());
        let difference = match self.next_event().map(|(place, theirs)| (place, stretches[place].time, theirs)) {
            Some((place, found, _)) if self.error(segment.start, found) <= self.tolerance => {
                self.largest_error = self.largest_error.max(self.error(segment.start, found));
                self.place = place;
                return Ok(());
            }
            Some((_, found, theirs)) if theirs == modules && self.error(segment.start, found) <= SAME_EVENT => {
                Difference::Value { name: "t".to_owned(), reference: segment.start, other: point(found) }
            }
            Some((_, found, modules)) if found < time => {
                return Err(self.parting(segment, found, Difference::ExtraEvent { modules }));
            }
            _ => {
                let around = stretches.iter().rfind(|stretch| stretch.time < time - self.slack(time));
                let is_grazing = around.is_some_and(|stretch| stretch.grazes(time));
                Difference::MissedEvent { modules, is_grazing }
            }
        };
        Err(self.parting(segment, time, difference))
    }

    fn next_event(&self) -> Option<(usize, Vec<ModuleId>)> {
        let stretches = &self.simulated.stretches;
        (self.place + 1..stretches.len()).find_map(|place| {
            let flowing = |place: usize| stretches[place].flow.as_ref().map(|(mode, _)| mode);
            let modes = [flowing(place - 1), Some(&stretches[place].mode), flowing(place)];
            Some((place, switching(&Vec::from_iter(modes.into_iter().flatten()))))
                .filter(|(_, modules)| !modules.is_empty())
        })
    }

    /// Fails if the simulation has ended before `time`.
    fn reach(&self, segment: &Segment, time: f64) -> Result<(), Halt> {
        let end = self.simulated.stretches.last().map(Stretch::end);
        let at = end.unwrap_or(0.0);
        match &self.simulated.end {
            Ending::GaveUp(reason) if end.is_none() || at < time + self.slack(time) => {
                Err(Halt::Shortfall(Shortfall { side: Side::Floating, time: at, reason: (*reason).to_owned() }))
            }
            Ending::Stuck if end.is_none() || at < time - self.slack(time) => {
                Err(self.parting(segment, at, Difference::NoPhase))
            }
            _ => Ok(()),
        }
    }

    fn values(
        &mut self,
        segment: &Segment,
        time: f64,
        expected: BTreeMap<Slot, Interval>,
        found: &Numbers,
    ) -> Result<(), Halt> {
        let expected = self.claim.named(expected);
        for (&slot, &value) in found {
            let name = self.legend.slot_name(slot);
            let Some(&reference) = expected.get(&name) else { continue };
            self.require_narrow(segment, reference)?;
            let error = self.error(reference, value);
            if error > self.tolerance {
                return Err(self.parting(segment, time, Difference::Value { name, reference, other: point(value) }));
            }
            self.largest_error = self.largest_error.max(error);
        }
        Ok(())
    }

    fn require_narrow(&self, segment: &Segment, value: Interval) -> Result<(), Halt> {
        if value.wid() <= WIDEST_USEFUL * value.mig().max(1.0) {
            return Ok(());
        }
        let reason = "the intervals have grown too wide to compare".to_owned();
        Err(Halt::Shortfall(Shortfall { side: self.claim.side, time: segment.start.inf(), reason }))
    }

    fn is_same(&self, ours: Slot, theirs: Slot) -> bool {
        ours.order == theirs.order
            && self.legend.variables[ours.variable.0] == self.claim.legend.variables[theirs.variable.0]
    }

    /// The distance from an enclosure: absolute up to 1, and relative beyond.
    fn error(&self, reference: Interval, value: f64) -> f64 {
        if value.is_finite() { (reference - point(value)).mig() / reference.mig().max(1.0) } else { f64::INFINITY }
    }

    fn slack(&self, time: f64) -> f64 {
        self.tolerance * time.max(1.0)
    }

    fn parting(&self, segment: &Segment, time: f64, difference: Difference) -> Halt {
        let depth = segment.node.depth;
        Halt::Parting(Parting { reference: self.claim.side, other: Side::Floating, depth, time, difference })
    }
}
