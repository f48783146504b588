//! Hybrid solves: finite elements where a mesh differs from the trained one, and the model's modes elsewhere.

mod certified;
mod change;
mod stepped;

use std::sync::{Mutex, PoisonError};

use change::Change;
use rom_models::mesh::{Mesh, marks};
use rom_models::physics::Discretization;
use rom_models::{Result, refuse};

use crate::{Accuracy, Answer, History, Model, Reduced};

/// Each size of the region has at least this many times the nodes of the one before.
const GROWTH: f64 = 1.25;

/// How a hybrid solve chooses its region of finite elements. Start from the default and set what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HybridOptions {
    /// The region grows until each output's error is within this share of it. By default 2e-2.
    pub tolerance: f64,
    /// Groups of the mesh that join the region, beside what has changed.
    pub regions: Vec<String>,
    /// Take exactly this many layers of elements round those, and do not grow.
    pub layers: Option<usize>,
}

impl Default for HybridOptions {
    fn default() -> Self {
        Self { tolerance: 2e-2, regions: Vec::new(), layers: None }
    }
}

pub struct Hybrid<'a> {
    pub model: &'a Model,
    /// On the changed mesh.
    pub discretization: Discretization,
    change: Change,
    /// The nodes that have finite-element freedom at the least.
    core: Vec<u32>,
    options: HybridOptions,
    /// Of the last query.
    region: Mutex<Region>,
}

/// What a solve came to use.
#[derive(Clone, Debug, Default)]
pub struct Region {
    pub layers: usize,
    /// The share of the nodes that had finite-element freedom.
    pub share: f64,
    pub warnings: Vec<String>,
}

/// One size of the region.
#[derive(Clone)]
struct Size {
    layers: usize,
    nodes: Vec<u32>,
}

impl Size {
    fn grown(&self, mesh: &Mesh) -> Self {
        Self { layers: self.layers + 1, nodes: mesh.nodes_of(&mesh.elements_touching(&self.nodes)) }
    }

    /// The first size with `growth` times the nodes. Nothing once it can grow no more.
    fn next(&self, mesh: &Mesh, growth: f64) -> Option<Self> {
        let grow = |size: &Self| Some(size.grown(mesh)).filter(|grown| grown.nodes.len() > size.nodes.len());
        let mut size = grow(self)?;
        while let Some(grown) = grow(&size).filter(|_| (size.nodes.len() as f64) < growth * self.nodes.len() as f64) {
            size = grown;
        }
        Some(size)
    }
}

impl<'a> Hybrid<'a> {
    /// Without a `mesh`, the model's own.
    pub fn new(model: &'a Model, mesh: Option<Mesh>, options: HybridOptions) -> Result<Self> {
        if !matches!(model.head.reduced, Reduced::Certified(_) | Reduced::Hyper(_)) {
            refuse!("a hybrid solve needs a model trained by rb, pod or hyper from a problem file");
        } else if !(options.tolerance > 0.0 && options.tolerance < 1.0) {
            refuse!("a tolerance is relative, so it must lie between 0 and 1");
        }
        let sound = model.discretization()?;
        let discretization =
            mesh.map_or_else(|| Ok(sound.clone()), |mesh| Discretization::new(sound.problem.clone(), mesh))?;
        let change = Change::find(sound, &discretization)?;
        let mut core = change.nodes.clone();
        for name in &options.regions {
            let group = discretization.mesh.group(name)?;
            core.extend(if group.elements.is_empty() {
                discretization.mesh.group_nodes(&group)
            } else {
                discretization.mesh.nodes_of(&group.elements)
            });
        }
        Ok(Self {
            model,
            discretization,
            change,
            core: rom_models::mesh::sorted(core),
            options,
            region: Mutex::default(),
        })
    }

    pub fn last_region(&self) -> Region {
        self.region.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The core with some layers round it.
    fn size(&self, layers: usize) -> Size {
        let core = Size { layers: 0, nodes: self.core.clone() };
        (0..layers.min(self.discretization.mesh.element_count()))
            .try_fold(core, |size, _| {
                let grown = size.grown(&self.discretization.mesh);
                if grown.nodes.len() > size.nodes.len() { Ok(grown) } else { Err(size) }
            })
            .unwrap_or_else(|full| full)
    }

    /// By node; periodic partners go together.
    fn free_nodes(&self, size: &Size) -> Vec<bool> {
        let mut free = marks(self.discretization.mesh.nodes.len(), &size.nodes);
        for field in self.discretization.equations.fields.iter().flatten() {
            let node_of = |unknown: u32| unknown as usize / field.operator.components();
            let dependencies = field.constraints.dependencies();
            for dependency in dependencies {
                for term in &dependency.terms {
                    free[node_of(term.unknown)] |= free[node_of(dependency.dependent)];
                }
            }
            for dependency in dependencies {
                free[node_of(dependency.dependent)] |= dependency.terms.iter().any(|term| free[node_of(term.unknown)]);
            }
        }
        free
    }

    /// Whether every error is within the tolerance. An output near zero is judged by a hundredth of its `scale`.
    fn is_enough(&self, answer: &Answer, scales: &[f64]) -> bool {
        answer.outputs.iter().zip(scales).all(|(output, scale)| {
            let error = match output.accuracy {
                Accuracy::Bound { lower, upper } => 0.5 * (upper - lower),
                Accuracy::Estimate(estimate) => estimate,
                Accuracy::Reference | Accuracy::Unknown => 0.0,
            };
            error <= self.options.tolerance * output.value.abs().max(0.01 * scale)
        })
    }

    /// The answer, and the nodal fields on the changed mesh.
    pub fn solve(&self, parameters: &[f64]) -> Result<(Answer, History)> {
        let mut warnings = Vec::new();
        let (answer, history, size) = match &self.model.head.reduced {
            Reduced::Hyper(data) => self.solve_stepped(data, parameters)?,
            Reduced::Certified(data) => self.solve_certified(data, parameters, &mut warnings)?,
            _ => refuse!("this kind of model has no hybrid solve"),
        };
        let share = size.nodes.len() as f64 / self.discretization.mesh.nodes.len() as f64;
        *self.region.lock().unwrap_or_else(PoisonError::into_inner) = Region { layers: size.layers, share, warnings };
        Ok((answer, history))
    }
}
