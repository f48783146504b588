//! One field's subspaces: each subdomain's interior, and the harmonic extensions of the interface. They are orthogonal in
//! the reference energy, and each has its own eigenmodes, found as they are needed.

use rayon::prelude::*;
use rom_algebra::{Lanczos, Matrix, dot};
use rom_models::mesh::{Mesh, marks};
use rom_models::newton::{Balance, Stiffness};
use rom_models::physics::FullSpace;
use rom_models::{Error, Result};
use rom_online::cms::{CmsField, interiors};
use rom_online::projection::dofs_at;

use crate::reference::Reference;

struct Subdomain {
    unknowns: Vec<usize>,
    /// With the factor of its interior.
    space: FullSpace,
}

pub struct Components<'a> {
    pub reference: Reference<'a>,
    subdomains: Vec<Subdomain>,
    /// The square roots of a diagonal mass, by unknown; zero where fixed.
    roots: Vec<f64>,
    /// By subdomain, and then for the interface.
    solvers: Vec<Lanczos>,
    pub modes: Vec<Matrix>,
    pub eigenvalues: Vec<Vec<f64>>,
    /// The dimension of each subspace.
    pub ranks: Vec<usize>,
}

impl Subdomain {
    /// Replaces each column of forces on the interior by the interior's answer, with the interface held.
    fn solve(&self, columns: &mut Matrix) -> Result<()> {
        let equation = |i: usize| self.space.dofs.equation(self.unknowns[i]);
        let mut ordered = Matrix::zeros(columns.rows(), columns.columns());
        let places = (0..ordered.columns()).flat_map(|j| (0..self.unknowns.len()).map(move |i| (i, j)));
        places.clone().for_each(|(i, j)| ordered[(equation(i), j)] = columns[(i, j)]);
        self.space.solver().solve_in_place(&mut ordered)?;
        places.for_each(|(i, j)| columns[(i, j)] = ordered[(equation(i), j)]);
        Ok(())
    }
}

impl<'a> Components<'a> {
    pub fn new(mesh: &Mesh, subdomain_of: &[u32], reference: Reference<'a>) -> Result<Self> {
        let (field, components) = (reference.field, reference.field.operator.components());
        let subdomain = |unknowns: Vec<usize>| {
            let inside = marks(
                mesh.nodes.len(),
                &unknowns.iter().map(|unknown| (unknown / components) as u32).collect::<Vec<_>>(),
            );
            let operators: Vec<_> =
                reference.tangent.tangent_terms().iter().map(|term| term.operator.around(&inside)).collect();
            let dofs = dofs_at(field, &operators[0].operator, &inside, false)?;
            let mut space = FullSpace::new(&dofs);
            space.prepare_with(0, Stiffness::Initial, |values| {
                for (inner, term) in operators.iter().zip(reference.tangent.tangent_terms()) {
                    dofs.assemble(&inner.operator, &|q| term.moduli[inner.point_origins[q]], values);
                }
            })?;
            Ok(Subdomain { unknowns, space })
        };
        let subdomains: Vec<Subdomain> =
            interiors(mesh, subdomain_of, field).into_par_iter().map(subdomain).collect::<Result<_>>()?;
        // The diagonal of the consistent mass, which is positive for quadratic elements too.
        let (volume, mut masses) = (&field.operator.quadrature, vec![0.0; mesh.nodes.len()]);
        for (patch, q) in volume.each_point() {
            volume
                .nodes(patch)
                .iter()
                .zip(volume.shapes(patch, q))
                .for_each(|(&node, shape)| masses[node as usize] += volume.points[q].weight * shape[0] * shape[0]);
        }
        let roots: Vec<f64> = field
            .constraints
            .fixed_mask()
            .iter()
            .enumerate()
            .map(|(unknown, &fixed)| if fixed { 0.0 } else { masses[unknown / components].sqrt() })
            .collect();
        let mut ranks: Vec<usize> = subdomains.iter().map(|own| own.unknowns.len()).collect();
        let sizes: Vec<usize> = ranks.iter().copied().chain([roots.len()]).collect();
        ranks.push(reference.space.dofs.count() - ranks.iter().sum::<usize>());
        let (solvers, modes) =
            sizes.iter().zip(&ranks).map(|(&size, &rank)| (Lanczos::new(size, rank), Matrix::zeros(size, 0))).unzip();
        Ok(Self { reference, subdomains, roots, solvers, modes, eigenvalues: vec![Vec::new(); ranks.len()], ranks })
    }

