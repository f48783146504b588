//! The page about a model-form estimate, which says what the `fine` materials would change, and where.

use rom_models::error::brief;
use rom_models::physics::Discretization;

use super::page::Figure;
use super::text::brief_or_dash;
use super::{Colouring, Page, field_figure};
use crate::{Change, ModelError};

const CHANGE_COLUMNS: [&str; 6] =
    ["output", "base error", "base value", "estimated change", "last sweep's change", "sum of magnitudes"];

impl ModelError {
    /// Returns one self-contained HTML page with the estimates, and a map of the elements' shares for each output.
    pub fn report(&self) -> String {
        let discretization = &self.discretization;
        let mut page = Page::new(&format!("Model-form error of {}", discretization.problem.source.name));
        page.paragraph("What the fine materials would change. These are estimates, with no proof.");
        page.table(&CHANGE_COLUMNS, self.changes.iter().map(change_row));

        let mut figures = vec![materials_figure(discretization)];
        for change in &self.changes {
            if change.difference.is_some() {
                let caption = format!("Each element's share of the change in {}", change.name);
                figures.push(field_figure(&discretization.mesh, &Colouring::Signed(&change.contributions), &caption));
            }
        }
        page.figures(figures);
        page.finish()
    }
}

/// One output's cells under [`CHANGE_COLUMNS`].
fn change_row(change: &Change) -> Vec<String> {
    let magnitude = change.difference.is_some().then(|| change.magnitude());
    vec![
        change.name.clone(),
        change.base.accuracy.word().to_owned(),
        brief(change.base.value),
        brief_or_dash(change.difference),
        brief_or_dash(change.last_change),
        brief_or_dash(magnitude),
    ]
}

/// Draws the mesh by material. The legend ends with the last material that an element has.
fn materials_figure(discretization: &Discretization) -> Figure {
    let equations = &discretization.equations;
    let last_in_use = equations.materials_in_use().last().unwrap_or(0);
    // The equations list the base materials first, and the fine ones after them.
    let base_count = discretization.problem.materials.len();
    let mut names = Vec::new();
    for (index, material) in equations.materials.iter().enumerate().take(last_in_use + 1) {
        let suffix = if index < base_count { "" } else { ", fine" };
        names.push(format!("{}{suffix}", material.name));
    }
    let colouring = Colouring::Classes { class_of: &equations.material_of, names: &names };
    field_figure(&discretization.mesh, &colouring, "The materials")
}
