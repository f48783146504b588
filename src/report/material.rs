//! The page about a material point: its path, its initial yield surface and its verification.

use rom_models::expression::Scope;
use rom_models::material::{Plasticity, ReturnMapping};
use rom_models::tensor::COMPONENT_NAMES;

use super::{Chart, Page, Series, Style, map_figure};
use crate::Result;
use crate::material::{Check, History, MaterialPoint, count_failures};

/// A column that changes by no more than this along the path is taken to be constant, and is not drawn.
const SMALLEST_DRAWN_CHANGE: f64 = 1e-9;
/// The colour scale of the return-mapping maps ends at this many iterations.
const MOST_ITERATIONS_SHOWN: f64 = 20.0;

/// Builds the page for the `history` that `point` gave with these `settings`. Where there are `checks`, the page lists
/// them and draws the return-mapping maps.
pub fn material_page(
    point: &MaterialPoint,
    settings: &[(&str, f64)],
    history: &History,
    checks: &[Check],
) -> Result<Page> {
    let problem = &point.problem;
    let parameters = crate::point::point(&problem.parameters, settings)?;
    let mut page = Page::new(&format!("Material point {}", problem.name));
    add_path(&mut page, history);
    if let Some(law) = problem.material.law_as::<Plasticity>() {
        add_yield_surface(&mut page, law, &problem.path.scope(&parameters, 0.0)?)?;
    }
    if !checks.is_empty() {
        page.heading("Verification");
        page.table(&Check::HEADINGS, checks.iter().map(Check::table_row));
        add_iteration_maps(&mut page, point, &parameters)?;
    }
    Ok(page)
}

fn add_path(page: &mut Page, history: &History) {
    let temperatures = ["temperature", "fictive_temperature"].map(|name| curve(history, name, "time", name));
    let charts = [
        chart_by_component(history, "strain", "stress"),
        chart_by_component(history, "time", "stress"),
        chart_by_component(history, "time", "strain"),
        Chart::new("time", "temperature", temperatures.into_iter().flatten()),
    ];
    page.heading("The path");
    page.figures(charts.iter().filter(|chart| !chart.series.is_empty()).map(Chart::figure));
}

/// Draws a curve for each component of the tensor `y`, against the time or against the same component of the tensor
/// `x`.
fn chart_by_component(history: &History, x: &str, y: &str) -> Chart {
    let curves = COMPONENT_NAMES.iter().filter_map(|component| {
        let x_column = if x == "time" { x.to_owned() } else { format!("{x}.{component}") };
        curve(history, component, &x_column, &format!("{y}.{component}"))
    });
    Chart::new(x, y, curves)
}

/// Returns one column against another, or nothing if either is missing or the curve is flat.
fn curve(history: &History, label: &str, x_column: &str, y_column: &str) -> Option<Series> {
    let index_of = |name: &str| history.columns.iter().position(|column| column == name);
    let x = index_of(x_column)?;
    let y = index_of(y_column)?;
    let first_row = history.rows.first()?;
    let changes = history.rows.iter().any(|row| (row[y] - first_row[y]).abs() > SMALLEST_DRAWN_CHANGE);
    changes.then(|| Series::new(label, Style::Line, history.rows.iter().map(|row| (row[x], row[y]))))
}

fn add_yield_surface(page: &mut Page, law: &Plasticity, scope: &Scope) -> Result<()> {
    let mut yield_stresses = Vec::new();
    let mut r_values = Vec::new();
    for degrees in (0..=90).map(f64::from) {
        let tension = law.in_tension(degrees, scope)?;
        yield_stresses.push((degrees, tension.stress));
        r_values.push((degrees, tension.r_value));
    }
    let locus = law.locus(scope)?.iter().map(|point| (point.xx, point.yy)).collect();
    let figure = |x, y, points: Vec<(f64, f64)>| Chart::new(x, y, [Series::new("", Style::Line, points)]).figure();
    page.heading("The initial yield surface");
    page.figures([
        figure("stress.xx", "stress.yy", locus),
        figure("degrees from x", "yield stress in tension", yield_stresses),
        figure("degrees from x", "r-value", r_values),
    ]);
    Ok(())
}

fn add_iteration_maps(page: &mut Page, point: &MaterialPoint, parameters: &[f64]) -> Result<()> {
    let methods = [(ReturnMapping::PlainNewton, "Plain Newton"), (ReturnMapping::LineSearch, "With the line search")];
    let mut figures = Vec::new();
    for (method, name) in methods {
        if let Some(map) = point.iteration_map(parameters, method)? {
            let caption = format!(
                "{name}: iterations over trial stresses in the deviatoric plane, from yield at the centre to 30 times \
                 yield at the rim. Failures, in red: {}.",
                count_failures(&map)
            );
            figures.push(map_figure(&map, MOST_ITERATIONS_SHOWN, &caption));
        }
    }
    page.figures(figures);
    Ok(())
}
