//! Terms that leave the heap, and terms that cross between the two modes.

use std::collections::HashMap;

use super::constraints::{Certainty, unknown};
use super::machine::{Context, Machine, Outcome, Task};
use super::{Block, Cell, Fact, Mode, Name};
use crate::algebra::{Formula, Real, Sign, Signs, Symbol, Undecided};

const LARGEST_TERM: usize = 20_000_000;

/// A term with fresh variables. Its reals are reduced and distinct.
struct Copy {
    term: Block,
    /// The address of each variable in the heap, and in the copy.
    variables: Vec<(u32, u32)>,
}

impl Fact {
    pub(super) fn bytes(&self) -> usize {
        let reals = self.term.reals.iter().chain(&self.delayed).map(|value| 10 + value.size() as usize).sum::<usize>();
        size_of::<Fact>() + (self.term.cells.len() + reals + 50 * self.linear.len()) * size_of::<Cell>()
    }
}

impl<'a> Machine<'a> {
    /// In constraint mode, the arithmetic below the root is computed if it has no unbound variable.
    fn copy(&mut self, root: Cell, mode: Mode) -> Outcome<Copy> {
        let mut copy = Copy { term: Block { cells: vec![root], reals: Vec::new() }, variables: Vec::new() };
        let (mut variables, mut reals) = (HashMap::new(), HashMap::new());
        // From left to right, so that the unknowns of an answer are named in the order of the query.
        let mut waiting = vec![0];
        while let Some(place) = waiting.pop() {
            let mut cell = self.heap.resolve(copy.term.cells[place]);
            if mode == Mode::Constraint
                && place > 0
                && matches!(cell, Cell::Compound(_))
                && self.is_arithmetic(cell, false)?
            {
                cell = self.evaluate(cell, mode)?.map_or(cell, |value| self.cell_of(value));
            }
            copy.term.cells[place] = match (cell, self.heap.parts(cell)) {
                (Cell::Variable(address), _) => Cell::Variable(*variables.entry(address).or_insert_with(|| {
                    copy.variables.push((address, place as u32));
                    place as u32
                })),
                (Cell::Real(index), _) => {
                    let value = self.constraints.reduce(&self.heap.reals[index as usize], self.case)?;
                    *reals.entry(value.clone()).or_insert_with(|| copy.term.number(value))
                }
                (_, Some((name, arguments))) => {
                    let compound = copy.term.compound(name, arguments);
                    waiting.extend((copy.term.cells.len() - arguments.len()..copy.term.cells.len()).rev());
                    compound
                }
                _ => cell,
            };
            if copy.term.cells.len() > LARGEST_TERM {
                return Err(Undecided::Limit(format!("a term is cyclic, or has more than {LARGEST_TERM} parts")).into());
            }
            self.spend(1)?;
        }
        Ok(copy)
    }

    /// The term with its constraints, and whether those can be met. `None` if they cannot. With `pins`, Z3 also binds
    /// what nonlinear constraints determine.
    pub(super) fn detach(&mut self, root: Cell, mode: Mode, pins: bool) -> Outcome<Option<(Fact, Certainty)>> {
        let mark = self.constraints.mark();
        let term = self.copy(root, mode)?.term;
        let detached = match self.constraints.settle(pins, self.case)? {
            Certainty::Unsolvable => None,
            certainty => {
                Some((self.constraints.project(term, certainty == Certainty::Solvable, self.case)?, certainty))
            }
        };
        self.constraints.undo(mark);
        Ok(detached)
    }

    /// The term as it stands, for printing.
    pub(super) fn snapshot(&mut self, term: Cell, mode: Mode) -> Outcome<Fact> {
        let (mark, root) = (self.constraints.mark(), self.heap.compound(Name::NIL, &[term]));
        let term = self.copy(root, mode)?.term;
        self.constraints.undo(mark);
        Ok(Fact { term, ..Fact::default() })
    }

