//! Parses statements by recursive descent. Which statement a name begins is known only after its dots, and whether a
//! parenthesis holds an ask only from its content, so no fixed lookahead would do.

use super::lexer::{KEYWORDS, Token, scan};
use super::tree::{Ask, Definition, Expression, Fact, Mark, Path, Statement, SyntaxKind};
use crate::syntax::tree::{Identifier, Relation};
use crate::syntax::{Problem, Source, Span, limits, nearest};

pub(super) type Result<T> = std::result::Result<T, Problem>;

const MARKS: [(&str, Mark); 6] = [
    ("cont", Mark::Continuous { left: true, right: true }),
    ("lcont", Mark::Continuous { left: true, right: false }),
    ("rcont", Mark::Continuous { left: false, right: true }),
    ("sample", Mark::Sample),
    ("label", Mark::Label { all: false }),
    ("labelall", Mark::Label { all: true }),
];

pub(super) struct Parser<'a> {
    source: &'a Source,
    tokens: Vec<(Token, Span)>,
    position: usize,
    depth: usize,
}

/// The whole program, as one block.
pub(crate) fn parse(source: &Source) -> Result<Statement> {
    let mut parser = Parser { source, tokens: scan(source)?, position: 0, depth: 0 };
    let statements = parser.statements()?;
    match parser.peek(0) {
        Token::End => Ok(Statement { form: SyntaxKind::Block(statements), span: source.whole() }),
        Token::Fixed("}") => Err(Problem::new(parser.span(), "this `}` closes no `{`")),
        _ => Err(parser.expected("`,` or `;`")),
    }
}

