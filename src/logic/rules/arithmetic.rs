//! Arithmetic terms as exact numbers, or as linear expressions in unknowns.

use rug::{Integer, Rational};

use super::machine::{Machine, Outcome};
use super::term::small;
use super::{Cell, Mode, Name};
use crate::algebra::{Formula, Oracle, Real, Sign, Signs, Undecided};
use crate::region::Case;

/// A number may take this many machine words, which is about 190,000 digits.
const LARGEST_NUMBER: u64 = 10_000;

#[derive(Clone)]
pub(super) enum Number {
    Small(i64),
    /// Reduced by the constraints.
    Real(Real),
}

impl Number {
    fn real(self) -> Real {
        match self {
            Number::Small(value) => value.into(),
            Number::Real(value) => value,
        }
    }
}

impl Cell {
    /// Whether this is the functor of an operation that `=` computes in constraint mode.
    pub(super) fn is_arithmetic(self) -> bool {
        matches!(self, Cell::Functor(Name::PLUS | Name::MINUS, 1 | 2) | Cell::Functor(Name::TIMES | Name::DIVIDE, 2))
    }
}

impl Machine<'_> {
    /// Whether a resolved term is made of `+ - * /`, numbers, and variables if they are allowed.
    pub(super) fn is_arithmetic(&mut self, term: Cell, allows_variables: bool) -> Outcome<bool> {
        self.operations.clear();
        self.operations.push(term);
        while let Some(cell) = self.operations.pop() {
            match self.heap.resolve(cell) {
                Cell::Small(_) | Cell::Real(_) => {}
                Cell::Variable(_) if allows_variables => {}
                compound @ Cell::Compound(address) if self.heap.cells[address as usize].is_arithmetic() => {
                    self.operations.extend(self.heap.parts(compound).into_iter().flat_map(|(_, operands)| operands));
                    self.spend(1)?;
                }
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    pub(super) fn cell_of(&mut self, number: Number) -> Cell {
        if let Number::Small(value) = number
            && let Ok(value) = i32::try_from(value)
        {
            return Cell::Small(value);
        }
        let value = number.real();
        self.size_of_reals += 10 + value.size() as u32;
        self.heap.number(value)
    }

    /// Makes two arithmetic terms equal. An unbound variable takes the value of the other side without an equation.
    pub(super) fn equate(&mut self, left: Cell, right: Cell) -> Outcome<bool> {
        let (left, right) = if matches!(right, Cell::Variable(_)) { (right, left) } else { (left, right) };
        let Cell::Variable(_) = left else { return self.compare(left, Signs::ZERO, right, Mode::Constraint) };
        let Some(value) = self.evaluate(right, Mode::Constraint)? else { return Ok(false) };
        let value = self.cell_of(value);
        match self.heap.resolve(left) {
            Cell::Variable(address) => self.bind(address, value),
            number => return self.compare(number, Signs::ZERO, value, Mode::Constraint),
        }
        Ok(true)
    }

    /// Tests or imposes that the sign of `left - right` is among `signs`.
    pub(super) fn compare(&mut self, left: Cell, signs: Signs, right: Cell, mode: Mode) -> Outcome<bool> {
        let Some(left) = self.evaluate(left, mode)? else { return Ok(false) };
        let Some(right) = self.evaluate(right, mode)? else { return Ok(false) };
        if let (Number::Small(left), Number::Small(right)) = (&left, &right) {
            return Ok(signs.contains(left.cmp(right).into()));
        }
        let difference = left.real() - right.real();
        Ok(match difference.as_rational() {
            Some(rational) => signs.contains(rational.cmp0().into()),
            None if difference.has_unknowns() => self.constraints.tell(Formula::Atom(difference, signs), self.case)?,
            None => self.case.test(&difference, signs)?,
        })
    }

    /// In constraint mode an unbound variable becomes an unknown, and a division by zero gives `None`.
    pub(super) fn evaluate(&mut self, term: Cell, mode: Mode) -> Outcome<Option<Number>> {
        if let Cell::Small(value) = self.heap.resolve(term) {
            return Ok(Some(Number::Small(value.into())));
        }
        self.operands.clear();
        self.operations.clear();
        self.operations.push(term);
        while let Some(cell) = self.operations.pop() {
            let value = match self.heap.resolve(cell) {
                Cell::Small(value) => Number::Small(value.into()),
                Cell::Real(place) => match self.constraints.reduce(&self.heap.reals[place as usize], self.case)? {
                    value if mode == Mode::Plain && value.has_unknowns() => return self.not_known(),
                    value => small(&value).map_or(Number::Real(value), |value| Number::Small(value.into())),
                },
                Cell::Variable(_) if mode == Mode::Plain => return self.not_known(),
                Cell::Variable(address) => {
                    let unknown = Number::Real(self.constraints.fresh());
                    let cell = self.cell_of(unknown.clone());
                    self.bind(address, cell);
                    unknown
                }
                Cell::Atom(name) if self.instant.names.text(name) == "pi" => Number::Real(Real::pi()),
                Cell::Atom(name) => return self.no_function(name, 0),
                compound @ Cell::Compound(address) => {
                    self.operations.push(self.heap.cells[address as usize]);
                    self.operations
                        .extend(self.heap.parts(compound).into_iter().flat_map(|(_, operands)| operands.iter().rev()));
                    self.spend(1)?;
                    continue;
                }
                Cell::Functor(name, arity @ 3..) => return self.no_function(name, arity),
                Cell::Functor(name, arity) => {
                    let right = self.operands.pop_if(|_| arity == 2);
                    let left = self.operands.pop().expect("operands are evaluated before their operation");
                    match self.apply(name, left, right) {
                        Err(super::Fault::Undecided(Undecided::Undefined(_))) if mode == Mode::Constraint => {
                            return Ok(None);
                        }
                        Err(super::Fault::Undecided(Undecided::Undefined(what))) => {
                            return self.mistake(format!("this has {what}"), None);
                        }
                        other => other?,
                    }
                }
            };
            self.operands.push(value);
        }
        Ok(self.operands.pop())
    }

    fn not_known<T>(&self) -> Outcome<T> {
        let help =
            "after `:- clp.`, arithmetic takes unknown values; a remembered predicate is solved with free arguments";
        self.mistake("arithmetic needs a value that is not known yet".to_owned(), Some(help.to_owned()))
    }

    fn no_function<T>(&self, name: Name, arity: u16) -> Outcome<T> {
        self.mistake(
            format!("`{}/{arity}` is not a number or an arithmetic function", self.instant.names.text(name)),
            None,
        )
    }

    fn apply(&mut self, name: Name, left: Number, right: Option<Number>) -> Outcome<Number> {
        if let (Number::Small(left), Some(Number::Small(right))) = (&left, &right) {
            let exact = match self.instant.names.text(name) {
                "+" => left.checked_add(*right),
                "-" => left.checked_sub(*right),
                "*" => left.checked_mul(*right),
                "//" => left.checked_div(*right),
                "mod" if *right > 0 => left.checked_rem_euclid(*right),
                _ => None,
            };
            if let Some(value) = exact {
                return Ok(Number::Small(value));
            }
        }
        let value = match (name, left.real(), right.map(Number::real)) {
            (Name::PLUS, only, None) => only,
            (Name::MINUS, only, None) => -only,
            (Name::PLUS, left, Some(right)) => left + right,
            (Name::MINUS, left, Some(right)) => left - right,
            (Name::TIMES, left, Some(right)) if left.has_unknowns() && right.has_unknowns() => {
                let product = self.constraints.fresh();
                self.constraints.delay(&product - left * right);
                product
            }
            (Name::TIMES, left, Some(right)) => left * right,
            (Name::DIVIDE, left, Some(right)) if right.has_unknowns() => {
                let quotient = self.constraints.fresh();
                self.constraints.delay(left - &quotient * &right);
                let is_defined = self.constraints.tell(Formula::atom(right, Signs::NON_ZERO), self.case)?;
                Some(quotient).filter(|_| is_defined).ok_or(Undecided::DIVISION_BY_ZERO)?
            }
            (Name::DIVIDE, left, Some(right)) => left.divided(&right, self.case)?,
            (_, left, right) => self.function(name, left, right)?,
        };
        let size = value.size();
        let size_of_a_term = size / value.numerator().terms().len().max(1) as u64;
        if size_of_a_term > LARGEST_NUMBER {
            return Err(Undecided::TooLarge.into());
        }
        self.spend(size + size * size_of_a_term / 256)?;
        Ok(Number::Real(value))
    }

    /// The functions that need known operands.
    fn function(&mut self, name: Name, left: Real, right: Option<Real>) -> Outcome<Real> {
        let text = self.instant.names.text(name);
        if left.has_unknowns() || right.as_ref().is_some_and(Real::has_unknowns) {
            let help = "constraints are made of `+`, `-`, `*` and `/`".to_owned();
            return self.mistake(format!("`{text}` needs a value that is not known yet"), Some(help));
        }
        let case = &mut *self.case;
        let Some(right) = right else {
            let sign = |case: &mut Case| {
                Ok::<_, Undecided>(match case.sign(&left)? {
                    Sign::Negative => Real::from(-1),
                    Sign::Zero => Real::zero(),
                    Sign::Positive => Real::one(),
                })
            };
            return Ok(match text {
                "abs" => sign(case)? * left,
                "sign" => sign(case)?,
                "sqrt" => left.sqrt(case)?,
                "floor" => left.floor(case)?,
                "ceiling" => -(-left).floor(case)?,
                "truncate" | "round" => {
                    let (sign, shift) = (sign(case)?, Real::ratio((text == "round").into(), 2));
                    (&sign * left + shift).floor(case)? * sign
                }
                _ => return self.no_function(name, 1),
            });
        };
        let whole: fn(Integer, Integer) -> Integer = match text {
            "min" | "max" => {
                return Ok(if case.test(&(&left - &right), Signs::POSITIVE)? == (text == "max") {
                    left
                } else {
                    right
                });
            }
            "^" | "**" => return Ok(left.power(&right, case)?),
            "//" => |left, right| left.div_rem(right).0,
            "rem" => |left, right| left.div_rem(right).1,
            "div" => |left, right| left.div_rem_floor(right).0,
            "mod" => |left, right| left.div_rem_floor(right).1,
            "gcd" => |left, right| left.gcd(&right),
            _ => return self.no_function(name, 2),
        };
        let integer =
            |value: &Real| value.as_rational().filter(|value| *value.denom() == 1).map(|it| it.numer().clone());
        match (integer(&left), integer(&right)) {
            (Some(_), Some(divisor)) if divisor == 0 && text != "gcd" => Err(Undecided::DIVISION_BY_ZERO.into()),
            (Some(left), Some(right)) => Ok(Rational::from(whole(left, right)).into()),
            _ => self.mistake(format!("`{text}` takes integers"), None),
        }
    }
}
