//! Reading a model, and the texts that are read against it: properties, spec files and the values of options.

use std::path::Path;
use std::sync::Arc;

use super::directives::{HylagiComment, Shown};
use super::lower::{self, Catalogue, Lowering};
use super::{Constant, Goal, Limits, Model, Property, Question, Slot, Term, VariableId, undetermined};
use crate::syntax::tree::Expression;
use crate::syntax::{self, Diagnostic, Location, Macros, Problem, Source, Span, Vocabulary, limits};

/// What a model keeps of its text.
#[derive(Debug)]
pub(super) struct Origin {
    source: Source,
    /// The files of guarded commands that it runs.
    files: Vec<Arc<Source>>,
    catalogue: Catalogue,
    macros: Macros,
    shown: Shown,
    ignored_flags: Vec<String>,
    warnings: Vec<Diagnostic>,
}

impl Model {
    /// Reads a model: in Hybrid CC if the path ends in `.hcc`, and else in HydLa. The path `-` is standard input.
    pub fn read(path: impl AsRef<Path>) -> Result<Model, Diagnostic> {
        let (name, bytes) = Source::load(path.as_ref())?;
        Model::parse(&name, &bytes)
    }

    /// Reads text in any common encoding. Diagnostics call it `name`, whose extension picks the language.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Model, Diagnostic> {
        let source = Source::decode(name, bytes, 0)?;
        let is_hybrid_cc = Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("hcc"));
        let mut files = Vec::new();
        let model = if is_hybrid_cc { Model::lower_hybrid_cc(&source) } else { Model::lower(&source, &mut files) };
        model.map_err(|problem| problem.into_error(&with_files(&source, &files)))
    }

    fn lower_hybrid_cc(source: &Source) -> Result<Model, Problem> {
        let lowered = super::hcc::lower(source)?;
        Ok(Model {
            variables: lowered.variables,
            modules: lowered.modules,
            definitions: Vec::new(),
            process: Some(lowered.process),
            assertions: Vec::new(),
            limits: Limits::default(),
            origin: Arc::new(Origin {
                source: source.clone(),
                files: Vec::new(),
                catalogue: Catalogue::default(),
                macros: Macros::default(),
                shown: Shown::All,
                ignored_flags: Vec::new(),
                warnings: lowered.warnings.into_iter().map(|warning| warning.into_warning(&[source])).collect(),
            }),
        })
    }

    fn lower(source: &Source, files: &mut Vec<Arc<Source>>) -> Result<Model, Problem> {
        let parsed = syntax::parse_model(source, files)?;
        let mut warnings = parsed.warnings;
        let comment = HylagiComment::read(source, &parsed.directives, &mut warnings)?;
        let (catalogue, statements) = Catalogue::collect(parsed.statements, source)?;
        let lowered = lower::model(&catalogue, &statements, source)?;
        warnings.extend(lowered.warnings);
        let mut model = Model {
            variables: lowered.variables,
            modules: lowered.modules,
            definitions: lowered.definitions,
            process: None,
            assertions: lowered.assertions,
            limits: Limits { phases: comment.phases, time: None },
            origin: Arc::new(Origin {
                source: source.clone(),
                files: files.clone(),
                catalogue,
                macros: parsed.macros,
                shown: Shown::All,
                ignored_flags: comment.ignored_flags,
                warnings: Vec::new(),
            }),
        };
        if let Some(span) = comment.time {
            let expression = model.expression(source, span)?;
            model.limits.time = model.lowering(source).time_limit(&expression)?;
        }
        warnings.extend(undetermined::warnings(&model, &lowered.first_uses));
        let shown = Shown::read(&model, source, &parsed.directives, &mut warnings);
        let origin = Arc::get_mut(&mut model.origin).expect("the model has not been cloned yet");
        origin.shown = shown;
        let sources = with_files(source, files);
        origin.warnings = warnings.into_iter().take(limits::WARNINGS).map(|it| it.into_warning(&sources)).collect();
        Ok(model)
    }

    /// The name of the file.
    pub fn name(&self) -> &str {
        &self.origin.source.name
    }

    pub(crate) fn text(&self) -> &str {
        self.origin.source.text(self.origin.source.whole())
    }

    /// Its runs go on where an `ASSERT` of this model fails. An abort still ends them.
    pub(crate) fn without_assertions(&self) -> Model {
        let is_abort = |it: &&Question| matches!(it.property.operands()[..], [Property::Aborts(_)]);
        Model { assertions: self.assertions.iter().take_while(is_abort).cloned().collect(), ..self.clone() }
    }

    /// What looks like a mistake, though the model has a meaning.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.origin.warnings
    }

    /// The options in the `#hylagi` comment that change nothing here.
    pub fn ignored_flags(&self) -> &[String] {
        &self.origin.ignored_flags
    }

    /// Whether the model has an `ASSERT`.
    pub fn has_assertions(&self) -> bool {
        !self.assertions.is_empty()
    }

    /// Reads one property, such as `count(BOUNCE) >= 1 => y <= 8`.
    pub fn question(&self, goal: Goal, text: &str) -> Result<Question, Diagnostic> {
        let name = if goal == Goal::Assert { "--assert" } else { "--reach" };
        self.read_argument(name, text, |source, expression| {
            self.lowering(source).question(source.snippet(source.whole()), goal, expression)
        })
    }

    /// Reads a file of statements `assert NAME: F.` and `reach NAME: F.`
    pub fn read_spec(&self, path: impl AsRef<Path>) -> Result<Vec<Question>, Diagnostic> {
        let (name, bytes) = Source::load(path.as_ref())?;
        self.spec(&name, &bytes)
    }

    /// Reads statements `assert NAME: F.` and `reach NAME: F.` Diagnostics call the text `name`.
    pub fn spec(&self, name: &str, bytes: &[u8]) -> Result<Vec<Question>, Diagnostic> {
        let source = Source::decode(name, bytes, self.next_origin())?;
        self.with_vocabulary(|vocabulary| syntax::parse_spec(&source, vocabulary))
            .and_then(|claims| self.lowering(&source).claims(&claims))
            .map_err(|problem| problem.into_error(&[&source, &self.origin.source]))
    }

    /// Reads `x' = 3/2`. The term is constant.
    pub(crate) fn assignment(&self, text: &str) -> Result<(Slot, Term), Diagnostic> {
        self.read_argument("--set", text, |source, expression| self.lowering(source).assignment(expression))
    }

    /// Reads a constant as reports write it. Diagnostics call the text `name`.
    pub(crate) fn constant(&self, name: &str, text: &str) -> Result<Constant, Diagnostic> {
        self.read_argument(name, text, |source, expression| {
            let mut lowering = self.lowering(source);
            Constant::read(expression, source, &mut |part| lowering.constant(part))
        })
    }

    /// Reads a constant, which is positive if it is rational. `Infinity` gives `None`.
    pub(crate) fn time_limit(&self, text: &str) -> Result<Option<Term>, Diagnostic> {
        self.read_argument("--time", text, |source, expression| self.lowering(source).time_limit(expression))
    }

    /// A span from a property outside the model's file gives the end of that file and no text.
    pub(crate) fn locate(&self, span: Span) -> Location {
        self.origin.files.iter().find(|file| file.contains(span)).map_or(&self.origin.source, |file| file).locate(span)
    }

    /// Takes no time in proportion to the span or its line, as `locate` does.
    pub(crate) fn line_of(&self, span: Span) -> usize {
        self.origin.source.line_around(span.start).0
    }

    pub(crate) fn slot_name(&self, slot: Slot) -> String {
        self.variables[slot.variable.0].name.clone() + &"'".repeat(slot.order)
    }

    /// Whether `#omit` and `#output` let the text report show this value.
    pub(crate) fn is_shown(&self, slot: Slot) -> bool {
        self.origin.shown.includes(slot)
    }

    /// The variables that have values in a run.
    pub(crate) fn named_variables(&self) -> impl Iterator<Item = (&str, VariableId)> {
        let real = self.variables.iter().enumerate().filter(|(_, variable)| variable.role.is_named());
        real.map(|(index, variable)| (variable.name.as_str(), VariableId(index)))
    }

    fn read_argument<T>(
        &self,
        name: &str,
        text: &str,
        lower: impl FnOnce(&Source, &Expression) -> Result<T, Problem>,
    ) -> Result<T, Diagnostic> {
        let source = Source::decode(name, text.as_bytes(), self.next_origin())?;
        self.expression(&source, source.whole())
            .and_then(|expression| lower(&source, &expression))
            .map_err(|problem| problem.into_error(&[&source, &self.origin.source]))
    }

    fn next_origin(&self) -> usize {
        self.origin.files.last().map_or(&self.origin.source, |last| last).whole().end + 1
    }

    fn expression(&self, source: &Source, span: Span) -> Result<Expression, Problem> {
        self.with_vocabulary(|vocabulary| syntax::parse_expression(source, span, vocabulary))
    }

    fn with_vocabulary<T>(&self, parse: impl FnOnce(Vocabulary) -> T) -> T {
        let names: std::collections::HashSet<&str> = self.named_variables().map(|(name, _)| name).collect();
        let has_objects = self.process.is_some();
        parse(Vocabulary { macros: &self.origin.macros, is_variable: &|word| names.contains(word), has_objects })
    }

    fn lowering<'a>(&'a self, source: &'a Source) -> Lowering<'a> {
        Lowering::against(self, &self.origin.catalogue, [source, &self.origin.source])
    }
}

fn with_files<'a>(source: &'a Source, files: &'a [Arc<Source>]) -> Vec<&'a Source> {
    files.iter().map(|file| &**file).chain([source]).collect()
}
