//! A cell's fields, with the unit loadings that its outputs need, and where each effective property is read.

use super::boundary::Fluctuation;
use super::means::{mean_components, mean_unknown, volume};
use crate::discrete::{Geometry, Operator};
use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::mesh::sorted;
use crate::physics::{CellEntry, Field, Loading, MeanForce, Physics, Prescribed, SupportedUnknown};
use crate::problem::{CellBoundary, Effective, OutputKind, OutputRequest, Problem, Quantity};
use crate::tensor::FROM_MANDEL;
use crate::{Result, refuse};

/// What drives a cell in one loading. A field's loadings are in the order of their drives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Drive {
    /// Heating by one degree, under no mean stress.
    Heating,
    /// A unit mean stress, or a unit mean temperature gradient, in this component.
    Unit(usize),
}

/// An effective property, seen as the response of one component of the mean strain or flux to one drive.
struct Response {
    physics: Physics,
    drive: Drive,
    component: usize,
}

impl Response {
    fn of(effective: Effective) -> Self {
        let mechanical = |drive: Drive, component: usize| Self { physics: Physics::Mechanics, drive, component };
        match effective {
            Effective::Expansion { component } => mechanical(Drive::Heating, component),
            Effective::Compliance { strain, stress } => mechanical(Drive::Unit(stress), strain),
            Effective::Young { axis } => mechanical(Drive::Unit(axis), axis),
            Effective::Conductivity { flux, gradient } => {
                Self { physics: Physics::Heat, drive: Drive::Unit(gradient), component: flux }
            }
        }
    }

    /// The drive that does work on the component that is read. Its solution is the output's dual.
    fn dual_drive(&self) -> Drive {
        Drive::Unit(self.component)
    }

    /// Whether a cell with these kinematics has both the component that is driven and the one that is read.
    fn exists_in(&self, kinematics: Kinematics) -> bool {
        let components = mean_components(self.physics, kinematics);
        let can_be_driven = match self.drive {
            Drive::Heating => true,
            Drive::Unit(component) => components.contains(&component),
        };
        can_be_driven && components.contains(&self.component)
    }
}

/// The drives of one field that the outputs need, with those that serve as their duals, in rising order.
fn drives(problem: &Problem, physics: Physics) -> Vec<Drive> {
    let mut drives = Vec::new();
    for output in &problem.outputs {
        if let OutputKind::Effective(effective) = output.kind {
            let response = Response::of(effective);
            if response.physics == physics {
                drives.extend([response.drive, response.dual_drive()]);
            }
        } else if physics == Physics::Mechanics {
            // Strains and stresses are read under heating, which sorts first and so is the main loading.
            drives.push(Drive::Heating);
        }
    }
    sorted(drives)
}

/// A cell's field for each [`Physics`] that its outputs need. `gradient` and `strain` are the operators on its volume,
/// which have no mean unknowns yet.
pub fn fields(
    problem: &Problem,
    geometry: Geometry,
    boundary: CellBoundary,
    gradient: Operator,
    strain: Operator,
) -> Result<[Option<Field>; 3]> {
    if problem.outputs.is_empty() {
        refuse!("{}: a cell needs outputs, such as cte = {{ effective = \"expansion.xx\" }}", problem.source.name);
    }
    for output in &problem.outputs {
        check_output(output, geometry.kinematics)?;
    }
    let fluctuation = Fluctuation::new(geometry, boundary, problem.lattice.as_deref())
        .map_err(|error| error.at(&problem.source.name))?;

    let mut fields = [None, None, None];
    for (physics, operator) in [(Physics::Heat, gradient), (Physics::Mechanics, strain)] {
        let operator = Operator { means: mean_components(physics, geometry.kinematics), ..operator };
        let loadings: Vec<Loading> = drives(problem, physics)
            .into_iter()
            .map(|drive| loading(drive, physics, &operator, volume(problem, geometry)))
            .collect();
        if !loadings.is_empty() {
            let constraints = fluctuation.constraints(physics, &operator);
            fields[physics] = Some(Field {
                operator,
                films: Vec::new(),
                constraints,
                directed_supports: Vec::new(),
                relations: Default::default(),
                warnings: Vec::new(),
                loadings,
            });
        }
    }
    Ok(fields)
}

fn check_output(output: &OutputRequest, kinematics: Kinematics) -> Result<()> {
    match output.kind {
        OutputKind::Effective(effective) if Response::of(effective).exists_in(kinematics) => Ok(()),
        OutputKind::Effective(_) => {
            refuse!("{}: this 2D cell has no such component; generalized plane strain adds zz", output.place)
        }
        OutputKind::Field { quantity: Quantity::Strain(_) | Quantity::Stress(_) | Quantity::VonMises, .. } => Ok(()),
        _ => refuse!(
            "{}: a cell has effective properties, and the strain and stress of heating by one degree",
            output.place
        ),
    }
}

/// The loading that applies a drive. A mean gradient is prescribed. A mean stress `σ̄` is a force, which does the work
/// `V σ̄ : ε̄` on the mean strain of a cell of volume `V`.
fn loading(drive: Drive, physics: Physics, operator: &Operator, volume: f64) -> Loading {
    let Drive::Unit(component) = drive else { return Loading { heated: true, ..Loading::default() } };
    let unknown = mean_unknown(operator, component);
    if physics == Physics::Heat {
        let unknowns = vec![SupportedUnknown { unknown: unknown as u32, node: None, position: [0.0; 3] }];
        Loading { prescribed: vec![Prescribed { unknowns, value: Datum::fixed(1.0) }], ..Loading::default() }
    } else {
        let force = volume * FROM_MANDEL[component];
        Loading { mean_force: Some(MeanForce { unknown, force }), ..Loading::default() }
    }
}

/// Where an effective property that the problem asks for is read, given the [`fields`] of its cell.
pub fn entry(
    problem: &Problem,
    geometry: Geometry,
    fields: &[Option<Field>; 3],
    effective: Effective,
) -> Option<CellEntry> {
    let response = Response::of(effective);
    let drives = drives(problem, response.physics);
    let loading_of = |drive: Drive| drives.iter().position(|&other| other == drive);
    Some(CellEntry {
        physics: response.physics,
        loading: loading_of(response.drive)?,
        dual_loading: loading_of(response.dual_drive())?,
        unknown: mean_unknown(&fields[response.physics].as_ref()?.operator, response.component),
        component: response.component,
        volume: volume(problem, geometry),
        reciprocal: matches!(effective, Effective::Young { .. }),
    })
}
