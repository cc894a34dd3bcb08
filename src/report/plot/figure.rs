//! Lays out panels that share a horizontal axis, with a title, rows of events and a legend.

use super::axis::Axis;
use super::drawing::{Anchor, Colour, Drawing, FAINT, GREY, INK, Pen, Position, Shape, WHITE, fitted, text_width};
use super::geometry::{convex_hull, simplified};

const WIDTH: f64 = 760.0;
const EDGE: f64 = 16.0;
const TEXT: f64 = 12.0;
const SMALL: f64 = 11.0;
const ROW: f64 = 17.0;
const WIDEST_LABEL: f64 = 170.0;
/// A jump of fewer pixels gets no markers, which would only hide it.
const LEAST_MARKED_JUMP: f64 = 7.0;

/// All positions in it are in the units of the data.
#[derive(Default)]
pub(super) struct Figure {
    pub title: String,
    pub subtitle: String,
    pub horizontal: String,
    /// The share of its range that the horizontal axis gets on either side.
    pub margin: f64,
    pub panels: Vec<Panel>,
    /// For each kind of event, where on the horizontal axis it happens.
    pub events: Vec<(String, Vec<(f64, Colour)>)>,
    /// Lines through all panels.
    pub rules: Vec<(f64, Pen)>,
    pub legend: Vec<(Key, String)>,
}

#[derive(Default)]
pub(super) struct Panel {
    /// `None` for a strip without a vertical scale.
    pub vertical: Option<String>,
    pub height: f64,
    pub margin: f64,
    /// Later ones lie on top.
    pub layers: Vec<Layer>,
}

pub(super) enum Layer {
    /// The union of the convex hulls of some sets of points. It may reach beyond the axes.
    Band(Vec<Vec<Position>>, Colour),
    Curve(Vec<Position>, Pen),
    /// From a left limit through the value at the instant to a right limit, each if there is one.
    Jump([Option<Position>; 3], Colour),
    Mark(Position, Key),
    /// Left out where it would cover an earlier one.
    Label(Position, String),
    /// A horizontal line.
    Level(f64, Pen),
}

/// How something is drawn, as the legend shows it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Key {
    Line(Pen),
    Band(Colour),
    Dot(Colour),
    Speck(Colour),
    Target(Colour),
}

impl Figure {
    pub(super) fn explain(&mut self, key: Key, meaning: impl Into<String>) {
        let entry = (key, meaning.into());
        if !self.legend.contains(&entry) {
            self.legend.push(entry);
        }
    }

    pub(super) fn draw(&self) -> Drawing {
        let mut drawing = Drawing { width: WIDTH, title: self.title.clone(), ..Drawing::default() };
        let mut top = EDGE + 12.0;
        drawing.text((EDGE, top), &fitted(&self.title, 15.0, WIDTH - 2.0 * EDGE), 15.0, INK, Anchor::Start);
        if !self.subtitle.is_empty() {
            top += 18.0;
            drawing.text((EDGE, top), &fitted(&self.subtitle, TEXT, WIDTH - 2.0 * EDGE), TEXT, GREY, Anchor::Start);
        }
        top += 14.0;
        let positions = self.panels.iter().flat_map(Panel::extent).map(|(x, _)| x);
        let rules = self.rules.iter().map(|(x, _)| *x);
        let horizontal = Axis::spanning(positions.chain(rules), self.margin, self.left_edge(), WIDTH - EDGE - 8.0);
        for (label, instants) in &self.events {
            let (middle, label) = (top + ROW / 2.0, fitted(label, SMALL, WIDEST_LABEL));
            drawing.text((horizontal.from - 8.0, middle + 4.0), &label, SMALL, INK, Anchor::End);
            drawing.line((horizontal.from, middle), (horizontal.to, middle), FAINT.solid(0.8));
            for &(instant, colour) in instants {
                let x = horizontal.pixel(instant);
                drawing.line((x, middle - 5.0), (x, middle + 5.0), colour.solid(1.4));
            }
            top += ROW;
        }
        top -= 6.0;
        for panel in &self.panels {
            top += 10.0;
            panel.draw(&mut drawing, &horizontal, top, &self.rules);
            top += panel.height;
        }
        for (x, label) in horizontal.ticks(64.0) {
            drawing.text((x, top + 17.0), &label, SMALL, INK, Anchor::Middle);
        }
        let name = fitted(&self.horizontal, 13.0, WIDTH / 2.0);
        drawing.text(((horizontal.from + horizontal.to) / 2.0, top + 35.0), &name, 13.0, INK, Anchor::Middle);
        drawing.height = (self.draw_legend(&mut drawing, horizontal.from, top + 40.0) + EDGE).ceil();
        drawing
    }

