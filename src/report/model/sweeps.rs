//! The charts on a model's page that show each output against each parameter.
//!
//! A sweep moves one parameter over its range, while the others stay at their defaults.

use rayon::prelude::*;
use rom_models::physics::ClassicalEstimates;
use rom_models::problem::{Effective, OutputKind};

use super::error_band::ErrorBand;
use crate::report::chart::BandSection;
use crate::report::{Chart, Page, Series, Style};
use crate::{Model, Parameter, Result, Solve, Value};

/// The steps of a sweep with a certified model. Its queries take microseconds, so the curves can be smooth.
const CERTIFIED_STEPS: u32 = 40;
/// The steps of a sweep with any other model, whose queries may take as long as a finite-element solve.
const UNCERTIFIED_STEPS: u32 = 8;

/// Adds a section for each output, with a chart for each parameter.
pub fn add_sections(page: &mut Page, model: &Model, defaults: &[f64]) -> Result<()> {
    // A model made from snapshots alone has no problem, and so no outputs.
    let Ok(problem) = model.inner.problem() else { return Ok(()) };
    if defaults.is_empty() {
        return Ok(());
    }
    let sweeps: Vec<Sweep> = (0..defaults.len()).map(|index| Sweep::run(model, defaults, index)).collect();
    for (output_index, output) in problem.outputs.iter().enumerate() {
        let error_word = model.inner.output_kinds()[output_index].word();
        let mut figures = Vec::new();
        for sweep in &sweeps {
            let mut chart = sweep.chart(output_index, &output.name, error_word);
            if let OutputKind::Effective(property) = output.kind {
                chart.series.extend(sweep.classical_estimates(model, property)?);
            }
            figures.push(chart.figure());
        }
        page.heading(&output.name);
        page.figures(figures);
    }
    Ok(())
}

/// A model's answers over the range of one parameter.
struct Sweep<'a> {
    parameter: &'a Parameter,
    samples: Vec<Sample>,
}

/// The answer at one step of a sweep.
struct Sample {
    /// The value of the parameter that the sweep moves.
    swept_value: f64,
    /// The values of all the parameters.
    point: Vec<f64>,
    outputs: Vec<Value>,
}

impl<'a> Sweep<'a> {
    /// Queries the model at even steps over a parameter's range. A step whose reduced solve fails is left out.
    fn run(model: &'a Model, defaults: &[f64], parameter_index: usize) -> Self {
        let parameter = &model.parameters()[parameter_index];
        let step_count = if model.inner.is_certified() { CERTIFIED_STEPS } else { UNCERTIFIED_STEPS };
        let sample_at = |step: u32| {
            let swept_value = parameter.at(f64::from(step) / f64::from(step_count));
            let mut point = defaults.to_vec();
            point[parameter_index] = swept_value;
            let outputs = model.solver().solve(&point).ok()?.to_vec();
            Some(Sample { swept_value, point, outputs })
        };
        Self { parameter, samples: (0..=step_count).into_par_iter().filter_map(sample_at).collect() }
    }

    /// Plots one output with its error band. `error_word` says whether the band is a bound or an estimate.
    fn chart(&self, output_index: usize, output_name: &str, error_word: &str) -> Chart {
        let mut curve = Series::new("this model", Style::Line, []);
        let mut half_widths = Vec::new();
        for sample in &self.samples {
            let output = &sample.outputs[output_index];
            curve.points.push((sample.swept_value, output.value));
            if let Some(band) = ErrorBand::of(output) {
                curve.band.push(BandSection { x: sample.swept_value, lower: band.lower, upper: band.upper });
                half_widths.push(band.padded_half_width());
            }
        }
        let mut chart = Chart::new(&self.parameter.name, output_name, [curve]);
        chart.x_axis.logarithmic = self.parameter.logarithmic;
        chart.caption = match half_widths.into_iter().reduce(f64::max) {
            Some(largest) => format!("The band is the {error_word}: at most ± {largest:.1e}."),
            None => "The error is unknown.".into(),
        };
        chart
    }

    /// The Voigt, Reuss and Hashin–Shtrikman curves for an effective property of a unit cell, where they exist.
    fn classical_estimates(&self, model: &Model, property: Effective) -> Result<Vec<Series>> {
        let names = ["Voigt", "Reuss", "Hashin–Shtrikman, stiff", "Hashin–Shtrikman, soft"];
        let mut curves = names.map(|name| Series::new(name, Style::Dashed, []));
        for sample in &self.samples {
            let ClassicalEstimates { voigt, reuss, stiff_medium, soft_medium } =
                model.inner.full_order()?.outline().classical_estimates(property, &sample.point)?;
            for (curve, estimate) in curves.iter_mut().zip([voigt, reuss, stiff_medium, soft_medium]) {
                if let Some(estimate) = estimate {
                    curve.points.push((sample.swept_value, estimate));
                }
            }
        }
        Ok(curves.into_iter().filter(|curve| !curve.points.is_empty()).collect())
    }
}
