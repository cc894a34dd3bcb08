//! Reads another simulator's output: a table with a column of times and columns of values.
//!
//! Whatever could be read in two ways is an error that says how to settle it.

mod columns;
mod layout;
mod numbers;

use std::path::Path;

use csv::StringRecord;

use crate::clock;
use crate::syntax::{Diagnostic, Source, decode, half_width};
use columns::{Meaning, Vocabulary};
use layout::{Layout, Record};
pub use numbers::DecimalMark;

const MOST_BYTES: u64 = 256 << 20;
/// In the columns that are read.
const MOST_CELLS: usize = 20_000_000;
/// Far enough from the largest double for a margin to be added to it.
const LATEST_TIME: f64 = 1e300;

/// A table of times and values from another simulator, as text with any usual separator and encoding.
#[derive(Clone, Debug)]
pub struct Trace {
    pub(crate) name: String,
    text: String,
    maps: Vec<(String, String)>,
    decimal_mark: Option<DecimalMark>,
}

/// The numbers of a trace.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub time_heading: String,
    /// Each heading with the name of the value that it holds.
    pub columns: Vec<(String, String)>,
    pub ignored: Vec<String>,
    /// Not empty, and in the order of their times.
    pub rows: Vec<Row>,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub line: usize,
    pub time: f64,
    /// One for each column. `None` for an empty cell.
    pub values: Vec<Option<f64>>,
}

impl Trace {
    /// Reads a file. The path `-` is standard input.
    pub fn read(path: impl AsRef<Path>) -> Result<Trace, Diagnostic> {
        let (name, bytes) = Source::load_up_to(path.as_ref(), MOST_BYTES + 1)?;
        Trace::parse(&name, &bytes)
    }

