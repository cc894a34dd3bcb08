//! Settles the symbols that have several meanings, so that the grammar needs no backtracking.
//!
//! | Symbol | Meanings |
//! |---|---|
//! | `-` | a left limit after an operand if no factor follows, else a sign or a subtraction |
//! | `\|` | either end of a length `\|X\|`, the bar of a comprehension, or "or" |
//! | `=>` | an implication in a property or an `ASSERT`, else an ask |
//! | a word | an operator only in a place where a variable of that name could not stand |

use super::token::{Lexeme, Token};
use super::tree::{TemporalInfix, TemporalPrefix};
use super::{Problem, Span, limits};

#[derive(Clone, Copy)]
pub(super) enum Language<'a> {
    Model,
    Property { is_variable: &'a dyn Fn(&str) -> bool },
}

/// Rewrites the tokens in place, and returns warnings.
pub(super) fn settle(lexemes: &mut [Lexeme], language: Language) -> Result<Vec<Problem>, Problem> {
    let partners = match_brackets(lexemes)?;
    let mut context = Context { lexemes, partners, language, assertion_end: 0, warnings: Vec::new() };
    let mut levels = vec![Level::default()];
    for index in 0..context.lexemes.len() {
        let after_operand = index > 0 && context.lexemes[index - 1].token.ends_operand();
        let token = &context.lexemes[index].token;
        if token.opens() {
            // A brace after a name opens the body of a program definition.
            levels.push(Level { is_list: *token == Token::OpenBrace && !after_operand, ..Level::default() });
        } else if token.closes() {
            if let Some(Level { is_list: true, last_bar: Some(bar), .. }) = levels.pop() {
                context.lexemes[bar].token = Token::SuchThat;
            }
        } else if let Some(token) = levels.last_mut().and_then(|level| context.meaning(index, after_operand, level)) {
            context.lexemes[index].token = token;
        }
    }
    Ok(context.warnings)
}

/// What is known of the text between one pair of brackets.
#[derive(Default)]
struct Level {
    is_list: bool,
    inside_length: bool,
    /// A `|` with no `=>` after it. It is in no guard, so in a list it is the bar of a comprehension.
    last_bar: Option<usize>,
}

struct Context<'a> {
    lexemes: &'a mut [Lexeme],
    /// For each opening bracket, the index of the one that closes it.
    partners: Vec<usize>,
    language: Language<'a>,
    assertion_end: usize,
    warnings: Vec<Problem>,
}

