//! Figures of runs: values over time, or against another value.

use std::collections::{BTreeMap, BTreeSet};

use super::drawing::{BLUE, Colour, GREY, INK, PALETTE, Pen, Position};
use super::figure::{Figure, Key, Layer, Panel};
use super::view::View;
use crate::analysis::Tree;
use crate::analysis::concrete::{Columns, Paths, Point, Run, Segment};
use crate::clock;
use crate::interval::{Interval, point};
use crate::model::Slot;
use crate::report::decimal::approximately;
use crate::report::export::{thinned, typical_runs};
use crate::report::names::Names;

const MOST_LINES: usize = 24;
const MOST_PANELS: usize = 6;
const MOST_EVENT_ROWS: usize = 6;
/// Where time is no axis, the colour of a dot tells its module.
const EVENT_COLOURS: [Colour; 4] = [INK, PALETTE[1], PALETTE[2], PALETTE[3]];
/// How many runs a band is made of, in all and for one case.
const BAND_RUNS: (usize, usize) = (400, 32);
/// How many pieces a line and a band have over the whole time axis.
const LINE_SLICES: f64 = 2400.0;
const BAND_SLICES: f64 = 240.0;

/// A figure of runs under way. It has one panel for each of `slots`.
pub(super) struct RunFigure<'a> {
    pub figure: Figure,
    pub slots: Vec<Slot>,
    /// `None` is time.
    pub horizontal: Option<Slot>,
    /// Where a phase without an end is cut off.
    pub horizon: f64,
    names: &'a Names<'a>,
}

/// A phase at evenly spaced times, its ends included.
struct SampledPhase {
    times: Vec<f64>,
    columns: Columns,
}