impl Parser<'_> {
    pub(super) fn peek(&self, ahead: usize) -> &Token {
        self.tokens.get(self.position + ahead).map_or(&Token::End, |(token, _)| token)
    }

    pub(super) fn span(&self) -> Span {
        self.tokens[self.position].1
    }

    /// From `start` to the last token that was taken.
    pub(super) fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].1)
    }

    pub(super) fn advance(&mut self) {
        self.position = (self.position + 1).min(self.tokens.len() - 1);
    }

    pub(super) fn is_at(&self, fixed: &'static str) -> bool {
        *self.peek(0) == Token::Fixed(fixed)
    }

    pub(super) fn eat(&mut self, fixed: &'static str) -> bool {
        let is_there = self.is_at(fixed);
        self.position += usize::from(is_there);
        is_there
    }

    pub(super) fn expect(&mut self, fixed: &'static str) -> Result<()> {
        if self.eat(fixed) { Ok(()) } else { Err(self.expected(&format!("`{fixed}`"))) }
    }

    pub(super) fn expected(&self, wanted: &str) -> Problem {
        let message = match self.peek(0) {
            Token::End => format!("expected {wanted}, but the text ends here"),
            _ => format!("expected {wanted}, found `{}`", self.source.snippet(self.span())),
        };
        Problem::new(self.span(), message).help_if(self.advice(wanted))
    }

    /// Recognises the habits of other languages, and the usual omissions.
    fn advice(&self, wanted: &str) -> Option<String> {
        let (previous, before) = &self.tokens[self.position.checked_sub(1)?];
        let line = |position| self.source.line_around(position).0;
        let misspelt = |token: &Token| match token {
            Token::Word(word) if word.len() > 2 => nearest(word, KEYWORDS),
            _ => None,
        };
        let help = match (previous, self.peek(0)) {
            (Token::Relation(Relation::Equal), Token::Relation(Relation::Equal)) => "equality is written `=`",
            (Token::Relation(Relation::Equal), Token::Relation(Relation::Greater)) => "write `if c then A`",
            (Token::Relation(Relation::Equal), Token::Relation(Relation::Less)) => "\"at most\" is written `<=`",
            (_, Token::Relation(_)) => "a range is written `x in [0, 1]`, and asks are joined with `&&`",
            (Token::Fixed("," | ";"), Token::Fixed("else" | "watching" | "trap")) => "remove the separator before this",
            (_, Token::Fixed(".")) if matches!(self.peek(1), Token::Number(_)) => "write a digit before the point",
            (_, Token::Fixed(".")) => "statements are separated by `,` or `;`, and only an object has properties",
            (_, Token::Fixed("&&")) => "tells are joined with `,`",
            (_, Token::Fixed("[")) if *self.peek(1) == Token::Fixed("]") => "HydLa's `[]` is written `always`",
            (_, Token::String(_)) => "a second derivative is written with two primes, as in `y''`",
            _ if wanted.starts_with("`,`") && line(before.end) < line(self.span().start) => {
                "is a `,` missing at the end of the line before?"
            }
            (previous, found) => return misspelt(found).or_else(|| misspelt(previous)),
        };
        Some(help.to_owned())
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= limits::NESTING {
            return Err(Problem::too_deep(self.span()));
        }
        self.depth += 1;
        let result = parse(self);
        self.depth -= 1;
        result
    }

    fn statements(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while !matches!(self.peek(0), Token::End | Token::Fixed("}")) {
            statements.push(*self.statement()?);
            if !self.eat(",") && !self.eat(";") {
                break;
            }
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Result<Box<Statement>> {
        let start = self.span();
        let form = self.nested(Self::form)?;
        Ok(Box::new(Statement { form, span: self.since(start) }))
    }

    fn form(&mut self) -> Result<SyntaxKind> {
        let start = self.span();
        let keyword = match *self.peek(0) {
            Token::Fixed(word @ ("{" | "hence" | "always" | "if" | "unless" | "new" | "forall" | "do" | "when")) => {
                word
            }
            Token::Word(_) | Token::Number(_) | Token::Fixed("(" | "-") => return self.simple_form(),
            _ => return Err(self.expected("a statement")),
        };
        self.advance();
        match keyword {
            "{" => self.block(start),
            "hence" => self.statement().map(SyntaxKind::Hence),
            "always" => self.statement().map(SyntaxKind::Always),
            "if" | "unless" => self.conditional(keyword == "unless"),
            "new" => Ok(SyntaxKind::New(self.names("in")?, self.statement()?)),
            "forall" => self.for_all(),
            "do" => self.preemption(),
            _ => {
                let ask = self.ask()?;
                self.expect("do")?;
                Ok(SyntaxKind::When(ask, self.statement()?))
            }
        }
    }

    fn block(&mut self, opener: Span) -> Result<SyntaxKind> {
        let statements = self.statements()?;
        match self.peek(0) {
            Token::End => Err(Problem::new(opener, "this `{` is never closed")),
            Token::Fixed("}") => self.expect("}").map(|()| SyntaxKind::Block(statements)),
            _ => Err(self.expected("`,`, `;` or `}`")),
        }
    }

    fn conditional(&mut self, is_default: bool) -> Result<SyntaxKind> {
        let first = self.position;
        let ask = self.ask()?;
        if !is_default && self.eat("else") {
            return Ok(SyntaxKind::If { ask, then: None, otherwise: Some(self.statement()?) });
        }
        if !self.eat("then") && !self.is_one_group(first) {
            return Err(self.expected("`then`"));
        }
        let body = Some(self.statement()?);
        if is_default {
            return Ok(SyntaxKind::If { ask, then: None, otherwise: body });
        }
        let otherwise = if self.eat("else") { Some(self.statement()?) } else { None };
        Ok(SyntaxKind::If { ask, then: body, otherwise })
    }

    /// Whether one pair of parentheses encloses the tokens from `first` to here.
    fn is_one_group(&self, first: usize) -> bool {
        self.tokens[first].0 == Token::Fixed("(") && first + self.group(first).count() + 1 == self.position
    }

    /// The tokens from the parenthesis at `opener` up to its partner, which is left out.
    fn group(&self, opener: usize) -> impl Iterator<Item = &[(Token, Span)]> {
        let mut depth = 0;
        self.tokens[opener..].windows(2).take_while(move |pair| {
            depth += i32::from(pair[0].0 == Token::Fixed("(")) - i32::from(pair[0].0 == Token::Fixed(")"));
            depth > 0
        })
    }

    /// Whether a parenthesis opens here that holds something which no arithmetic expression can.
    pub(super) fn is_at_grouped_ask(&self) -> bool {
        self.is_at("(")
            && self.group(self.position).any(|pair| match &pair[0].0 {
                Token::Word(word) => word.starts_with(char::is_uppercase) && pair[1].0 != Token::Fixed("."),
                other => matches!(other, Token::Relation(_) | Token::Fixed("&&" | "||" | "in")),
            })
    }

    fn for_all(&mut self) -> Result<SyntaxKind> {
        let class = self.path()?;
        self.expect("(")?;
        let object = self.name()?;
        if let Some(name) = [class.last(), &object].into_iter().find(|name| !name.is_capitalised()) {
            return Err(Problem::new(name.span, "the name of a class or an object starts with a capital letter"));
        }
        self.expect(")")?;
        self.expect("do")?;
        Ok(SyntaxKind::ForAll { class, object, body: self.statement()? })
    }

    fn preemption(&mut self) -> Result<SyntaxKind> {
        let body = self.statement()?;
        let form: fn(Ask, Box<Statement>) -> SyntaxKind = match () {
            () if self.eat("watching") => SyntaxKind::Watching,
            () if self.eat("trap") => SyntaxKind::Trap,
            () => return Err(self.expected("`watching` or `trap`")),
        };
        Ok(form(self.ask()?, body))
    }

    /// A statement that begins with no keyword.
    fn simple_form(&mut self) -> Result<SyntaxKind> {
        if let (Token::Word(word), Token::Fixed("(")) = (self.peek(0), self.peek(1))
            && let Some((_, mark)) = MARKS.into_iter().find(|(name, _)| *name == &**word)
        {
            self.position += 2;
            return Ok(SyntaxKind::Mark(mark, self.list(")", Self::variable)?));
        }
        let start = self.position;
        if matches!(self.peek(0), Token::Word(_)) {
            let path = self.path()?;
            let is_capitalised = path.last().is_capitalised();
            match (self.peek(0), self.peek(1), self.peek(2)) {
                (Token::Fixed("("), ..) if is_capitalised => {
                    self.advance();
                    let arguments = if self.eat(")") { Vec::new() } else { self.list(")", Self::argument)? };
                    return Ok(SyntaxKind::Call(path, arguments));
                }
                (Token::Relation(Relation::Equal), Token::Fixed("("), _)
                | (Token::Relation(Relation::Equal), Token::Word(_), Token::Fixed("("))
                    if is_capitalised =>
                {
                    return self.definition(path);
                }
                _ => self.position = start,
            }
        }
        match self.fact()? {
            Fact::Compare(left, Relation::NotEqual, right) => {
                Err(Problem::new(left.span.to(right.span), "`!=` can be asked, but not told"))
            }
            fact => Ok(SyntaxKind::Tell(fact)),
        }
    }

    fn definition(&mut self, name: Path) -> Result<SyntaxKind> {
        self.advance();
        let base = if self.is_at("(") { None } else { Some(self.path()?) };
        if base.as_ref().is_some_and(|base| !base.last().is_capitalised()) {
            return Err(super::formulas::not_real(&name));
        }
        self.expect("(")?;
        let parameters = if self.eat(")") { Vec::new() } else { self.names(")")? };
        let properties = match self.eat("[") {
            true if self.eat("]") => Some(Vec::new()),
            true => Some(self.names("]")?),
            false if base.is_some() => return Err(self.expected("`[` and the properties of the class")),
            false => None,
        };
        if !self.is_at("{") {
            return Err(self.expected("`{`"));
        }
        Ok(SyntaxKind::Define(Box::new(Definition { name, parameters, properties, base, body: *self.statement()? })))
    }

    /// At least one item, and then `closer`.
    fn list<T>(&mut self, closer: &'static str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        if self.eat(closer) { Ok(items) } else { Err(self.expected(&format!("`,` or `{closer}`"))) }
    }

    fn names(&mut self, closer: &'static str) -> Result<Vec<Identifier>> {
        let start = self.span();
        let names = self.list(closer, Self::name)?;
        if names.len() > limits::PARAMETERS {
            return Err(Problem::new(start, format!("the limit is {} names in one list", limits::PARAMETERS)));
        }
        let mut seen = std::collections::HashSet::new();
        match names.iter().find(|name| !seen.insert(&name.text)) {
            Some(name) => Err(Problem::new(name.span, format!("`{}` is listed twice", name.text))),
            None => Ok(names),
        }
    }

    pub(super) fn name(&mut self) -> Result<Identifier> {
        let Token::Word(word) = self.peek(0) else { return Err(self.expected("a name")) };
        let name = Identifier { text: word.clone(), span: self.span() };
        self.advance();
        Ok(name)
    }

    pub(super) fn path(&mut self) -> Result<Path> {
        let mut path = Path(vec![self.name()?]);
        while path.last().is_capitalised() && self.eat(".") {
            path.0.push(self.name()?);
            if path.0.len() > limits::NESTING {
                return Err(Problem::too_deep(path.span()));
            }
        }
        Ok(path)
    }

    /// Whether a string, or a path that ends in a capitalised name, begins here.
    pub(super) fn is_at_symbolic(&self) -> bool {
        let is_capitalised =
            |ahead| matches!(self.peek(ahead), Token::Word(word) if word.starts_with(char::is_uppercase));
        let last = (0..).step_by(2).find(|&ahead| !is_capitalised(ahead) || *self.peek(ahead + 1) != Token::Fixed("."));
        matches!(self.peek(0), Token::String(_)) || last.is_some_and(is_capitalised)
    }

    fn argument(&mut self) -> Result<Expression> {
        if self.is_at_symbolic() { self.symbolic() } else { self.sum() }
    }
}
