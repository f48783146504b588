//! The charts on a model's page that show how its training went.

use rom_online::{Record, Round, Spectrum};

use crate::report::page::Figure;
use crate::report::{Chart, Series, Style};

/// Draws the error in each round of training, and the singular values of the snapshots. A chart with no data is left
/// out. `error_word` says whether the rounds' errors are bounds or estimates.
pub fn charts(record: &Record, error_word: &str) -> Vec<Figure> {
    let mut figures = Vec::new();
    for mut chart in [convergence_chart(record, error_word), singular_value_chart(&record.spectra)] {
        if !chart.series.is_empty() {
            chart.y_axis.logarithmic = true;
            figures.push(chart.figure());
        }
    }
    figures
}

/// The largest relative error against the number of modes.
fn convergence_chart(record: &Record, error_word: &str) -> Chart {
    let rounds = &record.rounds;
    // A line through one point would be invisible.
    let error_style = if rounds.len() > 1 { Style::Line } else { Style::Dots };
    let errors = against_modes(rounds, |round| Some(round.error));
    let tolerances = against_modes(rounds, |_| Some(record.tolerance));
    let true_errors = against_modes(rounds, |round| round.true_error.map(f64::abs));
    let signed_estimates = against_modes(rounds, |round| round.signed_estimate.map(f64::abs));
    let mut series = vec![
        Series::new(error_word, error_style, errors),
        Series::new("tolerance", Style::Dashed, tolerances),
        Series::new("true error", Style::Dots, true_errors),
        Series::new("signed estimate, in magnitude", Style::Line, signed_estimates),
    ];
    series.retain(|series| !series.points.is_empty());

    let mut chart = Chart::new("modes", "error", series);
    chart.caption = "The largest relative error as training went on.".into();
    chart
}

/// The points (number of modes, quantity) of the rounds that have the quantity.
fn against_modes(rounds: &[Round], quantity: impl Fn(&Round) -> Option<f64>) -> Vec<(f64, f64)> {
    rounds.iter().filter_map(|round| Some((round.modes as f64, quantity(round)?))).collect()
}

fn singular_value_chart(spectra: &[Spectrum]) -> Chart {
    let mut chart = Chart::new("mode", "singular value", spectra.iter().map(singular_value_series));
    chart.caption = "Singular values, over the largest.".into();
    chart
}

/// The singular values of one set of snapshots, divided by the largest, against their numbers from 1.
fn singular_value_series(spectrum: &Spectrum) -> Series {
    let values = &spectrum.singular_values;
    let largest = values.first().copied().unwrap_or(1.0);
    let points = (1..).zip(values).map(|(mode, value)| (f64::from(mode), value / largest));
    Series::new(&spectrum.name, Style::Dots, points)
}
