//! `*AMPLITUDE`: named functions of time that scale loads and supports.

use std::collections::HashMap;

use crate::Result;
use crate::error::unknown_name;
use crate::import::curve::{Curve, Knot, sorted_distinct};
use crate::import::history::{JUMP_FRACTION, Step};
use crate::mesh::abaqus::{Card, normalized};

/// A factor that varies with time.
#[derive(Default)]
pub struct Amplitude {
    factor: Curve,
    /// Whether its time runs from the start of the first step, instead of from that of the step that uses it.
    is_in_total_time: bool,
}

/// The amplitudes of a deck.
#[derive(Default)]
pub struct Amplitudes {
    /// By the name in capitals, without blanks.
    by_name: HashMap<String, Amplitude>,
}

/// The curve through some pairs of a time and a value. Several values at one time are a jump, which is complete at that time.
fn with_jumps(pairs: &[[f64; 2]]) -> Curve {
    let mut curve = Curve::default();
    for at_one_time in pairs.chunk_by(|[earlier, _], [later, _]| earlier == later) {
        let [time, value] = at_one_time[at_one_time.len() - 1];
        if at_one_time.len() > 1 {
            let lead = curve.knots.last().map_or(time.abs().max(1.0), |before| time - before.argument);
            curve.knots.push(Knot { argument: time - JUMP_FRACTION * lead, value: at_one_time[0][1] });
        }
        curve.knots.push(Knot { argument: time, value });
    }
    curve
}

/// Points on the curve that goes from each pair to the next as `ξ³ (10 − 15 ξ + 6 ξ²)` does from 0 to 1.
fn smoothed(pairs: &[[f64; 2]]) -> Vec<[f64; 2]> {
    /// So many chords stay within 0.1% of the rise.
    const CHORDS: u32 = 32;
    let mut points = pairs[..1].to_vec();
    for &[[start, from], [end, to]] in pairs.array_windows() {
        let shares = (1..CHORDS).map(|chord| f64::from(chord) / f64::from(CHORDS)).filter(|_| from != to);
        let rise = |xi: f64| xi.powi(3) * (10.0 - 15.0 * xi + 6.0 * xi * xi);
        points.extend(shares.map(|xi| [start + xi * (end - start), from + rise(xi) * (to - from)]));
        points.push([end, to]);
    }
    points
}

impl Amplitudes {
    /// Reads `*AMPLITUDE`, whose data are pairs `time, factor`, any number of them per line.
    pub fn read_amplitude(&mut self, card: &Card) -> Result<()> {
        // If the card is refused, those that name it need not be.
        let name = normalized(card.required_option("NAME")?);
        if self.by_name.insert(name.clone(), Amplitude::default()).is_some() {
            return Err(card.error("another amplitude has this name, and a load could mean either; rename one"));
        }
        // SMOOTH rounds only the rates, which a static analysis does not use.
        card.allow_options(&["NAME", "TIME", "DEFINITION", "VALUE", "SMOOTH", "INPUT"])?;
        card.allow_choices("DEFINITION", &["TABULAR", "SMOOTHSTEP"])?;
        card.allow_choices("VALUE", &["RELATIVE"])?;
        card.allow_choices("TIME", &["STEPTIME", "TOTALTIME"])?;
        let mut numbers = Vec::new();
        for line in card.lines() {
            numbers.extend(line.reals()?);
        }
        let (pairs, unpaired) = numbers.as_chunks();
        if pairs.is_empty() || !unpaired.is_empty() || !pairs.is_sorted_by(|[earlier, _], [later, _]| earlier <= later)
        {
            return Err(card.error("its data must be pairs of a rising time and a value"));
        }
        let factor =
            if card.has_choice("DEFINITION", "SMOOTHSTEP") { with_jumps(&smoothed(pairs)) } else { with_jumps(pairs) };
        let amplitude = Amplitude { factor, is_in_total_time: card.has_choice("TIME", "TOTALTIME") };
        self.by_name.insert(name, amplitude);
        Ok(())
    }

    /// Returns the amplitude that an `option` of a load card names, or `None` if the card lacks that option.
    pub fn named_by(&self, card: &Card, option: &str) -> Result<Option<&Amplitude>> {
        let Some(name) = card.option(option) else {
            return Ok(None);
        };
        match self.by_name.get(&normalized(name)) {
            Some(amplitude) => Ok(Some(amplitude)),
            None => Err(card.error(unknown_name("amplitude", name, self.by_name.keys()))),
        }
    }
}

impl Amplitude {
    /// Returns `magnitude` times the amplitude, later by `delay`, over total time from the start of `step` on.
    ///
    /// The curve begins with a jump to its value at the start of the step. An amplitude in step time stops at the end
    /// of the step, while one in total time goes on through later steps.
    pub fn scale(&self, magnitude: f64, delay: f64, step: Step) -> Curve {
        let time_origin = delay + if self.is_in_total_time { 0.0 } else { step.start };
        let last_time = if self.is_in_total_time { f64::INFINITY } else { step.end };
        let end_of_jump = step.end_of_jump();
        let knot_times = self.factor.arguments().map(|time| time + time_origin);
        let inner_times = knot_times.filter(|&time| end_of_jump < time && time < last_time);

        let mut curve = Curve::default();
        for time in sorted_distinct([end_of_jump, step.end].into_iter().chain(inner_times)) {
            let sampling_time = if time == end_of_jump { step.start } else { time };
            // Subtracting the origin again must not put a knot's time back into its jump.
            let knot = self.factor.arguments().find(|argument| argument + time_origin == sampling_time);
            curve.knots.push(Knot {
                argument: time,
                value: magnitude * self.factor.at(knot.unwrap_or(sampling_time - time_origin)),
            });
        }
        curve
    }
}
