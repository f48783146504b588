//! `*AMPLITUDE`: named functions of time that scale loads and supports.

use std::collections::HashMap;

use crate::Result;
use crate::error::unknown_name;
use crate::import::curve::{Curve, Knot, sorted_distinct};
use crate::import::history::Step;
use crate::mesh::abaqus::Card;

/// A factor that varies with time.
pub struct Amplitude {
    factor: Curve,
    /// Whether its time runs from the start of the first step, instead of from that of the step that uses it.
    is_in_total_time: bool,
}

/// The amplitudes of a deck.
#[derive(Default)]
pub struct Amplitudes {
    by_lowercase_name: HashMap<String, Amplitude>,
}

impl Amplitudes {
    /// Reads `*AMPLITUDE`, whose data are pairs `time, factor`, any number of them per line.
    pub fn read_amplitude(&mut self, card: &Card) -> Result<()> {
        card.allow_options(&["NAME", "TIME", "DEFINITION", "INPUT"])?;
        let mut numbers = Vec::new();
        for line in card.lines() {
            numbers.extend(line.reals()?);
        }
        let (pairs, unpaired) = numbers.as_chunks();
        let factor: Curve = pairs.iter().map(|&[time, value]| Knot { argument: time, value }).collect();
        let is_tabular = card.choice("DEFINITION").is_none_or(|definition| definition == "TABULAR");
        if !is_tabular || pairs.is_empty() || !unpaired.is_empty() || !factor.has_rising_arguments() {
            return Err(card.error("only tabular amplitudes are supported: pairs of a rising time and a value"));
        }
        let amplitude = Amplitude { factor, is_in_total_time: card.has_choice("TIME", "TOTALTIME") };
        self.by_lowercase_name.insert(card.required_option("NAME")?.to_lowercase(), amplitude);
        Ok(())
    }

    /// Returns the amplitude that an `option` of a load card names, or `None` if the card lacks that option.
    pub fn named_by(&self, card: &Card, option: &str) -> Result<Option<&Amplitude>> {
        let Some(name) = card.option(option) else {
            return Ok(None);
        };
        match self.by_lowercase_name.get(&name.to_lowercase()) {
            Some(amplitude) => Ok(Some(amplitude)),
            None => Err(card.error(unknown_name("amplitude", name, self.by_lowercase_name.keys()))),
        }
    }
}

impl Amplitude {
    /// Returns `magnitude` times the amplitude, over total time from the start of `step` on.
    ///
    /// The curve begins with a jump to its value at the start of the step. An amplitude in step time stops at the end
    /// of the step, while one in total time goes on through later steps.
    pub fn scale(&self, magnitude: f64, step: Step) -> Curve {
        let time_origin = if self.is_in_total_time { 0.0 } else { step.start };
        let last_time = if self.is_in_total_time { f64::INFINITY } else { step.end };
        let end_of_jump = step.end_of_jump();
        let knot_times = self.factor.arguments().map(|time| time + time_origin);
        let inner_times = knot_times.filter(|&time| end_of_jump < time && time < last_time);

        let mut curve = Curve::default();
        for time in sorted_distinct([end_of_jump, step.end].into_iter().chain(inner_times)) {
            let sampling_time = if time == end_of_jump { step.start } else { time };
            curve.knots.push(Knot { argument: time, value: magnitude * self.factor.at(sampling_time - time_origin) });
        }
        curve
    }
}
