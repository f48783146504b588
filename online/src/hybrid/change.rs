//! What differs between the trained mesh and another. They are matched by coordinates, so numbering does not matter.

use std::cell::LazyCell;
use std::collections::HashMap;

use rom_algebra::Matrix;
use rom_models::discrete::{Operator, Sites};
use rom_models::mesh::{Mesh, PointSearch, marks, sorted};
use rom_models::physics::{Discretization, Field, MAIN_LOADING};
use rom_models::problem::{Constraint, ConstraintKind, TermTarget};
use rom_models::tensor::distance;
use rom_models::{Result, refuse};

/// Nodes this close, as a share of the mesh's diagonal, are the same. Mesh files often have only six or seven digits.
const SAME_PLACE: f64 = 1e-6;
/// Rounded coordinates change a node's share of a loaded area by less than this. A face more or less changes it by more.
const SAME_SHARE: f64 = 1e-2;

/// The match between a changed mesh and the trained one.
#[derive(Clone)]
pub(super) struct Change {
    /// For each node of the changed mesh, the node of the trained mesh at the same place.
    pub node_origins: Vec<Option<u32>>,
    /// For each element of the changed mesh, the element of the trained mesh with the same nodes, kind and material.
    pub element_origins: Vec<Option<u32>>,
    /// The nodes at which the equations differ: those of new elements, those beside removed ones, doubled ones, and those
    /// whose conditions differ.
    pub nodes: Vec<u32>,
    /// The share of the trained mesh's elements that the changed mesh lacks.
    pub removed_share: f64,
}

impl Change {
    /// Compares two discretizations of one problem.
    pub fn find(trained: &Discretization, changed: &Discretization) -> Self {
        let node_origins = match_nodes(&trained.mesh, &changed.mesh);
        let element_origins = match_elements(trained, changed, &node_origins);

        let is_kept =
            marks(trained.mesh.element_count(), &element_origins.iter().flatten().copied().collect::<Vec<_>>());
        let mut removed = trained.mesh.all_elements();
        removed.retain(|&element| !is_kept[element as usize]);
        let mut added = changed.mesh.all_elements();
        added.retain(|&element| element_origins[element as usize].is_none());

        // A crack may be no more than doubled nodes.
        let mut copies = vec![0; trained.mesh.nodes.len()];
        for &origin in node_origins.iter().flatten() {
            copies[origin as usize] += 1;
        }
        let is_beside_removed = marks(trained.mesh.nodes.len(), &trained.mesh.nodes_of(&removed));
        let trained_conditions = ConditionShares::new(trained);
        let changed_conditions = ConditionShares::new(changed);

        let mut nodes = changed.mesh.nodes_of(&added);
        for (node, origin) in node_origins.iter().enumerate() {
            let Some(origin) = origin.map(|origin| origin as usize) else { continue };
            if is_beside_removed[origin]
                || copies[origin] > 1
                || trained_conditions.differ(origin, &changed_conditions, node)
            {
                nodes.push(node as u32);
            }
        }
        let removed_share = removed.len() as f64 / trained.mesh.element_count() as f64;
        Self { node_origins, element_origins, nodes: sorted(nodes), removed_share }
    }

    /// Nodal fields of the trained mesh on the changed one, where they belong to `field`. They are zero at new nodes. A
    /// cell's mean unknowns follow the nodes.
    pub fn carry(&self, fields: &Matrix, field: &Field) -> Matrix {
        let operator = &field.operator;
        let components = operator.components();
        let origin = |unknown: usize| match self.node_origins.get(unknown / components) {
            Some(origin) => origin.map(|node| node as usize * components + unknown % components),
            None => Some(fields.rows() - operator.means.len() + unknown - operator.nodal_unknowns()),
        };
        Matrix::from_fn(operator.unknowns(), fields.columns(), |unknown, column| {
            origin(unknown).map_or(0.0, |row| fields[(row, column)])
        })
    }
}

/// Refuses a changed mesh in which a node that an equation names by its number lies elsewhere.
pub(super) fn check_numbered_nodes(trained: &Discretization, changed: &Mesh) -> Result<()> {
    let by_label =
        |mesh: &Mesh| mesh.node_labels.iter().copied().zip(mesh.nodes.iter().copied()).collect::<HashMap<_, _>>();
    let positions = LazyCell::new(|| [by_label(&trained.mesh), by_label(changed)]);
    let tolerance = SAME_PLACE * trained.mesh.size();
    for Constraint { place, kind } in trained.problem.constraints() {
        let ConstraintKind::Equation(terms) = kind else { continue };
        for term in terms {
            if let TermTarget::Node(label) = &term.target
                && let [Some(&before), Some(&after)] = positions.each_ref().map(|positions| positions.get(label))
                && distance(before, after) > tolerance
            {
                refuse!(
                    "{place}: node {label} lies elsewhere in the changed mesh; name the equation's nodes by groups"
                );
            }
        }
    }
    Ok(())
}

