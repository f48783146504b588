//! The page about a model: its outputs and fields at the default parameter values, how its training went, and how each
//! output depends on each parameter.

mod error_band;
mod pictures;
mod sweeps;
mod training;

use rom_models::error::brief;

use self::error_band::ErrorBand;
use super::Page;
use super::text::{BASIS_COLUMNS, SENSOR_COLUMNS, basis_row, sensor_row, tolerance_verdict, training_error_word};
use crate::point::point;
use crate::{Model, Parameter, Result, Solve, Value};

/// Composes the page about a model. The page is left unfinished, so that the caller can add sections to it.
pub fn model_page(model: &Model) -> Result<Page> {
    let defaults = point(model.parameters(), &[])?;
    let source_name = model.inner.head.source.as_ref().map_or("a snapshot set", |source| &source.name);
    let mut page = Page::new(&format!("Reduced model of {source_name}"));
    page.paragraph(&introduction(model));
    page.table(&["parameter", "from", "to", "default"], model.parameters().iter().map(parameter_row));
    let outputs = model.solve(&[])?.outputs;
    page.table(&["output", "at the defaults", "error"], outputs.iter().map(|(name, value)| output_row(name, value)));

    let pictures = pictures::mesh_and_fields(model, &defaults)?;
    if !pictures.is_empty() {
        page.heading("The mesh, and the fields at the defaults");
        page.figures(pictures);
    }

    let record = &model.inner.head.record;
    page.heading("Training");
    page.figures(training::charts(record, training_error_word(model)));
    page.table(&BASIS_COLUMNS, record.bases.iter().map(basis_row));
    page.table(&SENSOR_COLUMNS, model.sensors().iter().map(sensor_row));

    sweeps::add_sections(&mut page, model, &defaults)?;
    Ok(page)
}

fn introduction(model: &Model) -> String {
    let record = &model.inner.head.record;
    format!(
        "Method {}, for {} unknowns. The largest relative {} that training found is {:.1e}, {}. \
         Errors are distances from the finite-element value on the same mesh; \
         none covers the mesh's own discretisation error.",
        record.method.name(),
        record.unknowns,
        training_error_word(model),
        record.error,
        tolerance_verdict(record)
    )
}

fn parameter_row(parameter: &Parameter) -> Vec<String> {
    vec![parameter.name.clone(), brief(parameter.lower), brief(parameter.upper), brief(parameter.default)]
}

fn output_row(name: &str, output: &Value) -> Vec<String> {
    let word = output.accuracy.word();
    let error = match ErrorBand::of(output) {
        Some(band) => format!("{word} ± {:.1e}", band.padded_half_width()),
        None => word.to_owned(),
    };
    vec![name.to_owned(), format!("{:e}", output.value), error]
}
