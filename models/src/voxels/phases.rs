//! The *mesh of phases*: an element for each phase of an image, which has that phase's volume.
//!
//! It has the image's regions, materials, loadings and outputs, so a problem is checked on it, and its data are evaluated on it.
//! Its equations are never solved.

use std::array::from_fn;

use crate::Result;
use crate::material::{Response, Step};
use crate::mesh::{Group, Image, Mesh};
use crate::newton::Balance;
use crate::physics::{Conduction, Discretization, Equilibrium, Instant, Physics};
use crate::problem::{OutputKind, Problem, Reduction};
use crate::tensor::{AXIS_NAMES, Tangent, Tensor, plus, unit};

/// Whether the pixels can stand for a problem's mesh. It must be a cell whose phases are each uniform, and whose outputs need no
/// place but regions.
pub fn suits_pixels(problem: &Problem) -> bool {
    let is_side = |name: &String| {
        AXIS_NAMES.iter().any(|axis| [format!("{axis}0"), format!("{axis}1")].contains(&name.trim().to_lowercase()))
    };
    let needs_no_place = |kind: &OutputKind| match kind {
        OutputKind::Field { reduction: Reduction::Point(_), .. } | OutputKind::Field { weight: Some(_), .. } => false,
        OutputKind::Field { over, .. } => !over.iter().flat_map(|over| &over.names).any(is_side),
        OutputKind::Effective(_) | OutputKind::Reaction { .. } => true,
    };

    problem.cell.is_some()
        && problem.lattice.is_none()
        && !problem.has_fine_materials()
        && problem.fine_regions.is_none()
        && !problem.materials.iter().any(|assignment| assignment.base.varies_in_space())
        && problem.outputs.iter().all(|output| needs_no_place(&output.kind))
}

/// The element of each phase has the index of that phase. All start at the face `x = 0`, and so overlap. Laid end to end, a rare
/// phase would lose the digits of its volume.
pub(super) fn mesh_of_phases(image: &Image) -> Mesh {
    let extent = image.extent();
    let kind = image.kind();
    let pixel_counts = image.pixel_counts();
    let mut mesh = Mesh::empty(image.dimension());
    mesh.image_extent = Some(extent);
    for (name, phase) in image.regions.iter().zip(0u32..) {
        let share = pixel_counts[phase as usize] as f64 / image.phases.len() as f64;
        let far_corner = [share * extent[0], extent[1], extent[2]];
        let mut node_at = |corner: &[f64; 3]| {
            let position = from_fn(|axis| if corner[axis] > 0.0 { far_corner[axis] } else { 0.0 });
            let known = mesh.nodes.iter().position(|&node| node == position);
            known.unwrap_or_else(|| {
                mesh.nodes.push(position);
                mesh.nodes.len() - 1
            }) as u32
        };
        let nodes: Vec<u32> = kind.family().corners().iter().map(&mut node_at).collect();
        mesh.push_element(kind, u64::from(phase) + 1, &nodes);
        mesh.groups.push(Group { name: name.clone(), elements: vec![phase], ..Group::default() });
    }
    mesh.node_labels = (1..=mesh.nodes.len() as u64).collect();
    mesh
}

/// One loading of one field, at one instant.
pub(super) struct PhaseData {
    /// For each phase.
    pub moduli: Vec<Tangent>,
    /// For each phase, its stress at zero strain. Heat has none.
    pub initial_stresses: Vec<Tensor>,
    /// The external forces and the prescribed values, at the unknowns of the phases' mesh.
    pub external: Vec<f64>,
    pub prescribed: Vec<f64>,
}

impl PhaseData {
    /// Evaluates the equations of the phases' mesh at zero strain.
    pub fn new(phases: &Discretization, physics: Physics, loading: usize, instant: Instant) -> Result<Self> {
        let equations = &phases.equations;
        let field = equations.fields[physics].as_ref().expect("a field with a grid is a field of the cell");
        let at_rest = vec![0.0; field.operator.unknowns()];
        let first_points = || equations.volume.patches.iter().map(|patch| patch.points.start);
        let moduli_of =
            |balance: &dyn Balance| first_points().map(|point| balance.tangent_terms()[0].moduli[point]).collect();
        if physics == Physics::Mechanics {
            let mut balance = Equilibrium::new(equations, field, loading, instant, &[], &[])?;
            balance.residual(&at_rest)?;
            let initial_stresses = first_points().map(|point| balance.trial.stress[point]).collect();
            return Ok(Self {
                moduli: moduli_of(&balance),
                initial_stresses,
                external: balance.external,
                prescribed: at_rest,
            });
        }
        let mut balance = Conduction::new(equations, physics, field, loading, instant.scope, &[]);
        balance.residual(&at_rest)?;
        let mut prescribed = at_rest.clone();
        for support in field.loadings[loading].prescribed_values(&[], |position, _| Ok(instant.scope.at(position)))? {
            prescribed[support.unknown as usize] = support.value;
        }
        Ok(Self { moduli: moduli_of(&balance), initial_stresses: Vec::new(), external: at_rest, prescribed })
    }
}

/// The elastic response of each phase under one loading, as a function of the strain.
pub(super) struct PhaseResponses {
    /// For each phase: at zero strain, and then its change for a unit of each component.
    by_phase: Vec<(Response, [Response; 6])>,
}

impl PhaseResponses {
    pub fn new(phases: &Discretization, is_heated: bool, instant: Instant) -> Result<Self> {
        let equations = &phases.equations;
        let mut by_phase = Vec::new();
        for phase in 0..phases.mesh.element_count() as u32 {
            let respond = |strain: Tensor, step: &Step| {
                equations.element_material(phase).update_in(equations.kinematics, &strain, step, &[], &mut [])
            };
            let unheated = equations.temperatures.step_at(&instant, false, [0.0; 3], 0.0)?;
            let mut to_units = [Response::default(); 6];
            for (component, response) in to_units.iter_mut().enumerate() {
                *response = respond(unit(component), &unheated)?;
            }
            by_phase.push((
                respond([0.0; 6], &equations.temperatures.step_at(&instant, is_heated, [0.0; 3], 0.0)?)?,
                to_units,
            ));
        }
        Ok(Self { by_phase })
    }

    /// The stress, and the strain with the component that plane stress adds.
    pub fn at(&self, phase: u8, strain: &Tensor) -> PointResponse {
        let (at_rest, to_units) = &self.by_phase[usize::from(phase)];
        let mut response = PointResponse { strain: at_rest.strain, stress: at_rest.stress };
        for (&amount, to_unit) in strain.iter().zip(to_units) {
            response.strain = plus(&response.strain, amount, &to_unit.strain);
            response.stress = plus(&response.stress, amount, &to_unit.stress);
        }
        response
    }
}

/// The state of one quadrature point.
pub(super) struct PointResponse {
    pub strain: Tensor,
    pub stress: Tensor,
}
