//! Reads a file of rules, and the files that it consults.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Mode, Program};
use crate::model::Model;
use crate::syntax::rules::{Term, parse_goal, parse_rules};
use crate::syntax::{Diagnostic, Problem, Source, Span, limits};

/// A program that uses time is asked at the instants from 0 to this one, unless a model supplies the instants.
const DEFAULT_HORIZON: usize = 10;
const DEFAULT_ANSWERS: usize = 100;

/// A program in the rules language, with its queries.
///
/// ```
/// let rules = elea::Rules::parse("sum.pl", b":- clp.  sum(X, Y, X + Y).", Some("sum(2, Y, 5)"))?;
/// let mut report = Vec::new();
/// rules.write_text(None, &elea::Options::default(), &mut report)?;
/// assert_eq!(report, b"?- sum(2, Y, 5).\nY = 3\n");
/// # Ok::<(), elea::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rules {
    pub(crate) program: Arc<Program>,
    pub(crate) sources: Arc<[Source]>,
    pub(crate) horizon: usize,
    pub(crate) most_answers: usize,
    files: Vec<PathBuf>,
}

/// A clause or a query.
pub(super) struct Item {
    pub term: Term,
    /// `None` for the mode of the caller.
    pub mode: Option<Mode>,
}

#[derive(Default)]
struct Reader {
    sources: Vec<Source>,
    files: Vec<PathBuf>,
    consulted: HashSet<PathBuf>,
    clauses: Vec<Item>,
    queries: Vec<Item>,
    depth: usize,
}

impl Rules {
    /// Reads a `.pl` file. The path `-` is standard input. A `goal` takes the place of the file's queries.
    pub fn read(path: impl AsRef<Path>, goal: Option<&str>) -> Result<Rules, Diagnostic> {
        let (name, bytes) = Source::load(path.as_ref())?;
        Rules::parse(&name, &bytes, goal)
    }

    /// Reads rules in any common encoding. Diagnostics call the text `name`, and `clp_consult` looks beside it.
    pub fn parse(name: &str, bytes: &[u8], goal: Option<&str>) -> Result<Rules, Diagnostic> {
        let mut reader = Reader::default();
        reader.consulted.extend(Path::new(name).canonicalize());
        let mode = reader.file(name, bytes, Mode::Plain)?;
        if let Some(goal) = goal {
            let source = reader.source("GOAL", goal.as_bytes())?;
            let term = parse_goal(&source).map_err(|problem| reader.locate(problem))?;
            reader.consult_all(&term, name)?;
            reader.queries = vec![Item { term, mode: Some(mode) }];
        }
        let library = Source::new("library", include_str!("library.pl"), reader.next_origin());
        let library = parse_rules(&library).expect("the library is well formed");
        let (clauses, queries) = (std::mem::take(&mut reader.clauses), std::mem::take(&mut reader.queries));
        let program = Program::new(clauses, library, queries).map_err(|problem| reader.locate(problem))?;
        Ok(Rules {
            program: program.into(),
            sources: reader.sources.into(),
            horizon: DEFAULT_HORIZON,
            most_answers: DEFAULT_ANSWERS,
            files: reader.files,
        })
    }

    /// The last instant at which a program that uses time is asked, if it has no model.
    #[must_use]
    pub fn horizon(self, horizon: usize) -> Rules {
        Rules { horizon, ..self }
    }

    /// The search for the answers to one query at one instant stops after this many.
    #[must_use]
    pub fn answers(self, most_answers: usize) -> Rules {
        Rules { most_answers: most_answers.max(1), ..self }
    }

    /// The files that `clp_consult` has loaded.
    pub fn consulted(&self) -> &[PathBuf] {
        &self.files
    }

    /// What looks like a mistake, though the program has a meaning. With a model, its phases supply facts.
    pub fn warnings(&self, model: Option<&Model>) -> Vec<Diagnostic> {
        let problems = self.program.warnings(model).into_iter();
        problems.map(|problem| problem.into_warning(&self.sources.iter().collect::<Vec<_>>())).collect()
    }