impl Context<'_> {
    fn token(&self, index: usize) -> &Token {
        self.lexemes.get(index).map_or(&Token::Stop, |lexeme| &lexeme.token)
    }

    fn is_property(&self) -> bool {
        matches!(self.language, Language::Property { .. })
    }

    fn meaning(&mut self, index: usize, after_operand: bool, level: &mut Level) -> Option<Token> {
        match self.token(index) {
            Token::Minus if after_operand && self.is_left_limit(index) => {
                self.warn_of_double_minus(index);
                Some(Token::LeftLimit)
            }
            Token::Bar if !after_operand || level.inside_length => {
                level.inside_length = !after_operand;
                Some(if after_operand { Token::CloseLength } else { Token::OpenLength })
            }
            Token::Bar => {
                level.last_bar = Some(index);
                Some(Token::Or)
            }
            Token::Arrow => {
                level.last_bar = None;
                (self.is_property() || index < self.assertion_end).then_some(Token::Implies)
            }
            Token::Word(word) if after_operand => self.infix(word),
            Token::Word(_) if self.is_assertion(index) => {
                self.assertion_end = self.partners[index + 1];
                Some(Token::Assert)
            }
            Token::Word(word) => self.prefix(word, index),
            _ => None,
        }
    }

    fn infix(&self, word: &str) -> Option<Token> {
        match word {
            "or" => Some(Token::Union),
            "and" => Some(Token::Intersection),
            "in" => Some(Token::In),
            _ => TemporalInfix::named(word).filter(|_| self.is_property()).map(Token::TemporalInfix),
        }
    }

    fn prefix(&self, word: &str, index: usize) -> Option<Token> {
        let Language::Property { is_variable } = self.language else { return None };
        let operator = match word {
            "always" => Token::Always,
            _ => Token::TemporalPrefix(TemporalPrefix::named(word)?),
        };
        (!is_variable(word) || self.starts_formula(index + 1)).then_some(operator)
    }

    /// Whether a factor or a logical prefix is here. A sign does not count, since it could be a binary operator.
    fn starts_formula(&self, index: usize) -> bool {
        use Token::*;
        self.starts_factor(index) || matches!(self.token(index), Not | Always | Exists | Truth(_) | TemporalPrefix(_))
    }

    fn starts_factor(&self, index: usize) -> bool {
        match (self.token(index), self.language) {
            (Token::Word(word), Language::Property { is_variable }) if TemporalInfix::named(word).is_some() => {
                let next = self.token(index + 1);
                is_variable(word) && !next.starts_factor() && *next != Token::Not
            }
            (token, _) => token.starts_factor(),
        }
    }

    fn is_left_limit(&self, index: usize) -> bool {
        *self.token(index - 1) != Token::LeftLimit && !self.starts_factor(index + 1) && !self.is_length(index + 1)
    }

    /// Tells `n - |X|` from `n- | A | B`.
    fn is_length(&self, bar: usize) -> bool {
        if *self.token(bar) != Token::Bar {
            return false;
        }
        let mut index = bar + 1;
        loop {
            let mut innermost = index;
            while *self.token(innermost) == Token::OpenParenthesis {
                innermost += 1;
            }
            match self.token(innermost) {
                Token::OpenBrace => {}
                Token::Word(word) if word.starts_with(|c: char| c.is_ascii_uppercase()) => {}
                _ => return false,
            }
            index = if self.token(index).opens() { self.partners[index] + 1 } else { index + 1 };
            if !matches!(self.token(index).word(), Some("and" | "or")) {
                return *self.token(index) == Token::Bar && !self.starts_formula(index + 1);
            }
            index += 1;
        }
    }

    /// `ASSERT` may also name a definition.
    fn is_assertion(&self, index: usize) -> bool {
        self.token(index).word() == Some("ASSERT")
            && !self.is_property()
            && (index == 0 || *self.token(index - 1) == Token::Stop)
            && *self.token(index + 1) == Token::OpenParenthesis
            && !matches!(self.token(self.partners[index + 1] + 1), Token::Equivalence | Token::OpenBrace)
    }

    /// The spacing of `x - -1` shows that its author meant something else than HydLa reads.
    fn warn_of_double_minus(&mut self, index: usize) {
        let [operand, first, second, next, ..] = &self.lexemes[index - 1..] else { return };
        if second.token == Token::Minus && operand.span.end < first.span.start && second.span.end == next.span.start {
            let problem = Problem::new(first.span.to(second.span), "this is a left limit followed by a subtraction");
            self.warnings
                .push(problem.help("write `x - (-y)` to subtract a negative term, or `x- - y` if this is meant"));
        }
    }
}

fn match_brackets(lexemes: &[Lexeme]) -> Result<Vec<usize>, Problem> {
    let mut partners = vec![0; lexemes.len()];
    let mut open: Vec<usize> = Vec::new();
    let unclosed = |opener: &Lexeme, at: Span| {
        let (left, right) = spelling(&opener.token);
        Problem::new(opener.span, format!("this `{left}` is never closed"))
            .related(at, || format!("expected `{right}`"))
    };
    for (index, Lexeme { token, span }) in lexemes.iter().enumerate() {
        if token.opens() {
            open.push(index);
            if open.len() > limits::NESTING {
                return Err(Problem::too_deep(*span));
            }
        } else if token.closes() {
            let (left, right) = spelling(token);
            let opener = open.pop().ok_or_else(|| Problem::new(*span, format!("this `{right}` closes no `{left}`")))?;
            if spelling(&lexemes[opener].token).0 != left {
                return Err(unclosed(&lexemes[opener], *span));
            }
            partners[opener] = index;
        } else if *token == Token::Stop && !(index >= 2 && lexemes[index - 2].token == Token::Exists) {
            if let Some(Lexeme { token: Token::Number(digits), span: next }) = lexemes.get(index + 1)
                && next.start == span.end
                && (index == 0 || !lexemes[index - 1].token.ends_operand())
            {
                let problem = Problem::new(span.to(*next), "a number needs a digit before its point");
                return Err(problem.help(format!("write `0.{digits}`")));
            }
            if let Some(&opener) = open.last() {
                let problem = unclosed(&lexemes[opener], *span);
                return Err(problem.help("a `.` ends the statement, so it cannot stand inside brackets"));
            }
        }
    }
    match (open.last(), lexemes.last()) {
        (Some(&opener), Some(last)) => Err(unclosed(&lexemes[opener], Span { start: last.span.end, ..last.span })),
        _ => Ok(partners),
    }
}

fn spelling(bracket: &Token) -> (char, char) {
    match bracket {
        Token::OpenBracket | Token::CloseBracket => ('[', ']'),
        Token::OpenBrace | Token::CloseBrace => ('{', '}'),
        _ => ('(', ')'),
    }
}
