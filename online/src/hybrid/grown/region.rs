//! Turns a residual into a new mode: exactly in a region, whose factor is kept, and by the matrix's diagonal outside it.

use rayon::prelude::*;
use rom_algebra::{add_scaled, dot};
use rom_models::discrete::{Dofs, Restriction};
use rom_models::newton::{Balance, Linearized};
use rom_models::physics::Field;
use rom_models::solver::LinearSolver;
use rom_models::tensor::Tangent;
use rom_models::{Error, Result};

use super::work::Work;
use crate::hybrid::{Hybrid, LayeredRegion};
use crate::projection::dofs_at;

/// A perfectly plastic tangent is singular along the flow, and the flow turns while a factor is kept. So the factorised
/// matrix keeps this share of the elastic stiffness.
const ELASTIC_SHARE: f64 = 0.02;
/// Neighbouring unknowns move together, so the diagonal alone would overshoot by about two.
const JACOBI_DAMPING: f64 = 0.5;
/// A region with more than this share of the nodes saves too little to be worth its boundary.
const MOST_PARTIAL_SHARE: f64 = 0.6;
/// A region grows by the nodes that hold this share of the residual's energy outside it.
const ABSORBED_SHARE: f64 = 0.7;

/// The response to a residual.
pub(super) struct Response {
    pub field: Vec<f64>,
    /// The work of the residual on it, inside the region and outside.
    pub inner_energy: f64,
    pub outer_energy: f64,
}

/// The region's matrix at some iterate.
struct Factor {
    solver: Box<dyn LinearSolver>,
    /// The count of points that flowed there.
    soft_points: usize,
}

/// The region with its factors.
pub(super) struct RegionSolver<'a> {
    field: &'a Field,
    elastic_moduli: &'a [Tangent],
    pub region: LayeredRegion,
    operator: Restriction,
    dofs: Dofs,
    /// The first factor and the latest. The first is the most nearly elastic, and serves again when the load turns back.
    factors: Vec<Factor>,
    /// For each unknown outside the region, the reciprocal of the elastic matrix's diagonal. It is zero at all others, and
    /// empty if the region is the whole mesh.
    outer_compliances: Vec<f64>,
}

impl<'a> RegionSolver<'a> {
    /// Orders the region's equations. Nothing is factorised yet.
    pub fn new(
        hybrid: &'a Hybrid,
        field: &'a Field,
        elastic_moduli: &'a [Tangent],
        mut region: LayeredRegion,
    ) -> Result<Self> {
        let node_count = field.operator.node_count;
        let is_whole_mesh = region.nodes.len() as f64 > MOST_PARTIAL_SHARE * node_count as f64;
        if is_whole_mesh {
            region.nodes = (0..node_count as u32).collect();
        }
        let is_inside = hybrid.free_nodes(&region.nodes);
        let operator = field.operator.around(&is_inside);
        let mut outer_compliances = Vec::new();
        let dofs = if is_whole_mesh {
            // Finite elements share this ordering, should they have to take over.
            hybrid.discretization.dofs(rom_models::physics::Physics::Mechanics)?.clone()
        } else {
            let is_outer = |unknown: usize| {
                field.constraints.is_free(unknown) && !is_inside[unknown / field.operator.components()]
            };
            let order = || dofs_at(field, &operator.operator, &is_inside, false);
            let (dofs, diagonal) = rayon::join(order, || field.operator.diagonal(elastic_moduli));
            outer_compliances = diagonal
                .iter()
                .enumerate()
                .map(|(unknown, entry)| if is_outer(unknown) { entry.recip() } else { 0.0 })
                .collect();
            dofs?
        };
        Ok(Self { field, elastic_moduli, region, operator, dofs, factors: Vec::new(), outer_compliances })
    }

    pub fn is_whole_mesh(&self) -> bool {
        self.outer_compliances.is_empty()
    }

    pub fn is_factorised(&self) -> bool {
        !self.factors.is_empty()
    }

    /// The counted work of its operations.
    pub fn work(&self) -> Work {
        Work::new(&self.operator.operator, self.dofs.method())
    }

