//! The parts of a field's material matrix, and the maps between nodal fields and strain vectors.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use rom_algebra::{add_scaled, dot};

use crate::axes::Cylinder;
use crate::discrete::{Derivative, Dofs, MatrixTerm, Operator, Patch};
use crate::expression::{Expr, Scope};
use crate::material::in_model_axes;
use crate::tensor::{Tangent, Tensor, add_outer, apply, apply_transposed, change_of_axes, contract, padded, plus};

/// A point belongs to this many parts at most: one for each axis of an orthotropic conductivity.
const MOST_PARTS_AT_A_POINT: usize = 3;

/// Whether a bound can use this value of a modulus: it must be positive, and have a finite reciprocal.
#[inline]
pub fn is_valid_modulus(value: f64) -> bool {
    value.is_normal() && value > 0.0
}

/// Where the quadrature points of a part lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// In the elements.
    Volume,
    /// On the faces of the convection condition with this index. Its "strain" is the temperature itself.
    Film(usize),
}

/// A quadrature point of a part.
#[derive(Clone, Copy, Debug)]
pub struct PartPoint {
    /// The point's index in the quadrature of the part's domain.
    pub index: u32,
    /// The square root of the point's weight times the modulus's fixed field there. The point's rows are scaled by it.
    pub scale: f64,
}

/// One term `θ_p D_p` of a material matrix, where `D_p` is a fixed field times `Σ direction ⊗ direction`.
#[derive(Clone, Debug)]
pub struct Part {
    /// Where the problem file gives the modulus, for messages.
    pub place: String,
    /// The modulus `θ_p`, an expression in the parameters and the time.
    pub modulus: Expr,
    /// Whether this is a part of a material or of a convection condition.
    pub domain: Domain,
    /// The points at which `D_p` is not zero, in rising order of their indices.
    pub points: Vec<PartPoint>,
    /// A strain gives the part one row for each point and direction: its scaled contraction with that direction.
    pub directions: Vec<Tensor>,
    /// Where the directions turn with a cylinder: for each point, the map from the model's axes to the cylinder's. Otherwise empty.
    pub turns: Arc<[Tangent]>,
    /// The part's rows in a strain vector. Those of one point stand together.
    pub rows: Range<usize>,
}

/// All the parts of one field's material matrix, with the operators `B` that give their strains.
#[derive(Clone)]
pub struct Parts {
    /// The operator of the elements.
    pub volume: Operator,
    /// The operator of each convection condition.
    pub films: Vec<Operator>,
    /// The parts, in the order of their rows.
    pub parts: Vec<Part>,
}

/// The value of one part's fixed field at a point. A value of zero marks a slot that no part has taken.
#[derive(Clone, Copy, Default)]
struct FieldValue {
    part: u32,
    /// The point's place among the part's.
    place: u32,
    value: f64,
}

impl Part {
    /// Writes this part's rows of a tensor field, which is given by the index of the point.
    pub(super) fn fill(&self, rows: &mut [f64], mut tensor_at: impl FnMut(usize) -> Tensor) {
        assert_eq!(rows.len(), self.rows.len());
        let by_point = self.points.iter().zip(rows.chunks_exact_mut(self.directions.len()));
        for (place, (point, point_rows)) in by_point.enumerate() {
            let tensor = tensor_at(point.index as usize);
            let tensor = self.turns.get(place).map_or(tensor, |turn| apply(turn, &tensor));
            for (row, direction) in point_rows.iter_mut().zip(&self.directions) {
                *row = point.scale * contract(direction, &tensor);
            }
        }
    }

    /// The transpose of `fill`: adds what this part's rows stand for to the tensor of each point.
    fn add_tensors(&self, rows: &[f64], tensors: &mut [Tensor]) {
        for (place, (point, point_rows)) in self.points.iter().zip(rows.chunks_exact(self.directions.len())).enumerate()
        {
            let mut sum = [0.0; 6];
            for (row, direction) in point_rows.iter().zip(&self.directions) {
                sum = plus(&sum, *row, direction);
            }
            let sum = self.turns.get(place).map_or(sum, |turn| apply_transposed(turn, &sum));
            let tensor = &mut tensors[point.index as usize];
            *tensor = plus(tensor, point.scale, &sum);
        }
    }