    fn left_edge(&self) -> f64 {
        let of_panel = |panel: &Panel| {
            let ticks = panel.axis(0.0).ticks(TICK_SPACING);
            let widest = ticks.iter().map(|(_, label)| text_width(label, SMALL)).fold(0.0, f64::max);
            panel.name().map_or(0.0, |name| text_width(&name, 13.0) + widest + 12.0)
        };
        let events = self.events.iter().map(|(label, _)| text_width(label, SMALL).min(WIDEST_LABEL));
        (EDGE + 8.0 + self.panels.iter().map(of_panel).chain(events).fold(0.0, f64::max)).ceil()
    }

    /// Returns where it ends.
    fn draw_legend(&self, drawing: &mut Drawing, left: f64, mut baseline: f64) -> f64 {
        let mut x = WIDTH;
        for (key, meaning) in &self.legend {
            let meaning = fitted(meaning, SMALL, WIDTH - EDGE - left - 28.0);
            let width = 28.0 + text_width(&meaning, SMALL);
            if x + width > WIDTH - EDGE {
                (x, baseline) = (left, baseline + ROW);
            }
            key.draw(drawing, (x + 11.0, baseline - 4.0));
            drawing.text((x + 28.0, baseline), &meaning, SMALL, INK, Anchor::Start);
            x += width + 18.0;
        }
        baseline
    }
}

const TICK_SPACING: f64 = 26.0;

impl Panel {
    fn name(&self) -> Option<String> {
        self.vertical.as_ref().map(|name| fitted(name, 13.0, 110.0))
    }

    /// The positions that the axes must include. An enclosure that has blown up does not count.
    fn extent(&self) -> Vec<Position> {
        let mut positions = Vec::new();
        for layer in &self.layers {
            match layer {
                Layer::Curve(points, _) => positions.extend(points),
                Layer::Jump(points, _) => positions.extend(points.iter().flatten()),
                Layer::Mark(position, _) => positions.push(*position),
                Layer::Band(..) | Layer::Label(..) | Layer::Level(..) => {}
            }
        }
        let size = positions.iter().map(|(x, y)| x.abs().max(y.abs())).reduce(f64::max);
        let limit = size.map_or(f64::INFINITY, |size| 1e3 * size.max(1.0));
        for layer in &self.layers {
            if let Layer::Band(sets, _) = layer {
                positions.extend(sets.iter().flatten().filter(|(x, y)| x.abs().max(y.abs()) <= limit));
            }
        }
        positions
    }

    /// It includes the levels that are not far from the data.
    fn axis(&self, top: f64) -> Axis {
        let heights: Vec<f64> = self.extent().into_iter().map(|(_, y)| y).collect();
        let near = Axis::spanning(heights.iter().copied(), 1.5, 0.0, 1.0);
        let levels = self.layers.iter().filter_map(|layer| match layer {
            Layer::Level(level, _) if near.contains(*level) => Some(*level),
            _ => None,
        });
        Axis::spanning(heights.iter().copied().chain(levels), self.margin, top + self.height, top)
    }

    fn draw(&self, drawing: &mut Drawing, horizontal: &Axis, top: f64, rules: &[(f64, Pen)]) {
        let (vertical, left, right, bottom) = (self.axis(top), horizontal.from, horizontal.to, top + self.height);
        if let Some(name) = self.name() {
            drawing.text((EDGE, (top + bottom) / 2.0 + 4.0), &name, 13.0, INK, Anchor::Start);
            for (y, label) in vertical.ticks(TICK_SPACING) {
                drawing.line((left, y), (right, y), FAINT.solid(0.6));
                drawing.line((left - 4.0, y), (left, y), INK.solid(0.8));
                drawing.text((left - 7.0, y + 4.0), &label, SMALL, INK, Anchor::End);
            }
        }
        let mut canvas = Canvas { drawing, horizontal, vertical: &vertical, labels: Vec::new() };
        let (bands, rest): (Vec<&Layer>, _) = self.layers.iter().partition(|layer| matches!(layer, Layer::Band(..)));
        bands.into_iter().for_each(|layer| canvas.layer(layer));
        for &(x, pen) in rules {
            canvas.drawing.line((horizontal.pixel(x), top), (horizontal.pixel(x), bottom), pen);
        }
        let frame = vec![(left, top), (right, top), (right, bottom), (left, bottom), (left, top)];
        canvas.drawing.shapes.push(Shape::Line(frame, INK.solid(0.8)));
        for (x, _) in horizontal.ticks(64.0) {
            canvas.drawing.line((x, bottom), (x, bottom + 4.0), INK.solid(0.8));
        }
        rest.into_iter().for_each(|layer| canvas.layer(layer));
    }
}