fn match_nodes(trained: &Mesh, changed: &Mesh) -> Vec<Option<u32>> {
    let search = PointSearch::new((0..).zip(trained.nodes.iter().copied()), SAME_PLACE * trained.size());
    // The node of the same number comes first, since it tells apart the two sides of a crack that both meshes have.
    let origin = |(node, &position): (usize, &[f64; 3])| {
        if trained.nodes.get(node) == Some(&position) { Some(node as u32) } else { search.nearest(position) }
    };
    changed.nodes.iter().enumerate().map(origin).collect()
}

fn match_elements(
    trained: &Discretization,
    changed: &Discretization,
    node_origins: &[Option<u32>],
) -> Vec<Option<u32>> {
    let with_nodes = |element: u32| (sorted(trained.mesh.element(element).to_vec()), element);
    let by_nodes: HashMap<Vec<u32>, u32> = trained.mesh.all_elements().into_iter().map(with_nodes).collect();
    let origin = |element: u32| {
        let nodes =
            changed.mesh.element(element).iter().map(|&node| node_origins[node as usize]).collect::<Option<_>>()?;
        let origin = *by_nodes.get(&sorted(nodes))?;
        let is_alike = trained.mesh.kind(origin) == changed.mesh.kind(element)
            && trained.equations.material_of[origin as usize] == changed.equations.material_of[element as usize];
        is_alike.then_some(origin)
    };
    changed.mesh.all_elements().into_iter().map(origin).collect()
}

/// For each condition of the problem, and for each field's constraints, how much of it acts on each node.
///
/// Both meshes take a condition's value from the same expression. So its nodal forces agree, for all parameters and at
/// all times, wherever it acts on the same faces, elements or nodes. No value need be tried.
struct ConditionShares(Vec<Vec<f64>>);

impl ConditionShares {
    fn new(discretization: &Discretization) -> Self {
        let node_count = discretization.mesh.nodes.len();
        let mut shares = Vec::new();
        // A cell has no conditions of the user's, and is held at whichever node comes first.
        for field in discretization.equations.fields.iter().flatten().filter(|_| !discretization.equations.is_cell) {
            shares
                .extend(field.loadings[MAIN_LOADING].loads.iter().map(|load| shares_of_sites(&load.sites, node_count)));
            shares.extend(field.films.iter().map(|film| shares_of_film(&film.operator)));
            for support in &field.loadings[MAIN_LOADING].prescribed {
                let mut is_held = vec![0.0; node_count];
                for node in support.unknowns.iter().filter_map(|held| held.node) {
                    is_held[node as usize] = 1.0;
                }
                shares.push(is_held);
            }
            let in_relations = |node: usize| field.relations.node_shares.get(node).copied().unwrap_or_default();
            shares.extend([0, 1].map(|kind| (0..node_count).map(|node| in_relations(node)[kind]).collect()));
        }
        Self(shares)
    }

    /// Whether any condition acts differently on `node` here and on `other_node` of the other mesh.
    fn differ(&self, node: usize, other: &Self, other_node: usize) -> bool {
        self.0.iter().zip(&other.0).any(|(here, there)| {
            (here[node] - there[other_node]).abs() > SAME_SHARE * here[node].max(there[other_node])
        })
    }
}

/// `∫ N²` for each node's shape function `N`. The plain integral vanishes at the corners of quadratic triangles.
fn shares_of_sites(sites: &Sites, node_count: usize) -> Vec<f64> {
    let mut shares = vec![0.0; node_count];
    for (site, weight) in sites.weights.iter().enumerate() {
        for (node, shape) in sites.nodes.row(site) {
            shares[node] += weight * shape * shape;
        }
    }
    shares
}

/// The same over a film's faces.
fn shares_of_film(operator: &Operator) -> Vec<f64> {
    let quadrature = &operator.quadrature;
    let mut shares = vec![0.0; operator.node_count];
    for (patch, point) in quadrature.each_point() {
        for (&node, &[shape, ..]) in quadrature.nodes(patch).iter().zip(quadrature.shapes(patch, point)) {
            // Nodes off the face have only rounding there.
            if shape.abs() > 1e-12 {
                shares[node as usize] += quadrature.points[point].weight * shape * shape;
            }
        }
    }
    shares
}
