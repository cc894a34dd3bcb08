//! Runs the grammar, and words its complaints for a person.

use lalrpop_util::{ParseError, lalrpop_mod};

use super::context::{self, Language};
use super::token::{Lexeme, Token};
use super::tree::{Claim, Expression, Relation, Statement};
use super::{Directive, Macros, Problem, Source, Span, lexer, nearest};

lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/hydla.rs"
);

pub(crate) struct ParsedModel {
    pub statements: Vec<Statement>,
    pub directives: Vec<Directive>,
    pub macros: Macros,
    pub warnings: Vec<Problem>,
}

/// What a model contributes to the reading of a property.
#[derive(Clone, Copy)]
pub(crate) struct Vocabulary<'a> {
    pub macros: &'a Macros,
    pub is_variable: &'a dyn Fn(&str) -> bool,
    /// Whether `A.x` is one name.
    pub has_objects: bool,
}

/// Adds the files of guarded commands that it reads to `files`, which its problems may point into.
pub(crate) fn parse_model(source: &Source, files: &mut Vec<std::sync::Arc<Source>>) -> Result<ParsedModel, Problem> {
    let (lexemes, directives) = lexer::scan(source, source.whole())?;
    let macros = Macros::collect(source, &directives);
    let mut lexemes = super::commands::embed::embed(macros.expand(lexemes)?, source, &macros, files)?;
    let warnings = context::settle(&mut lexemes, Language::Model)?;
    let statements = grammar::ModelParser::new().parse(feed(&lexemes));
    let statements = statements.map_err(|error| explain(error, &lexemes, source, source.whole()))?;
    Ok(ParsedModel { statements, directives, macros, warnings })
}

/// A property or a term.
pub(crate) fn parse_expression(source: &Source, span: Span, vocabulary: Vocabulary) -> Result<Expression, Problem> {
    let mut lexemes = vocabulary.macros.expand(scan_property(source, span, vocabulary)?)?;
    settle_property(&mut lexemes, vocabulary)?;
    grammar::ExpressionParser::new().parse(feed(&lexemes)).map_err(|error| explain(error, &lexemes, source, span))
}

pub(crate) fn parse_spec(source: &Source, vocabulary: Vocabulary) -> Result<Vec<Claim>, Problem> {
    let lexemes = scan_property(source, source.whole(), vocabulary)?;
    let mut lexemes = vocabulary.macros.expand(join_labels(&lexemes, source)?)?;
    settle_property(&mut lexemes, vocabulary)?;
    grammar::SpecParser::new().parse(feed(&lexemes)).map_err(|error| explain(error, &lexemes, source, source.whole()))
}

fn scan_property(source: &Source, span: Span, vocabulary: Vocabulary) -> Result<Vec<Lexeme>, Problem> {
    let mut lexemes: Vec<Lexeme> = Vec::new();
    for lexeme in lexer::scan(source, span)?.0 {
        if let ([.., owner, Lexeme { token: Token::Stop, .. }], Some(property)) =
            (&mut lexemes[..], lexeme.token.word())
            && let Some(object) = owner.token.word().filter(|word| word.starts_with(char::is_uppercase))
            && vocabulary.has_objects
            && owner.span.end + 1 == lexeme.span.start
            && object.len() <= super::limits::NAME_LENGTH
        {
            *owner =
                Lexeme { token: Token::Word(format!("{object}.{property}").into()), span: owner.span.to(lexeme.span) };
            lexemes.pop();
        } else {
            lexemes.push(lexeme);
        }
    }
    Ok(lexemes)
}

/// What earns a warning in a model is refused here: it could prove the wrong claim, and no older file relies on it.
fn settle_property(lexemes: &mut [Lexeme], vocabulary: Vocabulary) -> Result<(), Problem> {
    let warnings = context::settle(lexemes, Language::Property { is_variable: vocabulary.is_variable })?;
    warnings.into_iter().next().map_or(Ok(()), Err)
}

/// Makes one token of each `NAME:`, so that a name may hold hyphens and words that are operators elsewhere.
fn join_labels(mut rest: &[Lexeme], source: &Source) -> Result<Vec<Lexeme>, Problem> {
    const FORM: &str = "a statement has the form `assert NAME: PROPERTY.` or `reach NAME: PROPERTY.`";
    let mut output = Vec::new();
    while let [keyword, tail @ ..] = rest {
        if !matches!(keyword.token.word(), Some("assert" | "reach")) {
            let suggestion = nearest(source.text(keyword.span), ["assert", "reach"]);
            return Err(Problem::new(keyword.span, "expected `assert` or `reach`").help(FORM).help_if(suggestion));
        }
        let in_name = |lexeme: &&Lexeme| matches!(lexeme.token, Token::Word(_) | Token::Number(_) | Token::Minus);
        let ([first, .., last] | [first @ last], [Lexeme { token: Token::Colon, span: colon }, body @ ..]) =
            tail.split_at(tail.iter().take_while(in_name).count())
        else {
            return Err(Problem::new(keyword.span, "expected a name and a `:` after this").help(FORM));
        };
        let label = Token::Label(source.snippet(first.span.to(last.span)).into());
        output.extend([keyword.clone(), Lexeme { token: label, span: first.span.to(*colon) }]);
        let ends = |&at: &usize| body[at].token == Token::Stop && (at < 2 || body[at - 2].token != Token::Exists);
        let length = (0..body.len()).find(ends).map_or(body.len(), |stop| stop + 1);
        output.extend_from_slice(&body[..length]);
        rest = &body[length..];
    }
    Ok(output)
}