impl<'a> RunFigure<'a> {
    /// Unless `view` names the values, it shows `wanted` and then the state variables that change in `tree`.
    pub(super) fn new(title: String, names: &'a Names<'a>, view: &View, tree: &Tree, wanted: &[Slot]) -> RunFigure<'a> {
        let mut figure = Figure { title, ..Figure::default() };
        let mut slots = view.vertical.clone();
        if slots.is_empty() {
            let others = telling_slots(tree, names).into_iter().filter(|slot| !wanted.contains(slot));
            slots = wanted.iter().copied().chain(others).filter(|&slot| Some(slot) != view.horizontal).collect();
            let most = if view.horizontal.is_some() { 1 } else { MOST_PANELS };
            if slots.len() > most && view.horizontal.is_none() {
                figure.subtitle = format!("{most} of {} values; choose others with --y-axis", slots.len());
            }
            slots.truncate(most);
        }
        let height = match (view.horizontal, slots.len()) {
            (Some(_), 1) => 420.0,
            (_, 1) => 260.0,
            (_, 2) => 170.0,
            _ => 120.0,
        };
        let panel = |&slot| Panel { vertical: Some(names.slot(slot)), height, margin: 0.07, layers: Vec::new() };
        figure.panels = slots.iter().map(panel).collect();
        figure.horizontal = view.horizontal.map_or("t".to_owned(), |slot| names.slot(slot));
        figure.margin = if view.horizontal.is_some() { 0.05 } else { 0.015 };
        RunFigure { figure, slots, horizontal: view.horizontal, horizon: 0.0, names }
    }

    /// A line for a typical run of each case, over a band for all parameter values.
    pub(super) fn add_tree(&mut self, tree: &Tree) {
        let paths = Paths::new(tree);
        let leaves = paths.leaves();
        let lines = typical_runs(&paths, &thinned(leaves.clone(), MOST_LINES));
        self.has_time();
        self.horizon = lines.iter().map(Run::horizon).fold(self.horizon, f64::max);
        if leaves.iter().any(|&leaf| !paths.domain(leaf).parameters.is_empty()) {
            let cases = thinned(leaves.clone(), BAND_RUNS.0 / 2);
            let each = (BAND_RUNS.0 / cases.len()).clamp(4, BAND_RUNS.1);
            let points =
                cases.iter().flat_map(|&leaf| paths.domain(leaf).spread(each).into_iter().map(move |at| (leaf, at)));
            let runs: Vec<Run> =
                points.take_while(|_| self.has_time()).map(|(leaf, at)| paths.run_to(leaf, at)).collect();
            self.horizon = runs.iter().map(Run::horizon).fold(self.horizon, f64::max);
            self.add_band(&runs, BLUE.pale(0.2));
            self.figure.explain(Key::Band(BLUE.pale(0.2)), "parameter range, sampled");
        }
        let are_told_apart = lines.len() <= PALETTE.len();
        for (place, run) in lines.iter().enumerate() {
            let pen = if are_told_apart { PALETTE[place].solid(1.6) } else { BLUE.solid(0.8) };
            self.add_run(run, pen);
            let meaning = match assignments(&run.point, self.names) {
                _ if !are_told_apart => format!("{} of {} runs", lines.len(), leaves.len()),
                text if text.is_empty() && lines.len() == 1 => continue,
                text if text.is_empty() => format!("run {}", place + 1),
                text => text,
            };
            self.figure.explain(Key::Line(pen), meaning);
        }
    }

    /// With its jumps and events, and its enclosure where that is wide enough to be seen.
    pub(super) fn add_run(&mut self, run: &Run, pen: Pen) {
        if run.last().end().is_some() || self.horizon <= run.last().start.mid() {
            self.horizon = self.horizon.max(run.horizon());
        }
        let mut pieces: Vec<SampledPhase> = Vec::new();
        while let Some(segment) = run.segments.get(pieces.len()).filter(|_| pieces.len() < 2 || self.has_time()) {
            pieces.push(self.piece(segment, self.slices(segment, LINE_SLICES)));
        }
        if self.slots.iter().any(|slot| is_visibly_wide(&pieces, slot)) {
            self.add_band(std::slice::from_ref(run), GREY.pale(0.3));
            self.figure.explain(Key::Band(GREY.pale(0.3)), "enclosure");
        }
        for (panel, slot) in self.slots.clone().into_iter().enumerate() {
            let lines: Vec<Vec<Position>> = pieces.iter().map(|piece| self.middles(piece, slot)).collect();
            let layers = &mut self.figure.panels[panel].layers;
            layers.extend(lines.iter().filter(|line| line.len() > 1).map(|line| Layer::Curve(line.clone(), pen)));
            for (place, segment) in run.segments[..pieces.len()].iter().enumerate().filter(|(_, it)| it.is_point()) {
                let adjoins =
                    |before: &usize| run.segments[*before].end().is_some_and(|end| !end.disjoint(segment.start));
                let before = place.checked_sub(1).filter(adjoins).and_then(|before| lines[before].last());
                let stations = [before, lines[place].first(), lines.get(place + 1).and_then(|line| line.first())];
                layers.push(Layer::Jump(stations.map(Option::<&Position>::copied), pen.colour));
            }
        }
        for (place, piece) in pieces.iter().enumerate().filter(|(place, _)| run.segments[*place].is_point()) {
            for module in run.causes(place, self.names.legend) {
                self.add_event(self.names.module(module), piece, pen.colour);
            }
        }
    }

    /// If not, the figure says that it is incomplete.
    fn has_time(&mut self) -> bool {
        if clock::is_time_up() {
            self.figure.subtitle = "the time allowed ran out, so not all is drawn".to_owned();
        }
        !clock::is_time_up()
    }

    /// Without jumps and events.
    pub(super) fn add_lines(&mut self, run: &Run, pen: Pen) {
        for segment in run.segments.iter().filter(|segment| !segment.is_point()) {
            if !self.has_time() {
                return;
            }
            let piece = self.piece(segment, self.slices(segment, LINE_SLICES));
            for panel in 0..self.slots.len() {
                let line = self.middles(&piece, self.slots[panel]);
                self.figure.panels[panel].layers.push(Layer::Curve(line, pen));
            }
        }
    }

    /// Where a value has this size at this time, for each panel that can show it.
    pub(super) fn positions(&self, time: f64, value: impl Fn(Slot) -> Option<f64>) -> Vec<(usize, Position)> {
        let x = self.horizontal.map_or(Some(time), &value);
        self.slots.iter().enumerate().filter_map(|(panel, &slot)| Some((panel, (x?, value(slot)?)))).collect()
    }

    /// Marks a state, and its time if that is an axis.
    pub(super) fn add_instant(&mut self, time: f64, value: impl Fn(Slot) -> Option<f64>, colour: Colour, what: String) {
        let marks = self.positions(time, value);
        let key = if marks.is_empty() { Key::Line(colour.dashed(1.1)) } else { Key::Target(colour) };
        for (panel, position) in marks {
            self.figure.panels[panel].layers.push(Layer::Mark(position, key));
        }
        self.figure.rules.extend(self.horizontal.is_none().then_some((time, colour.dashed(1.1))));
        self.figure.explain(key, what);
    }

    fn add_event(&mut self, module: &str, piece: &SampledPhase, colour: Colour) {
        if self.horizontal.is_some() {
            let is_event = |(key, _): &&(Key, String)| matches!(key, Key::Dot(_));
            let place = self.figure.legend.iter().filter(is_event).take_while(|(_, name)| name != module).count();
            let (key, name) =
                EVENT_COLOURS.get(place).map_or((Key::Dot(GREY), "other events"), |&colour| (Key::Dot(colour), module));
            for (panel, position) in self.positions(0.0, |slot| Some(piece.columns.get(&slot)?[0].mid())) {
                self.figure.panels[panel].layers.push(Layer::Mark(position, key));
                self.figure.explain(key, name);
            }
            return;
        }
        let rows = &mut self.figure.events;
        let has_room = rows.len() < MOST_EVENT_ROWS || rows.iter().any(|(name, _)| name == module);
        let name = if has_room { module } else { "other events" };
        match rows.iter_mut().find(|(known, _)| known == name) {
            Some((_, instants)) => instants.push((piece.times[0], colour)),
            None => rows.push((name.to_owned(), vec![(piece.times[0], colour)])),
        }
    }

    /// Runs are joined phase by phase, so a band never fills in the gap of a jump.
    fn add_band(&mut self, runs: &[Run], colour: Colour) {
        let mut phases: BTreeMap<usize, Vec<&Segment>> = BTreeMap::new();
        for segment in runs.iter().flat_map(|run| &run.segments).filter(|segment| !segment.is_point()) {
            phases.entry(segment.index).or_default().push(segment);
        }
        let mut bands = vec![Vec::new(); self.slots.len()];
        let density = if self.horizontal.is_some() { 4.0 * BAND_SLICES } else { BAND_SLICES };
        for segments in phases.values() {
            if !self.has_time() {
                break;
            }
            let slices = segments.iter().map(|segment| self.slices(segment, density)).max().unwrap_or(1);
            let pieces: Vec<SampledPhase> = segments.iter().map(|segment| self.piece(segment, slices)).collect();
            for (band, &slot) in bands.iter_mut().zip(&self.slots) {
                let corners =
                    |place| pieces.iter().filter_map(|piece| self.corners(piece, slot, place)).flatten().collect();
                let sections: Vec<Vec<Position>> = (0..=slices).map(corners).collect();
                band.extend(sections.windows(2).map(<[Vec<Position>]>::concat));
            }
        }
        for (panel, band) in self.figure.panels.iter_mut().zip(bands) {
            panel.layers.push(Layer::Band(band, colour));
        }
    }

    fn length(&self, segment: &Segment) -> f64 {
        let length = segment.duration.map_or(self.horizon - segment.start.mid(), Interval::mid);
        if length.is_finite() { length.max(0.0) } else { 0.0 }
    }

    fn slices(&self, segment: &Segment, density: f64) -> usize {
        let share = (self.length(segment) / self.horizon).min(1.0);
        if segment.is_point() { 0 } else { ((share * density) as usize).max(4) }
    }

    fn piece(&self, segment: &Segment, slices: usize) -> SampledPhase {
        let length = self.length(segment);
        let offsets: Vec<f64> = (0..=slices).map(|slice| length * (slice as f64 / slices.max(1) as f64)).collect();
        let columns = segment.values(&offsets.iter().copied().map(point).collect::<Vec<_>>());
        SampledPhase { times: offsets.iter().map(|offset| segment.start.mid() + offset).collect(), columns }
    }

    fn enclosure(&self, piece: &SampledPhase, slot: Slot, place: usize) -> Option<(Interval, Interval)> {
        let value = |slot: Slot| Some(piece.columns.get(&slot)?[place]).filter(|value| value.is_common_interval());
        Some((self.horizontal.map_or(Some(point(piece.times[place])), value)?, value(slot)?))
    }

    fn middles(&self, piece: &SampledPhase, slot: Slot) -> Vec<Position> {
        let enclosures = (0..piece.times.len()).filter_map(|place| self.enclosure(piece, slot, place));
        enclosures.map(|(x, y)| (x.mid(), y.mid())).collect()
    }

    fn corners(&self, piece: &SampledPhase, slot: Slot, place: usize) -> Option<[Position; 4]> {
        let (x, y) = self.enclosure(piece, slot, place)?;
        Some([(x.inf(), y.inf()), (x.inf(), y.sup()), (x.sup(), y.inf()), (x.sup(), y.sup())])
    }
}

