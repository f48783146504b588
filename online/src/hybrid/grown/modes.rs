//! The modes in which a step's increment is sought, with their stiffness matrices.
//!
//! The tangent matrix is the elastic one less the *softening*: the sum of `weight · (B v)ᵀ (D_elastic − D_tangent) B v`
//! over the points where the two moduli differ. So only the points that flow are visited when it is formed.

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::discrete::Operator;
use rom_models::tensor::{Tangent, Tensor, apply, scaled};
use rom_models::{Error, Result};

/// A tangent modulus within this share of the elastic one counts as elastic. Newton's method hardly notices.
const SAME_MODULUS: f64 = 0.02;
/// Modes have unit elastic energy but may nearly repeat each other, and their strains are kept in single precision. This
/// addition to the diagonal keeps their matrix positive.
const RIDGE: f64 = 1e-6;
/// The points that go into one dense product.
const PANEL_POINTS: usize = 128;

/// Where a mode came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// It was grown in the present step.
    Residual,
    /// It is the sum of what was grown in an earlier step.
    EarlierStep,
}

struct Mode {
    origin: Origin,
    /// It vanishes at the supports, and has unit elastic energy.
    field: Vec<f64>,
    /// The leading components of its strain, point after point. Only Newton's matrix uses them.
    strains: Vec<f32>,
}

/// A point whose tangent is not the elastic one.
struct SoftPoint {
    point: usize,
    /// `weight · (D_elastic − D_tangent)`.
    softening: Tangent,
}

/// The modes of a solve.
pub(super) struct Modes<'a> {
    operator: &'a Operator,
    elastic_moduli: &'a [Tangent],
    modes: Vec<Mode>,
    soft_points: Vec<SoftPoint>,
    elastic: Matrix,
    softening: Matrix,
}

/// The symmetric matrix with one more row and column.
fn bordered(matrix: &Matrix, border: &[f64]) -> Matrix {
    let last = matrix.rows();
    Matrix::from_fn(last + 1, last + 1, |row, column| {
        if row.max(column) == last { border[row.min(column)] } else { matrix[(row, column)] }
    })
}

impl Mode {
    #[inline]
    fn strain(&self, point: usize, components: usize) -> Tensor {
        // Each length has a branch of its own, in which the conversion is unrolled.
        match self.strains[point * components..][..components] {
            [xx, yy, zz, xy] => [xx, yy, zz, xy, 0.0, 0.0].map(f64::from),
            [xx, yy, zz, xy, yz, zx] => [xx, yy, zz, xy, yz, zx].map(f64::from),
            _ => unreachable!("a strain has four or six components"),
        }
    }

    /// The work on this mode of weighted `stresses` at some `points`.
    fn work(&self, points: impl Iterator<Item = usize>, stresses: &[Tensor], components: usize) -> f64 {
        let mut sums = [0.0; 6];
        for (point, stress) in points.zip(stresses) {
            let strain = self.strain(point, components);
            sums = std::array::from_fn(|component| sums[component] + stress[component] * strain[component]);
        }
        sums.iter().sum()
    }
}

impl<'a> Modes<'a> {
    /// No modes yet.
    pub fn new(operator: &'a Operator, elastic_moduli: &'a [Tangent]) -> Self {
        Self {
            operator,
            elastic_moduli,
            modes: Vec::new(),
            soft_points: Vec::new(),
            elastic: Matrix::zeros(0, 0),
            softening: Matrix::zeros(0, 0),
        }
    }

    pub fn count(&self) -> usize {
        self.modes.len()
    }

    /// The count of points whose tangent is not elastic.
    pub fn soft_point_count(&self) -> usize {
        self.soft_points.len()
    }

    /// The indices of those points, in rising order.
    pub fn soft_points(&self) -> Vec<usize> {
        self.soft_points.iter().map(|soft| soft.point).collect()
    }

    /// Adds a field that was grown from a residual, and vanishes at the supports. One with no energy is left out.
    pub fn add(&mut self, mut field: Vec<f64>) {
        let points = &self.operator.quadrature.points;
        let strains = self.operator.apply(&field);
        // A mode's strains are stored for unit energy, so the energy comes first.
        let stress_at =
            |point: usize| scaled(points[point].weight, &apply(&self.elastic_moduli[point], &strains[point]));
        let stresses: Vec<Tensor> =
            (0..points.len()).into_par_iter().with_min_len(PANEL_POINTS).map(stress_at).collect();
        let scale = dot(stresses.as_flattened(), strains.as_flattened()).sqrt().recip();
        if !scale.is_normal() {
            return;
        }
        for value in &mut field {
            *value *= scale;
        }
        let components = self.operator.result_components();
        let mut stored = vec![0.0; components * strains.len()];
        for (stored, strain) in stored.chunks_exact_mut(components).zip(&strains) {
            for (stored, value) in stored.iter_mut().zip(strain) {
                *stored = (scale * value) as f32;
            }
        }
        let mode = Mode { origin: Origin::Residual, field, strains: stored };
        let softened: Vec<Tensor> =
            self.soft_points.iter().map(|soft| apply(&soft.softening, &mode.strain(soft.point, components))).collect();
        self.modes.push(mode);

        let soft_points = || self.soft_points.iter().map(|soft| soft.point);
        let works_of = |mode: &Mode| {
            (scale * mode.work(0..points.len(), &stresses, components), mode.work(soft_points(), &softened, components))
        };
        let (elastic_border, softening_border): (Vec<f64>, Vec<f64>) = self.modes.par_iter().map(works_of).unzip();
        self.elastic = bordered(&self.elastic, &elastic_border);
        self.softening = bordered(&self.softening, &softening_border);
    }

