//! What is known of a body at one time: its nodal fields, and the strain, stress and internal variables at its points.

use rom_algebra::add_scaled;

use super::{Equations, Physics};
use crate::Result;
use crate::expression::Scope;
use crate::newton::Converged;
use crate::tensor::Tensor;

/// The mechanical state of each of the volume's points.
#[derive(Clone, Debug, Default)]
pub struct PointStates {
    /// The total strain. In plane stress it includes the thickness strain.
    pub strain: Vec<Tensor>,
    pub stress: Vec<Tensor>,
    /// The internal variables of all points, one point after the other.
    pub internal: Vec<f64>,
}

impl PointStates {
    /// The state of a body that was never loaded, in which everything is zero.
    pub fn virgin(equations: &Equations) -> Self {
        let point_count = equations.volume.points.len();
        Self {
            strain: vec![[0.0; 6]; point_count],
            stress: vec![[0.0; 6]; point_count],
            internal: vec![0.0; equations.internal_count()],
        }
    }

    /// The internal variables of one point.
    pub fn internal_at(&self, equations: &Equations, point: usize) -> &[f64] {
        &self.internal[equations.internal_range(point)]
    }

    /// The cumulated plastic strain at each point. It is zero where the material is not plastic.
    pub fn plastic_strains(&self, equations: &Equations) -> Vec<f64> {
        let at_point = |q: usize| equations.material_at(q).cumulated_plastic_strain(self.internal_at(equations, q));
        (0..self.strain.len()).map(at_point).collect()
    }
}

/// The nodal fields at one time.
#[derive(Clone, Debug)]
pub struct Frame {
    pub time: f64,
    /// The unknowns of each [`Physics`]. They are empty for a field that is not there.
    pub nodal: [Vec<f64>; 3],
}

/// The state at the end of a time step: a converged one, or the one that given nodal fields imply.
#[derive(Clone, Debug, Default)]
pub struct State {
    pub time: f64,
    /// The unknowns of each [`Physics`]. They are empty for a field that is not there. A temperature that is given by
    /// node stands in the place of heat.
    pub nodal: [Vec<f64>; 3],
    /// The external less the internal forces of each [`Physics`]. At a fixed unknown this is the opposite of its
    /// reaction.
    pub residuals: [Vec<f64>; 3],
    /// The external forces of the mechanics. Only a solve fills them in.
    pub external: Vec<f64>,
    /// The mechanical state of the volume's points. It is empty if there is no displacement.
    pub points: PointStates,
    /// The conductivity times the potential's gradient, at each point. The current density is its opposite.
    pub electric_flux: Vec<Tensor>,
    /// The conductivity times the temperature's gradient, at each point. The flow of heat is its opposite.
    pub heat_flux: Vec<Tensor>,
    /// The relative imbalance before each Newton iteration of the step's last nonlinear solve.
    pub imbalances: Vec<f64>,
}

impl State {
    /// What does work on a field's strain or gradient at each point: the stress, or conductivity times gradient.
    pub fn flux(&self, physics: Physics) -> &[Tensor] {
        match physics {
            Physics::Electric => &self.electric_flux,
            Physics::Heat => &self.heat_flux,
            Physics::Mechanics => &self.points.stress,
        }
    }

    /// Sets what [`flux`](Self::flux) returns.
    pub(super) fn set_flux(&mut self, physics: Physics, flux: Vec<Tensor>) {
        match physics {
            Physics::Electric => self.electric_flux = flux,
            Physics::Heat => self.heat_flux = flux,
            Physics::Mechanics => self.points.stress = flux,
        }
    }

    /// Takes in one field's solution, with what its solve left.
    pub(super) fn accept(&mut self, physics: Physics, solution: Vec<f64>, converged: Converged) {
        self.nodal[physics] = solution;
        self.residuals[physics] = converged.residual;
        if !converged.imbalances.is_empty() {
            self.imbalances = converged.imbalances;
        }
    }

    /// Where the temperature is given by node, sets it to the sum of the tables, each times its scale in this scope.
    pub(super) fn set_tabulated_temperature(&mut self, equations: &Equations, scope: &Scope) -> Result<()> {
        let Some(first) = equations.nodal_temperatures.first() else { return Ok(()) };
        let mut temperature = vec![0.0; first.by_node.len()];
        for table in &equations.nodal_temperatures {
            add_scaled(&mut temperature, table.scale.value(scope)?, &table.by_node);
        }
        self.nodal[Physics::Heat] = temperature;
        Ok(())
    }
}
