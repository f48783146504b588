//! What differs between the trained mesh and another. They are matched by coordinates, so numbering does not matter.

use std::collections::HashMap;

use rom_algebra::Matrix;
use rom_models::expression::Scope;
use rom_models::mesh::{PointSearch, marks, sorted};
use rom_models::physics::{Discretization, Field};
use rom_models::{Result, refuse};

/// Beyond this share of changed elements, finite elements on the whole mesh are the better tool.
const MOST_CHANGED: f64 = 0.6;

pub(super) struct Change {
    /// For each node and element of the changed mesh, the same one in the trained mesh.
    pub node_origins: Vec<Option<u32>>,
    pub element_origins: Vec<Option<u32>>,
    /// The nodes of new elements and beside removed ones, and those whose supports or loads differ.
    pub nodes: Vec<u32>,
}

impl Change {
    pub fn find(sound: &Discretization, changed: &Discretization) -> Result<Self> {
        let (old, new) = (&sound.mesh, &changed.mesh);
        let search = PointSearch::new((0..).zip(old.nodes.iter().copied()), 1e-6 * old.size());
        let same_place = |node: usize| (old.nodes.get(node) == Some(&new.nodes[node])).then_some(node as u32);
        let node_origins: Vec<Option<u32>> =
            (0..new.nodes.len()).map(|node| same_place(node).or_else(|| search.nearest(new.nodes[node]))).collect();
        let by_nodes: HashMap<Vec<u32>, u32> =
            old.all_elements().into_iter().map(|element| (sorted(old.element(element).to_vec()), element)).collect();
        let origin = |element: u32| {
            let nodes: Vec<u32> =
                new.element(element).iter().map(|&node| node_origins[node as usize]).collect::<Option<_>>()?;
            let material = |discretization: &Discretization, element: u32| {
                (discretization.mesh.kind(element), discretization.equations.material_of[element as usize])
            };
            by_nodes
                .get(&sorted(nodes))
                .copied()
                .filter(|&origin| material(sound, origin) == material(changed, element))
        };
        let element_origins: Vec<Option<u32>> = new.all_elements().into_iter().map(origin).collect();
        let kept = marks(old.element_count(), &element_origins.iter().flatten().copied().collect::<Vec<_>>());
        let added: Vec<u32> =
            new.all_elements().into_iter().filter(|&element| element_origins[element as usize].is_none()).collect();
        let removed: Vec<u32> = old.all_elements().into_iter().filter(|&element| !kept[element as usize]).collect();
        let share = removed.len() as f64 / old.element_count() as f64;
        if share > MOST_CHANGED {
            refuse!(
                "{:.0}% of the trained mesh's elements differ in this one; a hybrid solve needs a mesh that is the same but for \
                 a few places. Mesh only round the change, or solve the problem file with --mesh",
                100.0 * share
            );
        }
        let (beside_removed, mut nodes) = (marks(old.nodes.len(), &old.nodes_of(&removed)), new.nodes_of(&added));
        // A crack may be no more than doubled nodes.
        let mut copies = vec![0; old.nodes.len()];
        node_origins.iter().flatten().for_each(|&origin| copies[origin as usize] += 1);
        let is_doubled = |&node: &u32| node_origins[node as usize].is_some_and(|origin| copies[origin as usize] > 1);
        nodes.extend((0..new.nodes.len() as u32).filter(is_doubled));
        let defaults: Vec<f64> = sound.problem.parameters.iter().map(|parameter| parameter.at(0.618)).collect();
        let forces = |field: &Field| {
            field.loadings[0]
                .forces(&field.operator, &[], |at, _| Ok(Scope::new(&defaults, sound.problem.end_time()).at(at)))
                .unwrap_or_default()
        };
        for (before, after) in sound.equations.fields.iter().flatten().zip(changed.equations.fields.iter().flatten()) {
            let (components, loads) = (before.operator.components(), [before, after].map(forces));
            let largest = loads[0].iter().fold(0.0f64, |largest, force| largest.max(force.abs()));
            let differs = |old: usize, new: usize| {
                let loaded =
                    loads[0].get(old).zip(loads[1].get(new)).is_some_and(|(a, b)| (a - b).abs() > 1e-4 * largest);
                // A periodic cell is held at whichever node comes first.
                loaded
                    || (before.constraints.is_fixed(old) != after.constraints.is_fixed(new) && !sound.equations.is_cell)
            };
            let matched =
                node_origins.iter().enumerate().filter_map(|(node, origin)| Some((node, (*origin)? as usize)));
            let affected = |&(node, origin): &(usize, usize)| {
                beside_removed[origin]
                    || (0..components).any(|c| differs(origin * components + c, node * components + c))
            };
            nodes.extend(matched.filter(affected).map(|(node, _)| node as u32));
        }
        Ok(Self { node_origins, element_origins, nodes: sorted(nodes) })
    }

    /// Nodal fields of the trained mesh on the changed one: zero at new nodes. A cell's means follow the nodes.
    pub fn carry(&self, fields: &Matrix, field: &Field) -> Matrix {
        let (components, means) = (field.operator.components(), field.operator.means.len());
        let origin = |unknown: usize| match self.node_origins.get(unknown / components) {
            Some(origin) => origin.map(|node| node as usize * components + unknown % components),
            None => Some(fields.rows() - means + unknown - field.operator.nodal_unknowns()),
        };
        Matrix::from_fn(field.operator.unknowns(), fields.columns(), |unknown, j| {
            origin(unknown).map_or(0.0, |row| fields[(row, j)])
        })
    }
}
