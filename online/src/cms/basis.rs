//! One field's component modes, and Galerkin's method in their span.

use std::sync::Arc;

use rayon::prelude::*;
use rom_algebra::{Matrix, dot};
use rom_models::Result;
use rom_models::discrete::PrescribedValue;
use rom_models::mesh::Mesh;
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{Field, fingerprint};
use rom_models::solver::singular;

use super::CmsField;
use crate::projection::Liftings;

/// For each subdomain, its interior: the free unknowns at the nodes that no other subdomain has, and on which no
/// constraint makes others depend.
pub fn interiors(mesh: &Mesh, subdomain_of: &[u32], field: &Field) -> Vec<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Owner {
        None,
        Subdomain(u32),
        Interface,
    }
    let mut owners = vec![Owner::None; mesh.nodes.len()];
    for (&subdomain, element) in subdomain_of.iter().zip(0..) {
        for &node in mesh.element(element) {
            let owner = &mut owners[node as usize];
            let is_alone = [Owner::None, Owner::Subdomain(subdomain)].contains(owner);
            *owner = if is_alone { Owner::Subdomain(subdomain) } else { Owner::Interface };
        }
    }
    for term in field.constraints.dependencies().iter().flat_map(|dependency| &dependency.terms) {
        owners[term.unknown as usize / field.operator.components()] = Owner::Interface;
    }
    let mut interiors = vec![Vec::new(); subdomain_of.iter().max().map_or(0, |&last| last as usize + 1)];
    for (node, owner) in owners.into_iter().enumerate() {
        if let Owner::Subdomain(subdomain) = owner {
            let unknowns = field.operator.unknowns_at(node);
            interiors[subdomain as usize].extend(unknowns.filter(|&unknown| field.constraints.is_free(unknown)));
        }
    }
    interiors
}

/// A subdomain's modes, which vanish outside its interior.
struct Interior {
    unknowns: Vec<usize>,
    /// A row for each of those unknowns.
    modes: Matrix,
}

/// The modes of one field. Their coefficients are ordered as the interface's, and then each subdomain's.
pub struct ComponentBasis {
    liftings: Liftings,
    interface: Matrix,
    interiors: Vec<Interior>,
}

impl ComponentBasis {
    /// Takes `counts` modes of each subdomain and of the interface from the `stored` columns, which `sizes` describes.
    pub fn new(field: &Field, interiors: Vec<Vec<usize>>, stored: &Matrix, sizes: &CmsField, counts: &[usize]) -> Self {
        let columns = |first: usize, count: usize| {
            Matrix::from_columns(stored.rows(), stored.iter_columns().skip(first).take(count))
        };
        let interface = interiors.len();
        let first_summed = sizes.liftings + sizes.stored[interface];
        let interior = |(unknowns, &count): (Vec<usize>, &usize)| {
            let modes =
                Matrix::from_fn(unknowns.len(), count, |row, mode| stored[(unknowns[row], first_summed + mode)]);
            Interior { unknowns, modes }
        };
        Self {
            liftings: Liftings::new(columns(0, sizes.liftings), &field.constraints),
            interface: columns(sizes.liftings, counts[interface]),
            interiors: interiors.into_iter().zip(counts).map(interior).collect(),
        }
    }

    /// The count of all modes.
    pub fn size(&self) -> usize {
        self.interface.columns() + self.interiors.iter().map(|interior| interior.modes.columns()).sum::<usize>()
    }

    /// The work of nodal forces on each mode.
    fn works(&self, forces: &[f64]) -> Vec<f64> {
        let mut works: Vec<f64> = self.interface.iter_columns().map(|mode| dot(mode, forces)).collect();
        for Interior { unknowns, modes } in &self.interiors {
            let inner_forces: Vec<f64> = unknowns.iter().map(|&unknown| forces[unknown]).collect();
            works.extend(modes.iter_columns().map(|mode| dot(mode, &inner_forces)));
        }
        works
    }

    /// The nodal field with these coefficients.
    pub fn field(&self, coefficients: &[f64]) -> Vec<f64> {
        let (of_interface, mut remaining) = coefficients.split_at(self.interface.columns());
        let mut field = self.interface.combination(of_interface);
        for Interior { unknowns, modes } in &self.interiors {
            let of_interior;
            (of_interior, remaining) = remaining.split_at(modes.columns());
            for (&unknown, value) in unknowns.iter().zip(modes.combination(of_interior)) {
                field[unknown] += value;
            }
        }
        field
    }

    /// The sum of the `mode`-th modes of all subdomains that have so many.
    fn summed_mode(&self, mode: usize) -> Vec<f64> {
        let mut field = vec![0.0; self.interface.rows()];
        for interior in self.interiors.iter().filter(|interior| mode < interior.modes.columns()) {
            for (&unknown, &value) in interior.unknowns.iter().zip(interior.modes.column(mode)) {
                field[unknown] = value;
            }
        }
        field
    }

    /// The tangent between all modes. Subdomains do not couple, so one product with a summed mode serves them all.
    pub fn matrix(&self, balance: &dyn Balance) -> Matrix {
        let works_of = |field: &[f64]| self.works(&balance.apply_tangent(field));
        let most_modes = self.interiors.iter().map(|interior| interior.modes.columns()).max().unwrap_or(0);
        let of_interface: Vec<Vec<f64>> =
            (0..self.interface.columns()).into_par_iter().map(|mode| works_of(self.interface.column(mode))).collect();
        let of_summed_modes: Vec<Vec<f64>> =
            (0..most_modes).into_par_iter().map(|mode| works_of(&self.summed_mode(mode))).collect();

        let mut matrix = Matrix::zeros(self.size(), self.size());
        let mut set_from_diagonal = |row: usize, end: usize, works: &[f64]| {
            for column in row..end {
                matrix[(row, column)] = works[column];
                matrix[(column, row)] = works[column];
            }
        };
        for (mode, works) in of_interface.iter().enumerate() {
            set_from_diagonal(mode, self.size(), works);
        }
        let mut first = self.interface.columns();
        for count in self.interiors.iter().map(|interior| interior.modes.columns()) {
            for (mode, works) in of_summed_modes[..count].iter().enumerate() {
                set_from_diagonal(first + mode, first + count, works);
            }
            first += count;
        }
        matrix
    }
}

/// The span of a basis, with the dense factor of the last matrix.
pub(super) struct ComponentSpace {
    basis: Arc<ComponentBasis>,
    fingerprint: Option<u64>,
    factor: Matrix,
}

impl ComponentSpace {
    /// The span of a basis, with no matrix prepared yet.
    pub fn new(basis: Arc<ComponentBasis>) -> Self {
        Self { basis, fingerprint: None, factor: Matrix::default() }
    }
}

impl Space for ComponentSpace {
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        self.basis.liftings.impose(field, prescribed);
    }

    fn test(&self, residual: &[f64]) -> Vec<f64> {
        self.basis.works(residual)
    }

    fn prepare(&mut self, balance: &dyn Balance, _: Stiffness) -> Result<()> {
        let fingerprint = Some(fingerprint(balance));
        if self.fingerprint != fingerprint {
            self.factor = self.basis.matrix(balance).cholesky_factor().ok_or_else(singular)?;
            self.fingerprint = fingerprint;
        }
        Ok(())
    }

    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>> {
        Ok(self.basis.field(&self.factor.solve_with_factor(tested)))
    }
}
