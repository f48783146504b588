//! One field's subspaces: each subdomain's interior, and the harmonic extensions of the interface. They are orthogonal in
//! the reference energy, and each has its own eigenmodes `K v = λ M v`, which are found as they are needed.
//!
//! Lists by subspace have an entry for each subdomain, and then one for the interface.

use rayon::prelude::*;
use rom_algebra::{Eigenpairs, Lanczos, Matrix, dot};
use rom_models::mesh::{Mesh, marks};
use rom_models::newton::{Balance, Stiffness};
use rom_models::physics::{Field, FullSpace};
use rom_models::solver::FULL_ACCURACY;
use rom_models::{Error, Result};
use rom_online::cms::{CmsField, interiors};
use rom_online::projection::dofs_at;

use crate::reference::Reference;

/// The interior of a subdomain, with the interface held.
struct Subdomain {
    unknowns: Vec<usize>,
    /// Prepared to solve with the interior's block of the reference matrix.
    space: FullSpace,
}

impl Subdomain {
    fn new(reference: &Reference, unknowns: Vec<usize>) -> Result<Self> {
        let operator = &reference.field.operator;
        let nodes: Vec<u32> = unknowns.iter().map(|unknown| (unknown / operator.components()) as u32).collect();
        let is_inside = marks(operator.node_count, &nodes);
        let terms = reference.tangent.tangent_terms();
        let restrictions: Vec<_> = terms.iter().map(|term| term.operator.around(&is_inside)).collect();
        let dofs = dofs_at(reference.field, &restrictions[0].operator, &is_inside, false)?;
        let mut space = FullSpace::new(&dofs);
        space.prepare_with(0, Stiffness::Initial, |values| {
            for (restriction, term) in restrictions.iter().zip(&terms) {
                dofs.assemble(&restriction.operator, &|point| term.moduli[restriction.point_origins[point]], values);
            }
        })?;
        Ok(Self { unknowns, space })
    }

    /// The interior's answer to each column of forces. Both have a row for each of its unknowns.
    fn solve(&self, forces: &Matrix) -> Result<Matrix> {
        let equations: Vec<usize> = self.unknowns.iter().map(|&unknown| self.space.dofs.equation(unknown)).collect();
        let mut by_equation = Matrix::zeros(forces.rows(), forces.columns());
        for column in 0..forces.columns() {
            for (&equation, &force) in equations.iter().zip(forces.column(column)) {
                by_equation[(equation, column)] = force;
            }
        }
        self.space.solver().solve_in_place(&mut by_equation)?;
        Ok(by_equation.select_rows(&equations))
    }
}

/// The subspaces of one field, with the eigenmodes found so far.
pub struct Components<'a> {
    pub reference: &'a Reference<'a>,
    subdomains: Vec<Subdomain>,
    /// The square roots of the diagonal mass `M`, by unknown; zero at the fixed ones.
    mass_roots: Vec<f64>,
    /// By subspace.
    eigensolvers: Vec<Lanczos>,
    /// By subspace. A subdomain's modes have a row for each unknown of its interior.
    pub modes: Vec<Matrix>,
    /// By subspace, in rising order.
    pub eigenvalues: Vec<Vec<f64>>,
    /// The dimension of each subspace.
    pub ranks: Vec<usize>,
}

/// The mass is the diagonal of the consistent one, which is positive for quadratic elements too.
fn mass_roots(field: &Field) -> Vec<f64> {
    let volume = &field.operator.quadrature;
    let mut masses = vec![0.0; field.operator.node_count];
    for (patch, point) in volume.each_point() {
        for (&node, &[shape, ..]) in volume.nodes(patch).iter().zip(volume.shapes(patch, point)) {
            masses[node as usize] += volume.points[point].weight * shape * shape;
        }
    }
    let root = |unknown: usize| {
        if field.constraints.is_fixed(unknown) { 0.0 } else { masses[unknown / field.operator.components()].sqrt() }
    };
    (0..field.operator.unknowns()).map(root).collect()
}

/// `M^(power / 2)` times each column, with zeros at the fixed unknowns.
fn scaled_by_mass(columns: &Matrix, mass_roots: &[f64], power: i32) -> Matrix {
    Matrix::from_fn(columns.rows(), columns.columns(), |row, column| {
        if mass_roots[row] > 0.0 { columns[(row, column)] * mass_roots[row].powi(power) } else { 0.0 }
    })
}

impl<'a> Components<'a> {
    /// Factorises each subdomain's interior. No mode is found yet.
    pub fn new(mesh: &Mesh, subdomain_of: &[u32], reference: &'a Reference<'a>) -> Result<Self> {
        let subdomains: Vec<Subdomain> = interiors(mesh, subdomain_of, reference.field)
            .into_par_iter()
            .map(|unknowns| Subdomain::new(reference, unknowns))
            .collect::<Result<_>>()?;
        let mass_roots = mass_roots(reference.field);
        let interior_sizes: Vec<usize> = subdomains.iter().map(|subdomain| subdomain.unknowns.len()).collect();
        let interface_rank = reference.field.constraints.free_count() - interior_sizes.iter().sum::<usize>();
        let lengths = [&interior_sizes[..], &[mass_roots.len()]].concat();
        let ranks = [&interior_sizes[..], &[interface_rank]].concat();
        Ok(Self {
            reference,
            subdomains,
            mass_roots,
            eigensolvers: lengths.iter().zip(&ranks).map(|(&length, &rank)| Lanczos::new(length, rank)).collect(),
            modes: lengths.iter().map(|&length| Matrix::zeros(length, 0)).collect(),
            eigenvalues: vec![Vec::new(); ranks.len()],
            ranks,
        })
    }

