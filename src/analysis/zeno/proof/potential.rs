//! Finds a potential for a generic lap: a function that is never negative on the invariant set, and that the lap lowers
//! by at least its duration.

use std::sync::Arc;

use super::contraction::{Map, only_case};
use crate::algebra::{Constants, Decided, Formula, Real, Signs, linear_combination};
use crate::allowance;
use crate::analysis::graph::generic;
use crate::analysis::zeno::lap::differences;
use crate::budget;
use crate::region::{Case, Region};

/// A bounding potential is the duration plus a multiple of the duration under up to this many square roots.
const MOST_ROOTS: u32 = 2;
const LONGEST_RECURRENCE: usize = 4;
const LARGEST_IMAGE: u64 = 1000;

fn is_never_negative(value: Real, set: &Region) -> bool {
    budget::limited(allowance::POTENTIAL_CLAIM, || set.implies(&Formula::atom(value, Signs::NON_NEGATIVE))) == Ok(true)
}

impl Map<'_> {
    /// The potential, and whether it is exactly the time that is left.
    pub(super) fn potential(&self, set: &Arc<Region>) -> Decided<Option<(Real, bool)>> {
        let duration = self.duration();
        let bounding = self.bounding_potential(set)?;
        let fitted = budget::limited(allowance::FITTING, || {
            let candidates = budget::guarded(|| Ok(self.fitting_potentials(set))).ok()?;
            let potential = candidates.into_iter().find(|potential| is_never_negative(potential.clone(), set))?;
            // The durations have a finite sum, so they tend to 0, and so does whatever a root of them bounds.
            let vanishes = |power| is_never_negative(Real::from(1_000_000_000) * &duration - potential.pow(power), set);
            let is_exact = [1, 2, 3].into_iter().any(vanishes);
            Some((potential, is_exact))
        });
        Ok(fitted.or(bounding.map(|potential| (potential, false))))
    }

    /// Functions that each lap lowers by exactly its duration: the sum of a recurrence, the duration times a linear
    /// function, or a multiple of a face of the set.
    fn fitting_potentials(&self, set: &Arc<Region>) -> Vec<Real> {
        let (time, duration) = (Real::from(generic(0)), self.duration());
        let factors = self.generics[1..].iter().map(|generic| Real::from(generic.symbol.clone())).chain([Real::one()]);
        let faces = set.formula().atoms().into_iter().map(|(face, _)| vec![face.clone()]).collect::<Vec<_>>();
        let fit = |basis: Vec<Real>| {
            let falls = basis.iter().map(|part| Some(part - self.image(part, set)?)).collect::<Option<Vec<Real>>>()?;
            Some(linear_combination(&duration, &falls)?.iter().zip(&basis).map(|(weight, part)| weight * part).sum())
        };
        let bases = std::iter::once(factors.map(|factor| factor * &duration).collect()).chain(faces);
        let bases = bases.filter(|basis: &Vec<Real>| basis.iter().map(Real::size).sum::<u64>() <= LARGEST_IMAGE);
        self.limit_by_recurrence(&time, set)
            .map(|limit| limit - &time)
            .into_iter()
            .chain(bases.filter_map(fit))
            .collect()
    }

    /// `d + k * d^(1/2^n)` for the duration `d`, with a factor `k` that the samples suggest.
    fn bounding_potential(&self, set: &Arc<Region>) -> Decided<Option<Real>> {
        let (duration, durations) = (self.duration(), self.observed(&self.duration())?);
        let (before, last) = (durations[durations.len() - 2], durations[durations.len() - 1]);
        for roots in 0..=MOST_ROOTS {
            let power = 0.5f64.powi(roots as i32);
            let needed = (last / (before.powf(power) - last.powf(power))).max(0.01);
            for factor in [1.3, 1000.0].into_iter().filter_map(|margin| Real::near(needed * margin, needed / 10.0)) {
                let rooted = |case: &mut Case| (0..roots).try_fold(duration.clone(), |value, _| value.sqrt(case));
                // Durations and the factor are positive, so the potential is.
                let Some(potential) = only_case(set, rooted).map(|rooted| &duration + &factor * rooted) else {
                    continue;
                };
                if self
                    .image(&potential, set)
                    .is_some_and(|later| is_never_negative(&potential - later - &duration, set))
                {
                    return Ok(Some(potential));
                }
            }
        }
        Ok(None)
    }

    /// If the steps of `value` obey `s(n) = a0 s(0) + ... + a(n-1) s(n-1)` on the whole set, summing that over all laps
    /// gives a linear equation for their sum. Its solution is the limit of `value`, provided that there is one.
    pub(super) fn limit_by_recurrence(&self, value: &Real, set: &Arc<Region>) -> Option<Real> {
        let mut images = vec![value.clone()];
        for _ in 0..=LONGEST_RECURRENCE {
            images.push(self.image(images.last().filter(|last| last.size() <= LARGEST_IMAGE)?, set)?);
            let steps = differences(&images);
            let (last, earlier) = steps.split_last()?;
            let Some(weights) = linear_combination(last, earlier) else { continue };
            let excess = &images[weights.len()]
                - weights.iter().zip(&images).map(|(weight, image)| weight * image).sum::<Real>();
            return excess.divided(&(Real::one() - weights.into_iter().sum::<Real>()), &mut Constants).ok();
        }
        None
    }
}
