//! Finds the separator and the header of a table, past titles, comments and empty rows.

use super::columns::Vocabulary;
use super::{complaint, numbers};
use crate::syntax::Diagnostic;

/// In the order in which they are preferred. A space stands for any run of white space.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];
/// The header is among this many rows at the top.
const MOST_TITLE_ROWS: usize = 300;
/// This many rows of units or descriptions may stand between the header and the numbers.
const MOST_UNIT_ROWS: usize = 3;

pub(super) struct Layout {
    pub separator: u8,
    /// Empty headings if the file has none.
    pub header: Vec<String>,
    /// The rows after the header.
    pub records: Vec<Record>,
}

pub(super) struct Record {
    pub line: usize,
    pub cells: Vec<String>,
    is_comment: bool,
}

impl Record {
    pub(super) fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }

    fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| numbers::is_number(cell)).count()
    }
}

/// The header is the row above numbers that names most of what is sought.
pub(super) fn find(file: &str, text: &str, vocabulary: &Vocabulary) -> Result<Layout, Diagnostic> {
    let mut candidates = Vec::new();
    for separator in SEPARATORS {
        let top: Vec<Record> = records(text, separator).take(MOST_TITLE_ROWS).collect();
        let is_data = |record: &Record| !record.is_comment && record.numbers() >= 2;
        for (place, record) in top.iter().enumerate() {
            let below = top[place + 1..].iter().filter(|record| !record.is_comment).take(MOST_UNIT_ROWS + 1);
            if let Some(data) = below.into_iter().find(|record| is_data(record)).filter(|_| !is_data(record)) {
                let fit = (vocabulary.score(&record.cells), record.cells.len() == data.cells.len(), true);
                candidates.push((fit, separator, record.cells.clone(), place + 1));
            }
        }
        if let Some(place) = top.iter().position(is_data) {
            let blank = vec![String::new(); top[place].cells.len()];
            candidates.push(((vocabulary.score(&blank), true, false), separator, blank, place));
        }
    }
    let Some((_, separator, header, skipped)) = candidates.into_iter().rev().max_by_key(|candidate| candidate.0) else {
        let help = "a trace has a header such as `t,x,y`, and below it one row of numbers for each time";
        return Err(complaint(format!("{file} has no rows with a time and a value"), help));
    };
    let records = records(text, separator).skip(skipped).filter(|record| !record.is_comment).collect();
    Ok(Layout { separator, header, records })
}

/// The rows that are not empty. A comment is split too, since NumPy writes the header as one.
fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let mut reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
    text.lines().zip(1..).filter_map(move |(row, line)| {
        let cells = |row: &str, reader: &mut csv_core::Reader| match separator {
            b' ' => split(row.replace('\t', " ").trim(), reader).into_iter().filter(|cell| !cell.is_empty()).collect(),
            _ => split(row, reader),
        };
        let mut record = Record { line, cells: cells(row, &mut reader), is_comment: false };
        if let Some(rest) = row.trim_start().strip_prefix(['#', '%']) {
            // Neither the heading `#` of a column of row numbers nor a spreadsheet's `#DIV/0!` starts a comment.
            let is_heading = separator != b' ' && rest.starts_with(char::from(separator));
            let is_error = rest.starts_with(|first: char| first == '#' || first.is_uppercase()) && record.numbers() > 0;
            if !is_heading && !is_error {
                record = Record { line, cells: cells(rest, &mut reader), is_comment: true };
            }
        }
        (record.cells.iter().any(|cell| !cell.is_empty()) && !row.starts_with("```")).then_some(record)
    })
}

/// Each line is read alone, so that a stray quote in a title cannot swallow the table.
fn split(row: &str, reader: &mut csv_core::Reader) -> Vec<String> {
    reader.reset();
    let (mut input, mut field, mut cells) = (row.as_bytes(), vec![0; row.len() + 1], Vec::new());
    let mut length = 0;
    loop {
        let (outcome, read, written) = reader.read_field(input, &mut field[length..]);
        (input, length) = (&input[read..], length + written);
        match outcome {
            csv_core::ReadFieldResult::InputEmpty => {}
            csv_core::ReadFieldResult::Field { .. } => {
                let cell = String::from_utf8_lossy(&field[..std::mem::take(&mut length)]).into_owned();
                cells.push(cell.trim().trim_matches('"').trim().to_owned());
            }
            _ => return cells,
        }
    }
}
