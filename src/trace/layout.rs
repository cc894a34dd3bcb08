//! Finds the separator and the header of a table, past titles, comments and empty rows.

use csv::StringRecord;

use super::columns::Vocabulary;
use super::{complaint, numbers};
use crate::syntax::{Diagnostic, half_width};

/// In the order in which they are preferred. A space stands for any run of white space.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];
/// The header is among this many rows at the top.
const MOST_TITLE_ROWS: usize = 300;
/// This many rows of units or descriptions may stand between the header and the numbers.
const MOST_UNIT_ROWS: usize = 3;
const MOST_COLUMNS: usize = 100_000;

pub(super) struct Layout {
    pub separator: u8,
    /// Empty headings if the file has none.
    pub header: Vec<String>,
    /// The rows that are not empty, up to and with the header.
    skipped: usize,
}

pub(super) struct Record {
    pub line: usize,
    /// At most one more than the limit.
    pub cells: StringRecord,
    is_comment: bool,
}

impl Record {
    pub(super) fn cell(&self, place: usize) -> &str {
        self.cells.get(place).unwrap_or_default()
    }

    fn has_numbers(&self, least: usize) -> bool {
        self.cells.iter().filter(|cell| numbers::is_number(cell)).take(least).count() == least
    }
}

impl Layout {
    /// The rows after the header, one at a time, since a file may be large and most of its columns unwanted.
    pub(super) fn records(&self, file: &str, text: &str) -> impl Iterator<Item = Result<Record, Diagnostic>> {
        let rows = records(text, self.separator).skip(self.skipped).filter(|record| !record.is_comment);
        rows.map(move |record| if record.cells.len() > MOST_COLUMNS { Err(too_wide(file)) } else { Ok(record) })
    }
}

fn too_wide(file: &str) -> Diagnostic {
    complaint(format!("{file} has more than the limit of {MOST_COLUMNS} columns"), "export only the model's values")
}

/// The header is the row above numbers that names most of what is sought.
pub(super) fn find(file: &str, text: &str, vocabulary: &Vocabulary) -> Result<Layout, Diagnostic> {
    let mut best: Option<((usize, bool, bool), Layout)> = None;
    for separator in SEPARATORS {
        let mut consider = |header: Vec<String>, skipped: usize, is_aligned: bool, is_written: bool| {
            let fit = (vocabulary.score(&header), is_aligned, is_written);
            if best.as_ref().is_none_or(|(other, _)| fit > *other) {
                best = Some((fit, Layout { separator, header, skipped }));
            }
        };
        let with_kind = |record: Record| (!record.is_comment && record.has_numbers(2), record);
        let top: Vec<(bool, Record)> = records(text, separator).take(MOST_TITLE_ROWS).map(with_kind).collect();
        for (place, (_, record)) in top.iter().enumerate().filter(|(_, (is_data, _))| !is_data) {
            let mut below = top[place + 1..].iter().filter(|(_, record)| !record.is_comment).take(MOST_UNIT_ROWS + 1);
            if let Some((_, data)) = below.find(|(is_data, _)| *is_data) {
                let header = record.cells.iter().map(str::to_owned).collect();
                consider(header, place + 1, record.cells.len() == data.cells.len(), true);
            }
        }
        if let Some(place) = top.iter().position(|(is_data, _)| *is_data) {
            consider(vec![String::new(); top[place].1.cells.len()], place, true, false);
        }
    }
    let help = "a trace has a header such as `t,x,y`, and below it one row of numbers for each time";
    let (_, layout) = best.ok_or_else(|| complaint(format!("{file} has no rows with a time and a value"), help))?;
    if layout.header.len() > MOST_COLUMNS { Err(too_wide(file)) } else { Ok(layout) }
}

/// The rows that are not empty. A comment is split too, since NumPy writes the header as one.
fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let mut reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
    text.lines().zip(1..).filter_map(move |(row, line)| {
        let cells = |row: &str, reader: &mut csv_core::Reader| match separator {
            b' ' => split(row.replace('\t', " ").trim(), reader, false),
            _ => split(row, reader, true),
        };
        let mut record = Record { line, cells: cells(row, &mut reader), is_comment: false };
        if let Some(rest) = row.trim_start().strip_prefix(['#', '%']) {
            // Neither the heading `#` of a column of row numbers nor a spreadsheet's `#DIV/0!` starts a comment.
            let is_heading = separator != b' ' && rest.starts_with(char::from(separator));
            let is_error =
                rest.starts_with(|first: char| first == '#' || first.is_uppercase()) && record.has_numbers(1);
            if !is_heading && !is_error {
                record = Record { line, cells: cells(rest, &mut reader), is_comment: true };
            }
        }
        (record.cells.iter().any(|cell| !cell.is_empty()) && !row.starts_with("```")).then_some(record)
    })
}

/// Each line is read alone, so that a stray quote in a title cannot swallow the table.
fn split(row: &str, reader: &mut csv_core::Reader, keeps_empty: bool) -> StringRecord {
    reader.reset();
    let (mut input, mut field, mut cells) = (row.as_bytes(), vec![0; row.len() + 1], StringRecord::new());
    let mut length = 0;
    while cells.len() <= MOST_COLUMNS {
        let (outcome, read, written) = reader.read_field(input, &mut field[length..]);
        (input, length) = (&input[read..], length + written);
        match outcome {
            csv_core::ReadFieldResult::InputEmpty => {}
            csv_core::ReadFieldResult::Field { .. } => {
                let cell = String::from_utf8_lossy(&field[..std::mem::take(&mut length)]);
                let cell = cell.trim().trim_matches('"').trim();
                if !cell.is_ascii() {
                    cells.push_field(&cell.chars().map(half_width).collect::<String>());
                } else if keeps_empty || !cell.is_empty() {
                    cells.push_field(cell);
                }
            }
            _ => break,
        }
    }
    cells
}
