//! The parameter values that a search is given, and those of them to which a finding applies.

use std::sync::Arc;

use crate::algebra::{Decided, Oracle, Symbol, Variable};
use crate::budget;
use crate::phase::State;
use crate::region::{Case, Region};

/// The parameters that arose before some state. The later ones are choices of a run.
#[derive(Clone, Copy)]
pub(super) struct Given {
    depth: usize,
}

impl Given {
    pub(super) fn at(state: &State) -> Given {
        Given { depth: state.depth }
    }

    pub(super) fn has(self, parameter: &Symbol) -> bool {
        matches!(parameter.as_variable(), Some(Variable::Parameter { depth, .. }) if depth < self.depth)
    }

    /// Regions of the given parameters that cover all values which some choices bring into `region`.
    pub(super) fn possibly_in(self, region: &Arc<Region>) -> Vec<Arc<Region>> {
        let cover = region.exact_part().projected(&|parameter| self.has(parameter));
        cover.unwrap_or_else(|| vec![Arc::default()])
    }

    /// Regions of the given parameters that have only such values.
    pub(super) fn surely_in(self, region: &Arc<Region>) -> Vec<Arc<Region>> {
        if region.formula().variables().iter().all(|parameter| self.has(parameter)) {
            return vec![region.clone()];
        }
        // The conditions on choices alone drop out of a projection, so some choice must be known to meet them.
        if budget::guarded(|| region.is_inhabited()) != Ok(true) {
            return Vec::new();
        }
        region.projected(&|parameter| self.has(parameter)).unwrap_or_default()
    }
}

/// Narrows the case until it lies in `region` or outside it.
pub(super) fn is_in(region: &Region, case: &mut Case) -> Decided<bool> {
    let condition = region.beyond(case.region()).guarded();
    case.holds(&condition)
}

pub(super) fn first_that_applies<'a, T>(entries: &'a [(Arc<Region>, T)], case: &mut Case) -> Decided<Option<&'a T>> {
    for (region, entry) in entries {
        if is_in(region, case)? {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}
