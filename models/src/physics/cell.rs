//! Cells for homogenization: the mean strain or gradient is an unknown beside a periodic or clamped fluctuation.

use super::{CellEntry, Field, Loading, MeanForce, Physics, Prescribed, SupportedUnknown};
use crate::discrete::{Constraints, Dependency, Geometry, Operator, WeightedUnknown};
use crate::error::brief_point;
use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::mesh::{Mesh, Partition, PointSearch};
use crate::problem::{CellBoundary, Effective, OutputKind, OutputRequest, Problem, Quantity};
use crate::tensor::{AXIS_NAMES, FROM_MANDEL};
use crate::{Error, Result, refuse};

/// Nodes this close, as a share of the cell's diagonal, are on a face or opposite each other.
const CLOSE: f64 = 1e-7;

/// The components of the mean that are unknowns.
pub(super) fn means(physics: Physics, kinematics: Kinematics) -> &'static [usize] {
    match (physics, kinematics) {
        (Physics::Mechanics, Kinematics::Spatial) => &[0, 1, 2, 3, 4, 5],
        (Physics::Mechanics, Kinematics::GeneralizedPlaneStrain) => &[0, 1, 2, 3],
        (Physics::Mechanics, _) => &[0, 1, 3],
        (_, Kinematics::Spatial | Kinematics::GeneralizedPlaneStrain) => &[0, 1, 2],
        _ => &[0, 1],
    }
}

/// What drives a cell: heating by a degree, or a unit mean stress or gradient.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Drive {
    Heating,
    Unit(usize),
}

/// An effective property is the response in one component of the mean to one drive.
fn response(effective: Effective) -> (Physics, Drive, usize) {
    match effective {
        Effective::Expansion(component) => (Physics::Mechanics, Drive::Heating, component),
        Effective::Compliance(strain, stress) => (Physics::Mechanics, Drive::Unit(stress), strain),
        Effective::Young(axis) => (Physics::Mechanics, Drive::Unit(axis), axis),
        Effective::Conductivity(flux, gradient) => (Physics::Heat, Drive::Unit(gradient), flux),
    }
}

/// The drives that the outputs need, with those that serve as their duals. Outputs of fields are read under heating.
fn drives(problem: &Problem, physics: Physics) -> Vec<Drive> {
    let of_output = |output: &OutputRequest| match output.kind {
        OutputKind::Effective(effective) => {
            let (own, drive, component) = response(effective);
            if own == physics { vec![drive, Drive::Unit(component)] } else { Vec::new() }
        }
        _ if physics == Physics::Mechanics => vec![Drive::Heating],
        _ => Vec::new(),
    };
    crate::mesh::sorted(problem.outputs.iter().flat_map(of_output).collect())
}

/// Pores count.
pub(super) fn volume(geometry: Geometry) -> f64 {
    let [low, high] = geometry.mesh.bounding_box();
    geometry.thickness * (0..geometry.mesh.dimension).map(|axis| high[axis] - low[axis]).product::<f64>()
}

pub(super) fn fields(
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
        match output.kind {
            OutputKind::Effective(effective) => {
                let (physics, drive, component) = response(effective);
                let known = |component| means(physics, geometry.kinematics).contains(&component);
                if !known(component) || matches!(drive, Drive::Unit(other) if !known(other)) {
                    refuse!("{}: this 2D cell has no such component; generalized plane strain adds zz", output.place);
                }
            }
            OutputKind::Field { quantity: Quantity::Strain(_) | Quantity::Stress(_) | Quantity::VonMises, .. } => {}
            _ => refuse!(
                "{}: a cell has effective properties, and the strain and stress of heating by one degree",
                output.place
            ),
        }
    }
    let mesh = geometry.mesh;
    let (partners, held) = match boundary {
        CellBoundary::Periodic => periodic_partners(mesh)
            .map(|partners| (partners, vec![0]))
            .map_err(|error| error.at(&problem.source.name))?,
        CellBoundary::Kinematic => {
            let on_faces = (0..mesh.dimension).flat_map(|axis| [0, 1].map(|end| face_nodes(mesh, axis, end))).flatten();
            ((0..mesh.nodes.len() as u32).collect(), on_faces.collect())
        }
    };
    let held = crate::mesh::marks(mesh.nodes.len(), &held);
    let field = |physics: Physics, operator: Operator| {
        let operator = Operator { means: means(physics, geometry.kinematics), ..operator };

        let loading = |drive: Drive| match drive {
            Drive::Heating => Loading { heated: true, ..Loading::default() },
            Drive::Unit(component) if physics == Physics::Heat => {
                let unknowns =
                    vec![SupportedUnknown { unknown: mean_unknown(&operator, component) as u32, position: [0.0; 3] }];
                Loading { prescribed: vec![Prescribed { unknowns, value: Datum::fixed(1.0) }], ..Loading::default() }
            }
            Drive::Unit(component) => {
                let force = volume(geometry) * FROM_MANDEL[component];
                Loading {
                    mean_force: Some(MeanForce { unknown: mean_unknown(&operator, component), force }),
                    ..Loading::default()
                }
            }
        };
        let loadings: Vec<Loading> = drives(problem, physics).into_iter().map(loading).collect();
        let constraints = cell_constraints(physics, &operator, &partners, &held);
        (!loadings.is_empty()).then_some(Field { operator, films: Vec::new(), constraints, loadings })
    };
    Ok([None, field(Physics::Heat, gradient), field(Physics::Mechanics, strain)])
}

