//! A plot as one HTML page that loads nothing and runs nothing.

use std::fmt::Write;

use super::Plot;
use super::svg::{self, escaped};
use crate::analysis::{Node, Status, Tree};
use crate::phase::PhaseKind;
use crate::report::decimal::equation;
use crate::report::names::Names;
use crate::report::wording::{fired_and_dropped, parameters_meeting};

const MOST_ROWS: usize = 400;
const LONGEST_TEXT: usize = 200_000;

const STYLE: &str = "\
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto; \
padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem }
h1, h2, li { overflow-wrap: anywhere }
ul { padding: 0; list-style: none }
li { margin: .4rem 0; padding: .35rem .8rem; border-left: 4px solid; background: #f6f6f6 }
li.fine { border-color: #009e73 } li.finding { border-color: #d55e00 } li.undecided { border-color: #999 }
figure { margin: 1.5rem 0 } svg { max-width: 100%; height: auto }
.wide, pre { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px }
th, td { text-align: left; vertical-align: top; padding: .25rem .6rem; border-bottom: 1px solid #ddd; \
white-space: pre-line }
pre { font-size: 13px; background: #f6f6f6; padding: .8rem }
summary { cursor: pointer; font-weight: 600; margin-top: 1.5rem }";

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub caption: String,
    /// The header comes first.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub(super) fn of_phases(caption: &str, tree: &Tree, names: &Names) -> Table {
        let mut printer = names.printer();
        printer.chains_bounds = true;
        printer.local_time = "τ".to_owned();
        let mut rows = vec![["id", "after", "time", "for", "modules", "values"].map(str::to_owned).to_vec()];
        for (index, node) in tree.nodes.iter().enumerate().take(MOST_ROWS) {
            let Node { phase, region, .. } = node;
            let time = match (phase.kind, phase.end_time()) {
                (PhaseKind::Point, _) => format!("at t {}", equation(&phase.start, region, &mut printer)),
                (_, Some(end)) => format!("until t {}", equation(&end, region, &mut printer)),
                (_, None) => "without end".to_owned(),
            };
            let parent = node.parent.map(|parent| &tree.nodes[parent]);
            let is_narrower =
                parent.map_or(!phase.parameters.is_empty(), |parent| parent.condition() != node.condition());
            let condition = is_narrower.then(|| parameters_meeting(&node.condition(), |part| printer.formula(part)));
            let condition = condition.flatten().unwrap_or_default();
            let [fired, dropped] = fired_and_dropped(phase, names);
            let fired = fired.into_iter().map(|module| format!("{} fires", names.module(module)));
            let dropped = dropped.into_iter().map(|module| format!("{} is dropped", names.module(module)));
            let modules = fired.chain(dropped).collect::<Vec<_>>().join("\n");
            let value = |(&slot, value)| format!("{} {}", names.slot(slot), equation(value, region, &mut printer));
            let values = phase.values.iter().map(value).collect::<Vec<_>>().join("\n");
            let after = node.parent.map_or(String::new(), |parent| (parent + 1).to_string());
            rows.push(vec![(index + 1).to_string(), after, time, condition, modules, values]);
        }
        for (name, formula) in &printer.definitions {
            rows.push(["", "", "", "", "where", &format!("{name} = {formula}")].map(str::to_owned).to_vec());
        }
        let extent = match tree.nodes.len() {
            count if count > MOST_ROWS => format!(", the first {MOST_ROWS} of {count}"),
            _ => String::new(),
        };
        Table { caption: format!("{caption}{extent} (τ is the time since the phase began)"), rows }
    }
}

pub(super) fn page(plot: &Plot) -> String {
    let title = escaped(&plot.title);
    let mut page = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n<h1>{title}</h1>\n<ul>\n"
    );
    for (status, verdict) in &plot.verdicts {
        let class = match status {
            Status::Fine => "fine",
            Status::Finding => "finding",
            Status::Undecided => "undecided",
        };
        _ = writeln!(page, "<li class=\"{class}\">{}</li>", escaped(verdict));
    }
    page += "</ul>\n";
    for drawing in &plot.drawings {
        _ = writeln!(page, "<figure>\n{}</figure>", svg::document(std::slice::from_ref(drawing)));
    }
    for table in &plot.tables {
        _ = writeln!(page, "<h2>{}</h2>\n<div class=\"wide\"><table>", escaped(&table.caption));
        for (place, row) in table.rows.iter().enumerate() {
            let tag = if place == 0 { "th" } else { "td" };
            let cells: String = row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect();
            _ = writeln!(page, "<tr>{cells}</tr>");
        }
        page += "</table></div>\n";
    }
    for (heading, text) in [("Report", &plot.report), ("Model", &plot.source)] {
        let mut shown: String = text.chars().take(LONGEST_TEXT).collect();
        shown += if shown.len() < text.len() { "\n[cut short here]" } else { "" };
        _ = writeln!(page, "<details><summary>{heading}</summary><pre>{}</pre></details>", escaped(&shown));
    }
    page + "</body>\n</html>\n"
}
