//! What the headings of a table stand for.

use std::collections::HashMap;

use super::complaint;
use crate::syntax::{Diagnostic, nearest};

const TIME_HEADINGS: [&str; 9] = ["time", "tout", "times", "zeit", "temps", "tiempo", "tempo", "時間", "時刻"];
const OTHER_TIME_UNITS: [&str; 13] =
    ["ms", "msec", "millis", "milliseconds", "us", "µs", "μs", "ns", "min", "minutes", "h", "hours", "days"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Meaning {
    Time,
    /// With its place among the names.
    Value(usize),
}

/// How a heading was matched. Of two columns for one value, the closer match wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Closeness {
    Mapped,
    Exact,
    OtherCase,
    /// By the last part of a dotted name, or a lone `T` for the time.
    Guessed,
}

pub(super) struct Vocabulary<'a> {
    names: &'a [String],
    /// A meaning of `None` makes the column be ignored.
    maps: Vec<(&'a str, Option<Meaning>)>,
}

impl<'a> Vocabulary<'a> {
    pub(super) fn new(names: &'a [String], maps: &'a [(String, String)]) -> Result<Vocabulary<'a>, Diagnostic> {
        let map = |(column, value): &'a (String, String)| {
            let meaning = match names.iter().position(|name| *name == with_primes(value)) {
                Some(place) => Some(Meaning::Value(place)),
                None if value == "t" || value == "time" => Some(Meaning::Time),
                None if value.is_empty() => None,
                None => {
                    let help = nearest(value, names.iter().map(String::as_str));
                    let help =
                        help.unwrap_or_else(|| format!("write COLUMN=VALUE, with t or one of {}", listed(names)));
                    return Err(complaint(format!("cannot map `{column}`: the model has no value `{value}`"), &help));
                }
            };
            Ok((column.as_str(), meaning))
        };
        Ok(Vocabulary { names, maps: maps.iter().map(map).collect::<Result<_, _>>()? })
    }

    /// How many of the cells mean something.
    pub(super) fn score(&self, header: &[String]) -> usize {
        self.readings(header).iter().filter(|readings| !readings.is_empty()).count()
    }

    pub(super) fn is_mapped(&self, header: &[String], place: usize) -> bool {
        self.maps.iter().any(|(column, _)| places_of(column, header).contains(&place))
    }

    /// One column is the time, at least one is a value, and no two mean the same.
    pub(super) fn resolve(&self, file: &str, header: &[String]) -> Result<Vec<Option<Meaning>>, Diagnostic> {
        let headings = match header.iter().all(String::is_empty) {
            true => "it has no header".to_owned(),
            false => format!("its columns are {}", listed(header)),
        };
        if let Some((column, _)) = self.maps.iter().find(|(column, _)| places_of(column, header).is_empty()) {
            return Err(complaint(format!("{file} has no column `{column}`"), &headings));
        }
        let (readings, mut closest) = (self.readings(header), HashMap::new());
        for &(closeness, meaning) in readings.iter().flatten() {
            closest.entry(meaning).and_modify(|best| *best = closeness.min(*best)).or_insert(closeness);
        }
        let mut meanings = Vec::new();
        for (place, own) in readings.iter().enumerate() {
            let (number, heading) = (place + 1, &header[place]);
            let own: Vec<_> = own.iter().filter(|(closeness, meaning)| closest[meaning] == *closeness).collect();
            if let [(_, first), (_, second), ..] = own[..] {
                let (first, second) = (self.name(*first), self.name(*second));
                let help = format!("say which, as in `--map \"{number}={first}\"`");
                return Err(complaint(format!("{file}: the column `{heading}` may be `{first}` or `{second}`"), &help));
            }
            let meaning = own.first().map(|(_, meaning)| *meaning);
            if let Some(meaning) = meaning
                && let Some(earlier) = meanings.iter().position(|other| *other == Some(meaning))
            {
                let (name, other) = (self.name(meaning), &header[earlier]);
                let help = format!("ignore one of them, as in `--map {number}=`");
                return Err(complaint(
                    format!("{file}: the columns `{other}` and `{heading}` may both be `{name}`"),
                    &help,
                ));
            }
            meanings.push(meaning);
        }
        if !meanings.contains(&Some(Meaning::Time)) {
            let help = format!("{headings}; name the time by heading or by number, as in `--map 1=t`");
            return Err(complaint(format!("{file} has no column `t` or `time`"), &help));
        }
        if meanings.iter().flatten().count() < 2 {
            let example = self.names.first().map_or("x", String::as_str);
            let help = format!("{headings}, and the model has {}; say `--map COLUMN={example}`", listed(self.names));
            return Err(complaint(format!("no column of {file} is a value of the model"), &help));
        }
        Ok(meanings)
    }

    fn name(&self, meaning: Meaning) -> &str {
        if let Meaning::Value(place) = meaning { &self.names[place] } else { "t" }
    }

    /// For each heading, its closest matches. Of two maps for one column, the later wins.
    fn readings(&self, header: &[String]) -> Vec<Vec<(Closeness, Meaning)>> {
        let mut readings: Vec<_> = header.iter().map(|heading| self.matches(heading)).collect();
        for (column, meaning) in &self.maps {
            for place in places_of(column, header) {
                readings[place] = Vec::from_iter(meaning.map(|meaning| (Closeness::Mapped, meaning)));
            }
        }
        readings
    }

    fn matches(&self, written: &str) -> Vec<(Closeness, Meaning)> {
        let bare = without_unit(written);
        let spelled = with_primes(bare);
        let last_part = spelled.rsplit(['.', '/', ':']).next().unwrap_or_default();
        let closeness = |name: &String| match () {
            () if name == written || name == bare => Some(Closeness::Exact),
            () if *name == spelled && !self.names.iter().any(|other| other == bare) => Some(Closeness::Exact),
            () if name.eq_ignore_ascii_case(bare) || name.eq_ignore_ascii_case(&spelled) => Some(Closeness::OtherCase),
            () => name.eq_ignore_ascii_case(last_part).then_some(Closeness::Guessed),
        };
        let values =
            self.names.iter().enumerate().filter_map(|(place, name)| Some((closeness(name)?, Meaning::Value(place))));
        let mut readings: Vec<_> = values.collect();
        match bare.to_lowercase().as_str() {
            "t" => readings.push((if bare == "t" { Closeness::Exact } else { Closeness::Guessed }, Meaning::Time)),
            word if TIME_HEADINGS.contains(&word) || word == "time_s" => {
                readings.push((Closeness::OtherCase, Meaning::Time))
            }
            _ => {}
        }
        let closest = readings.iter().map(|(closeness, _)| *closeness).min();
        readings.retain(|(closeness, _)| Some(*closeness) == closest);
        readings
    }
}