    /// An instance of the fact, whose constraints are added. `None` for failure.
    pub(super) fn assume(&mut self, fact: &Fact) -> Outcome<Option<Cell>> {
        let (first, root) = (self.heap.reals.len(), self.heap.append(&fact.term));
        self.steps += fact.term.cells.len() as u64 / 32;
        if fact.unknowns > 0 {
            let Some(reals) = self.constraints.assume(fact, self.case)? else { return Ok(None) };
            self.heap.reals.splice(first.., reals);
        }
        Ok(Some(root))
    }

    /// The root of the copy in the heap, and each original variable with the address of its copy.
    fn append_copy(&mut self, copy: &Copy) -> (Cell, Vec<(Cell, u32)>) {
        let offset = self.heap.cells.len() as u32;
        let pairs = copy.variables.iter().map(|&(original, fresh)| (Cell::Variable(original), fresh + offset));
        (self.heap.append(&copy.term), pairs.collect())
    }

    /// Puts a variable in the place of each real with unknowns in the cells from `first` on. Returns them in pairs.
    fn open_reals(&mut self, first: usize) -> Vec<(Cell, u32)> {
        let (mut variables, mut pairs) = (HashMap::new(), Vec::new());
        for address in first..self.heap.cells.len() {
            if let Cell::Real(place) = self.heap.cells[address]
                && self.heap.reals[place as usize].has_unknowns()
            {
                self.heap.cells[address] = *variables.entry(place).or_insert_with(|| {
                    pairs.push((Cell::Variable(address as u32), place));
                    Cell::Variable(address as u32)
                });
            }
        }
        pairs
    }

    /// Runs the goal with plain variables in the place of its unknowns, and then equates the two.
    pub(super) fn prolog_call(&mut self, goal: Cell, context: Context<'a>) -> Outcome<()> {
        let (copy, first) = (self.copy(goal, Mode::Plain)?, self.heap.cells.len());
        let (goal, variables) = self.append_copy(&copy);
        variables.into_iter().for_each(|(original, fresh)| self.bind(fresh, original));
        for (variable, place) in self.open_reals(first) {
            let check = self.heap.compound(Name::EQUAL, &[variable, Cell::Real(place)]);
            self.push(Task::Solve(check, Context { mode: Mode::Constraint, ..context }));
        }
        self.push(Task::Solve(goal, Context { mode: Mode::Plain, barrier: self.height(), ..context }));
        Ok(())
    }

    /// Runs a copy of the goal, so that the variables of the goal itself stay plain.
    pub(super) fn clp_call(&mut self, goal: Cell, residue: Cell, context: Context<'a>) -> Outcome<()> {
        let copy = self.copy(goal, Mode::Plain)?;
        let (goal, variables) = self.append_copy(&copy);
        let (outer, inner): (Vec<Cell>, Vec<Cell>) =
            variables.into_iter().map(|(outer, inner)| (outer, Cell::Variable(inner))).unzip();
        let [inner, outer] = [inner, outer].map(|variables| self.heap.list(&variables, Cell::Atom(Name::NIL)));
        self.push(Task::LeaveConstraints([inner, outer, residue]));
        self.push(Task::Solve(goal, Context { mode: Mode::Constraint, barrier: self.height(), ..context }));
        Ok(())
    }

    pub(super) fn leave_constraints(&mut self, [inner, outer, residue]: [Cell; 3]) -> Outcome<bool> {
        let Some((fact, _)) = self.detach(inner, Mode::Constraint, true)? else { return Ok(false) };
        let (first, values) = (self.heap.cells.len(), self.heap.append(&fact.term));
        let (mut variables, mut constraints) = (HashMap::new(), Vec::new());
        let open = self.open_reals(first);
        variables.extend((0..fact.unknowns).map(|number| (unknown(number), self.heap.variable())));
        for (variable, place) in open {
            match self.polynomial(&self.heap.reals[place as usize].clone(), &variables)? {
                Cell::Variable(address) if self.heap.cells[address as usize] == Cell::Variable(address) => {
                    self.bind(address, variable)
                }
                value => constraints.push(self.heap.compound(Name::EQUAL, &[variable, value])),
            }
        }
        let equations: Vec<Formula> =
            fact.delayed.iter().map(|value| Formula::Atom(value.clone(), Signs::ZERO)).collect();
        for (value, signs) in fact.linear.iter().chain(&equations).flat_map(Formula::atoms) {
            constraints.push(self.comparison(value, signs, &variables)?);
        }
        let constraints = self.heap.list(&constraints, Cell::Atom(Name::NIL));
        Ok(self.unify(outer, values, Mode::Plain)? && self.unify(residue, constraints, Mode::Plain)?)
    }

