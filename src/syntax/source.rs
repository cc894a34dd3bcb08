//! Decoded source texts, and positions in them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Diagnostic, Span, decode, limits};

/// A text whose lines end in `\n`.
///
/// Its spans begin at `origin`. A property is given an origin past the end of its model, so a span tells which of the
/// two it points into.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    pub name: String,
    text: String,
    origin: usize,
    line_starts: Vec<usize>,
}

/// Where a span begins, counted in characters from 1, and what it covers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// On one line.
    pub text: String,
}

impl Source {
    pub fn new(name: &str, text: &str, origin: usize) -> Source {
        let text = text.replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n");
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Source { name: name.to_owned(), text, origin, line_starts }
    }

    pub fn decode(name: &str, bytes: &[u8], origin: usize) -> Result<Source, Diagnostic> {
        if bytes.len() > limits::FILE_BYTES {
            let limit = limits::FILE_BYTES >> 20;
            return Err(Diagnostic::error(format!("{name} is larger than the limit of {limit} MiB")));
        }
        let text = decode(bytes);
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
        if let Some((before, _)) = text.split_once('\0') {
            let line = Source::new(name, before, 0).line_starts.len();
            return Err(Diagnostic::error(format!("{name} is not a text file: line {line} has a NUL character")));
        }
        Ok(Source::new(name, text, origin))
    }

    /// The name to show for a file, and enough of its bytes to tell whether it is too large. `-` is standard input.
    pub fn load(path: &Path) -> Result<(String, Vec<u8>), Diagnostic> {
        Source::load_up_to(path, limits::FILE_BYTES as u64 + 1)
    }

    pub fn load_up_to(path: &Path, most: u64) -> Result<(String, Vec<u8>), Diagnostic> {
        let mut bytes = Vec::new();
        let (name, outcome) = if path == Path::new("-") {
            ("<stdin>".to_owned(), std::io::stdin().take(most).read_to_end(&mut bytes))
        } else {
            (path.display().to_string(), File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)))
        };
        match outcome {
            Ok(_) => Ok((name, bytes)),
            Err(cause) => Err(Diagnostic::error(format!("cannot read {name}: {cause}")).with_help(similar_file(path))),
        }
    }

    pub fn whole(&self) -> Span {
        Span { start: self.origin, end: self.origin + self.text.len() }
    }

    pub fn contains(&self, span: Span) -> bool {
        self.whole().to(span) == self.whole()
    }

    /// Empty for a span of another source.
    pub fn text(&self, span: Span) -> &str {
        if self.contains(span) { &self.text[span.start - self.origin..span.end - self.origin] } else { "" }
    }

    /// The text of a span on one line, without comments.
    pub fn snippet(&self, span: Span) -> String {
        let mut kept = String::new();
        let mut rest = self.text(span);
        while let Some(slash) = rest.find('/') {
            kept.push_str(&rest[..slash]);
            rest = &rest[slash + 1..];
            let closer = match rest.chars().next() {
                Some('/') => "\n",
                Some('*') => "*/",
                _ => {
                    kept.push('/');
                    continue;
                }
            };
            kept.push(' ');
            rest = rest[1..].split_once(closer).map_or("", |(_, after)| after);
        }
        kept.push_str(rest);
        kept.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    pub fn locate(&self, span: Span) -> Location {
        let (line, before, _) = self.line_around(span.start);
        Location { file: self.name.clone(), line, column: before.chars().count() + 1, text: self.snippet(span) }
    }

    /// The number of the line that holds a position, and its text before and from there.
    pub fn line_around(&self, position: usize) -> (usize, &str, &str) {
        let at = position.saturating_sub(self.origin).min(self.text.len());
        let line = self.line_starts.partition_point(|&start| start <= at);
        let end = self.line_starts.get(line).map_or(self.text.len(), |next| next - 1);
        (line, &self.text[self.line_starts[line - 1]..at], &self.text[at..end])
    }
}

fn similar_file(path: &Path) -> Option<String> {
    let wanted = path.file_name()?.to_str().filter(|_| !path.exists())?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let names: Vec<String> =
        folder.read_dir().ok()?.flatten().flat_map(|file| file.file_name().into_string()).collect();
    let with_extension = format!("{wanted}.hydla");
    let wanted = if names.contains(&with_extension) { &with_extension } else { wanted };
    super::nearest(wanted, names.iter().map(String::as_str))
}
