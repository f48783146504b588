//! The region of finite elements as a body by itself, which is solved to bring a stress into equilibrium there.

use rom_models::Result;
use rom_models::discrete::{Dofs, Restriction};
use rom_models::mesh::marks;
use rom_models::physics::Field;
use rom_models::solver::{FULL_ACCURACY, LinearSolver, singular};
use rom_models::split::Domain;

use super::elasticity::Elasticity;
use crate::hybrid::Hybrid;
use crate::projection::dofs_at;

/// The region may touch no support, and its matrix is then singular. Raising the diagonal by this share makes it
/// regular, well above the rounding of a factorisation.
const DIAGONAL_SHIFT: f64 = 1e-11;

/// The count of solves that balance a stress. Each removes most of the imbalance that the shifted diagonal left after
/// the one before. Whether they were enough is checked afterwards.
const BALANCING_SOLVES: usize = 5;

/// The elements that touch a node with finite-element freedom, with their factorised stiffness matrix.
pub struct RegionSolver {
    /// For each row of a strain vector, whether its point lies in the region.
    pub contains_row: Vec<bool>,
    /// The equations at all the nodes of the region's elements, those on its interface included.
    dofs: Dofs,
    solver: Box<dyn LinearSolver>,
}

impl RegionSolver {
    /// Assembles and factorises the region round the nodes that `free_nodes` marks.
    pub fn new(hybrid: &Hybrid, field: &Field, elasticity: &Elasticity, free_nodes: &[bool]) -> Result<Self> {
        let Restriction { operator, point_origins } = field.operator.around(free_nodes);
        let quadrature = &operator.quadrature;
        let nodes: Vec<u32> = quadrature.patches.iter().flat_map(|patch| quadrature.nodes(patch)).copied().collect();
        let dofs = dofs_at(field, &operator, &hybrid.free_nodes(&nodes), true)?;

        let parts = elasticity.parts;
        let material_matrix = parts.material_matrices(Domain::Volume, &elasticity.moduli);
        let mut stiffness = dofs.zero_matrix();
        dofs.assemble(&operator, &|point| material_matrix(point_origins[point]), &mut stiffness);
        for equation in 0..dofs.count() {
            stiffness[dofs.method().diagonal_place(equation)] *= 1.0 + DIAGONAL_SHIFT;
        }
        let solver = dofs.method().prepare(stiffness, None).map_err(|_| singular())?;

        let points: Vec<u32> = point_origins.iter().map(|&point| point as u32).collect();
        let contains_point = marks(field.operator.quadrature.points.len(), &points);
        let row_points = parts.parts.iter().flat_map(|part| part.row_points());
        Ok(Self { contains_row: row_points.map(|point| contains_point[point]).collect(), dofs, solver })
    }

    /// Changes a stress within the region, so that it balances the loads at every node of the region. That is possible
    /// only if a support holds the region, or the forces that are out of balance there have no resultant force or
    /// moment.
    pub fn balance(&self, elasticity: &Elasticity, loads: &[f64], stress: &mut [f64]) -> Result<()> {
        assert_eq!(stress.len(), self.contains_row.len());
        for _ in 0..BALANCING_SOLVES {
            let residual = elasticity.residual(loads, stress);
            let displacement = self.dofs.solve(&*self.solver, &[residual], FULL_ACCURACY)?.remove(0);
            let correction = elasticity.parts.stress(&elasticity.moduli, &displacement);
            for (row, &is_inside) in self.contains_row.iter().enumerate() {
                if is_inside {
                    stress[row] += correction[row];
                }
            }
        }
        Ok(())
    }
}