    /// The unknowns stand on the left, the first with the coefficient 1 if that is rational.
    fn comparison(&mut self, value: &Real, mut signs: Signs, variables: &HashMap<Symbol, Cell>) -> Outcome<Cell> {
        let mut terms = summands(value);
        let constant =
            terms.extract_if(.., |(_, factors)| factors.is_empty()).map(|(constant, _)| constant).sum::<Real>();
        let leading = terms.first().map(|(first, _)| first.clone());
        let scale = leading.filter(|it| it.as_rational().is_some()).unwrap_or_else(Real::one);
        signs = signs * scale.as_rational().map_or(Sign::Positive, |scale| scale.cmp0().into());
        let left = self.polynomial(&(value - &constant).over(&scale), variables)?;
        let right = self.heap.number(-constant.over(&scale));
        let relation = if signs == Signs::NON_ZERO { "=\\=" } else { signs.operator() };
        Ok(self.heap.compound(self.instant.names.find(relation).expect("it is built in"), &[left, right]))
    }

    fn polynomial(&mut self, value: &Real, variables: &HashMap<Symbol, Cell>) -> Outcome<Cell> {
        let mut sum = None;
        for (coefficient, factors) in summands(value) {
            let subtracts = sum.is_some() && coefficient.as_rational().is_some_and(|it| *it < 0);
            let coefficient = if subtracts { -coefficient } else { coefficient };
            let mut product = (factors.is_empty() || coefficient != Real::one()).then(|| self.heap.number(coefficient));
            for factor in factors {
                let not_polynomial =
                    || Undecided::unsupported("`clp_call` cannot write a constraint that is not polynomial");
                let variable = *variables.get(&factor).ok_or_else(not_polynomial)?;
                product =
                    Some(product.map_or(variable, |product| self.heap.compound(Name::TIMES, &[product, variable])));
            }
            let (term, operator) =
                (product.expect("a summand has a factor"), if subtracts { Name::MINUS } else { Name::PLUS });
            sum = Some(sum.map_or(term, |sum| self.heap.compound(operator, &[sum, term])));
        }
        Ok(sum.unwrap_or(Cell::Small(0)))
    }
}

/// Each as a coefficient and its factors with unknowns, in the order of the unknowns' numbers.
fn summands(value: &Real) -> Vec<(Real, Vec<Symbol>)> {
    let divisor = value.denominator().map_or_else(Real::one, |below| below.clone().into());
    let summand = |monomial: &[(Symbol, u32)], coefficient: &rug::Rational| {
        let factors = monomial.iter().flat_map(|(symbol, power)| std::iter::repeat_n(symbol.clone(), *power as usize));
        let (mut open, known): (Vec<Symbol>, Vec<Symbol>) = factors.partition(Symbol::has_unknowns);
        open.sort_by_key(Symbol::as_variable);
        (known.into_iter().map(Real::from).product::<Real>() * Real::from(coefficient.clone()).over(&divisor), open)
    };
    let mut summands: Vec<_> =
        value.numerator().terms().iter().map(|(monomial, coefficient)| summand(monomial, coefficient)).collect();
    summands.sort_by_key(|(_, factors)| factors.iter().map(Symbol::as_variable).collect::<Vec<_>>());
    summands
}