struct Canvas<'a> {
    drawing: &'a mut Drawing,
    horizontal: &'a Axis,
    vertical: &'a Axis,
    /// The left end, the right end and the baseline of each label so far.
    labels: Vec<(f64, f64, f64)>,
}

impl Canvas<'_> {
    fn pixel(&self, (x, y): Position) -> Position {
        (self.horizontal.pixel(x), self.vertical.pixel(y))
    }

    fn pixels(&self, points: &[Position]) -> Vec<Position> {
        points.iter().filter(|(x, y)| !x.is_nan() && !y.is_nan()).map(|&point| self.pixel(point)).collect()
    }

    fn layer(&mut self, layer: &Layer) {
        match layer {
            Layer::Band(sets, colour) => {
                let hulls = sets.iter().map(|set| simplified(&convex_hull(self.pixels(set)), 0.1));
                let polygons = hulls.filter(|hull| hull.len() > 1).collect();
                self.drawing.shapes.push(Shape::Area(polygons, *colour));
            }
            Layer::Curve(points, pen) => {
                let points = simplified(&self.pixels(points), 0.05);
                self.drawing.shapes.extend((points.len() > 1).then_some(Shape::Line(points, *pen)));
            }
            Layer::Jump(points, colour) => self.jump(points.map(|point| point.map(|point| self.pixel(point))), *colour),
            Layer::Mark(position, key) => {
                let centre = self.pixel(*position);
                key.draw(self.drawing, centre);
            }
            Layer::Label(position, text) => self.label(self.pixel(*position), &fitted(text, SMALL, WIDEST_LABEL)),
            Layer::Level(level, pen) if self.vertical.contains(*level) => {
                let y = self.vertical.pixel(*level);
                self.drawing.line((self.horizontal.from, y), (self.horizontal.to, y), *pen);
            }
            Layer::Level(..) => {}
        }
    }

    /// A limit that is not attained is an open circle, and the value at the instant a full one.
    fn jump(&mut self, [before, at, after]: [Option<Position>; 3], colour: Colour) {
        let gap = |a: Position, b: Position| (a.0 - b.0).hypot(a.1 - b.1);
        let mut stations: Vec<Position> = [before, at, after].into_iter().flatten().collect();
        stations.dedup_by(|a, b| gap(*a, *b) < 0.3);
        // An impulse goes out and back, and two dashed lines would make a solid one.
        stations.truncate(if stations.len() == 3 && gap(stations[0], stations[2]) < 0.3 { 2 } else { 3 });
        let is_isolated = before.is_none() && after.is_none();
        let is_marked = is_isolated || stations.windows(2).any(|pair| gap(pair[0], pair[1]) >= LEAST_MARKED_JUMP);
        if stations.len() > 1 {
            self.drawing.shapes.push(Shape::Line(stations, colour.dashed(0.9)));
        }
        if is_marked {
            [before, after].into_iter().flatten().for_each(|limit| self.drawing.dot(limit, 2.4, colour, WHITE));
            at.into_iter().for_each(|value| self.drawing.dot(value, 2.4, colour, colour));
        }
    }

    fn label(&mut self, (x, y): Position, text: &str) {
        let width = text_width(text, SMALL);
        let left = if x + 7.0 + width < self.horizontal.to { x + 7.0 } else { x - 7.0 - width };
        let (right, baseline) = (left + width, (y - 6.0).max(self.vertical.to + 13.0));
        let is_clear = |&(from, to, other): &(f64, f64, f64)| {
            right + 4.0 < from || to + 4.0 < left || (other - baseline).abs() > SMALL + 2.0
        };
        if self.labels.iter().all(is_clear) {
            self.labels.push((left, right, baseline));
            self.drawing.text((left, baseline), text, SMALL, INK, Anchor::Start);
        }
    }
}

impl Key {
    fn draw(self, drawing: &mut Drawing, (x, y): Position) {
        match self {
            Key::Line(pen) => drawing.line((x - 11.0, y), (x + 11.0, y), pen),
            Key::Band(colour) => drawing.line((x - 11.0, y), (x + 11.0, y), colour.solid(10.0)),
            Key::Dot(colour) => drawing.dot((x, y), 2.6, colour, colour),
            Key::Speck(colour) => drawing.dot((x, y), 1.0, colour, colour),
            Key::Target(colour) => {
                drawing.dot((x, y), 6.0, colour, WHITE);
                drawing.dot((x, y), 2.8, colour, colour);
            }
        }
    }
}
