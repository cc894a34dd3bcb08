//! Tells a conflict from a division by zero in a way that does not depend on the order of the tells.
//!
//! `y = 1/x` asks for `x != 0`, so a later `x = 0` contradicts it. After `x = 0` it has no value instead. The rule is
//! that a tell waits until the others have settled its divisors and the arguments of its partial functions. A conflict
//! among those that need not wait is a conflict. Otherwise a tell without a value leaves the phase undecided.

use super::closure::{Assumptions, PhaseSolver};
use crate::algebra::{Failure, Undecided};
use crate::model::Term;
use crate::phase::{Culprit, NodeId, Program};
use crate::region::Case;

/// What `failure`, which came of telling `tells` one after another, is by that rule.
pub(crate) fn in_any_order<M: PhaseSolver>(
    failure: Failure,
    program: &Program,
    solver: &M,
    tells: &[NodeId],
    case: &mut Case,
) -> Failure {
    let is_partial = |id: NodeId| {
        let node = program.node(id);
        let mut sides = node.condition.comparisons().into_iter().flat_map(|it| [&it.left, &it.right]);
        sides.any(|side| side.contains(&may_lack_value))
    };
    let may_depend_on_order = match &failure {
        Failure::Conflict(reasons) => Culprit::all(reasons).any(|it| matches!(it, Culprit::Tell(id) if is_partial(id))),
        Failure::Undecided(reason) => matches!(reason, Undecided::Undefined(_)),
    };
    if !may_depend_on_order {
        return failure;
    }
    let (waiting, told) = tells.iter().partition(|&&tell| is_partial(tell));
    tell_when_settled(solver, told, waiting, case).err().unwrap_or(failure)
}

fn tell_when_settled<M: PhaseSolver>(
    solver: &M,
    mut told: Vec<NodeId>,
    mut waiting: Vec<NodeId>,
    case: &mut Case,
) -> Result<(), Failure> {
    let mut undefined = None;
    loop {
        let (system, before) = (solver.system(&told, &Assumptions::new(), None, case)?, told.len());
        for tell in std::mem::take(&mut waiting) {
            match solver.condition(&system, tell, case) {
                Ok(formula) if formula.atoms().iter().all(|(value, _)| value.is_defined_everywhere()) => {
                    told.push(tell)
                }
                Ok(_) => waiting.push(tell),
                Err(reason @ Undecided::Undefined(_)) => undefined = Some(reason),
                Err(reason) => return Err(reason.into()),
            }
        }
        if told.len() == before {
            return undefined.map_or(Ok(()), |reason| Err(reason.into()));
        }
    }
}

/// Of the outermost operation.
fn may_lack_value(term: &Term) -> bool {
    match term {
        Term::Quotient(_, divisor) => !matches!(&**divisor, Term::Number(number) if *number != 0),
        Term::Power(_, exponent) => !matches!(&**exponent, Term::Number(number) if number.is_integer() && *number >= 0),
        other => matches!(other, Term::Apply(..)),
    }
}
