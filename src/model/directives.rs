//! The settings that a model carries in its comments: `#hylagi`, `#omit` and `#output`.

use std::collections::HashSet;

use super::{Model, Slot, Term, VariableId};
use crate::syntax::{Directive, DirectiveKind, Problem, Source, Span, nearest};

/// How far the model asks to be run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Limits {
    pub phases: Option<usize>,
    /// A constant.
    pub time: Option<Term>,
}

/// An option of HyLaGI that elea accepts and has no use for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HylagiFlag {
    /// Whether the next word belongs to the option.
    pub takes_value: bool,
    /// Whether it asks for something that elea does not do anyway.
    pub deserves_note: bool,
}

impl HylagiFlag {
    /// Recognises one word of a command line or a `#hylagi` comment.
    pub fn recognise(word: &str) -> Option<HylagiFlag> {
        const SWITCHES: [&str; 8] =
            ["nd", "dump_in_progress", "ignore_warnings", "interval", "step_by_step", "affine", "ha", "fail_on_stop"];
        const VALUED: [&str; 4] = ["guards_to_interval_newton", "vars_to_approximate", "approximation_step", "epsilon"];
        if let Some(order) = word.strip_prefix("-e").filter(|order| order.bytes().all(|byte| byte.is_ascii_digit())) {
            return Some(HylagiFlag { takes_value: order.is_empty(), deserves_note: true });
        }
        let long = word.strip_prefix("--")?;
        let name = long.split_once('=').map_or(long, |(name, _)| name);
        let switch = name.strip_prefix("fno-").or(name.strip_prefix('f'));
        let takes_value = if SWITCHES.contains(&name) || VALUED.contains(&name) {
            name == long
        } else if switch.is_some_and(|switch| SWITCHES.contains(&switch)) {
            false
        } else {
            return None;
        };
        Some(HylagiFlag { takes_value, deserves_note: word != "--fnd" })
    }
}

/// What the first `#hylagi` comment says.
#[derive(Debug, Default)]
pub(super) struct HylagiComment {
    pub phases: Option<usize>,
    pub time: Option<Span>,
    pub ignored_flags: Vec<String>,
}

impl HylagiComment {
    pub fn read(source: &Source, directives: &[Directive], warnings: &mut Vec<Problem>) -> Result<Self, Problem> {
        let mut comment = HylagiComment::default();
        let Some(directive) = directives.iter().find(|directive| directive.kind == DirectiveKind::Hylagi) else {
            return Ok(comment);
        };
        let mut words =
            words(source, directive.argument, char::is_whitespace).take_while(|(word, _)| !word.starts_with("//"));
        let mut unknown = None;
        while let Some((word, span)) = words.next() {
            let mut value_of = |short: &str, long: &str| {
                let attached = word
                    .strip_prefix(short)
                    .or(word.strip_prefix(long).filter(|it| it.is_empty() || it.starts_with('=')))?;
                Some(match attached.trim_start_matches('=') {
                    "" => {
                        words.next().map(|(_, span)| span).ok_or(Problem::new(span, format!("`{word}` needs a value")))
                    }
                    value => Ok(Span { start: span.end - value.len(), ..span }),
                })
            };
            if let Some(value) = value_of("-p", "--phase").transpose()? {
                let count = source.text(value).parse::<i64>().ok().filter(|&count| count != 0);
                let count = count.ok_or_else(|| {
                    Problem::new(value, "expected a number of phases").help("write at least 1, or -1 for no limit")
                })?;
                comment.phases = usize::try_from(count).ok();
            } else if let Some(value) = value_of("-t", "--time").transpose()? {
                comment.time = Some(value);
            } else if let Some(flag) = HylagiFlag::recognise(word) {
                comment.ignored_flags.extend(flag.deserves_note.then(|| word.to_owned()));
                if flag.takes_value {
                    words.next();
                }
            } else {
                unknown = unknown.or(Some((word, span)));
            }
        }
        warnings.extend(unknown.map(|(word, span)| {
            Problem::new(span, format!("`{word}` is not an option that elea knows, and is ignored"))
                .help_if(nearest(word, ["--phase", "--time", "--fnd"]))
        }));
        Ok(comment)
    }
}

/// Which values the text report shows.
#[derive(Debug, Default)]
pub(super) enum Shown {
    #[default]
    All,
    Only(HashSet<Slot>),
    Except(HashSet<Slot>),
}

impl Shown {
    pub fn read(model: &Model, source: &Source, directives: &[Directive], warnings: &mut Vec<Problem>) -> Shown {
        let omits = directives.iter().any(|directive| directive.kind == DirectiveKind::Omit);
        let kind = if omits { DirectiveKind::Omit } else { DirectiveKind::Output };
        let variables: std::collections::HashMap<&str, VariableId> = model.named_variables().collect();
        let (mut slots, mut unknown) = (HashSet::new(), None);
        for directive in directives.iter().filter(|directive| directive.kind == kind) {
            for (word, span) in words(source, directive.argument, |c| c == ',' || c.is_whitespace()) {
                let name = word.trim_end_matches(['\'', '’']);
                match variables.get(name) {
                    Some(&variable) => _ = slots.insert(Slot { variable, order: word[name.len()..].chars().count() }),
                    None => unknown = unknown.or(Some((name, span))),
                }
            }
        }
        warnings.extend(unknown.map(|(name, span)| {
            Problem::new(span, format!("the model has no variable `{name}`"))
                .help_if(nearest(name, variables.into_keys()))
        }));
        match () {
            () if slots.is_empty() => Shown::All,
            () if omits => Shown::Except(slots),
            () => Shown::Only(slots),
        }
    }

    pub fn includes(&self, slot: Slot) -> bool {
        match self {
            Shown::All => true,
            Shown::Only(slots) => slots.contains(&slot),
            Shown::Except(slots) => !slots.contains(&slot),
        }
    }
}

fn words(source: &Source, span: Span, separates: fn(char) -> bool) -> impl Iterator<Item = (&str, Span)> {
    let mut next = span.start;
    source.text(span).split_inclusive(separates).filter_map(move |piece| {
        let (word, start) = (piece.trim_end_matches(separates), next);
        next += piece.len();
        (!word.is_empty()).then_some((word, Span { start, end: start + word.len() }))
    })
}
