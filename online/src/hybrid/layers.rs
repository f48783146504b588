//! Regions that consist of a hybrid's core and some layers of elements round it.

use rom_models::mesh::{Mesh, marks};

use super::{Hybrid, Region};

/// Each size of a region has at least this many times the nodes of the one before, so that few sizes are tried.
pub(super) const GROWTH: f64 = 1.25;

/// One size of the region.
#[derive(Clone)]
pub(super) struct LayeredRegion {
    pub layers: usize,
    /// In rising order.
    pub nodes: Vec<u32>,
}

impl LayeredRegion {
    /// With one more layer. Nothing once it can grow no more.
    pub fn with_layer(&self, mesh: &Mesh) -> Option<Self> {
        let nodes = mesh.nodes_of(&mesh.elements_touching(&self.nodes));
        (nodes.len() > self.nodes.len()).then_some(Self { layers: self.layers + 1, nodes })
    }

    /// The first larger size with `growth` times the nodes, or else the largest. Nothing once it can grow no more.
    pub fn next(&self, mesh: &Mesh, growth: f64) -> Option<Self> {
        let mut region = self.with_layer(mesh)?;
        while (region.nodes.len() as f64) < growth * self.nodes.len() as f64 {
            let Some(larger) = region.with_layer(mesh) else { break };
            region = larger;
        }
        Some(region)
    }

    /// What the user is told of it.
    pub fn summary(&self, mesh: &Mesh) -> Region {
        Region { layers: self.layers, share: self.nodes.len() as f64 / mesh.nodes.len() as f64, warnings: Vec::new() }
    }
}

impl Hybrid<'_> {
    /// The core with so many layers round it, or with as many as there are.
    pub(super) fn layered_region(&self, layers: usize) -> LayeredRegion {
        let mut region = LayeredRegion { layers: 0, nodes: self.core.clone() };
        while region.layers < layers {
            let Some(larger) = region.with_layer(&self.discretization.mesh) else { break };
            region = larger;
        }
        region
    }

    /// Marks the `nodes`, those that they depend on, and all that depend on a marked one.
    pub(super) fn free_nodes(&self, nodes: &[u32]) -> Vec<bool> {
        let mut is_free = marks(self.discretization.mesh.nodes.len(), nodes);
        for field in self.discretization.equations.fields.iter().flatten() {
            let node_of = |unknown: u32| unknown as usize / field.operator.components();
            let dependencies = field.constraints.dependencies();
            for dependency in dependencies {
                for term in &dependency.terms {
                    is_free[node_of(term.unknown)] |= is_free[node_of(dependency.dependent)];
                }
            }
            // A dependent node may have other unknowns, on which further nodes depend.
            loop {
                let reached = dependencies.iter().filter(|dependency| {
                    !is_free[node_of(dependency.dependent)]
                        && dependency.terms.iter().any(|term| is_free[node_of(term.unknown)])
                });
                let reached: Vec<usize> = reached.map(|dependency| node_of(dependency.dependent)).collect();
                if reached.is_empty() {
                    break;
                }
                reached.into_iter().for_each(|node| is_free[node] = true);
            }
        }
        is_free
    }
}
