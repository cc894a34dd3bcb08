//! Walks along the local time of an interval phase, from one instant at which some value may change sign to the next.
//!
//! Every zero of every value is among the instants, touching ones too, so each value has one sign on each stretch
//! between them. Instants are compared exactly, and equal ones are one instant.

use std::collections::{HashMap, VecDeque};

use crate::algebra::{
    Critical, Decided, Oracle, Real, Sign, Signs, Symbol, Univariate, critical_points, real_roots, sign_after,
};
use crate::region::Case;

pub(crate) struct Timeline {
    tracks: Vec<Track>,
    places: HashMap<Real, usize>,
    now: Real,
}

struct Track {
    value: Real,
    /// The critical points after the present instant, ascending.
    ahead: VecDeque<Critical>,
    /// The last critical point that was reached, or the start.
    last: Critical,
    is_critical_now: bool,
    /// Just after `last`.
    sign: Option<Sign>,
}

impl Timeline {
    /// Starts at local time 0.
    pub(crate) fn new<'a>(values: impl IntoIterator<Item = &'a Real>, case: &mut Case) -> Decided<Timeline> {
        let mut timeline = Timeline { tracks: Vec::new(), places: HashMap::new(), now: Real::zero() };
        for value in values {
            if !timeline.places.contains_key(value) {
                timeline.places.insert(value.clone(), timeline.tracks.len());
                let (ahead, last) =
                    (later_critical_points(value, case)?, Critical { point: Real::zero(), is_zero: false });
                timeline.tracks.push(Track { value: value.clone(), ahead, last, is_critical_now: false, sign: None });
            }
        }
        Ok(timeline)
    }

    pub(crate) fn now(&self) -> &Real {
        &self.now
    }

    /// Moves to the next instant, if there is one strictly before `limit`.
    pub(crate) fn advance(&mut self, limit: Option<&Real>, case: &mut Case) -> Decided<bool> {
        let mut heads: Vec<(f64, Option<usize>, Real)> = Vec::new();
        let points = self
            .tracks
            .iter()
            .enumerate()
            .filter_map(|(place, track)| Some((Some(place), &track.ahead.front()?.point)));
        for (place, point) in points.chain(limit.map(|limit| (None, limit))) {
            heads.push((case.bounds(point).sup(), place, point.clone()));
        }
        // Starting from the likeliest spares comparisons between later instants, which could split the case for nothing.
        heads.sort_by(|first, second| first.0.total_cmp(&second.0));
        let mut heads = heads.into_iter();
        let Some((_, first, mut earliest)) = heads.next() else { return Ok(false) };
        let mut tied = vec![first];
        for (_, place, point) in heads {
            match case.compare(&point, &earliest)? {
                Sign::Negative => (earliest, tied) = (point, vec![place]),
                Sign::Zero => {
                    tied.push(place);
                    earliest = if point.size() < earliest.size() { point } else { earliest };
                }
                Sign::Positive => {}
            }
        }
        let Some(tied) = tied.into_iter().collect::<Option<Vec<usize>>>() else { return Ok(false) };
        self.tracks.iter_mut().for_each(|track| track.is_critical_now = false);
        for place in tied {
            let track = &mut self.tracks[place];
            track.last = track.ahead.pop_front().expect("it had a head");
            (track.is_critical_now, track.sign) = (true, None);
        }
        self.now = earliest;
        Ok(true)
    }

    /// Whether one of the values given to `new` may change its sign at the present instant.
    pub(crate) fn is_critical(&self, value: &Real) -> bool {
        self.tracks[self.places[value]].is_critical_now
    }

    /// For an instant after the start.
    pub(crate) fn test_now(&mut self, value: &Real, signs: Signs, case: &mut Case) -> Decided<bool> {
        let track = &self.tracks[self.places[value]];
        match (track.is_critical_now, track.last.is_zero) {
            (false, _) => self.test_after(value, signs, case),
            (true, true) => Ok(signs.contains(Sign::Zero)),
            (true, false) => {
                let at_instant = value.substitute(&Symbol::local_time(), &track.last.point, case)?;
                case.test(&at_instant, signs)
            }
        }
    }

    /// On the stretch from the present instant to the next.
    pub(crate) fn test_after(&mut self, value: &Real, signs: Signs, case: &mut Case) -> Decided<bool> {
        let track = &mut self.tracks[self.places[value]];
        let sign = match track.sign {
            Some(sign) => sign,
            None => *track.sign.insert(sign_after(&track.value, &Symbol::local_time(), &track.last.point, case)?),
        };
        Ok(signs.contains(sign))
    }
}

fn later_critical_points(value: &Real, case: &mut Case) -> Decided<VecDeque<Critical>> {
    let time = Symbol::local_time();
    if let Some(polynomial) =
        Univariate::of(&value.numerator().clone().into(), &time).filter(|_| !has_moving_denominator(value))
    {
        return Ok(positive_roots(polynomial, case)?
            .into_iter()
            .map(|point| Critical { point, is_zero: true })
            .collect());
    }
    let mut points: VecDeque<Critical> = VecDeque::new();
    'points: for critical in critical_points(value, &time, case)? {
        if !case.test(&critical.point, Signs::POSITIVE)? {
            continue;
        }
        let mut place = 0;
        while place < points.len() {
            match case.compare(&critical.point, &points[place].point)? {
                Sign::Positive => place += 1,
                Sign::Zero => continue 'points,
                Sign::Negative => break,
            }
        }
        points.insert(place, critical);
    }
    Ok(points)
}

fn has_moving_denominator(value: &Real) -> bool {
    value.denominator().is_some_and(|below| below.occurrences().any(Symbol::has_unknowns))
}

/// Uses the signs of the coefficients where it can, because those of the roots need the roots' radicals.
fn positive_roots(polynomial: Univariate, case: &mut Case) -> Decided<Vec<Real>> {
    let mut coefficients = polynomial.coefficients();
    let evident = coefficients.iter().fold(Signs::NONE, |all, coefficient| {
        all | if coefficient.is_zero() { Signs::ZERO } else { Signs::of_interval(case.bounds(coefficient)) }
    });
    if coefficients.len() < 2 || !Signs::NON_ZERO.is_within(evident) {
        return Ok(Vec::new());
    }
    while let [constant, rest @ ..] = coefficients
        && case.is_zero(constant)?
    {
        coefficients = rest;
    }
    let polynomial = Univariate::new(coefficients.to_vec()).trimmed(case)?;
    if polynomial.degree() == 0 {
        return Ok(Vec::new());
    }
    if polynomial.degree() > 2 {
        let mut roots = real_roots(&polynomial, case)?;
        while let Some(first) = roots.first()
            && !case.test(first, Signs::POSITIVE)?
        {
            roots.remove(0);
        }
        return Ok(roots);
    }
    let direction = case.sign(&polynomial.leading())?;
    if case.sign(&polynomial.coefficient(0))? != direction {
        return Ok(real_roots(&polynomial, case)?.pop().into_iter().collect());
    }
    let turns_back = polynomial.degree() == 2 && case.test(&polynomial.coefficient(1), (-direction).into())?;
    if turns_back { real_roots(&polynomial, case) } else { Ok(Vec::new()) }
}
