//! Conditions, bound to the nodes, faces and elements of a mesh.

use std::sync::{Arc, OnceLock};

use super::{Field, Film};
use crate::discrete::{Constraints, Geometry, Operator, PrescribedValue, Quadrature, Sites};
use crate::expression::{Datum, Scope};
use crate::mesh::{Face, Group, Mesh, Sides, sorted};
use crate::problem::{Condition, Effect, GroupNames};
use crate::tensor::{AXIS_NAMES, Vector};
use crate::{Result, refuse};

#[derive(Clone, Copy, Debug)]
pub enum Direction {
    Component(usize),
    Inward,
}

#[derive(Clone)]
pub struct Load {
    pub sites: Arc<Sites>,
    pub direction: Direction,
    pub density: Datum,
    /// Whether it acts on nodes, and so belongs to no element.
    pub is_nodal: bool,
}

/// An unknown that a support holds, and the position of its node.
#[derive(Clone, Copy)]
pub struct SupportedUnknown {
    pub unknown: u32,
    pub position: Vector,
}

#[derive(Clone)]
pub struct Prescribed {
    pub unknowns: Vec<SupportedUnknown>,
    pub value: Datum,
}

/// A force on one of a cell's mean unknowns.
#[derive(Clone, Copy)]
pub struct MeanForce {
    pub unknown: usize,
    pub force: f64,
}

/// Everything that drives a field. No unknown is prescribed twice, and a fixed one that is not prescribed is zero.
#[derive(Clone, Default)]
pub struct Loading {
    pub loads: Vec<Load>,
    pub prescribed: Vec<Prescribed>,
    /// In a cell: a force on one of the mean unknowns.
    pub mean_force: Option<MeanForce>,
    /// In a cell: whether it is one degree above the stress-free temperature.
    pub heated: bool,
}

impl Load {
    /// A field's component in this load's direction, at a site.
    pub fn along(&self, site: usize, components: usize, field: &[f64]) -> f64 {
        let component = |own: usize| self.sites.nodes.combine(site, |node| field[node * components + own]);
        match self.direction {
            Direction::Component(own) => component(own),
            Direction::Inward => (0..components).map(|own| -self.sites.normals[site][own] * component(own)).sum(),
        }
    }

    /// Adds the nodal forces of a density given by site.
    pub fn spread(
        &self,
        components: usize,
        mut density: impl FnMut(usize) -> Result<f64>,
        forces: &mut [f64],
    ) -> Result<()> {
        for site in 0..self.sites.count() {
            let amount = self.sites.weights[site] * density(site)?;
            for (node, share) in self.sites.nodes.row(site) {
                let own = &mut forces[node * components..][..components];
                match self.direction {
                    Direction::Component(component) => own[component] += amount * share,
                    Direction::Inward => {
                        rom_algebra::add_scaled(own, -amount * share, &self.sites.normals[site][..components])
                    }
                }
            }
        }
        Ok(())
    }
}

impl Loading {
    /// `scope_at` is given a place, and the part of its temperature that comes from `nodal_temperature`.
    pub fn forces<'a>(
        &self,
        operator: &Operator,
        nodal_temperature: &[f64],
        scope_at: impl Fn(Vector, f64) -> Result<Scope<'a>>,
    ) -> Result<Vec<f64>> {
        let mut forces = vec![0.0; operator.unknowns()];
        for load in &self.loads {
            let heeds = load.density.expr.uses_temperature() && !nodal_temperature.is_empty();
            let nodal = |site| if heeds { load.sites.nodes.combine(site, |node| nodal_temperature[node]) } else { 0.0 };
            let density = |site| load.density.value(&scope_at(load.sites.positions[site], nodal(site))?);
            load.spread(operator.components(), density, &mut forces)?;
        }
        self.mean_force.iter().for_each(|&MeanForce { unknown, force }| forces[unknown] += force);
        Ok(forces)
    }

    pub fn values<'a>(
        &self,
        components: usize,
        nodal_temperature: &[f64],
        scope_at: impl Fn(Vector, f64) -> Result<Scope<'a>>,
    ) -> Result<Vec<PrescribedValue>> {
        let each = self
            .prescribed
            .iter()
            .flat_map(|prescribed| prescribed.unknowns.iter().map(move |place| (&prescribed.value, place)));
        let nodal = |unknown: u32| nodal_temperature.get(unknown as usize / components).copied().unwrap_or(0.0);
        each.map(|(value, &SupportedUnknown { unknown, position })| {
            Ok(PrescribedValue { unknown, value: value.value(&scope_at(position, nodal(unknown))?)? })
        })
        .collect()
    }
}

/// Looks groups up for the use that is made of them.
pub(super) struct Binder<'a> {
    pub geometry: Geometry<'a>,
    may_be_empty: bool,
    sides: OnceLock<Sides>,
}

