//! Single runs out of a tree, and their values at given times.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::{Domain, Point};
use crate::algebra::{Formula, Real, Symbol, Univariate, sample_motion};
use crate::analysis::{Node, Stop, Tree};
use crate::interval::{Interval, point};
use crate::model::{ModuleId, Slot};
use crate::phase::{End, EndCause, Legend, PhaseKind, Trigger};

/// For each slot, one value for each time that was asked for.
pub(crate) type Columns = BTreeMap<Slot, Vec<Interval>>;

/// A tree, prepared for taking runs out of it.
pub(crate) struct Paths<'a> {
    pub tree: &'a Tree,
    children: Vec<Vec<usize>>,
}

#[derive(Clone)]
pub(crate) struct Run<'a> {
    pub point: Rc<Point>,
    /// Not empty.
    pub segments: Vec<Segment<'a>>,
}

/// A phase of one run.
#[derive(Clone)]
pub(crate) struct Segment<'a> {
    pub index: usize,
    pub node: &'a Node,
    pub start: Interval,
    /// `None` if the phase never ends.
    pub duration: Option<Interval>,
    point: Rc<Point>,
}

impl<'a> Paths<'a> {
    pub(crate) fn new(tree: &'a Tree) -> Paths<'a> {
        Paths { tree, children: tree.children() }
    }

    /// The last phase of each run.
    pub(crate) fn leaves(&self) -> Vec<usize> {
        (0..self.tree.nodes.len()).filter(|&index| self.children[index].is_empty()).collect()
    }

    /// The values of the parameters that have arisen on the way to a node, for which it is reached.
    pub(crate) fn domain(&self, node: usize) -> Domain<'a> {
        let arisen = self.ancestors(node).flat_map(|index| self.tree.nodes[index].phase.parameters.iter().cloned());
        let mut parameters: Vec<Symbol> = arisen.collect();
        parameters.sort_by_key(Symbol::as_variable);
        parameters.dedup();
        Domain { region: &self.tree.nodes[node].region, proviso: self.tree.nodes[node].proviso.clone(), parameters }
    }

    /// Up to `most` runs that surely exist at `point`, each as far as it is sure, and whether there are no others.
    pub(crate) fn runs_at(&self, point: &Rc<Point>, most: usize) -> (Vec<Run<'a>>, bool) {
        let (mut runs, mut are_all, mut segments) = (Vec::new(), true, Vec::<Segment>::new());
        let mut waiting = Vec::new();
        loop {
            let (sure, unsure): (Vec<_>, Vec<_>) = self
                .following(segments.last().map(|last| last.index), point)
                .into_iter()
                .partition(|(_, is_sure)| *is_sure);
            are_all &= unsure.is_empty();
            if sure.is_empty() && !segments.is_empty() {
                runs.push(Run { point: point.clone(), segments: segments.clone() });
            }
            waiting.extend(sure.into_iter().rev().map(|(segment, _)| (segments.len(), segment)));
            let Some((place, next)) = waiting.pop().filter(|_| runs.len() < most) else {
                let is_known = |stop: &Stop| !matches!(stop, Stop::Undecided(_));
                let are_all =
                    are_all && runs.len() < most && self.tree.unstarted.iter().all(|(_, stop)| is_known(stop));
                return (runs, are_all);
            };
            segments.truncate(place);
            segments.push(next);
        }
    }

    /// Takes the first way on, for as long as there is one.
    pub(crate) fn continued(&self, mut run: Run<'a>) -> Run<'a> {
        while let Some((next, _)) = self.following(Some(run.last().index), &run.point).into_iter().next() {
            run.segments.push(next);
        }
        run
    }

    /// The run that ends with `leaf`, whose condition `point` must meet.
    pub(crate) fn run_to(&self, leaf: usize, point: Point) -> Run<'a> {
        let point = Rc::new(point);
        let mut segments: Vec<Segment> = self.ancestors(leaf).map(|index| self.segment(index, &point)).collect();
        segments.reverse();
        Run { point, segments }
    }

    /// The phases that follow `parent`, or start a run, and whether each surely does or only may. A phase with a
    /// parameter to which `point` gives no value only may.
    pub(crate) fn following(&self, parent: Option<usize>, point: &Rc<Point>) -> Vec<(Segment<'a>, bool)> {
        let nodes = &self.tree.nodes;
        let follows = |&index: &usize| {
            let node = &nodes[index];
            let news = parent.map_or_else(|| node.region.formula(), |parent| node.region.beyond(&nodes[parent].region));
            let truth = point.satisfies(&Formula::all([news, node.proviso.clone()]));
            let is_sure = truth.is_some() && node.phase.parameters.iter().all(|parameter| point.has(parameter));
            (truth != Some(false)).then(|| (self.segment(index, point), is_sure))
        };
        self.children[parent.unwrap_or(nodes.len())].iter().filter_map(follows).collect()
    }