    /// Makes sure of this many modes in each subspace.
    ///
    /// The interface's inverse is the whole inverse less those of the interiors. So its eigenproblem needs neither the
    /// Schur complement nor the extensions of the interface's unknowns, and is solved like the others.
    pub fn require(&mut self, counts: &[usize]) -> Result<()> {
        let mut solvers = std::mem::take(&mut self.solvers);
        let Self { reference, subdomains, roots, .. } = &*self;
        let (subdomains, roots, whole) = (&subdomains[..], &roots[..], &reference.space);
        let solve = |index: usize, solver: &mut Lanczos, held: usize| {
            let own_roots: Vec<f64> = subdomains
                .get(index)
                .map_or_else(|| roots.to_vec(), |own| own.unknowns.iter().map(|&unknown| roots[unknown]).collect());
            let scaled = |block: &Matrix, power: i32| {
                Matrix::from_fn(block.rows(), block.columns(), |i, j| {
                    if own_roots[i] > 0.0 { block[(i, j)] * own_roots[i].powi(power) } else { 0.0 }
                })
            };
            let operator = |block: Matrix| {
                let mut forces = scaled(&block, 1);
                let Some(own) = subdomains.get(index) else {
                    let mut fields = Matrix::from_columns(
                        forces.rows(),
                        whole.dofs.solve(whole.solver(), &forces.iter_columns().collect::<Vec<_>>()).ok()?,
                    );
                    for own in subdomains {
                        let mut inner = forces.select_rows(&own.unknowns);
                        own.solve(&mut inner).ok()?;
                        (0..inner.columns()).for_each(|j| {
                            own.unknowns
                                .iter()
                                .zip(inner.column(j))
                                .for_each(|(&unknown, value)| fields[(unknown, j)] -= value)
                        });
                    }
                    return Some(scaled(&fields, 1));
                };
                own.solve(&mut forces).ok()?;
                Some(scaled(&forces, 1))
            };
            // A few more than asked for, since the adaptation will ask again.
            let found = (counts[index] > held).then(|| solver.largest(counts[index] + counts[index] / 4, &operator));
            found.map(|found| {
                found
                    .map(|(values, vectors)| (values.iter().map(|value| value.recip()).collect(), scaled(&vectors, -1)))
            })
        };
        let held: Vec<usize> = self.modes.iter().map(Matrix::columns).collect();
        let found: Vec<_> = solvers
            .par_iter_mut()
            .enumerate()
            .with_max_len(1)
            .map(|(index, solver)| solve(index, solver, held[index]))
            .collect();
        self.solvers = solvers;
        for (index, own) in found.into_iter().enumerate().filter_map(|(index, own)| Some((index, own?))) {
            (self.eigenvalues[index], self.modes[index]) =
                own.ok_or_else(|| Error::computation("an eigenproblem did not converge"))?;
        }
        Ok(())
    }

    /// The columns that `rom_online::cms` describes.
    pub fn stored(&self, own: &CmsField) -> Matrix {
        let (count, liftings) = (self.subdomains.len(), &self.reference.liftings);
        let mut stored = Matrix::from_columns(
            liftings.rows(),
            liftings.iter_columns().chain(self.modes[count].iter_columns().take(own.stored[count])),
        );
        for k in 0..own.stored[..count].iter().copied().max().unwrap_or(0) {
            let mut layer = vec![0.0; stored.rows()];
            for (index, subdomain) in self.subdomains.iter().enumerate().filter(|(index, _)| k < own.stored[*index]) {
                subdomain
                    .unknowns
                    .iter()
                    .zip(self.modes[index].column(k))
                    .for_each(|(&unknown, &value)| layer[unknown] = value);
            }
            stored.push_column(&layer);
        }
        stored
    }

    /// The residual's work on the dual's part in each subspace. The residual does none on the kept modes, so this is its
    /// work on what they miss.
    pub fn indicators(&self, dual: &[f64], residual: &[f64]) -> Result<Vec<f64>> {
        let (forces, mut harmonic) = (self.reference.tangent.apply_tangent(dual), dual.to_vec());
        let mut works = Vec::new();
        for own in &self.subdomains {
            let mut inner = Matrix::from_fn(own.unknowns.len(), 1, |i, _| forces[own.unknowns[i]]);
            own.solve(&mut inner)?;
            works
                .push(own.unknowns.iter().zip(inner.values()).map(|(&unknown, value)| value * residual[unknown]).sum());
            own.unknowns.iter().zip(inner.values()).for_each(|(&unknown, value)| harmonic[unknown] -= value);
        }
        works.push(dot(&harmonic, residual));
        Ok(works)
    }
}