    /// Factorises the region's matrix of these tangent moduli, which are by point of the whole mesh. So many
    /// `soft_points` flow in them.
    pub fn factorise(&mut self, tangents: &[Tangent], soft_points: usize) -> Result<()> {
        let modulus = |point: usize| {
            let origin = self.operator.point_origins[point];
            let tangent = &tangents[origin];
            let elastic = &self.elastic_moduli[origin];
            std::array::from_fn(|i| {
                std::array::from_fn(|j| tangent[i][j] + ELASTIC_SHARE * (elastic[i][j] - tangent[i][j]))
            })
        };
        let mut values = self.dofs.pattern().zeros();
        self.dofs.assemble(&self.operator.operator, &modulus, &mut values);
        let spent = if self.factors.len() > 1 { self.factors.pop() } else { None };
        let solver = self.dofs.method().prepare(&values, spent.map(|factor| factor.solver));
        let solver =
            solver.map_err(|cause| Error::computation(format!("the region's matrix is not positive: {cause}")))?;
        self.factors.push(Factor { solver, soft_points });
        Ok(())
    }

    /// Brings fields into elastic equilibrium inside the region, and leaves them as they are outside it. They then do no work on
    /// any response of the region, so the two correct each other in one iteration instead of many.
    pub fn relax(&mut self, fields: &mut [Vec<f64>]) -> Result<()> {
        if !self.is_factorised() {
            self.factorise(self.elastic_moduli, 0)?;
        }
        let moduli = self.operator.point_origins.iter().map(|&origin| self.elastic_moduli[origin]).collect();
        let stiffness = Linearized::new(self.operator.operator.clone(), moduli);
        let forces: Vec<Vec<f64>> = fields.par_iter().map(|field| stiffness.apply_tangent(field)).collect();
        for (field, response) in fields.iter_mut().zip(self.dofs.solve(&*self.factors[0].solver, &forces)?) {
            add_scaled(field, -1.0, &response);
        }
        Ok(())
    }

    /// The response to a residual, by the factor whose count of flowing points is nearest to `soft_points`. The region must
    /// be factorised.
    pub fn respond(&self, residual: &[f64], soft_points: usize) -> Result<Response> {
        let nearest = self.factors.iter().rev().min_by_key(|factor| factor.soft_points.abs_diff(soft_points));
        let solver = &nearest.expect("the region is factorised before it responds").solver;
        let mut field = self.dofs.scatter(&solver.solve(&self.dofs.gather(residual))?);
        let inner_energy = dot(&field, residual);
        let mut outer_energy = 0.0;
        if !self.is_whole_mesh() {
            for ((value, compliance), force) in
                field.iter_mut().zip(&self.outer_compliances).zip(self.field.constraints.free_forces(residual))
            {
                *value += JACOBI_DAMPING * compliance * force;
                outer_energy += compliance * force * force;
            }
            self.field.constraints.complete(&mut field);
        }
        Ok(Response { field, inner_energy, outer_energy })
    }

    /// The region with the nodes at which the residual is largest, and with layers round all until it has grown by `growth`.
    pub fn grown(&self, hybrid: &Hybrid, residual: &[f64], growth: f64) -> LayeredRegion {
        let components = self.field.operator.components();
        let energy = |(compliances, forces): (&[f64], &[f64])| {
            compliances.iter().zip(forces).map(|(compliance, force)| compliance * force * force).sum()
        };
        let energies: Vec<f64> =
            self.outer_compliances.chunks(components).zip(residual.chunks(components)).map(energy).collect();
        let mut ranked: Vec<u32> = (0..energies.len() as u32).collect();
        ranked.par_sort_by(|&a, &b| energies[b as usize].total_cmp(&energies[a as usize]));
        let mut left = ABSORBED_SHARE * energies.iter().sum::<f64>();
        let mut nodes = self.region.nodes.clone();
        for node in ranked {
            if left <= 0.0 {
                break;
            }
            left -= energies[node as usize];
            nodes.push(node);
        }
        let mesh = &hybrid.discretization.mesh;
        let mut region = LayeredRegion { layers: self.region.layers, nodes: rom_models::mesh::sorted(nodes) };
        while let Some(larger) = region.with_layer(mesh) {
            region = larger;
            if region.nodes.len() as f64 >= growth * self.region.nodes.len() as f64 {
                break;
            }
        }
        region
    }
}
