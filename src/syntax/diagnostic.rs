//! Errors and warnings about the user's input.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{self as report, Label, Severity};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{self, Config};

use super::{Source, Span};

/// A fault at a span, before it is tied to a source. Boxed, to keep the frames of recursive functions small.
#[derive(Clone, Debug)]
pub(crate) struct Problem(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    span: Span,
    message: String,
    help: Option<String>,
    related: Option<(String, Span)>,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Problem {
        Problem(Box::new(Details { span, message: message.into(), help: None, related: None }))
    }

    pub fn help(self, help: impl Into<String>) -> Problem {
        self.help_if(Some(help))
    }

    /// Replaces the help, if there is a better one.
    pub fn help_if(mut self, help: Option<impl Into<String>>) -> Problem {
        self.0.help = help.map(Into::into).or(self.0.help);
        self
    }

    /// Names a second place, unless one is named already. `what` is followed by "at FILE:LINE:COLUMN".
    pub fn related(mut self, span: Span, what: impl FnOnce() -> String) -> Problem {
        self.0.related.get_or_insert_with(|| (what(), span));
        self
    }

    pub fn too_deep(span: Span) -> Problem {
        Problem::new(span, format!("this is nested deeper than the limit of {} levels", super::limits::NESTING))
    }

    pub fn into_error(self, sources: &[&Source]) -> Diagnostic {
        self.resolve(Severity::Error, sources)
    }

    pub fn into_warning(self, sources: &[&Source]) -> Diagnostic {
        self.resolve(Severity::Warning, sources)
    }

    fn resolve(self, severity: Severity, sources: &[&Source]) -> Diagnostic {
        let Details { span, message, help, related } = *self.0;
        let excerpt = |span| sources.iter().find(|source| source.contains(span)).map(|it| Excerpt::new(it, span));
        let note = related.and_then(|(what, span)| {
            let Excerpt { file, line, column, .. } = excerpt(span)?;
            Some(format!("{what} at {file}:{line}:{column}"))
        });
        Diagnostic(Box::new(Content { severity, message, excerpt: excerpt(span), note, help }))
    }
}

/// An error or a warning about a model, a property or an option.
///
/// It displays as the cause, the file, line and column, the underlined source, and a suggestion if one is near.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Content>);

#[derive(Clone, Debug)]
struct Content {
    severity: Severity,
    message: String,
    excerpt: Option<Excerpt>,
    note: Option<String>,
    help: Option<String>,
}

const OUT_OF_TIME: &str = "the time allowed ran out while ";

impl Diagnostic {
    /// Says that the timeout came before there was anything to report, as in "while the input was read".
    pub fn timeout(activity: &str) -> Diagnostic {
        Diagnostic::error(format!("{OUT_OF_TIME}{activity}")).with_help(Some("raise `--timeout`".to_owned()))
    }

    /// Whether it is no fault of the input, but a [timeout](Self::timeout).
    pub fn is_timeout(&self) -> bool {
        self.message().starts_with(OUT_OF_TIME)
    }

    /// An error that has no place in a text.
    pub fn error(message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        Diagnostic(Box::new(Content { severity: Severity::Error, message, excerpt: None, note: None, help: None }))
    }

    /// Sets what to do about it.
    #[must_use]
    pub fn with_help(mut self, help: Option<String>) -> Diagnostic {
        self.0.help = help;
        self
    }

    /// The cause, in one sentence.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The file, line and column. Lines and columns count from 1.
    pub fn position(&self) -> Option<(&str, usize, usize)> {
        self.0.excerpt.as_ref().map(|excerpt| (excerpt.file.as_str(), excerpt.line, excerpt.column))
    }

    /// The displayed form, with ANSI colours if wanted.
    pub fn render(&self, colour: bool) -> String {
        let Content { severity, message, excerpt, note, help } = &*self.0;
        let notes = note.iter().map(|note| format!("note: {note}")).chain(help.iter().map(|it| format!("help: {it}")));
        let report = report::Diagnostic::new(*severity)
            .with_message(abridged(message))
            .with_labels(excerpt.iter().map(|excerpt| Label::primary((), excerpt.underlined.clone())).collect())
            .with_notes(notes.map(|note| abridged(&note)).collect());
        let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
        match term::emit(&mut buffer, &Config::default(), excerpt.as_ref().unwrap_or(&Excerpt::default()), &report) {
            Ok(()) => String::from_utf8_lossy(buffer.as_slice()).trim_end().to_owned(),
            Err(_) => message.clone(),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}

/// Messages quote the input, which may be long or hold terminal escapes.
fn abridged(message: &str) -> String {
    const KEPT: usize = 250;
    let characters: Vec<char> = message.chars().map(printable).collect();
    if characters.len() <= 2 * KEPT {
        return characters.iter().collect();
    }
    characters[..KEPT].iter().chain(&['…']).chain(&characters[characters.len() - KEPT..]).collect()
}

fn printable(character: char) -> char {
    if character.is_control() && character != '\t' { char::REPLACEMENT_CHARACTER } else { character }
}

/// The line on which a span begins, cut to a width that a person can read.
#[derive(Clone, Debug, Default)]
struct Excerpt {
    file: String,
    line: usize,
    column: usize,
    text: String,
    underlined: Range<usize>,
}

impl Excerpt {
    fn new(source: &Source, span: Span) -> Excerpt {
        const REACH: usize = 100;
        let (line, before, after) = source.line_around(span.start);
        let preceding = before.chars().count();
        let mut text = String::from(if preceding > REACH { "…" } else { "" });
        text.extend(before.chars().skip(preceding.saturating_sub(REACH)).map(printable));
        let mut underlined = text.len()..text.len();
        for (count, (offset, character)) in after.char_indices().take(REACH + 1).enumerate() {
            text.push(if count == REACH { '…' } else { printable(character) });
            if span.start + offset < span.end {
                underlined.end = text.len();
            }
        }
        Excerpt { file: source.name.clone(), line, column: preceding + 1, text, underlined }
    }
}

impl<'a> Files<'a> for Excerpt {
    type FileId = ();
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.file)
    }

    fn source(&'a self, (): ()) -> Result<&'a str, files::Error> {
        Ok(&self.text)
    }

    fn line_index(&'a self, (): (), _byte: usize) -> Result<usize, files::Error> {
        Ok(0)
    }

    fn line_number(&'a self, (): (), _line: usize) -> Result<usize, files::Error> {
        Ok(self.line)
    }

    fn column_number(&'a self, (): (), _line: usize, _byte: usize) -> Result<usize, files::Error> {
        Ok(self.column)
    }

    fn line_range(&'a self, (): (), _line: usize) -> Result<Range<usize>, files::Error> {
        Ok(0..self.text.len())
    }
}

/// "did you mean ...?" for the candidate that a slip of the hand would most easily turn into `written`.
pub(crate) fn nearest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const LONGEST: usize = 100;
    let folded = written.to_lowercase();
    let tolerance = if written.len() < 2 { 0 } else { (written.len() / 3).max(1) };
    let (_, best) = candidates
        .into_iter()
        .filter(|&candidate| candidate != written && candidate.len() <= LONGEST)
        .filter(|candidate| candidate.len().abs_diff(written.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()?;
    Some(format!("did you mean `{best}`?"))
}
