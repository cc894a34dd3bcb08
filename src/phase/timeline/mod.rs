//! Walks along the local time of an interval phase, from one instant at which some value may change sign to the next.
//!
//! Every zero of every value is among the instants, touching ones too, so each value has one sign on each stretch
//! between them. Instants are compared exactly, and equal ones are one instant. Zeros that have no formula are left to
//! a [`CrossingSearch`], which goes from one instant to the next by validated integration.

pub(crate) mod crossings;

use std::collections::{HashMap, VecDeque};

use crate::algebra::{
    Critical, Decided, Instant, Modes, Oracle, Real, Roots, Sign, Signs, StateVariable, Symbol, Undecided, Univariate,
    critical_points, real_roots, sign_after,
};
use crate::interval::Interval;
use crate::options::Engine;
use crate::region::Case;
use crossings::{Arrival, CrossingSearch, Horizon, Quiet, SignOf};

/// The weight beyond which the zeros of a value of degree three or more are only enclosed.
const LARGEST_SOLVED: u64 = 1000;
/// The most zeros of one periodic value that are visited when there is no limit.
const MOST_PERIODIC_ZEROS: usize = 10_000;

pub(crate) struct Timeline {
    tracks: Vec<Track>,
    places: HashMap<Real, usize>,
    /// For the values whose zeros have no formula, and the states that have none.
    search: Option<CrossingSearch>,
    now: Real,
    has_stalled: bool,
}

struct Track {
    value: Real,
    /// The critical points after the present instant, ascending. Of a sum of modes, only the next.
    ahead: VecDeque<Critical>,
    /// The last critical point that was reached, or the start.
    last: Critical,
    is_critical_now: bool,
    /// Just after `last`.
    sign: Option<Sign>,
    closed: Option<ClosedForm>,
}

/// A value that is a sum of modes, with formulas for its zeros.
struct ClosedForm {
    modes: Modes,
    roots: Roots,
    last: Instant,
    /// How many of its zeros have passed since the last of a value that is not periodic.
    repeats: usize,
}