fn is_visibly_wide(pieces: &[SampledPhase], slot: &Slot) -> bool {
    let values = || pieces.iter().filter_map(|piece| piece.columns.get(slot)).flatten().copied();
    let all = values().filter(|value| value.is_common_interval()).fold(Interval::EMPTY, Interval::convex_hull);
    values().any(|value| value.is_common_interval() && value.wid() > (0.004 * all.wid()).max(1e-9 * all.mag().max(1.0)))
}

/// The state variables that change, or else all values. A highest derivative says little beside its integral.
fn telling_slots(tree: &Tree, names: &Names) -> Vec<Slot> {
    let (mut firsts, mut changing) = (BTreeMap::new(), BTreeSet::new());
    for (&slot, value) in tree.nodes.iter().flat_map(|node| &node.phase.values) {
        let is_shown = slot.variable.0 < names.model.variables.len() && names.model.is_shown(slot);
        if is_shown && (*firsts.entry(slot).or_insert(value) != value || value.has_unknowns()) {
            changing.insert(slot);
        }
    }
    let is_state = |slot: &Slot| slot.order == 0 || firsts.contains_key(&slot.derivative());
    let mut slots: Vec<Slot> = changing.into_iter().filter(is_state).collect();
    if slots.is_empty() {
        slots = firsts.keys().copied().filter(is_state).collect();
    }
    slots.sort_by_key(|slot| slot.order);
    slots
}

/// `y0 = 10, e = 0.8`
pub(super) fn assignments(point: &Point, names: &Names) -> String {
    let named = point.values().iter().filter_map(|(parameter, value)| {
        Some(format!("{} = {}", names.variable(parameter.as_variable()?), approximately(value)))
    });
    named.collect::<Vec<_>>().join(", ")
}
