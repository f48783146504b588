//! The page about a model.

use rayon::prelude::*;
use rom_models::error::brief;
use rom_models::mesh::vtu::Array;
use rom_models::mesh::{Mesh, marks};
use rom_models::physics::{CLASSICAL_NAMES, Physics, State};
use rom_models::problem::OutputKind;
use rom_online::{Bulk, Record, Reduced};

use super::page::Figure;
use super::{Chart, Colouring, Page, Series, Style, field_figure};
use crate::{Accuracy, Model, Result, Solve, Value};

pub fn model_page(model: &Model) -> Result<Page> {
    let (record, defaults) = (&model.inner.head.record, crate::solve::point(model.parameters(), &[])?);
    let mut page = Page::new(&format!(
        "Reduced model of {}",
        model.inner.head.source.as_ref().map_or("a snapshot set", |source| &source.name)
    ));
    let word = if model.inner.is_certified() { "bound" } else { "estimate" };
    page.paragraph(&format!(
        "Method {}, for {} unknowns. The largest relative {word} that training found is {:.1e}, {} the tolerance of {:e}. \
         Errors are distances from the finite-element value on the same mesh; none covers the mesh's own discretisation error.",
        record.method.name(),
        record.unknowns,
        record.error,
        if record.reached { "within" } else { "short of" },
        record.tolerance
    ));
    let parameters =
        model.parameters().iter().map(|p| vec![p.name.clone(), brief(p.lower), brief(p.upper), brief(p.default)]);
    page.table(&["parameter", "from", "to", "default"], parameters);
    let output = |(name, value): (String, Value)| {
        let size = band(&value).map_or(String::new(), |[lower, upper]| format!(" ± {:.1e}", 0.55 * (upper - lower)));
        vec![name, format!("{:e}", value.value), format!("{}{size}", value.accuracy.word())]
    };
    page.table(&["output", "at the defaults", "error"], model.solve(&[])?.outputs.into_iter().map(output));
    let pictures = pictures(model, &defaults)?;
    if !pictures.is_empty() {
        page.heading("The mesh, and the fields at the defaults");
        page.figures(pictures);
    }
    page.heading("Training");
    page.figures(training_charts(record, word));
    page.table(
        &["basis", "size"],
        record.bases.iter().map(|rom_online::BasisSize { name, size }| vec![name.clone(), size.to_string()]),
    );
    let sensor = |own: &crate::Sensor| {
        vec![
            own.index.to_string(),
            own.component.to_string(),
            own.position.map_or("-".into(), rom_models::error::brief_point),
        ]
    };
    page.table(&["sensor's index", "component", "position"], model.sensors().iter().map(sensor));
    add_sweeps(&mut page, model, &defaults)?;
    Ok(page)
}

fn band(value: &Value) -> Option<[f64; 2]> {
    match value.accuracy {
        Accuracy::Bound { lower, upper } => Some([lower, upper]),
        Accuracy::Estimate(estimate) => Some([value.value - estimate, value.value + estimate]),
        Accuracy::Reference | Accuracy::Unknown => None,
    }
}

fn magnitudes(array: &Array) -> Vec<f64> {
    array
        .values
        .chunks(array.components)
        .map(|own| if let [value] = own { *value } else { rom_algebra::norm(own) })
        .collect()
}

fn pictures(model: &Model, defaults: &[f64]) -> Result<Vec<Figure>> {
    let bulk = model.inner.bulk()?;
    let Some(mesh) = &bulk.mesh else { return Ok(Vec::new()) };
    if let Some(data) = model.inner.interpolated() {
        let field = data.on_mesh(bulk, &bulk.snapshot_modes.combination(&data.coefficients(defaults)?))?;
        return Ok(vec![field_figure(mesh, &Colouring::ByNode(&magnitudes(&field)), &field.name)]);
    }
    let discretization = model.inner.discretization()?;
    let names: Vec<String> =
        discretization.problem.materials.iter().map(|assignment| assignment.base.name.clone()).collect();
    let caption = format!("{} elements, by material", mesh.element_count());
    let mut figures =
        vec![field_figure(mesh, &Colouring::Classes(&discretization.equations.material_of, &names), &caption)];
    figures.extend(division(&model.inner.head.reduced, mesh, bulk));
    let mut draw = |state: &State| {
        let nodal = discretization.nodal_arrays(defaults, state)?;
        let nodal = nodal.iter().filter(|array| {
            !discretization.equations.is_cell && array.values.iter().any(|&value| value != array.values[0])
        });
        figures.extend(nodal.map(|array| field_figure(mesh, &Colouring::ByNode(&magnitudes(array)), &array.name)));
        let by_element = discretization.element_arrays(state).into_iter().filter(|array| array.components == 1).skip(1);
        figures.extend(by_element.map(|array| field_figure(mesh, &Colouring::ByElement(&array.values), &array.name)));
        Ok(())
    };
    model.inner.rebuild(defaults, &[discretization.problem.end_time()], &mut draw)?;
    Ok(figures)
}

