//! A value over the total time of all steps.

use crate::expression::bracket;

/// Linear between the knots, constant beyond them, and zero with none.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Timeline(pub Vec<(f64, f64)>);

/// A step's start and end in total time.
pub(super) type Span = [f64; 2];

pub(super) struct Amplitude {
    pub curve: Timeline,
    pub in_total_time: bool,
}

impl Timeline {
    pub fn at(&self, time: f64) -> f64 {
        if self.0.is_empty() {
            return 0.0;
        }
        let (low, high, share) = bracket(&self.times().collect::<Vec<_>>(), time);
        self.0[low].1 + share * (self.0[high].1 - self.0[low].1)
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|knot| knot.0)
    }

    /// What a card asks for from the start of its step on. With no amplitude that is the `value` at the end, or at once if `sudden`.
    pub fn asked(value: f64, [start, end]: Span, amplitude: Option<&Amplitude>, sudden: bool) -> Self {
        let just_after = start + 1e-9 * (end - start);
        let Some(Amplitude { curve, in_total_time }) = amplitude else {
            return Self(vec![(if sudden { just_after } else { end }, value)]);
        };
        let (origin, last) = if *in_total_time { (0.0, f64::INFINITY) } else { (start, end) };
        let inner = curve.times().map(|time| time + origin).filter(|&time| just_after < time && time < last);
        let times = rising([just_after, end].into_iter().chain(inner));
        Self(
            times
                .into_iter()
                .map(|time| (time, value * curve.at(if time == just_after { start } else { time } - origin)))
                .collect(),
        )
    }

    /// The sum of what two cards of one step ask for.
    pub fn plus(&self, other: &Self, start: f64) -> Self {
        let from_zero = |own: &Self| Self([(start, 0.0)].into_iter().chain(own.0.iter().copied()).collect());
        let (a, b) = (from_zero(self), from_zero(other));
        Self(
            rising(self.times().chain(other.times())).into_iter().map(|time| (time, a.at(time) + b.at(time))).collect(),
        )
    }

    /// This up to `start`, and then the other.
    pub fn followed_by(&self, later: &Self, start: f64) -> Self {
        let earlier = self.0.iter().copied().filter(|knot| knot.0 < start).chain([(start, self.at(start))]);
        // A jump to the value that it already has is none.
        let is_idle = |knot: &(f64, f64)| later.0.len() > 1 && knot.0 == later.0[0].0 && knot.1 == self.at(start);
        Self(earlier.chain(later.0.iter().copied().filter(|knot| !is_idle(knot))).collect())
    }
}

pub(super) fn rising(times: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.into_iter().collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= 1e-13 * later.abs());
    times
}
