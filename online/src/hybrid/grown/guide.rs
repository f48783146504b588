//! The model's own solution, carried to the changed mesh. It starts each step, and supplies modes.

use std::ops::Range;

use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::Result;
use rom_models::physics::{Field, Physics};
use rom_models::tensor::Tangent;

use crate::hybrid::Hybrid;
use crate::hybrid::transfer::Transfer;
use crate::hyper::{TrainedBases, Window};

/// A step repeats what the step before added to the model's solution by at most this factor.
const MOST_EXTRAPOLATION: f64 = 2.0;

/// The guess has the model's solution already. The trained modes need only carry the change's effect far away, which is
/// smooth, so the leading ones suffice.
const MOST_TRAINED_MODES: usize = 24;
/// Two increments whose cosine is above this continue one loading.
const SAME_DIRECTION: f64 = 0.9;

/// What the model knows of a query.
pub(super) struct Guide<'a> {
    /// A column for each step: the increment of the model's displacement.
    increments: Matrix,
    /// The energy norm of the largest of those.
    pub typical_increment: f64,
    /// The trained liftings and modes, if they are wanted.
    trained_columns: Option<Matrix>,
    windows: &'a [Window],
}

impl<'a> Guide<'a> {
    /// The trained modes are carried over only if they are `wanted`. A factor of the whole mesh does their work better.
    pub fn new(
        hybrid: &Hybrid,
        parameters: &[f64],
        field: &Field,
        trained: &'a TrainedBases,
        transfer: &Transfer,
        are_modes_wanted: bool,
    ) -> Result<Self> {
        let components = field.operator.components();
        let history = hybrid.model.history(parameters)?;
        let displacements: Vec<&[f64]> = history.iter().map(|frame| &frame.nodal[Physics::Mechanics][..]).collect();
        let mut increments = Matrix::from_columns(displacements[0].len(), &displacements);
        for (step, before) in displacements.iter().enumerate().take(displacements.len() - 1) {
            add_scaled(increments.column_mut(step + 1), -1.0, before);
        }
        let basis = trained.fields[Physics::Mechanics].as_ref().filter(|_| are_modes_wanted);
        Ok(Self {
            increments: transfer.apply(&increments, components),
            typical_increment: 0.0,
            trained_columns: basis.map(|basis| transfer.apply(&basis.columns, components)),
            windows: &trained.windows,
        })
    }

    /// Sets `typical_increment`, for a body with these elastic moduli.
    pub fn measure(&mut self, field: &Field, moduli: &[Tangent]) {
        let largest = self.increments.iter_columns().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)));
        self.typical_increment = largest.map_or(0.0, |increment| field.operator.energy(moduli, increment).sqrt());
    }

    /// The increment of the model's displacement in a step.
    pub fn increment(&self, step: usize) -> &[f64] {
        self.increments.column(step)
    }

    /// The guess of a step's increment: the model's, plus what the `last_increment` added to the model's, in proportion.
    pub fn guess(&self, step: usize, last_increment: &[f64]) -> Vec<f64> {
        let mut guess = self.increments.column(step).to_vec();
        if step > 0 {
            let last_of_model = self.increments.column(step - 1);
            let ratio = (dot(&guess, last_of_model) / dot(last_of_model, last_of_model).max(f64::MIN_POSITIVE))
                .min(MOST_EXTRAPOLATION);
            // Flow does not turn back when the load does.
            if ratio > 0.0 {
                add_scaled(&mut guess, ratio, last_increment);
                add_scaled(&mut guess, -ratio, last_of_model);
            }
        }
        guess
    }

    /// Whether the step after this one goes on in the same direction, and is not much shorter.
    pub fn goes_on_after(&self, step: usize) -> bool {
        let Some(next) = self.increments.iter_columns().nth(step + 1) else { return false };
        let increment = self.increments.column(step);
        dot(increment, next) > SAME_DIRECTION * norm(increment) * norm(next).max(0.5 * norm(increment))
    }

    /// The range of the trained modes that serve at a time. It is empty if they are not wanted.
    pub fn modes_at(&self, time: f64) -> Range<usize> {
        let window =
            &self.windows[self.windows.partition_point(|window| window.end < time).min(self.windows.len() - 1)];
        let count = if self.trained_columns.is_some() { window.modes.len().min(MOST_TRAINED_MODES) } else { 0 };
        window.modes.start..window.modes.start + count
    }

    /// The trained modes in a range that [`modes_at`](Self::modes_at) gave, made to vanish at the supports.
    pub fn modes(&self, range: Range<usize>, field: &Field) -> impl Iterator<Item = Vec<f64>> {
        let columns = self
            .trained_columns
            .iter()
            .flat_map(move |columns| columns.iter_columns().take(range.end).skip(range.start));
        columns.map(|column| field.constraints.homogeneous_part(column))
    }
}