    /// Takes the content of a file. Diagnostics call it `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Trace, Diagnostic> {
        if bytes.len() as u64 > MOST_BYTES {
            return Err(Diagnostic::error(format!("{name} is larger than the limit of {} MiB", MOST_BYTES >> 20)));
        }
        let text = decode(bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "");
        let text = text.trim_end_matches(['\0', '\x1a']).to_owned();
        if text.contains('\0') || bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"MATLAB ") {
            return Err(complaint(format!("{name} is not a text file"), "save or export it as CSV"));
        }
        Ok(Trace { name: name.to_owned(), text, maps: Vec::new(), decimal_mark: None })
    }

    /// Says that the column with this heading, or this number from 1, holds a value such as `y'`, or the time `t`.
    /// An empty `value` makes the column be ignored.
    #[must_use]
    pub fn map(mut self, column: &str, value: &str) -> Trace {
        self.maps.push((column.trim().chars().map(half_width).collect(), value.trim().to_owned()));
        self
    }

    /// Settles numbers such as `1,234`, where the file itself does not.
    #[must_use]
    pub fn decimal_mark(self, mark: DecimalMark) -> Trace {
        Trace { decimal_mark: Some(mark), ..self }
    }

    /// `names` are those of the model's values, with their primes.
    pub(crate) fn table(&self, names: &[String]) -> Result<Table, Diagnostic> {
        let vocabulary = Vocabulary::new(names, &self.maps)?;
        let layout = layout::find(&self.name, &self.text, &vocabulary)?;
        let Layout { separator, header, .. } = &layout;
        let meanings = vocabulary.resolve(&self.name, header)?;
        let place_of = |wanted| meanings.iter().position(|meaning| *meaning == wanted);
        let time = place_of(Some(Meaning::Time)).expect("a resolved header has a time column");
        let mut used = vec![time];
        used.extend((0..names.len()).filter_map(|value| place_of(Some(Meaning::Value(value)))));
        let (lines, cells) = self.data(&layout, &used, vocabulary.is_mapped(header, time))?;
        let placed = cells.iter().enumerate().map(|(index, cell)| (lines[index / used.len()], cell));
        let mark = self.decimal_mark.map_or_else(|| numbers::decimal_mark(&self.name, placed, *separator), Ok)?;
        let heading = |place: usize| match header[place].as_str() {
            "" => format!("column {}", place + 1),
            heading => heading.to_owned(),
        };
        let mut rows: Vec<Row> = Vec::new();
        for (row, &line) in lines.iter().enumerate() {
            check_time()?;
            let at = |problem: String| format!("{}:{line}: {problem}", self.name);
            let number = |column: usize| match &cells[row * used.len() + column] {
                "" => Ok(None),
                cell => numbers::parse(cell, mark).map(Some).ok_or_else(|| {
                    let help = "leave a cell empty if it is not to be checked, and remove rows that are not data";
                    complaint(at(format!("`{cell}` under `{}` is not a finite number", heading(used[column]))), help)
                }),
            };
            let time = number(0)?.ok_or_else(|| Diagnostic::error(at("this row has no time".to_owned())))?;
            let earliest = rows.last().map_or(0.0, |row| row.time);
            // The two rows of an event may differ in the last digit of their times.
            let time = if time < earliest && earliest - time <= 1e-13 * earliest { earliest } else { time };
            if time < earliest {
                let help = "a trace is one run, which starts at time 0 or later and goes forward";
                return Err(complaint(at(format!("the time goes back from {earliest} to {time}")), help));
            }
            if time > LATEST_TIME {
                return Err(Diagnostic::error(at(format!("this time is beyond the limit of {LATEST_TIME:e}"))));
            }
            rows.push(Row { line, time, values: (1..used.len()).map(number).collect::<Result<_, _>>()? });
        }
        if rows.iter().flat_map(|row| &row.values).all(Option::is_none) {
            return Err(Diagnostic::error(format!("{} has no values under its header", self.name)));
        }
        let column = |&place: &usize| match meanings[place] {
            Some(Meaning::Value(value)) => Some((heading(place), names[value].clone())),
            _ => None,
        };
        let ignored = (0..header.len()).filter(|&place| meanings[place].is_none() && !header[place].is_empty());
        let (columns, ignored) = (used.iter().filter_map(column).collect(), ignored.map(heading).collect());
        Ok(Table { time_heading: heading(time), columns, ignored, rows })
    }

    /// The line of each row, and all their cells at `used`, which starts with the time. Leaves out rows of units and
    /// repeated headers.
    fn data(
        &self,
        layout: &Layout,
        used: &[usize],
        is_time_mapped: bool,
    ) -> Result<(Vec<usize>, StringRecord), Diagnostic> {
        let check_unit = |unit: &str| {
            if is_time_mapped || !columns::is_other_time_unit(unit) {
                return Ok(());
            }
            let help = format!("convert the times, or if the model has this unit too, say `--map {}=t`", used[0] + 1);
            Err(complaint(format!("{} has its times in {unit}, and a model has no units", self.name), &help))
        };
        let (header, records) = (&layout.header, || layout.records(&self.name, &self.text));
        let has_numbers = |record: Record| used.iter().any(|&place| numbers::is_number(record.cell(place)));
        let units = records().position(|record| record.is_ok_and(has_numbers)).unwrap_or(0);
        records().take(units).try_for_each(|record| check_unit(record?.cell(used[0])))?;
        columns::unit(&header[used[0]]).map_or(Ok(()), check_unit)?;
        let named = header.iter().rposition(|heading| !heading.is_empty()).map_or(0, |last| last + 1);
        let least = named.max(used.iter().max().map_or(0, |last| last + 1));
        let (mut lines, mut cells) = (Vec::new(), StringRecord::new());
        for record in records().skip(units) {
            check_time()?;
            let record = record?;
            if record.cells == *header {
                continue;
            }
            let (count, wanted) = (record.cells.len(), header.len());
            if count < least || record.cells.iter().skip(wanted).any(|cell| !cell.is_empty()) {
                let help = if count > wanted {
                    "if these numbers have decimal commas, quote them, or separate the columns with `;`"
                } else {
                    "the file may be cut short, or the row may not be data"
                };
                let problem =
                    format!("{}:{}: this row has {count} cells, and the header {wanted}", self.name, record.line);
                return Err(complaint(problem, help));
            }
            if cells.len() + used.len() > MOST_CELLS {
                let problem = format!("{} has more than the limit of {MOST_CELLS} cells to check", self.name);
                return Err(complaint(problem, "export fewer rows"));
            }
            lines.push(record.line);
            cells.extend(used.iter().map(|&place| record.cell(place)));
        }
        Ok((lines, cells))
    }
}

fn complaint(message: String, help: &str) -> Diagnostic {
    Diagnostic::error(message).with_help(Some(help.to_owned()))
}

fn check_time() -> Result<(), Diagnostic> {
    if clock::is_time_up() { Err(Diagnostic::timeout("the trace was read")) } else { Ok(()) }
}