impl Timeline {
    /// Starts at local time 0.
    pub(crate) fn new<'a>(values: impl IntoIterator<Item = &'a Real>, case: &mut Case) -> Decided<Timeline> {
        Timeline::along(&[], values, Vec::new(), Engine::Auto, case)
    }

    /// The values may also depend on the states of `motion`. The ranges of those in `ranged` are kept.
    pub(crate) fn along<'a>(
        motion: &[StateVariable],
        values: impl IntoIterator<Item = &'a Real>,
        ranged: Vec<Real>,
        engine: Engine,
        case: &mut Case,
    ) -> Decided<Timeline> {
        let (mut tracks, mut places) = (Vec::new(), HashMap::new());
        let (mut states, mut searched) = (motion.to_vec(), Vec::new());
        for written in values {
            if places.contains_key(written) {
                continue;
            }
            let (motion, value) = if written.is_exact() { (None, written.clone()) } else { written.unfolded(case)? };
            if let Some(track) = Track::of(&value, engine, case)? {
                places.insert(written.clone(), tracks.len());
                tracks.push(track);
            } else {
                states = motion.map_or(states, |motion| motion.to_vec());
                searched.push((written, value));
            }
        }
        let mut search = (!states.is_empty() || !searched.is_empty()).then(|| CrossingSearch::new(states, ranged));
        if let Some(search) = &mut search {
            searched.iter().for_each(|(written, value)| search.watch(written, value));
        }
        Ok(Timeline { tracks, places, search, now: Real::zero(), has_stalled: false })
    }

    pub(crate) fn now(&self) -> &Real {
        &self.now
    }

    pub(crate) fn instant(&self) -> Instant {
        let closed = self.tracks.iter().filter(|track| track.is_critical_now).find_map(|track| track.closed.as_ref());
        closed.map_or_else(|| Instant::plain(self.now.clone()), |closed| closed.last.clone())
    }

    /// Whether the last advance failed on its way. The present is then as far as it got, and nothing is known there.
    pub(crate) fn has_stalled(&self) -> bool {
        self.has_stalled
    }

    /// A value in the states and the local time, at the present instant.
    pub(crate) fn at_present(&self, value: &Real, case: &mut Case) -> Decided<Real> {
        match &self.search {
            Some(search) => search.at_present(value, case),
            None => value.substitute(&Symbol::local_time(), &self.now, case),
        }
    }

    /// All that a value in `ranged` has taken so far.
    pub(crate) fn range(&self, value: &Real) -> Option<Interval> {
        self.search.as_ref()?.range(value)
    }

    /// Moves to the next instant, if there is one strictly before `limit`, and otherwise to `limit`.
    pub(crate) fn advance(&mut self, limit: Option<&Real>, case: &mut Case) -> Decided<bool> {
        let searched = self.search.as_ref().map_or(Vec::new(), CrossingSearch::values);
        self.advance_unless(limit, &|sign_of: SignOf| searched.iter().all(|value| sign_of(value).is_some()), case)
    }

    /// The same, but may pass over instants at and around which all is quiet.
    pub(crate) fn advance_unless(&mut self, limit: Option<&Real>, quiet: Quiet, case: &mut Case) -> Decided<bool> {
        let (earliest, mut tied) = self.next_exact_instant(limit, case)?.unzip();
        let mut is_instant = tied.as_ref().is_some_and(|tied| !tied.is_empty());
        let mut now = earliest.clone();
        if let Some(search) = &mut self.search {
            let mut others = HashMap::new();
            for (value, &place) in &self.places {
                others.insert(value.clone(), self.tracks[place].sign_after(case)?);
            }
            let horizon = earliest.as_ref().map(|time| Horizon { time, is_final: !is_instant });
            let arrival = search.advance(horizon, quiet, &others, case);
            now = Some(search.now().clone());
            self.has_stalled = arrival.is_err() && !search.now().is_zero();
            self.now = search.now().clone();
            if arrival? == Arrival::AtCrossing {
                (tied, is_instant) = (None, true);
            }
        }
        self.tracks.iter_mut().for_each(|track| track.is_critical_now = false);
        for place in tied.into_iter().flatten() {
            self.tracks[place].pass();
        }
        if self.tracks.iter().any(|track| track.is_critical_now && track.period().is_none()) {
            self.tracks.iter_mut().filter_map(|track| track.closed.as_mut()).for_each(|closed| closed.repeats = 0);
        }
        if limit.is_none() && self.tracks.iter().any(|track| track.repeats() > MOST_PERIODIC_ZEROS) {
            return Err(Undecided::Limit("nothing came of many periods, and there is no time limit (`-t`)".to_owned()));
        }
        self.now = now.unwrap_or_else(|| self.now.clone());
        Ok(is_instant)
    }

    /// The earliest of the limit and the critical points ahead, with the tracks that have it, or none at the limit.
    fn next_exact_instant(&self, limit: Option<&Real>, case: &mut Case) -> Decided<Option<(Real, Vec<usize>)>> {
        let mut heads: Vec<(f64, Option<usize>, Real)> = Vec::new();
        let tracks = self.tracks.iter().enumerate();
        let points = tracks.filter_map(|(place, track)| Some((Some(place), &track.ahead.front()?.point)));
        for (place, point) in points.chain(limit.map(|limit| (None, limit))) {
            heads.push((case.bounds(point).sup(), place, point.clone()));
        }
        // Starting from the likeliest spares comparisons between later instants, which could split the case for nothing.
        heads.sort_by(|first, second| first.0.total_cmp(&second.0));
        let mut heads = heads.into_iter();
        let Some((_, first, mut earliest)) = heads.next() else { return Ok(None) };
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
        Ok(match tied.into_iter().collect::<Option<Vec<usize>>>() {
            Some(tied) => Some((earliest, tied)),
            None => limit.map(|limit| (limit.clone(), Vec::new())),
        })
    }

    /// For a caller to whom only the present signs matter: forgets the instants to come if they repeat past ones.
    ///
    /// A periodic value has at most two zeros in a period, so after three of each, all combinations have been seen.
    pub(crate) fn skip_repeats(&mut self) {
        let live = || self.tracks.iter().filter(|track| !track.ahead.is_empty());
        let period = live().next().and_then(Track::period);
        if self.search.is_none()
            && period.is_some()
            && live().all(|track| track.period() == period && track.repeats() > 2)
        {
            self.tracks.iter_mut().for_each(|track| track.ahead.clear());
        }
    }

    /// Whether a value is one of those given, and its being zero is what made the present instant or holds throughout.
    pub(crate) fn is_known_to_be_zero(&self, value: &Real) -> bool {
        match self.places.get(value).map(|&place| &self.tracks[place]) {
            Some(track) => track.is_critical_now && track.last.is_zero,
            None => self.search_for(value).is_some_and(|search| search.is_known_to_be_zero(value)),
        }
    }

    pub(crate) fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    fn search_for(&self, value: &Real) -> Option<&CrossingSearch> {
        self.search.as_ref().filter(|search| search.has(value))
    }

    /// Whether one of the values given to `new` may change its sign at the present instant.
    pub(crate) fn is_critical(&self, value: &Real) -> bool {
        match self.search_for(value) {
            Some(search) => search.has_just_crossed(value),
            None => self.tracks[self.places[value]].is_critical_now,
        }
    }

    /// For an instant after the start.
    pub(crate) fn test_now(&mut self, value: &Real, signs: Signs, case: &mut Case) -> Decided<bool> {
        if let Some(search) = self.search.as_mut().filter(|search| search.has(value)) {
            return Ok(signs.contains(search.signs(value, case)?.0));
        }
        let track = &self.tracks[self.places[value]];
        match (track.is_critical_now, track.last.is_zero) {
            (false, _) => self.test_after(value, signs, case),
            (true, true) => Ok(signs.contains(Sign::Zero)),
            (true, false) => {
                let at_instant = track.value.substitute(&Symbol::local_time(), &track.last.point, case)?;
                case.test(&at_instant, signs)
            }
        }
    }

    /// On the stretch from the present instant to the next.
    pub(crate) fn test_after(&mut self, value: &Real, signs: Signs, case: &mut Case) -> Decided<bool> {
        Ok(signs.contains(match self.search.as_mut().filter(|search| search.has(value)) {
            Some(search) => search.signs(value, case)?.1,
            None => self.tracks[self.places[value]].sign_after(case)?,
        }))
    }
}