impl<'a> Binder<'a> {
    pub fn new(geometry: Geometry<'a>, may_be_empty: bool) -> Self {
        Self { geometry, may_be_empty, sides: OnceLock::new() }
    }

    fn gather<T: Ord>(&self, on: &GroupNames, what: &str, members: impl Fn(&Mesh, &Group) -> Vec<T>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        for name in &on.names {
            let group = self.geometry.mesh.group(name).map_err(|error| error.at(&on.place))?;
            let found = members(self.geometry.mesh, &group);
            if found.is_empty() && !self.may_be_empty {
                refuse!(
                    "{}: this needs {what}, and the group `{name}` has none; `rom info MESH` lists what each group holds",
                    on.place
                );
            }
            all.extend(found);
        }
        Ok(sorted(all))
    }

    pub fn elements(&self, on: &GroupNames) -> Result<Vec<u32>> {
        self.gather(on, "elements of the body", |_, group| group.elements.clone())
    }

    pub fn nodes(&self, on: &GroupNames) -> Result<Vec<u32>> {
        self.gather(on, "nodes", Mesh::group_nodes)
    }

    pub fn faces(&self, on: &GroupNames) -> Result<Vec<Face>> {
        // A piece's cut is no boundary; its groups were given their faces on the whole mesh.
        self.gather(on, "boundary faces", |mesh, group| {
            if self.may_be_empty || !group.faces.is_empty() {
                group.faces.clone()
            } else {
                self.sides.get_or_init(|| Sides::new(mesh)).of_group(mesh, group)
            }
        })
    }

    pub fn field(&self, operator: Operator, conditions: &[Condition]) -> Result<Field> {
        let (geometry, mesh, components) = (self.geometry, self.geometry.mesh, operator.components());
        let mut is_prescribed = vec![false; operator.unknowns()];
        let mut films = Vec::new();
        let mut loading = Loading::default();
        // Backwards, so that the later of two conditions on a node is the one that holds.
        for Condition { on, effect } in conditions.iter().rev() {
            if let Effect::Prescribed(axis, datum)
            | Effect::PerArea(axis, datum)
            | Effect::PerVolume(axis, datum)
            | Effect::PerNode(axis, datum) = effect
                && *axis >= components
            {
                refuse!("{}: a 2D problem has no component {}", datum.place, AXIS_NAMES[*axis]);
            }
            let (sites, direction, density) = match effect {
                Effect::PerArea(axis, density) => {
                    (Sites::on_faces(geometry, &self.faces(on)?, None), Direction::Component(*axis), density)
                }
                Effect::PerVolume(axis, density) => {
                    (Sites::on_elements(geometry, &self.elements(on)?, None), Direction::Component(*axis), density)
                }
                Effect::PerNode(axis, density) => {
                    (Sites::on_nodes(mesh, &self.nodes(on)?), Direction::Component(*axis), density)
                }
                Effect::Pressure(density) => {
                    let faces = self.faces(on)?;
                    if let Some((face, _)) = faces.iter().zip(mesh.doubled(&faces)).find(|(_, doubled)| *doubled) {
                        refuse!(
                            "{}: a pressure needs an outside, but a face of {} is within the body",
                            on.place,
                            mesh.describe_element(face.element)
                        );
                    }
                    (Sites::on_faces(geometry, &faces, None), Direction::Inward, density)
                }
                Effect::Prescribed(axis, value) => {
                    if components == 1 && value.expr.uses_temperature() {
                        refuse!("{} is prescribed, so it cannot depend on T", value.place);
                    }
                    let place = |node: u32| SupportedUnknown {
                        unknown: node * components as u32 + *axis as u32,
                        position: mesh.nodes[node as usize],
                    };
                    let mut unknowns: Vec<_> = self.nodes(on)?.into_iter().map(place).collect();
                    unknowns.retain(|held| !std::mem::replace(&mut is_prescribed[held.unknown as usize], true));
                    loading.prescribed.push(Prescribed { unknowns, value: value.clone() });
                    continue;
                }
                Effect::Convection { coefficient, ambient } => {
                    let quadrature = Arc::new(Quadrature::on_faces(geometry, &self.faces(on)?));
                    let operator = Operator { quadrature, ..operator.values() };
                    if coefficient.expr.constant() != Some(0.0) {
                        films.push(Film { operator, coefficient: coefficient.clone(), ambient: ambient.clone() });
                    }
                    continue;
                }
            };
            loading.loads.push(Load {
                sites: Arc::new(sites),
                direction,
                density: density.clone(),
                is_nodal: matches!(effect, Effect::PerNode(..)),
            });
        }
        Ok(Field { operator, films, constraints: Constraints::of_supports(&is_prescribed), loadings: vec![loading] })
    }
}