/// A heading as written comes first, then one in another case or with a unit, and last a number from 1.
fn places_of(column: &str, header: &[String]) -> Vec<usize> {
    let tests: [&dyn Fn(usize) -> bool; 3] = [
        &|place| header[place] == column,
        &|place| {
            [&header[place], without_unit(&header[place])]
                .iter()
                .any(|text| text.to_lowercase() == column.to_lowercase())
        },
        &|place| column.parse() == Ok(place + 1),
    ];
    let mut passing = tests.iter().map(|test| (0..header.len()).filter(|&place| test(place)).collect::<Vec<_>>());
    passing.find(|places| !places.is_empty()).unwrap_or_default()
}

/// `der(x)`, `dx/dt`, `x_dot` and `x′` all become `x'`.
fn with_primes(heading: &str) -> String {
    const NOTATIONS: [(&str, &str, usize); 6] =
        [("der(", ")", 1), ("d(", ")/dt", 1), ("d", "/dt", 1), ("", "_ddot", 2), ("", "_dot", 1), ("", "dot", 1)];
    let plain = heading.replace(['′', '’', '´'], "'").replace('″', "''");
    let (mut name, mut order) = (plain.as_str(), 0);
    loop {
        let is = |part: Option<&str>, wanted| part.is_some_and(|part| part.eq_ignore_ascii_case(wanted));
        let fits = |&(before, after, _): &(&'static str, &'static str, usize)| {
            name.len() > before.len() + after.len()
                && is(name.get(..before.len()), before)
                && is(name.get(name.len() - after.len()..), after)
        };
        let Some((before, after, primes)) = NOTATIONS.into_iter().find(fits) else {
            return name.to_owned() + &"'".repeat(order);
        };
        (name, order) = (name[before.len()..name.len() - after.len()].trim(), order + primes);
    }
}

/// The unit in `y [m]` or `time (s)`. An index, as in `y[1]`, and the argument of `der` are none.
pub(super) fn unit(heading: &str) -> Option<&str> {
    let opener = if heading.ends_with(']') { '[' } else { '(' };
    let (name, unit) = heading.strip_suffix([']', ')'])?.rsplit_once(opener)?;
    let is_unit = !name.to_lowercase().ends_with("der") || name.ends_with(' ');
    (is_unit && !name.is_empty() && !unit.contains(')') && unit.parse::<usize>().is_err()).then_some(unit)
}

fn without_unit(heading: &str) -> &str {
    unit(heading).map_or(heading, |unit| heading[..heading.len() - unit.len() - 2].trim_end())
}

pub(super) fn is_other_time_unit(unit: &str) -> bool {
    OTHER_TIME_UNITS.contains(&unit.trim_matches(['[', ']', '(', ')', ' ']).to_lowercase().as_str())
}

fn listed(names: &[String]) -> String {
    const MOST: usize = 12;
    let shown: Vec<String> =
        names.iter().take(MOST).map(|name| format!("`{}`", name.chars().take(40).collect::<String>())).collect();
    shown.join(", ") + if names.len() > MOST { " and more" } else { "" }
}
