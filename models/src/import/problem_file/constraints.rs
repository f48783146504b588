//! Writes the reference points, and the lists `constraints` of `[heat]` and `[mechanics]`.

use super::analysis::Analysis;
use super::conditions::Lists;
use super::groups::find_or_add;
use crate::Result;
use crate::axes::Axes;
use crate::import::relation::{Carrier, FIRST_ROTATION, NodalTerm, Relation};
use crate::import::toml_text::{axes, list, number, number_list, quoted};
use crate::mesh::abaqus::Surface;
use crate::mesh::{Draft, Group, Mesh, TiedNodes};
use crate::tensor::{AXIS_NAMES, Vector};

/// A tie whose dependent nodes the deck's solver would move onto the independent faces.
pub struct AdjustedTie {
    /// The names of the two groups.
    dependent: String,
    independent: String,
    tolerance: Option<f64>,
}

impl AdjustedTie {
    /// Moves the nodes. Across a gap, a tie would resist rotation.
    pub fn close_gaps(&self, mesh: &mut Mesh) -> Result<()> {
        let nodes = mesh.group_nodes(&*mesh.group(&self.dependent)?);
        let tied = TiedNodes::new(mesh, &nodes, &mesh.group(&self.independent)?.faces, self.tolerance);
        let moves: Vec<(u32, Vector)> = tied
            .projections
            .into_iter()
            .filter_map(|(node, projection)| Some((node, projection?.position(mesh))))
            .collect();
        for (node, position) in moves {
            // A plane mesh keeps its z to the last digit.
            mesh.nodes[node as usize][..mesh.dimension].copy_from_slice(&position[..mesh.dimension]);
        }
        Ok(())
    }
}

/// The constraints of a deck, as the problem file has them.
#[derive(Default)]
pub struct WrittenConstraints {
    /// The lines that define the reference points.
    pub points: String,
    pub lists: Lists,
    pub adjusted_ties: Vec<AdjustedTie>,
}

/// A reference point is named after its node.
pub fn point_name(analysis: &Analysis, draft: &Draft, point: usize) -> String {
    match analysis.model.relations.points[point] {
        (_, Some(node)) => format!("point_{}", draft.node_labels[node as usize]),
        (_, None) => format!("point_of_body_{}", point + 1),
    }
}

/// The name of a group that is a surface and nothing else. A group that lists nodes would stand for those.
fn surface_name(draft: &mut Draft, Surface { name, faces, nodes }: &Surface) -> String {
    let has_other_nodes = nodes.is_empty() && draft.find_group(name).is_some_and(|set| !set.nodes.is_empty());
    let stem = if has_other_nodes { format!("{name}_faces") } else { name.clone() };
    find_or_add(draft, &stem, Group { faces: faces.clone(), nodes: nodes.clone(), ..Group::default() })
}

fn spell_term(analysis: &Analysis, draft: &Draft, term: &NodalTerm, is_thermal: bool) -> String {
    let (target, component) = match analysis.model.relations.carrier(term.node, term.component) {
        Carrier::Point { point, component } => {
            (format!("on = {}", quoted(&point_name(analysis, draft, point))), component)
        }
        _ => (format!("node = {}", draft.node_labels[term.node as usize]), term.component),
    };
    let rotation = if component >= FIRST_ROTATION { "rotation." } else { "" };
    let component =
        if is_thermal { String::new() } else { format!(", component = \"{rotation}{}\"", AXIS_NAMES[component % 3]) };
    format!("{{ {target}{component}, factor = {} }}", number(term.factor))
}

impl WrittenConstraints {
    /// Writes all constraints, and adds the groups that they need to the draft.
    pub fn new(analysis: &Analysis, draft: &mut Draft) -> Self {
        let relations = &analysis.model.relations;
        let mut written = Self::default();
        for (point, (position, _)) in relations.points.iter().enumerate() {
            written.points += &format!("points.{} = {}\n", point_name(analysis, draft, point), number_list(position));
        }
        for (relation, card) in &relations.all {
            let entry =
                format!("  {{ {} }},\n", written.spell(analysis, draft, relation, &card.keyword.to_lowercase()));
            if matches!(relation, Relation::Tie { .. } | Relation::Equation { is_thermal: true, .. }) {
                written.lists.thermal += &entry;
            }
            if !matches!(relation, Relation::Equation { is_thermal: true, .. }) {
                written.lists.mechanical += &entry;
            }
        }
        written
    }

    /// Spells the keys of one constraint. A new group of nodes is named after the `keyword`.
    fn spell(&mut self, analysis: &Analysis, draft: &mut Draft, relation: &Relation, keyword: &str) -> String {
        match relation {
            &Relation::Tie { ref dependent, ref independent, tolerance, closes_gaps } => {
                let [dependent, independent] = [dependent, independent].map(|surface| surface_name(draft, surface));
                let mut keys = format!("tie = {}, to = {}", quoted(&dependent), quoted(&independent));
                keys.extend(tolerance.map(|tolerance| format!(", tolerance = {}", number(tolerance))));
                self.adjusted_ties.extend(closes_gaps.then_some(AdjustedTie { dependent, independent, tolerance }));
                keys
            }
            Relation::Equation { terms, is_thermal } => {
                format!("equation = {}", list(terms.iter().map(|term| spell_term(analysis, draft, term, *is_thermal))))
            }
            Relation::Rigid { nodes, point, axes: components, frame } => {
                let group = find_or_add(draft, keyword, Group { nodes: nodes.clone(), ..Group::default() });
                let mut keys =
                    format!("rigid = {}, to = {}", quoted(&group), quoted(&point_name(analysis, draft, *point)));
                if let Some(components) = components {
                    keys +=
                        &format!(", components = {}", list(components.iter().map(|&axis| quoted(AXIS_NAMES[axis]))));
                    keys.extend((*frame != Axes::MODEL).then(|| format!(", frame = {}", axes(*frame))));
                }
                keys
            }
            Relation::Distributing { surface, point } => {
                let weights = if surface.faces.is_empty() { ", weights = \"equal\"" } else { "" };
                let group = surface_name(draft, surface);
                format!(
                    "distributing = {}, to = {}{weights}",
                    quoted(&group),
                    quoted(&point_name(analysis, draft, *point))
                )
            }
        }
    }
}
