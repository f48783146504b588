//! The page about a model-form estimate.

use rom_models::error::brief;

use super::{Colouring, Page, field_figure};
use crate::{Change, ModelError};

impl ModelError {
    /// One self-contained HTML page, with a map for each output.
    pub fn report(&self) -> String {
        let (discretization, mut page) = (
            &self.discretization,
            Page::new(&format!("Model-form error of {}", self.discretization.problem.source.name)),
        );
        page.paragraph("What the fine materials would change. These are estimates, with no proof.");
        let optional = |value: Option<f64>| value.map_or("-".to_owned(), brief);
        let row = |own: &Change| {
            let numbers =
                [Some(own.base.value), own.difference, own.last_change, own.difference.map(|_| own.magnitude())];
            [own.name.clone(), own.base.accuracy.word().to_owned()].into_iter().chain(numbers.map(optional)).collect()
        };
        page.table(
            &["output", "base error", "base value", "estimated change", "last sweep's change", "sum of magnitudes"],
            self.changes.iter().map(row),
        );
        let names = discretization.equations.materials.iter().enumerate().map(|(index, own)| {
            if index < discretization.problem.materials.len() {
                own.name.clone()
            } else {
                format!("{}, fine", own.name)
            }
        });
        let names: Vec<String> =
            names.take(discretization.equations.materials_in_use().last().unwrap_or(0) + 1).collect();
        let maps = self.changes.iter().filter(|own| own.difference.is_some());
        let maps = maps.map(|own| {
            field_figure(
                &discretization.mesh,
                &Colouring::Signed(&own.contributions),
                &format!("Each element's share of the change in {}", own.name),
            )
        });
        page.figures(
            [field_figure(
                &discretization.mesh,
                &Colouring::Classes(&discretization.equations.material_of, &names),
                "The materials",
            )]
            .into_iter()
            .chain(maps),
        );
        page.finish()
    }
}