/// The reduced domain, or the subdomains and the modes that each keeps.
fn division(reduced: &Reduced, mesh: &Mesh, bulk: &Bulk) -> Vec<Figure> {
    match reduced {
        Reduced::Hyper(data) => {
            let caption = format!("The reduced domain: {} of {} elements", data.elements.len(), mesh.element_count());
            let classes: Vec<u32> = marks(mesh.element_count(), &data.elements).into_iter().map(u32::from).collect();
            let mut figures =
                vec![field_figure(mesh, &Colouring::Classes(&classes, &["left out".into(), "kept".into()]), &caption)];
            figures.extend((mesh.dimension == 3).then(|| {
                field_figure(
                    &data.piece,
                    &Colouring::Classes(&vec![1; data.elements.len()], &[]),
                    "The same elements alone",
                )
            }));
            figures
        }
        Reduced::Cms(data) => {
            let subdomain_of = bulk.subdomain_of.clone();
            let kept = Physics::ALL.into_iter().filter_map(|physics| {
                let counts = &data.fields[physics].as_ref()?.kept;
                let caption = format!(
                    "Modes of the {} in each subdomain; the interface has {}",
                    physics.field_name(),
                    counts[counts.len() - 1]
                );
                Some(field_figure(
                    mesh,
                    &Colouring::ByElement(
                        &subdomain_of.iter().map(|&own| counts[own as usize] as f64).collect::<Vec<_>>(),
                    ),
                    &caption,
                ))
            });
            [field_figure(mesh, &Colouring::Classes(&subdomain_of, &[]), "The subdomains")]
                .into_iter()
                .chain(kept)
                .collect()
        }
        Reduced::Certified(_) | Reduced::Interpolated(_) => Vec::new(),
    }
}

fn training_charts(record: &Record, word: &str) -> Vec<Figure> {
    let rounds = || record.rounds.iter().map(|round| (round.modes as f64, round));
    let style = if record.rounds.len() > 1 { Style::Line } else { Style::Dots };
    let mut series = vec![
        Series::new(word, style, rounds().map(|(modes, round)| (modes, round.error))),
        Series::new("tolerance", Style::Dashed, rounds().map(|(modes, _)| (modes, record.tolerance))),
        Series::new(
            "true error",
            Style::Dots,
            rounds().filter_map(|(modes, round)| Some((modes, round.true_error?.abs()))),
        ),
        Series::new(
            "signed estimate, in magnitude",
            Style::Line,
            rounds().filter_map(|(modes, round)| Some((modes, round.signed_estimate?.abs()))),
        ),
    ];
    series.retain(|series| !series.points.is_empty());
    let convergence = Chart {
        caption: "The largest relative error as training went on.".into(),
        ..Chart::new("modes", "error", series)
    };
    let spectrum = |rom_online::Spectrum { name, singular_values: values }: &rom_online::Spectrum| {
        Series::new(name, Style::Dots, (1..).zip(values).map(|(k, value)| (f64::from(k), value / values[0])))
    };
    let spectra = Chart {
        caption: "Singular values, over the largest.".into(),
        ..Chart::new("mode", "singular value", record.spectra.iter().map(spectrum))
    };
    [convergence, spectra]
        .into_iter()
        .filter(|chart| !chart.series.is_empty())
        .map(|chart| Chart { logarithmic: [false, true], ..chart }.figure())
        .collect()
}

fn add_sweeps(page: &mut Page, model: &Model, defaults: &[f64]) -> Result<()> {
    let Ok(problem) = model.inner.problem() else { return Ok(()) };
    let steps = if model.inner.is_certified() { 40 } else { 8 };
    let sweep = |axis: usize| {
        let answer = |step: u32| {
            let mut point = defaults.to_vec();
            point[axis] = model.parameters()[axis].at(f64::from(step) / f64::from(steps));
            // A reduced solve that fails leaves a gap.
            model.solver().solve(&point).ok().map(|outputs| (point, outputs.to_vec()))
        };
        (0..=steps).into_par_iter().filter_map(answer).collect::<Vec<_>>()
    };
    let sweeps: Vec<_> = (0..defaults.len()).map(sweep).collect();
    for (index, output) in problem.outputs.iter().enumerate().filter(|_| !sweeps.is_empty()) {
        page.heading(&output.name);
        let mut figures = Vec::new();
        for (axis, (parameter, answers)) in model.parameters().iter().zip(&sweeps).enumerate() {
            let mut own = Series::new(
                "this model",
                Style::Line,
                answers.iter().map(|(point, outputs)| (point[axis], outputs[index].value)),
            );
            own.band =
                answers.iter().filter_map(|(point, outputs)| Some((point[axis], band(&outputs[index])?))).collect();
            let widest = own.band.iter().map(|(_, [lower, upper])| 0.55 * (upper - lower)).reduce(f64::max);
            let word = model.inner.output_kinds()[index].word();
            let caption = widest.map_or("The error is unknown.".into(), |widest| {
                format!("The band is the {word}: at most ± {widest:.1e}.")
            });
            let mut chart = Chart {
                logarithmic: [parameter.logarithmic, false],
                caption,
                ..Chart::new(&parameter.name, &output.name, [own])
            };
            if let OutputKind::Effective(effective) = output.kind {
                let estimates: Vec<_> = answers
                    .iter()
                    .map(|(point, _)| model.inner.discretization()?.classical_estimates(effective, point))
                    .collect::<Result<_>>()?;
                let curve = |k: usize| {
                    answers
                        .iter()
                        .zip(&estimates)
                        .filter_map(move |((point, _), estimates)| Some((point[axis], estimates[k]?)))
                };
                chart.series.extend(
                    (0..4)
                        .map(|k| Series::new(CLASSICAL_NAMES[k], Style::Dashed, curve(k)))
                        .filter(|series| !series.points.is_empty()),
                );
            }
            figures.push(chart.figure());
        }
        page.figures(figures);
    }
    Ok(())
}
