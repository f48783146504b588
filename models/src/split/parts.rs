//! The parts of a field's modulus, and the maps between nodal fields and strain vectors.

use std::ops::Range;

use crate::discrete::{Dofs, Operator};
use crate::expression::{Expr, Scope};
use crate::tensor::{Tangent, Tensor, add_outer, contract, plus};

#[derive(Clone, Debug)]
pub struct Part {
    /// Where the modulus comes from, for messages.
    pub place: String,
    pub modulus: Expr,
    /// The volume's operator is 0, and the films' follow.
    pub operator: usize,
    /// Each with the square root of its weight times the modulus's fixed field.
    pub points: Vec<(u32, f64)>,
    pub directions: Vec<Tensor>,
    /// The part's rows in a strain vector: the directions of each point together.
    pub rows: Range<usize>,
}

#[derive(Clone)]
pub struct Parts {
    pub operators: Vec<Operator>,
    pub parts: Vec<Part>,
}

impl Part {
    /// The rows of a tensor field.
    pub fn fill(&self, rows: &mut [f64], mut tensor: impl FnMut(usize) -> Tensor) {
        for (&(point, scale), rows) in self.points.iter().zip(rows.chunks_exact_mut(self.directions.len())) {
            let tensor = tensor(point as usize);
            rows.iter_mut()
                .zip(&self.directions)
                .for_each(|(row, direction)| *row = scale * contract(direction, &tensor));
        }
    }

    /// The point of each row.
    pub fn row_points(&self) -> impl Iterator<Item = usize> {
        self.points.iter().flat_map(|&(point, _)| std::iter::repeat_n(point as usize, self.directions.len()))
    }
}

impl Parts {
    pub fn rows(&self) -> usize {
        self.parts.last().map_or(0, |part| part.rows.end)
    }

    pub fn unknowns(&self) -> usize {
        self.operators[0].unknowns()
    }

    fn of_operator(&self, index: usize) -> impl Iterator<Item = (usize, &Part)> {
        self.parts.iter().enumerate().filter(move |(_, part)| part.operator == index)
    }

    /// `B field`.
    pub fn strain(&self, field: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.rows()];
        for (index, operator) in self.operators.iter().enumerate() {
            let gradients = operator.apply(field);
            self.of_operator(index)
                .for_each(|(_, part)| part.fill(&mut rows[part.rows.clone()], |point| gradients[point]));
        }
        rows
    }

    /// For each part, the norm of `|B| |field|`, which sets the rounding error of `strain`.
    pub fn strain_magnitudes(&self, field: &[f64]) -> Vec<f64> {
        let magnitudes: Vec<_> = self.operators.iter().map(|operator| operator.apply_magnitudes(field)).collect();
        let of_part = |part: &Part| {
            let directions: Vec<Tensor> = part.directions.iter().map(|direction| direction.map(f64::abs)).collect();
            let of_point = |&(point, scale): &(u32, f64)| {
                directions
                    .iter()
                    .map(|direction| (scale * contract(direction, &magnitudes[part.operator][point as usize])).powi(2))
                    .sum::<f64>()
            };
            part.points.iter().map(of_point).sum::<f64>().sqrt()
        };
        self.parts.iter().map(of_part).collect()
    }

    /// `Bᵀ stress`.
    pub fn forces(&self, stress: &[f64]) -> Vec<f64> {
        let mut forces = vec![0.0; self.unknowns()];
        for (index, operator) in self.operators.iter().enumerate() {
            let mut tensors = vec![[0.0; 6]; operator.quadrature.points.len()];
            for (_, part) in self.of_operator(index) {
                for (&(point, scale), rows) in
                    part.points.iter().zip(stress[part.rows.clone()].chunks_exact(part.directions.len()))
                {
                    let tensor = &mut tensors[point as usize];
                    rows.iter()
                        .zip(&part.directions)
                        .for_each(|(row, direction)| *tensor = plus(tensor, scale * row, direction));
                }
            }
            operator.add_transposed(&|point| tensors[point], &mut forces);
        }
        forces
    }

    /// Multiplies each part's rows by its modulus.
    pub fn stiffen(&self, moduli: &[f64], mut rows: Vec<f64>) -> Vec<f64> {
        self.parts
            .iter()
            .zip(moduli)
            .for_each(|(part, modulus)| rows[part.rows.clone()].iter_mut().for_each(|row| *row *= modulus));
        rows
    }

    pub fn moduli(&self, scope: &Scope) -> Vec<f64> {
        self.parts.iter().map(|part| part.modulus.evaluate(scope)).collect()
    }

    pub fn energy_norm(&self, field: &[f64], scope: &Scope) -> f64 {
        let strain = self.strain(field);
        rom_algebra::dot(&self.stiffen(&self.moduli(scope), strain.clone()), &strain).sqrt()
    }

    /// The modulus at each point of one operator.
    pub fn point_moduli(&self, index: usize, moduli: &[f64]) -> impl Fn(usize) -> Tangent + Sync + use<> {
        let points = &self.operators[index].quadrature.points;
        // A point belongs to three parts at most: one for each axis of a conductivity.
        let mut shares = vec![[(0, 0.0); 3]; points.len()];
        let mut tangents: Vec<Tangent> = vec![[[0.0; 6]; 6]; self.parts.len()];
        for (own, part) in self.of_operator(index) {
            part.directions
                .iter()
                .for_each(|direction| add_outer(&mut tangents[own], moduli[own], direction, direction));
            for &(point, scale) in &part.points {
                let free = shares[point as usize].iter_mut().find(|share| share.1 == 0.0);
                free.into_iter().for_each(|share| *share = (own, scale * scale / points[point as usize].weight));
            }
        }
        move |point: usize| {
            let mut sum: Tangent = [[0.0; 6]; 6];
            for &(part, share) in shares[point].iter().filter(|share| share.1 != 0.0) {
                rom_algebra::add_scaled(sum.as_flattened_mut(), share, tangents[part].as_flattened());
            }
            sum
        }
    }

    /// The values of the sparse matrix `Bᵀ moduli B`.
    pub fn matrix(&self, dofs: &Dofs, moduli: &[f64]) -> Vec<f64> {
        let mut values = dofs.pattern().zeros();
        for (index, operator) in self.operators.iter().enumerate() {
            dofs.assemble(operator, &self.point_moduli(index, moduli), &mut values);
        }
        values
    }
}