    /// The norm that this part's rows would have if no terms cancelled, given each point's tensor of magnitudes.
    fn norm_of_magnitudes(&self, magnitudes: &[Tensor]) -> f64 {
        let directions: Vec<Tensor> = self.directions.iter().map(|direction| direction.map(f64::abs)).collect();
        let squared_rows = |(place, point): (usize, &PartPoint)| -> f64 {
            let tensor = magnitudes[point.index as usize];
            let tensor =
                self.turns.get(place).map_or(tensor, |turn| apply(&turn.map(|row| row.map(f64::abs)), &tensor));
            directions.iter().map(|direction| (point.scale * contract(direction, &tensor)).powi(2)).sum()
        };
        self.points.iter().enumerate().map(squared_rows).sum::<f64>().sqrt()
    }

    /// The index of the quadrature point of each of this part's rows.
    pub fn row_points(&self) -> impl Iterator<Item = usize> {
        self.points.iter().flat_map(|point| std::iter::repeat_n(point.index as usize, self.directions.len()))
    }
}

impl Parts {
    /// The length of a strain vector.
    pub fn rows(&self) -> usize {
        self.parts.last().map_or(0, |part| part.rows.end)
    }

    /// Makes the directions of the last part, which must lie in the volume, turn with a cylinder.
    pub(super) fn turn_last_part(&mut self, cylinder: Cylinder) {
        let Some(part) = self.parts.last_mut() else { return };
        let turn_at = |point: &PartPoint| -> Tangent {
            let axes = cylinder.axes_at(self.volume.quadrature.points[point.index as usize].position);
            match self.volume.derivative {
                Derivative::Strain => change_of_axes(&axes),
                Derivative::Value | Derivative::Gradient => from_fn(|k| axes.get(k).copied().map_or([0.0; 6], padded)),
            }
        };
        part.turns = part.points.iter().map(turn_at).collect();
    }

    /// The length of a nodal field.
    pub fn unknowns(&self) -> usize {
        self.volume.unknowns()
    }

    /// The operator `B` of a domain.
    pub(super) fn operator(&self, domain: Domain) -> &Operator {
        match domain {
            Domain::Volume => &self.volume,
            Domain::Film(film) => &self.films[film],
        }
    }

    fn domains(&self) -> impl Iterator<Item = Domain> {
        std::iter::once(Domain::Volume).chain((0..self.films.len()).map(Domain::Film))
    }

    /// The parts of one domain, each with its index among all the parts.
    fn parts_in(&self, domain: Domain) -> impl Iterator<Item = (usize, &Part)> {
        self.parts.iter().enumerate().filter(move |(_, part)| part.domain == domain)
    }

