//! The page about a material point.

use rom_models::material::{Law, ReturnMapping};
use rom_models::tensor::COMPONENT_NAMES;

use super::{Chart, Page, Series, Style, map_figure};
use crate::Result;
use crate::material::{Check, History, MaterialPoint};

/// The return-mapping maps are drawn where there are `checks`.
pub fn material_page(
    point: &MaterialPoint,
    settings: &[(&str, f64)],
    history: &History,
    checks: &[Check],
) -> Result<Page> {
    let (problem, mut page) = (&point.0, Page::new(&format!("Material point {}", point.0.name)));
    let column = |name: &str| history.columns.iter().position(|own| own == name);
    let curve = |name: &str, x: &str, y: &str| {
        let (x, y) = (column(x)?, column(y)?);
        let series = Series::new(name, Style::Line, history.rows.iter().map(|row| (row[x], row[y])));
        series.points.iter().any(|own| (own.1 - series.points[0].1).abs() > 1e-9).then_some(series)
    };
    let by_component = |x: &str, y: &str| {
        let own = |field: &str, name: &str| if field == "time" { field.to_owned() } else { format!("{field}.{name}") };
        Chart::new(x, y, COMPONENT_NAMES.iter().filter_map(|name| curve(name, &own(x, name), &own(y, name))))
    };
    let temperatures = Chart::new(
        "time",
        "temperature",
        ["temperature", "fictive_temperature"].iter().filter_map(|name| curve(name, "time", name)),
    );
    let charts = [
        by_component("strain", "stress"),
        by_component("time", "stress"),
        by_component("time", "strain"),
        temperatures,
    ];
    page.heading("The path");
    page.figures(charts.iter().filter(|chart| !chart.series.is_empty()).map(Chart::figure));
    let parameters = crate::solve::point(&problem.parameters, settings)?;
    if let Law::Plastic(law) = &problem.material.law {
        let scope = problem.scope(&parameters, 0.0)?;
        let tension: Vec<[f64; 2]> =
            (0..=90).map(|degrees| law.in_tension(degrees.into(), &scope)).collect::<Result<_>>()?;
        let by_angle = |label, k: usize| {
            Chart::new(
                "degrees from x",
                label,
                [Series::new("", Style::Line, (0..).zip(&tension).map(|(angle, own)| (f64::from(angle), own[k])))],
            )
        };
        page.heading("The initial yield surface");
        let locus = Chart::new("stress.xx", "stress.yy", [Series::new("", Style::Line, law.locus(&scope)?)]);
        page.figures([locus, by_angle("yield stress in tension", 0), by_angle("r-value", 1)].iter().map(Chart::figure));
    }
    if checks.is_empty() {
        return Ok(page);
    }
    page.heading("Verification");
    let row = |check: &Check| {
        vec![
            check.name.to_owned(),
            format!("{:.1e}", check.error),
            if check.passed() { "passed" } else { "FAILED" }.to_owned(),
        ]
    };
    page.table(&["check", "error", ""], checks.iter().map(row));
    let mut maps = Vec::new();
    for (method, name) in
        [(ReturnMapping::PlainNewton, "Plain Newton"), (ReturnMapping::LineSearch, "With the line search")]
    {
        maps.extend(point.iteration_map(&parameters, method)?.map(|map| {
            let failed = map.iter().filter(|count| count.is_infinite()).count();
            let caption = format!("{name}: iterations over trial stresses in the deviatoric plane, from yield at the centre to 30 times yield at the rim. Failures, in red: {failed}.");
            map_figure(&map, 20.0, &caption)
        }));
    }
    page.figures(maps);
    Ok(page)
}