impl Track {
    /// `None` if the zeros of `value` are to be enclosed instead.
    fn of(value: &Real, engine: Engine, case: &mut Case) -> Decided<Option<Track>> {
        let time = Symbol::local_time();
        let track = |ahead, closed| {
            let last = Critical { point: Real::zero(), is_zero: false };
            Some(Track { value: value.clone(), ahead, last, is_critical_now: false, sign: None, closed })
        };
        if value.unknowns().iter().any(|unknown| *unknown != time) {
            return Ok(None);
        }
        let degree = Univariate::of(value, &time).map_or(usize::MAX, |polynomial| polynomial.degree());
        let is_worth_solving = match engine {
            Engine::Exact => true,
            Engine::Interval => degree <= 1,
            Engine::Auto => degree <= 2 || (value.is_exact() && value.weight() <= LARGEST_SOLVED),
        };
        if is_worth_solving {
            match later_critical_points(value, case) {
                Err(Undecided::Unsupported(_)) => {}
                ahead => return Ok(track(ahead?, None)),
            }
        }
        if engine != Engine::Interval
            && degree == usize::MAX
            && let Some(modes) = Modes::of(value, &|_| None, case)?
        {
            match Roots::of(&modes, case) {
                Ok(Some(roots)) => {
                    let ahead = next_root(&roots).into_iter().collect();
                    return Ok(track(
                        ahead,
                        Some(ClosedForm { modes, roots, last: Instant::plain(Real::zero()), repeats: 0 }),
                    ));
                }
                Ok(None) | Err(Undecided::NearZero) => {}
                Err(reason) => return Err(reason),
            }
        }
        if engine == Engine::Exact {
            return Err(Undecided::no_event_time());
        }
        Ok(None)
    }

    /// Moves on to the next critical point.
    fn pass(&mut self) {
        self.last = self.ahead.pop_front().expect("it had a head");
        (self.is_critical_now, self.sign) = (true, None);
        if let Some(closed) = &mut self.closed {
            closed.last = closed.roots.take_first();
            closed.repeats += 1;
            self.ahead.extend(next_root(&closed.roots));
        }
    }

    fn sign_after(&mut self, case: &mut Case) -> Decided<Sign> {
        let sign = match (self.sign, &self.closed) {
            (Some(sign), _) => sign,
            (None, Some(closed)) => closed.modes.sign_after(&closed.last, self.last.is_zero, case)?,
            (None, None) => sign_after(&self.value, &Symbol::local_time(), &self.last.point, case)?,
        };
        Ok(*self.sign.insert(sign))
    }

    fn period(&self) -> Option<&Real> {
        self.closed.as_ref()?.roots.period()
    }

    fn repeats(&self) -> usize {
        self.closed.as_ref().map_or(0, |closed| closed.repeats)
    }
}

fn next_root(roots: &Roots) -> Option<Critical> {
    roots.first().map(|instant| Critical { point: instant.time.clone(), is_zero: true })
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