/// Each node follows its periodic partner, and the `held` nodes have no fluctuation. A node may be its own partner.
fn cell_constraints(physics: Physics, operator: &Operator, partners: &[u32], held: &[bool]) -> Constraints {
    let mut is_prescribed = vec![false; operator.unknowns()];
    let mut dependencies = Vec::new();
    for (node, &partner) in partners.iter().enumerate() {
        if partner as usize == node {
            is_prescribed[operator.unknowns_at(node)].fill(held[node]);
            continue;
        }
        for (dependent, leader) in operator.unknowns_at(node).zip(operator.unknowns_at(partner as usize)) {
            let terms = vec![WeightedUnknown { unknown: leader as u32, weight: 1.0 }];
            dependencies.push(Dependency { dependent: dependent as u32, terms });
        }
    }
    // With the gradient prescribed, conductivity is a reaction and needs no inversion of a bounded matrix.
    is_prescribed[operator.nodal_unknowns()..].fill(physics == Physics::Heat);
    Constraints::new(&is_prescribed, dependencies).expect("a partner follows no other node, and only partners are held")
}

fn mean_unknown(operator: &Operator, component: usize) -> usize {
    operator.nodal_unknowns() + operator.means.iter().take_while(|&&other| other != component).count()
}

pub(super) fn entry(
    problem: &Problem,
    geometry: Geometry,
    fields: &[Option<Field>; 3],
    effective: Effective,
) -> Option<CellEntry> {
    let (physics, drive, component) = response(effective);
    let index = |drive: Drive| drives(problem, physics).iter().position(|&other| other == drive);
    Some(CellEntry {
        physics,
        loading: index(drive)?,
        dual_loading: index(Drive::Unit(component))?,
        unknown: mean_unknown(&fields[physics].as_ref()?.operator, component),
        component,
        volume: volume(geometry),
        reciprocal: matches!(effective, Effective::Young(_)),
    })
}

fn face_nodes(mesh: &Mesh, axis: usize, end: usize) -> Vec<u32> {
    let (plane, tolerance) = (mesh.bounding_box()[end][axis], CLOSE * mesh.size());
    (0..mesh.nodes.len() as u32).filter(|&node| (mesh.nodes[node as usize][axis] - plane).abs() <= tolerance).collect()
}

fn periodic_partners(mesh: &Mesh) -> Result<Vec<u32>> {
    let mut partition = Partition::new(mesh.nodes.len());
    let (corners, tolerance) = (mesh.bounding_box(), CLOSE * mesh.size());
    for (axis, end) in (0..mesh.dimension).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let opposite = face_nodes(mesh, axis, 1 - end).into_iter().map(|node| (node, mesh.nodes[node as usize]));
        let search = PointSearch::new(opposite, tolerance);
        for node in face_nodes(mesh, axis, end) {
            let mut image = mesh.nodes[node as usize];
            image[axis] = corners[1 - end][axis];
            match search.nearest(image) {
                Some(partner) => partition.join(node, partner),
                None if mesh.image_extent.is_some() => {}
                None => {
                    return Err(Error::input(format!(
                        "the {} faces of the periodic cell do not pair: {} has no partner at {}; \
                         mesh opposite faces alike (Gmsh: Periodic), or use boundary = \"kinematic\"",
                        AXIS_NAMES[axis],
                        mesh.describe_node(node),
                        brief_point(image)
                    )));
                }
            }
        }
    }
    Ok((0..mesh.nodes.len() as u32).map(|node| partition.root(node)).collect())
}