    /// The inverse of the reference matrix on the interface's subspace: the whole inverse less those of the interiors.
    /// So the interface's eigenproblem needs neither the Schur complement nor the extensions of its unknowns.
    fn solve_on_interface(&self, forces: &Matrix) -> Result<Matrix> {
        let space = &self.reference.space;
        let solutions = space.dofs.solve(space.solver(), &forces.iter_columns().collect::<Vec<_>>(), FULL_ACCURACY)?;
        let mut fields = Matrix::from_columns(forces.rows(), solutions);
        for subdomain in &self.subdomains {
            let inner = subdomain.solve(&forces.select_rows(&subdomain.unknowns))?;
            for column in 0..inner.columns() {
                for (&unknown, value) in subdomain.unknowns.iter().zip(inner.column(column)) {
                    fields[(unknown, column)] -= value;
                }
            }
        }
        Ok(fields)
    }

    /// A subspace's `count` lowest eigenvalues and their modes, from the largest eigenvalues of `M^½ K⁻¹ M^½`.
    fn eigenmodes(&self, subspace: usize, eigensolver: &mut Lanczos, count: usize) -> Result<Eigenpairs> {
        let subdomain = self.subdomains.get(subspace);
        let roots: Vec<f64> = match subdomain {
            Some(subdomain) => subdomain.unknowns.iter().map(|&unknown| self.mass_roots[unknown]).collect(),
            None => self.mass_roots.clone(),
        };
        let operator = |block: Matrix| {
            let forces = scaled_by_mass(&block, &roots, 1);
            let fields =
                subdomain.map_or_else(|| self.solve_on_interface(&forces), |subdomain| subdomain.solve(&forces));
            Some(scaled_by_mass(&fields.ok()?, &roots, 1))
        };
        let Eigenpairs { values: reciprocals, vectors } = eigensolver
            .largest(count, &operator)
            .ok_or_else(|| Error::computation("an eigenproblem did not converge"))?;
        let values = reciprocals.iter().map(|value| value.recip()).collect();
        Ok(Eigenpairs { values, vectors: scaled_by_mass(&vectors, &roots, -1) })
    }

    /// Makes sure of this many modes in each subspace.
    pub fn require(&mut self, counts: &[usize]) -> Result<()> {
        let mut eigensolvers = std::mem::take(&mut self.eigensolvers);
        let solve = |(subspace, eigensolver): (usize, &mut Lanczos)| {
            // A few more than are asked for, since the adaptation will ask again.
            let count = counts[subspace] + counts[subspace] / 4;
            let is_short = counts[subspace] > self.modes[subspace].columns();
            is_short.then(|| self.eigenmodes(subspace, eigensolver, count)).transpose()
        };
        let solutions: Result<Vec<_>> = eigensolvers.par_iter_mut().enumerate().with_max_len(1).map(solve).collect();
        self.eigensolvers = eigensolvers;
        for (subspace, solution) in solutions?.into_iter().enumerate() {
            if let Some(Eigenpairs { values, vectors }) = solution {
                self.eigenvalues[subspace] = values;
                self.modes[subspace] = vectors;
            }
        }
        Ok(())
    }

    /// The bulk's basis, as `rom_online::cms` describes it.
    pub fn stored(&self, sizes: &CmsField) -> Matrix {
        let interface = self.subdomains.len();
        let mut stored = self.reference.liftings.clone();
        for mode in self.modes[interface].iter_columns().take(sizes.stored[interface]) {
            stored.push_column(mode);
        }
        for mode in 0..sizes.stored[..interface].iter().copied().max().unwrap_or(0) {
            let mut summed_mode = vec![0.0; stored.rows()];
            for (index, subdomain) in self.subdomains.iter().enumerate() {
                if mode < sizes.stored[index] {
                    for (&unknown, &value) in subdomain.unknowns.iter().zip(self.modes[index].column(mode)) {
                        summed_mode[unknown] = value;
                    }
                }
            }
            stored.push_column(&summed_mode);
        }
        stored
    }

    /// The indicator of each subspace: the residual's work on the dual's part there. The residual does no work on the
    /// kept modes, so this is its work on what they miss.
    pub fn indicators(&self, dual: &[f64], residual: &[f64]) -> Result<Vec<f64>> {
        let forces = Matrix::from_columns(dual.len(), [self.reference.tangent.apply_tangent(dual)]);
        let mut harmonic_part = dual.to_vec();
        let mut works = Vec::new();
        for subdomain in &self.subdomains {
            let interior_part = subdomain.solve(&forces.select_rows(&subdomain.unknowns))?;
            let mut work = 0.0;
            for (&unknown, value) in subdomain.unknowns.iter().zip(interior_part.values()) {
                work += value * residual[unknown];
                harmonic_part[unknown] -= value;
            }
            works.push(work);
        }
        works.push(dot(&harmonic_part, residual));
        Ok(works)
    }
}
