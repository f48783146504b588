//! What drives a field: loads and prescribed values, and their evaluation at an instant.
//!
//! For a conduction field a "force" is a flow of heat or of current, and the field has the one component 0.

use std::sync::Arc;

use rom_algebra::add_scaled;

use crate::Result;
use crate::discrete::{Operator, PrescribedValue, Sites};
use crate::expression::{Datum, Scope};
use crate::tensor::Vector;

/// The direction in which a load acts.
#[derive(Clone, Copy, Debug)]
pub enum Direction {
    /// Along this axis.
    Component(usize),
    /// Against each face's outward normal, as a pressure does.
    Inward,
}

/// A force that is distributed over some sites.
#[derive(Clone)]
pub struct Load {
    /// The points of the faces or elements that it acts on, or its nodes.
    pub sites: Arc<Sites>,
    pub direction: Direction,
    /// The force per area, per volume or per node.
    pub density: Datum,
    /// Whether it acts on nodes, and so belongs to no element.
    pub is_nodal: bool,
}

/// An unknown that a support holds, and the position of its node.
#[derive(Clone, Copy)]
pub struct SupportedUnknown {
    pub unknown: u32,
    pub position: Vector,
}

/// One support: the unknowns that it holds, and the formula that gives their values.
#[derive(Clone)]
pub struct Prescribed {
    pub unknowns: Vec<SupportedUnknown>,
    pub value: Datum,
}

/// A force on one of a cell's mean unknowns.
#[derive(Clone, Copy)]
pub struct MeanForce {
    pub unknown: usize,
    pub force: f64,
}

/// Everything that drives a field in one load case.
#[derive(Clone, Default)]
pub struct Loading {
    pub loads: Vec<Load>,
    /// The supports. No unknown is in two of them, and a fixed unknown that is in none is zero.
    pub prescribed: Vec<Prescribed>,
    /// The force that puts a cell under a unit mean stress.
    pub mean_force: Option<MeanForce>,
    /// Whether a cell is one degree above its stress-free temperature.
    pub heated: bool,
}

impl Load {
    /// The part along this load's direction of a field with `components` unknowns per node, at a site.
    pub fn along(&self, site: usize, components: usize, field: &[f64]) -> f64 {
        let value_along = |axis: usize| self.sites.nodes.combine(site, |node| field[node * components + axis]);
        match self.direction {
            Direction::Component(axis) => value_along(axis),
            Direction::Inward => (0..components).map(|axis| -self.sites.normals[site][axis] * value_along(axis)).sum(),
        }
    }

    /// Adds the consistent nodal forces `Σ weight · density(site) · N` to `forces`, which has `components` entries per
    /// node. The caller's `density` takes the place of the load's formula.
    pub fn spread(
        &self,
        components: usize,
        mut density: impl FnMut(usize) -> Result<f64>,
        forces: &mut [f64],
    ) -> Result<()> {
        for site in 0..self.sites.count() {
            let force = self.sites.weights[site] * density(site)?;
            for (node, share) in self.sites.nodes.row(site) {
                let at_node = &mut forces[node * components..][..components];
                match self.direction {
                    Direction::Component(axis) => at_node[axis] += force * share,
                    Direction::Inward => add_scaled(at_node, -force * share, &self.sites.normals[site][..components]),
                }
            }
        }
        Ok(())
    }
}

impl Loading {
    /// The external force on each of the operator's unknowns.
    ///
    /// `scope_at` makes the scope of the data from a position and the value of `nodal_temperature` there. That field is
    /// empty if there is none.
    pub fn forces<'a>(
        &self,
        operator: &Operator,
        nodal_temperature: &[f64],
        scope_at: impl Fn(Vector, f64) -> Result<Scope<'a>>,
    ) -> Result<Vec<f64>> {
        let mut forces = vec![0.0; operator.unknowns()];
        for load in &self.loads {
            let needs_temperature = load.density.expr.uses_temperature() && !nodal_temperature.is_empty();
            let density = |site: usize| {
                let temperature = if needs_temperature {
                    load.sites.nodes.combine(site, |node| nodal_temperature[node])
                } else {
                    0.0
                };
                load.density.value(&scope_at(load.sites.positions[site], temperature)?)
            };
            load.spread(operator.components(), density, &mut forces)?;
        }
        if let Some(MeanForce { unknown, force }) = self.mean_force {
            forces[unknown] += force;
        }
        Ok(forces)
    }

    /// The value of each supported unknown, in a field with `components` unknowns per node. The other arguments are as
    /// for [`forces`](Self::forces).
    pub fn prescribed_values<'a>(
        &self,
        components: usize,
        nodal_temperature: &[f64],
        scope_at: impl Fn(Vector, f64) -> Result<Scope<'a>>,
    ) -> Result<Vec<PrescribedValue>> {
        let mut values = Vec::new();
        for support in &self.prescribed {
            for &SupportedUnknown { unknown, position } in &support.unknowns {
                let temperature = nodal_temperature.get(unknown as usize / components).copied().unwrap_or(0.0);
                values
                    .push(PrescribedValue { unknown, value: support.value.value(&scope_at(position, temperature)?)? });
            }
        }
        Ok(values)
    }
}
