//! Numbers as programs and spreadsheets in different countries write them.

use super::complaint;
use crate::syntax::{Diagnostic, limits};

/// What stands between the whole and the fractional part of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in 1,234.5
    Point,
    /// As in 1.234,5
    Comma,
}

impl DecimalMark {
    fn letter(self) -> char {
        if self == DecimalMark::Point { '.' } else { ',' }
    }

    fn other(self) -> DecimalMark {
        if self == DecimalMark::Point { DecimalMark::Comma } else { DecimalMark::Point }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| parse(cell, mark).is_some())
}

/// Digits may be grouped in threes by the other mark, a space or an apostrophe.
pub(super) fn parse(cell: &str, mark: DecimalMark) -> Option<f64> {
    // Under the wrong separator a cell is a whole row, which is not worth taking apart.
    if cell.len() > limits::DIGITS {
        return None;
    }
    let text = cell.to_lowercase().replace(['−', '–'], "-");
    if let Ok(truth) = text.parse::<bool>() {
        return Some(f64::from(u8::from(truth)));
    }
    // MATLAB writes durations with their unit, and Fortran its exponents with a `d`.
    let text = text.trim_start_matches('\'').trim_end_matches("sec").trim_end().replace('d', "e");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (whole, fraction) = mantissa.split_once(mark.letter()).unwrap_or((mantissa, ""));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let groups: Vec<&str> = digits.split([mark.other().letter(), ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    if let [first, rest @ ..] = groups.as_slice()
        && !rest.is_empty()
        && (!(1..=3).contains(&first.len()) || first.starts_with('0') || rest.iter().any(|group| group.len() != 3))
    {
        return None;
    }
    let sign = &whole[..whole.len() - digits.len()];
    format!("{sign}{}.{fraction}e{exponent}", groups.concat()).parse().ok().filter(|number: &f64| number.is_finite())
}

/// The mark with which all cells can be read. Each cell comes with its line.
pub(super) fn decimal_mark<'a>(
    file: &str,
    cells: impl Iterator<Item = (usize, &'a str)>,
    separator: u8,
) -> Result<DecimalMark, Diagnostic> {
    let (mut with_point, mut with_comma, mut ambiguous) = (None, None, None);
    for (line, cell) in cells.filter(|(_, cell)| cell.contains(['.', ','])) {
        let first = match (parse(cell, DecimalMark::Point), parse(cell, DecimalMark::Comma)) {
            (Some(_), None) => &mut with_point,
            (None, Some(_)) => &mut with_comma,
            // Only the countries that separate with `;` group digits with a point.
            (Some(_), Some(_)) if cell.contains(',') || separator == b';' => &mut ambiguous,
            _ => continue,
        };
        first.get_or_insert((line, cell));
    }
    match (with_point, with_comma, ambiguous) {
        (Some((line, cell)), Some((other_line, other)), _) => Err(complaint(
            format!("{file}:{line}: `{cell}` has a decimal point, and `{other}` on line {other_line} a decimal comma"),
            "write all numbers in one way",
        )),
        (None, None, Some((line, cell))) => Err(complaint(
            format!("{file}:{line}: `{cell}` may have a decimal mark or a separator of thousands"),
            "say which with `--decimal point` or `--decimal comma`",
        )),
        (None, Some(_), _) => Ok(DecimalMark::Comma),
        _ => Ok(DecimalMark::Point),
    }
}