    /// Replaces the modes of one `origin` by their sum with these `coefficients`, which are for all modes.
    pub fn merge(&mut self, origin: Origin, coefficients: &[f64], new_origin: Origin) {
        let mut weights = vec![0.0; self.count()];
        for index in self.indices_of(origin) {
            weights[index] = coefficients[index];
        }
        let scale = dot(&weights, &self.elastic.combination(&weights)).sqrt().recip();
        if scale.is_normal() {
            let weights: Vec<f64> = weights.iter().map(|weight| scale * weight).collect();
            let mut strains = vec![0.0; self.modes[0].strains.len()];
            for (mode, &weight) in self.modes.iter().zip(&weights).filter(|(_, weight)| **weight != 0.0) {
                for (sum, strain) in strains.iter_mut().zip(&mode.strains) {
                    *sum += weight as f32 * strain;
                }
            }
            self.modes.push(Mode { origin: new_origin, field: self.combine(&weights), strains });
            for matrix in [&mut self.elastic, &mut self.softening] {
                let mut border = matrix.combination(&weights);
                border.push(dot(&weights, &border));
                *matrix = bordered(matrix, &border);
            }
        }
        self.retain(|_, other| other != origin);
    }

    /// The counted work of forming the tangent matrix: a look at every modulus, and at each soft point's strains and stresses.
    pub fn tangent_work(&self) -> f64 {
        (size_of_val(self.elastic_moduli) + self.soft_points.len() * self.count() * 3 * size_of::<Tensor>()) as f64
    }

    /// Keeps the modes that `is_kept` picks, by their index and their origin.
    pub fn retain(&mut self, is_kept: impl Fn(usize, Origin) -> bool) {
        let kept: Vec<usize> = (0..self.count()).filter(|&index| is_kept(index, self.modes[index].origin)).collect();
        let select =
            |matrix: &Matrix| Matrix::from_fn(kept.len(), kept.len(), |row, column| matrix[(kept[row], kept[column])]);
        self.elastic = select(&self.elastic);
        self.softening = select(&self.softening);
        let indexed = std::mem::take(&mut self.modes).into_iter().enumerate();
        self.modes = indexed.filter(|(index, _)| kept.contains(index)).map(|(_, mode)| mode).collect();
    }

    /// The indices of the modes of one origin, oldest first.
    pub fn indices_of(&self, origin: Origin) -> Vec<usize> {
        (0..self.count()).filter(|&index| self.modes[index].origin == origin).collect()
    }

    /// The work of nodal forces on each mode.
    pub fn project(&self, forces: &[f64]) -> Vec<f64> {
        self.modes.par_iter().map(|mode| dot(&mode.field, forces)).collect()
    }

    /// The field with these coefficients.
    pub fn combine(&self, coefficients: &[f64]) -> Vec<f64> {
        /// So many entries stay in the nearest cache while the modes are added to them.
        const CHUNK: usize = 2048;
        assert_eq!(coefficients.len(), self.count());
        let mut field = vec![0.0; self.operator.unknowns()];
        field.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, sums)| {
            for (mode, &coefficient) in
                self.modes.iter().zip(coefficients).filter(|(_, coefficient)| **coefficient != 0.0)
            {
                add_scaled(sums, coefficient, &mode.field[chunk * CHUNK..][..sums.len()]);
            }
        });
        field
    }

    /// Forms the tangent matrix of these moduli.
    pub fn set_tangent(&mut self, moduli: &[Tangent]) {
        let points = &self.operator.quadrature.points;
        let soft_point = |(point, tangent): (usize, &Tangent)| {
            let elastic = &self.elastic_moduli[point];
            let trace = |modulus: &Tangent| (0..6).map(|component| modulus[component][component]).sum::<f64>();
            let is_soft = (trace(elastic) - trace(tangent)).abs() > SAME_MODULUS * elastic[3][3];
            let softening = || {
                std::array::from_fn(|i| std::array::from_fn(|j| points[point].weight * (elastic[i][j] - tangent[i][j])))
            };
            is_soft.then(|| SoftPoint { point, softening: softening() })
        };
        self.soft_points = moduli.par_iter().enumerate().filter_map(soft_point).collect();
        let panels: Vec<Matrix> =
            self.soft_points.par_chunks(PANEL_POINTS).map(|panel| self.softening_of(panel)).collect();
        self.softening = Matrix::zeros(self.count(), self.count());
        for panel in panels {
            add_scaled(self.softening.values_mut(), 1.0, panel.values());
        }
    }

    fn softening_of(&self, panel: &[SoftPoint]) -> Matrix {
        let components = self.operator.result_components();
        let mut strains = Matrix::zeros(components * panel.len(), self.count());
        let mut stresses = strains.clone();
        for (index, mode) in self.modes.iter().enumerate() {
            let entries = strains
                .column_mut(index)
                .chunks_exact_mut(components)
                .zip(stresses.column_mut(index).chunks_exact_mut(components));
            for (soft, (strain_entries, stress_entries)) in panel.iter().zip(entries) {
                let strain = mode.strain(soft.point, components);
                strain_entries.copy_from_slice(&strain[..components]);
                stress_entries.copy_from_slice(&apply(&soft.softening, &strain)[..components]);
            }
        }
        strains.transposed_times(&stresses)
    }

    /// The coefficients that balance these `works` of the residual, under the tangent that was formed last.
    pub fn solve(&self, works: &[f64]) -> Result<Vec<f64>> {
        let entry = |row: usize, column: usize| {
            self.elastic[(row, column)] - self.softening[(row, column)] + if row == column { RIDGE } else { 0.0 }
        };
        let factor = Matrix::from_fn(self.count(), self.count(), entry).cholesky_factor();
        Ok(factor.ok_or_else(|| Error::computation("the modes' tangent is not positive"))?.solve_with_factor(works))
    }
}