    pub(crate) fn error(&self, problem: Problem) -> Diagnostic {
        problem.into_error(&self.sources.iter().collect::<Vec<_>>())
    }

    /// On one line, without the lines that are comments.
    pub(crate) fn text(&self, span: Span) -> String {
        let text: String = self.sources.iter().map(|source| source.text(span)).collect();
        let code = |line: &'_ str| {
            line.split_once('%').filter(|(code, _)| !code.contains(['\'', '"'])).map_or(line.len(), |it| it.0.len())
        };
        text.lines().map(|line| line[..code(line)].trim()).collect::<Vec<_>>().join(" ")
    }
}

impl Reader {
    fn next_origin(&self) -> usize {
        self.sources.last().map_or(0, |last| last.whole().end + 1)
    }

    fn source(&mut self, name: &str, bytes: &[u8]) -> Result<Source, Diagnostic> {
        let source = Source::decode(name, bytes, self.next_origin())?;
        self.sources.push(source.clone());
        Ok(source)
    }

    fn locate(&self, problem: Problem) -> Diagnostic {
        problem.into_error(&self.sources.iter().collect::<Vec<_>>())
    }

    /// Returns the mode at the end of the file.
    fn file(&mut self, name: &str, bytes: &[u8], mut mode: Mode) -> Result<Mode, Diagnostic> {
        let source = self.source(name, bytes)?;
        for term in parse_rules(&source).map_err(|problem| self.locate(problem))? {
            self.consult_all(&term, name)?;
            match term.as_compound() {
                Some(("?-", [goal])) => self.queries.push(Item { term: goal.clone(), mode: Some(mode) }),
                Some((":-", [directive])) => match directive.as_compound() {
                    Some(("clp", [])) => mode = Mode::Constraint,
                    Some(("prolog", [])) => mode = Mode::Plain,
                    Some(("clp_consult", [_])) => {}
                    _ => {
                        let problem =
                            Problem::new(directive.span, "the directives are `clp`, `prolog` and `clp_consult(File)`");
                        return Err(self.locate(problem.help("a query starts with `?-`")));
                    }
                },
                _ => self.clauses.push(Item { term, mode: Some(mode) }),
            }
        }
        Ok(mode)
    }

    /// Loads each file that `term` names in a `clp_consult`, once. The program cannot change while it runs, because
    /// what is remembered from one instant to the next must be known from the first.
    fn consult_all(&mut self, term: &Term, beside: &str) -> Result<(), Diagnostic> {
        let mut wanted = Vec::new();
        term.for_each(&mut |part| {
            wanted.extend(part.as_compound().filter(|it| it.0 == "clp_consult" && it.1.len() == 1))
        });
        for (_, arguments) in wanted {
            let fault = |this: &Reader, message: &str| this.locate(Problem::new(arguments[0].span, message));
            let Some((name, [])) = arguments[0].as_compound() else {
                return Err(fault(self, "`clp_consult` takes the name of a file, written out as an atom"));
            };
            let mut path = Path::new(beside).with_file_name("").join(name);
            if !path.is_file() && path.extension().is_none() {
                path.set_extension("pl");
            }
            let Some(identity) = path.canonicalize().ok().filter(|path| path.is_file()) else {
                return Err(fault(self, &format!("there is no file {}", path.display())));
            };
            if self.depth == limits::NESTING {
                return Err(self.locate(Problem::too_deep(arguments[0].span)));
            }
            if self.consulted.insert(identity.clone()) {
                let bytes = Source::load(&identity)?.1;
                self.files.push(identity);
                self.depth += 1;
                self.file(&path.display().to_string(), &bytes, Mode::Constraint)?;
                self.depth -= 1;
            }
        }
        Ok(())
    }
}