    /// A number for each part: `value` for the part with this index, and zero for the others.
    pub fn only_in_part(&self, part: usize, value: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.parts.len()];
        values[part] = value;
        values
    }

    /// The modulus `θ_p` of each part at a query.
    pub fn moduli(&self, scope: &Scope) -> Vec<f64> {
        self.parts.iter().map(|part| part.modulus.evaluate(scope)).collect()
    }

    /// The strain vector `B u` of a nodal field.
    pub fn strain(&self, field: &[f64]) -> Vec<f64> {
        let mut strain = vec![0.0; self.rows()];
        for domain in self.domains() {
            let tensors = self.operator(domain).apply(field);
            for (_, part) in self.parts_in(domain) {
                part.fill(&mut strain[part.rows.clone()], |point| tensors[point]);
            }
        }
        strain
    }

    /// For each part, the norm of `|B| |u|`, taken entry by entry. It sets the rounding error of `strain`.
    pub fn strain_magnitudes(&self, field: &[f64]) -> Vec<f64> {
        let mut norms = vec![0.0; self.parts.len()];
        for domain in self.domains() {
            let magnitudes = self.operator(domain).apply_magnitudes(field);
            for (index, part) in self.parts_in(domain) {
                norms[index] = part.norm_of_magnitudes(&magnitudes);
            }
        }
        norms
    }

    /// Multiplies each part's rows by that part's number in `moduli`. This takes a strain to its stress.
    pub fn times_moduli(&self, moduli: &[f64], mut vector: Vec<f64>) -> Vec<f64> {
        assert_eq!(moduli.len(), self.parts.len());
        assert_eq!(vector.len(), self.rows());
        for (part, modulus) in self.parts.iter().zip(moduli) {
            for row in &mut vector[part.rows.clone()] {
                *row *= modulus;
            }
        }
        vector
    }

    /// Repeats each part's number for every row of that part.
    pub fn by_row(&self, part_values: &[f64]) -> Vec<f64> {
        self.times_moduli(part_values, vec![1.0; self.rows()])
    }

    /// The stress `θ B u` of a nodal field, with no initial strain.
    pub fn stress(&self, moduli: &[f64], field: &[f64]) -> Vec<f64> {
        self.times_moduli(moduli, self.strain(field))
    }

    /// The nodal forces `Bᵀ σ` of a stress.
    pub fn forces(&self, stress: &[f64]) -> Vec<f64> {
        assert_eq!(stress.len(), self.rows());
        let mut forces = vec![0.0; self.unknowns()];
        for domain in self.domains() {
            let operator = self.operator(domain);
            let mut tensors = vec![[0.0; 6]; operator.quadrature.points.len()];
            for (_, part) in self.parts_in(domain) {
                part.add_tensors(&stress[part.rows.clone()], &mut tensors);
            }
            operator.add_transposed(&|point| tensors[point], &mut forces);
        }
        forces
    }

    /// The stiffness matrix times a nodal field: `K u = Bᵀ θ B u`.
    pub fn stiffness_times(&self, moduli: &[f64], field: &[f64]) -> Vec<f64> {
        self.forces(&self.stress(moduli, field))
    }

    /// The energy norm `√(uᵀ K u)` of a nodal field, with the moduli of a query.
    pub fn energy_norm(&self, field: &[f64], scope: &Scope) -> f64 {
        let strain = self.strain(field);
        let stress = self.times_moduli(&self.moduli(scope), strain.clone());
        dot(&stress, &strain).sqrt()
    }

    /// The material matrix `D = Σ θ_p D_p` in one domain, as a function of the index of the point.
    pub fn material_matrices(&self, domain: Domain, moduli: &[f64]) -> impl Fn(usize) -> Tangent + Sync + use<> {
        let quadrature_points = &self.operator(domain).quadrature.points;
        let mut field_values = vec![[FieldValue::default(); MOST_PARTS_AT_A_POINT]; quadrature_points.len()];
        let mut part_matrices: Vec<Tangent> = vec![[[0.0; 6]; 6]; self.parts.len()];
        for (index, part) in self.parts_in(domain) {
            for direction in &part.directions {
                add_outer(&mut part_matrices[index], moduli[index], direction, direction);
            }
            for (point, place) in part.points.iter().zip(0..) {
                let value = point.scale * point.scale / quadrature_points[point.index as usize].weight;
                if let Some(slot) = field_values[point.index as usize].iter_mut().find(|slot| slot.value == 0.0) {
                    *slot = FieldValue { part: index as u32, place, value };
                }
            }
        }
        let turns: Vec<Arc<[Tangent]>> = self.parts.iter().map(|part| Arc::clone(&part.turns)).collect();
        move |point: usize| {
            let mut matrix: Tangent = [[0.0; 6]; 6];
            for slot in field_values[point].iter().filter(|slot| slot.value != 0.0) {
                let fixed = &part_matrices[slot.part as usize];
                let turned = turns[slot.part as usize].get(slot.place as usize).map(|turn| in_model_axes(fixed, turn));
                add_scaled(matrix.as_flattened_mut(), slot.value, turned.as_ref().unwrap_or(fixed).as_flattened());
            }
            matrix
        }
    }

    /// The stiffness matrix `K = Bᵀ θ B`, as a term for each domain.
    pub fn matrix_terms(&self, moduli: &[f64]) -> Vec<MatrixTerm<'_>> {
        let term = |domain| MatrixTerm {
            operator: self.operator(domain),
            modulus: Box::new(self.material_matrices(domain, moduli)),
        };
        self.domains().map(term).collect()
    }

    /// The values of one part's matrix at a modulus of 1, in the pattern of `dofs`.
    pub fn part_matrix(&self, dofs: &Dofs, part: usize) -> Vec<f64> {
        let Part { domain, points, .. } = &self.parts[part];
        let operator = self.operator(*domain);
        let has_point = |patch: &Patch| {
            let first = points.partition_point(|point| (point.index as usize) < patch.points.start);
            points.get(first).is_some_and(|point| patch.points.contains(&(point.index as usize)))
        };
        let patches: Vec<u32> = (0..)
            .zip(&operator.quadrature.patches)
            .filter(|(_, patch)| has_point(patch))
            .map(|(index, _)| index)
            .collect();
        let mut values = dofs.zero_matrix();
        dofs.assemble_some(
            operator,
            &patches,
            &self.material_matrices(*domain, &self.only_in_part(part, 1.0)),
            &mut values,
        );
        values
    }

    /// The values of the stiffness matrix, in the pattern of `dofs`.
    pub fn stiffness_matrix(&self, dofs: &Dofs, moduli: &[f64]) -> Vec<f64> {
        let mut values = dofs.zero_matrix();
        for term in self.matrix_terms(moduli) {
            dofs.assemble(term.operator, &term.modulus, &mut values);
        }
        values
    }
}
