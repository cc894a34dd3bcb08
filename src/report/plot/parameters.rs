//! Figures of the space of one or two parameters, coloured by what happens there.

use super::drawing::{Colour, GREY, Position};
use super::figure::{Figure, Key, Layer, Panel};
use crate::algebra::{Constants, Formula, Real, Symbol, critical_points};
use crate::analysis::concrete::{Point, window};
use crate::budget;
use crate::interval::{Interval, point};
use crate::report::decimal::decimal;
use crate::report::names::Names;

const COLUMNS: usize = 280;
const ROWS: usize = 64;
const BISECTIONS: usize = 8;
const STRENGTH: f64 = 0.38;

/// The parameter values at which one thing happens.
pub(super) struct Class {
    pub name: String,
    pub colour: Colour,
    pub condition: Formula,
}

/// `None` unless there are one or two parameters. Each comes with its range, and `marked` is a point to show.
pub(super) fn figure(
    title: String,
    parameters: &[(Symbol, Interval)],
    classes: &[Class],
    marked: Option<(&Point, Colour, &str)>,
    names: &Names,
) -> Option<Figure> {
    let name = |parameter: &Symbol| parameter.as_variable().map(|variable| names.variable(variable));
    let place = |parameter: &Symbol| marked.map_or(f64::NAN, |(at, _, _)| at.range(parameter).mid());
    let span = |(parameter, range): &(Symbol, Interval)| {
        let cuts = cuts(parameter, classes).into_iter().map(|cut| cut.tight_bounds().mid());
        span(*range, cuts.chain([place(parameter)]).collect())
    };
    let (mut panel, position) = match parameters {
        [x] => (strip(&x.0, span(x), classes), (place(&x.0), 0.5)),
        [x, y] => {
            let layers = plane([&x.0, &y.0], [span(x), span(y)], classes);
            (Panel { vertical: name(&y.0), height: 360.0, margin: 0.0, layers }, (place(&x.0), place(&y.0)))
        }
        _ => return None,
    };
    let mut figure = Figure { title, horizontal: name(&parameters[0].0)?, ..Figure::default() };
    classes.iter().for_each(|class| figure.explain(Key::Band(class.colour.pale(STRENGTH)), &class.name));
    if parameters.iter().any(|(_, range)| !range.is_common_interval()) {
        figure.subtitle = "a part of an unbounded range".to_owned();
    }
    if let Some((_, colour, meaning)) = marked {
        panel.layers.push(Layer::Mark(position, Key::Target(colour)));
        figure.explain(Key::Target(colour), meaning);
    }
    figure.panels.push(panel);
    Some(figure)
}

/// The range, or a finite part of it that holds all of `notable`.
fn span(range: Interval, notable: Vec<f64>) -> (f64, f64) {
    let (low, high) = window(range);
    let inside = notable.into_iter().filter(|&value| range.contains(value));
    let (low, high) = inside.fold((low, high), |(low, high), value| {
        let room = 0.25 * (value - low).abs().max((value - high).abs());
        (low.min(value - room), high.max(value + room))
    });
    (low.max(range.inf()), high.min(range.sup()))
}

/// Where a comparison in this parameter alone may change its truth.
fn cuts(parameter: &Symbol, classes: &[Class]) -> Vec<Real> {
    let atoms = classes.iter().flat_map(|class| class.condition.atoms()).map(|(value, _)| value);
    let own = atoms.filter(|value| value.variables() == [parameter.clone()]);
    let criticals =
        own.flat_map(|value| budget::guarded(|| critical_points(value, parameter, &mut Constants))).flatten();
    criticals.map(|critical| critical.point).collect()
}

fn class_at(at: &Point, classes: &[Class]) -> Option<usize> {
    classes.iter().position(|class| at.satisfies(&class.condition) == Some(true))
}