    fn ancestors(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&index| self.tree.nodes[index].parent)
    }

    fn segment(&self, index: usize, point: &Rc<Point>) -> Segment<'a> {
        let node = &self.tree.nodes[index];
        let duration = node.phase.duration().map(|duration| point.enclose(&duration));
        Segment { index, node, start: point.enclose(&node.phase.start), duration, point: point.clone() }
    }
}

impl<'a> Run<'a> {
    pub(crate) fn last(&self) -> &Segment<'a> {
        self.segments.last().expect("a run has a phase")
    }

    pub(crate) fn stop(&self) -> Option<&'a Stop> {
        self.last().node.stop.as_ref()
    }

    /// The phases before the run leaps to a Zeno time.
    pub(crate) fn unbroken(&self) -> &[Segment<'a>] {
        self.segments.split(|segment| segment.node.leap.is_some()).next().unwrap_or_default()
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.segments.iter().all(|segment| segment.node.phase.is_exact())
    }

    /// A time up to which the run is worth showing: its end, or somewhat past its last event if it has none.
    pub(crate) fn horizon(&self) -> f64 {
        let last = self.last();
        let start = last.start.mid();
        last.end().map_or(if start > 0.0 { 1.25 * start } else { 10.0 }, Interval::mid)
    }

    /// The modules that bring about the point phase at this place.
    pub(crate) fn causes(&self, place: usize, legend: &Legend) -> BTreeSet<ModuleId> {
        let Some(before) = place.checked_sub(1).map(|before| &self.segments[before]) else { return BTreeSet::new() };
        let (triggers, before) = (before.triggers(), &before.node.phase);
        let of_trigger = |trigger: &Trigger| match trigger {
            Trigger::Guard(node) | Trigger::Constraint(node) => Some(legend.nodes[node.0].0),
            Trigger::Return(module) => Some(*module),
            _ => None,
        };
        let newly_fired = self.segments[place].node.phase.fired.iter().filter(|ask| !before.fired.contains(ask));
        triggers.iter().filter_map(of_trigger).chain(newly_fired.map(|ask| legend.nodes[ask.0].0)).collect()
    }
}

impl Segment<'_> {
    pub(crate) fn is_point(&self) -> bool {
        self.node.phase.kind == PhaseKind::Point
    }

    pub(crate) fn end(&self) -> Option<Interval> {
        self.duration.map(|duration| self.start + duration)
    }

    /// What ends the phase, if an event does.
    pub(crate) fn triggers(&self) -> &[Trigger] {
        if let End::After { cause: EndCause::Event(triggers), .. } = &self.node.phase.end { triggers } else { &[] }
    }

    /// The values at times since the start of the phase. The times ascend, and lie within the phase.
    pub(crate) fn values(&self, times: &[Interval]) -> Columns {
        let values = &self.node.phase.values;
        let mut columns: Columns = values.iter().map(|(slot, value)| (*slot, self.course(value, times))).collect();
        let integrated =
            sample_motion(&Vec::from_iter(values.values()), times, &|parameter| self.point.range(parameter));
        for (column, narrower) in columns.values_mut().zip(integrated.into_iter().flatten()) {
            let narrow = |value: Interval, other: Interval| if other.is_entire() { value } else { other };
            column.iter_mut().zip(narrower).for_each(|(value, other)| *value = narrow(*value, other));
        }
        columns
    }

    /// Those of a point phase, or the right limits at the start of an interval phase.
    pub(crate) fn initials(&self) -> BTreeMap<Slot, Interval> {
        self.values(&[point(0.0)]).into_iter().map(|(slot, column)| (slot, column[0])).collect()
    }

    /// The left limits at the end of an interval phase, as far as they are known.
    pub(crate) fn end_values(&self) -> BTreeMap<Slot, Interval> {
        let End::After { end_values, .. } = &self.node.phase.end else { return BTreeMap::new() };
        end_values.iter().map(|(slot, value)| (*slot, self.point.enclose(value))).collect()
    }

    fn course(&self, value: &Real, times: &[Interval]) -> Vec<Interval> {
        let clock = Symbol::local_time();
        if let Some(polynomial) = Univariate::of(value, &clock) {
            let coefficients: Vec<Interval> =
                polynomial.coefficients().iter().rev().map(|coefficient| self.point.enclose(coefficient)).collect();
            let at = |&time: &Interval| coefficients.iter().fold(point(0.0), |higher, &next| higher * time + next);
            return times.iter().map(at).collect();
        }
        let at = |&time: &Interval| {
            let bounds = value.bounds(&|variable| if *variable == clock { time } else { self.point.range(variable) });
            if bounds.is_empty() { Interval::ENTIRE } else { bounds }
        };
        times.iter().map(at).collect()
    }
}