fn feed(lexemes: &[Lexeme]) -> impl Iterator<Item = Result<(usize, Token, usize), Problem>> {
    lexemes.iter().map(|Lexeme { token, span }| Ok((span.start, token.clone(), span.end)))
}

/// The token that a grammar found, with its start and its end, and the terminals that it expected.
type Complaint<T> = (Option<(usize, T, usize)>, Vec<String>);

/// An error is a problem that the grammar's own actions have worded already.
pub(super) fn complaint<T>(error: ParseError<usize, T, Problem>) -> Result<Complaint<T>, Problem> {
    Ok(match error {
        ParseError::User { error } => return Err(error),
        ParseError::UnrecognizedToken { token, expected } => (Some(token), expected),
        ParseError::ExtraToken { token } => (Some(token), Vec::new()),
        ParseError::UnrecognizedEof { expected, .. } => (None, expected),
        ParseError::InvalidToken { .. } => (None, Vec::new()),
    })
}

fn explain(error: ParseError<usize, Token, Problem>, lexemes: &[Lexeme], source: &Source, whole: Span) -> Problem {
    let (found, expected) = match complaint(error) {
        Ok(complaint) => complaint,
        Err(problem) => return problem,
    };
    let expects = |terminal: &str| expected.iter().any(|quoted| quoted.trim_matches('"') == terminal);
    let wanted = match () {
        () if expects("number") => "an expression",
        () if expects("word") => "a name",
        () if expects("| after a list") => "`|`",
        () if expects(")") => "an operator or `)`",
        () if expects("]") => "an operator or `]`",
        () if expects("}") => "an operator or `}`",
        () if expects("+") => "an operator or `.`",
        () => "`.`",
    };
    let Some((start, token, end)) = found else {
        let span = lexemes.last().map_or(whole, |last| last.span);
        return match wanted.ends_with("`.`") {
            true => Problem::new(span, "the last statement has no `.` at its end").help("add a `.` after this"),
            false => Problem::new(span, format!("expected {wanted}, but the text ends here")),
        };
    };
    let span = Span { start, end };
    let index = lexemes.iter().position(|lexeme| lexeme.span == span && lexeme.token == token);
    let previous = index.and_then(|index| lexemes[..index].last());
    let starts_line = previous.is_some_and(|it| source.line_around(it.span.end).0 < source.line_around(start).0);
    let help = advice(previous.map_or(&Token::Stop, |previous| &previous.token), &token, starts_line);
    let help = if expects("| after a list") { Some(BARS) } else { help };
    Problem::new(span, format!("expected {wanted}, found `{}`", source.snippet(span))).help_if(help)
}

const BARS: &str = "\"or\" is a single `|`, the length of a list is `|X|`, and an absolute value is `abs(x)`";

/// Recognises the habits of other languages, and the usual omissions.
fn advice(previous: &Token, found: &Token, starts_line: bool) -> Option<&'static str> {
    use Relation::{Equal, Greater, Less};
    Some(match (previous, found) {
        (Token::And, Token::And) | (_, Token::Intersection) => "\"and\" is written `&`",
        (Token::OpenLength, _) | (_, Token::Union | Token::OpenLength | Token::CloseLength) => BARS,
        (Token::Relation(Equal), Token::Relation(Equal)) => "equality is written `=`",
        (Token::Relation(Equal), Token::Arrow | Token::Implies) => "a guard is followed by `=>`",
        (Token::Relation(Equal), Token::Relation(Less)) => "\"at most\" is written `<=`",
        (Token::Relation(Less), Token::Relation(Greater))
        | (Token::Divide | Token::Not, Token::Relation(Equal))
        | (Token::Relation(Equal), Token::Relation(Relation::NotEqual)) => "\"not equal\" is written `!=`",
        (Token::Relation(Greater), Token::Relation(Greater)) => "a priority is written `WEAKER << STRONGER`",
        (_, Token::OpenBracket) => "\"always\" is written `[]`, without a space",
        (Token::Word(word), Token::Assign) if word.starts_with(char::is_lowercase) => "a new value is written `x = 0`",
        (Token::Prime, Token::Assign) => "a new value is written `x' = 0`",
        (_, Token::Equivalence | Token::Assign) => "a definition begins a statement; does the one before end with `.`?",
        (_, Token::Colon) => "a constraint is defined with `<=>`, and a list with `:=`",
        (Token::Comma, Token::Stop) => "remove the `,`",
        (Token::Word(word), _) if &**word == "not" => "\"not\" is written `!`",
        (Token::Word(word), _) if &**word == "eventually" => "to ask whether something can happen, use `reach`",
        _ if previous.ends_operand() && starts_line => "is a `.` or a `,` missing at the end of the line before?",
        _ if previous.ends_operand() && found.starts_factor() => "is a `*`, a `&` or a `,` missing before this?",
        _ => return None,
    })
}