/// A dot on each boundary shows the class to which it belongs, so that a class of one value is seen too.
fn strip(parameter: &Symbol, (low, high): (f64, f64), classes: &[Class]) -> Panel {
    let class = |x: f64| class_at(&Point::boxed([(parameter.clone(), point(x))]), classes);
    let mut panel = Panel { height: 44.0, ..Panel::default() };
    let cuts = cuts(parameter, classes);
    let mut edges: Vec<f64> = cuts.iter().map(|cut| cut.tight_bounds().mid()).chain([low, high]).collect();
    edges.retain(|edge| (low..=high).contains(edge));
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    for (found, from, to) in edges.windows(2).flat_map(|pair| stretches(pair[0], pair[1], &class)) {
        let corners = vec![(from, 0.0), (from, 1.0), (to, 0.0), (to, 1.0)];
        panel.layers.push(Layer::Band(vec![corners], colour(found, classes)));
    }
    for cut in cuts {
        let (x, gap) = (cut.tight_bounds().mid(), 1e-9 * (high - low));
        let own = class_at(&Point::exact(vec![(parameter.clone(), cut)]), classes);
        let differs = |beside: f64| class(beside).is_some_and(|other| Some(other) != own);
        if let Some(own) = own.filter(|_| differs(x - gap) || differs(x + gap)) {
            let mark = Layer::Mark((x, 0.5), Key::Dot(classes[own].colour));
            panel.layers.extend([mark, Layer::Label((x, 0.58), decimal(x))]);
        }
    }
    panel
}

/// Neighbouring columns with the same classes are joined by trapezoids, so that boundaries come out smooth.
fn plane(parameters: [&Symbol; 2], [(left, right), (low, high)]: [(f64, f64); 2], classes: &[Class]) -> Vec<Layer> {
    let column = |number: usize| {
        let x = left + (right - left) * (number as f64 / COLUMNS as f64).clamp(1e-7, 1.0 - 1e-7);
        let at = |y: f64| Point::boxed(parameters.into_iter().cloned().zip([point(x), point(y)]));
        (x, stretches(low, high, &|y| class_at(&at(y), classes)))
    };
    let columns: Vec<_> = (0..=COLUMNS).map(column).collect();
    let mut areas: Vec<Vec<Vec<Position>>> = vec![Vec::new(); classes.len() + 1];
    for ((from, first), (to, second)) in columns.iter().zip(&columns[1..]) {
        let is_alike = first.iter().map(|stretch| stretch.0).eq(second.iter().map(|stretch| stretch.0));
        for (near, far) in first.iter().zip(if is_alike { second } else { first }) {
            areas[near.0.unwrap_or(classes.len())].push(vec![
                (*from, near.1),
                (*from, near.2),
                (*to, far.1),
                (*to, far.2),
            ]);
        }
    }
    let layer = |(class, area)| Layer::Band(area, colour(Some(class).filter(|&class| class < classes.len()), classes));
    areas.into_iter().enumerate().rev().map(layer).collect()
}

fn colour(class: Option<usize>, classes: &[Class]) -> Colour {
    class.map_or(GREY.pale(0.0), |class| classes[class].colour.pale(STRENGTH))
}

/// Cuts a range into stretches of one class each.
fn stretches(low: f64, high: f64, class: &dyn Fn(f64) -> Option<usize>) -> Vec<(Option<usize>, f64, f64)> {
    // The offset keeps the probes off round numbers, where boundaries like to lie.
    let probe = |row: usize| low + (high - low) * ((row as f64 + 0.0137) / ROWS as f64).min(1.0 - 1e-4);
    let mut found = vec![(class(probe(0)), low, high)];
    for row in 1..=ROWS {
        let (last, next) = (found.len() - 1, class(probe(row)));
        if next != found[last].0 {
            let (mut before, mut after) = (probe(row - 1), probe(row));
            for _ in 0..BISECTIONS {
                let middle = before.midpoint(after);
                *(if class(middle) == next { &mut after } else { &mut before }) = middle;
            }
            found[last].2 = after;
            found.push((next, after, high));
        }
    }
    found
}
