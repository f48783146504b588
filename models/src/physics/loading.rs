//! What drives a field: loads and prescribed values, and their evaluation at an instant.
//!
//! For a conduction field a "force" is a flow of heat or of current, and the field has the one component 0.

use std::sync::Arc;

use rom_algebra::add_scaled;

use crate::Result;
use crate::axes::{Axes, axes_from};
use crate::discrete::{Operator, PrescribedValue, Sites};
use crate::expression::{Datum, Scope};
use crate::mesh::Face;
use crate::tensor::{IDENTITY_MATRIX, Vector};

/// The direction in which a load acts.
#[derive(Clone, Debug)]
pub enum Direction {
    /// Along this axis.
    Component(usize),
    /// Along one of some local axes.
    Local { axes: Axes, axis: usize },
    /// Against the outward normals of these faces, as a pressure does.
    Inward(Arc<[Face]>),
    /// Along the projection of this vector onto each face.
    Tangential(Vector),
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

/// An unknown that a support holds, and where it lies.
#[derive(Clone, Copy)]
pub struct SupportedUnknown {
    /// As in [`PrescribedValue`].
    pub unknown: u32,
    /// A reference point and a cell's mean have none.
    pub node: Option<u32>,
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
    /// The unit vector along which the load acts at a site. It is zero where a tangential load has no direction.
    pub fn direction_at(&self, site: usize) -> Vector {
        match self.direction {
            Direction::Component(axis) => IDENTITY_MATRIX[axis],
            Direction::Local { axes, axis } => axes.at(self.sites.positions[site])[axis],
            Direction::Inward(_) => self.sites.normals[site].map(|component| -component),
            Direction::Tangential(vector) => {
                axes_from(self.sites.normals[site], vector).map_or([0.0; 3], |[_, tangent, _]| tangent)
            }
        }
    }

    /// The part along this load's direction of a field with `components` unknowns per node, at a site.
    pub fn along(&self, site: usize, components: usize, field: &[f64]) -> f64 {
        let value_along = |axis: usize| self.sites.nodes.combine(site, |node| field[node * components + axis]);
        match self.direction {
            Direction::Component(axis) => value_along(axis),
            _ => self.direction_at(site)[..components]
                .iter()
                .enumerate()
                .map(|(axis, share)| share * value_along(axis))
                .sum(),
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
            let direction = self.direction_at(site);
            for (node, share) in self.sites.nodes.row(site) {
                let at_node = &mut forces[node * components..][..components];
                match self.direction {
                    Direction::Component(axis) => at_node[axis] += force * share,
                    _ => add_scaled(at_node, force * share, &direction[..components]),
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

    /// The value of each supported unknown. The arguments are as for [`forces`](Self::forces).
    pub fn prescribed_values<'a>(
        &self,
        nodal_temperature: &[f64],
        scope_at: impl Fn(Vector, f64) -> Result<Scope<'a>>,
    ) -> Result<Vec<PrescribedValue>> {
        let mut values = Vec::new();
        for support in &self.prescribed {
            for &SupportedUnknown { unknown, node, position } in &support.unknowns {
                let temperature = node.and_then(|node| nodal_temperature.get(node as usize)).copied().unwrap_or(0.0);
                values
                    .push(PrescribedValue { unknown, value: support.value.value(&scope_at(position, temperature)?)? });
            }
        }
        Ok(values)
    }
}
