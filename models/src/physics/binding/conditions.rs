//! Binds the `conditions` and `constraints` of a physics section to the nodes, faces and elements of a mesh.

use std::collections::HashSet;
use std::sync::Arc;

use super::demands::check_demands;
use super::groups::GroupLookup;
use super::relations::Relations;
use crate::axes::Axes;
use crate::discrete::{Geometry, Operator, PrescribedValue, Quadrature, Sites};
use crate::expression::Datum;
use crate::mesh::Face;
use crate::physics::{DirectedSupport, Direction, Field, Film, Freedom, Load, Loading, Prescribed, SupportedUnknown};
use crate::problem::{Condition, Effect, FieldConditions, GroupNames, ReferencePoint};
use crate::tensor::{AXIS_NAMES, IDENTITY_MATRIX, Vector};
use crate::{Result, refuse};

/// A direction lies in a plane, or across it, if its other components are below this.
const ALIGNED: f64 = 1e-9;

/// The field that has this operator on the volume, under these conditions. Where two conditions prescribe one unknown,
/// the later one holds.
pub(super) fn bind_field(
    geometry: Geometry,
    groups: &GroupLookup,
    operator: Operator,
    FieldConditions { conditions, constraints, points }: &FieldConditions,
) -> Result<Field> {
    if let Some(point) = points.iter().find(|point| groups.mesh.group(&point.name).is_ok()) {
        refuse!("{}: a group of the mesh has this name too; rename the point", point.place);
    }
    let mut builder = FieldBuilder {
        geometry,
        groups,
        points,
        is_prescribed: vec![false; operator.unknowns()],
        operator,
        directed: Vec::new(),
        taken_directions: HashSet::new(),
        point_loads: Vec::new(),
        films: Vec::new(),
        loading: Loading::default(),
    };
    // They go backwards, since the first support to reach an unknown keeps it.
    for condition in conditions.iter().rev() {
        builder.add(condition)?;
    }

    let mut relations = Relations::new(geometry, groups, points, std::mem::take(&mut builder.is_prescribed));
    relations.add_couplings_and_equations(constraints)?;
    for (support, value) in &builder.directed {
        relations.hold(support.freedom, support.direction, &value.place)?;
    }
    relations.add_ties(constraints)?;
    check_demands(&relations.demands, &builder.loading.prescribed, builder.operator.unknowns())?;
    builder.spread_point_loads(&mut relations)?;
    let field = Field {
        operator: builder.operator,
        films: builder.films,
        constraints: relations.constraints(),
        directed_supports: builder.directed.iter().map(|(support, _)| *support).collect(),
        relations: relations.take_record(),
        loadings: vec![builder.loading],
        warnings: relations.warnings,
    };
    for ((support, value), unknown) in builder.directed.iter().zip(field.operator.unknowns() as u32..) {
        let moves_a_point = !matches!(support.freedom, Freedom::Node(_)) && value.expr.constant() != Some(0.0);
        if moves_a_point && !has_effect(&field, unknown) {
            refuse!(
                "{}: this moves nothing, since no constraint ties the point to the body in this direction",
                value.place
            );
        }
    }
    Ok(field)
}

/// Whether the support of a combination, which has this number, moves any node or agrees with other supports that do.
fn has_effect(field: &Field, unknown: u32) -> bool {
    let mut motion = vec![0.0; field.operator.unknowns()];
    field.constraints.impose(&mut motion, &[PrescribedValue { unknown, value: 1.0 }]);
    motion.iter().any(|&value| value != 0.0)
        || field.relations.redundancies.iter().flatten().any(|term| term.unknown == unknown)
}

/// A force or a moment on a reference point.
struct PointLoad {
    freedom: Freedom,
    direction: Vector,
    value: Datum,
}

/// A field that gathers its conditions one by one.
struct FieldBuilder<'a> {
    geometry: Geometry<'a>,
    groups: &'a GroupLookup<'a>,
    points: &'a [ReferencePoint],
    operator: Operator,
    /// For each unknown, whether a support has taken it.
    is_prescribed: Vec<bool>,
    /// The supports of combinations of unknowns, in the order of their numbers, each with its value.
    directed: Vec<(DirectedSupport, Datum)>,
    /// Their freedoms, and the bits of their directions.
    taken_directions: HashSet<(Freedom, [u64; 3])>,
    point_loads: Vec<PointLoad>,
    films: Vec<Film>,
    loading: Loading,
}

impl FieldBuilder<'_> {
    fn add(&mut self, Condition { on, effect, frame }: &Condition) -> Result<()> {
        self.check_axis(effect, frame)?;
        let along = |axis: usize| frame.map_or(Direction::Component(axis), |axes| Direction::Local { axes, axis });
        match effect {
            Effect::Prescribed { axis, value } => self.add_support(on, *axis, frame, value)?,
            Effect::Convection { coefficient, ambient } => self.add_film(on, coefficient, ambient)?,
            Effect::PerArea { axis, value: density } => {
                let sites = Sites::on_faces(self.geometry, &self.groups.faces(on)?, None);
                self.loading.loads.push(distributed_load(sites, along(*axis), density));
            }
            Effect::PerVolume { axis, value: density } => {
                let sites = Sites::on_elements(self.geometry, &self.groups.elements(on)?, None);
                self.loading.loads.push(distributed_load(sites, along(*axis), density));
            }
            Effect::PerNode { axis, value } => {
                let mut nodes = Vec::new();
                for freedom in self.groups.freedoms(on, self.points, *axis >= 3)? {
                    if let Freedom::Node(node) = freedom {
                        nodes.push(node);
                    } else {
                        let direction = frame.unwrap_or(Axes::MODEL).at(self.position(freedom, value)?)[axis % 3];
                        self.point_loads.push(PointLoad { freedom, direction, value: value.clone() });
                    }
                }
                if !nodes.is_empty() || self.points.is_empty() {
                    let sites = Sites::on_nodes(self.geometry.mesh, &nodes);
                    self.loading.loads.push(Load { is_nodal: true, ..distributed_load(sites, along(*axis), value) });
                }
            }
            Effect::Pressure(pressure) => {
                let faces = self.outer_faces(on)?;
                let sites = Sites::on_faces(self.geometry, &faces, None);
                self.loading.loads.push(distributed_load(sites, Direction::Inward(faces.into()), pressure));
            }
            Effect::Shear { direction, value } => {
                let sites = Sites::on_faces(self.geometry, &self.groups.faces(on)?, None);
                let load = distributed_load(sites, Direction::Tangential(*direction), value);
                if (0..load.sites.count()).any(|site| load.direction_at(site) == [0.0; 3]) {
                    refuse!("{}: the direction is normal to one of these faces", value.place);
                }
                self.loading.loads.push(load);
            }
        }
        Ok(())
    }

    /// Refuses a condition on a component that the field does not have.
    fn check_axis(&self, effect: &Effect, frame: &Option<Axes>) -> Result<()> {
        if let Effect::Prescribed { axis, value }
        | Effect::PerArea { axis, value }
        | Effect::PerVolume { axis, value }
        | Effect::PerNode { axis, value } = effect
            && self.operator.components() == 2
        {
            let frame = frame.unwrap_or(Axes::MODEL);
            if frame.cylinder.is_some_and(|cylinder| cylinder.direction[2].abs() < 1.0 - ALIGNED) {
                refuse!("{}: in 2D the `axis` of a `frame` must lie along z", value.place);
            }
            let across = frame.rotation[axis % 3][2].abs();
            if *axis < 3 && across > ALIGNED {
                refuse!("{}: a 2D problem has no component {}", value.place, AXIS_NAMES[*axis]);
            } else if *axis >= 3 && across < 1.0 - ALIGNED {
                refuse!("{}: a 2D problem turns about z alone", value.place);
            }
        }
        Ok(())
    }

    /// Where a freedom lies, for a condition with this value.
    fn position(&self, freedom: Freedom, value: &Datum) -> Result<Vector> {
        match freedom {
            Freedom::Node(node) => Ok(self.geometry.mesh.nodes[node as usize]),
            _ if value.expr.uses_temperature() => refuse!("{} is at a reference point, which has no T", value.place),
            Freedom::Translation(point) | Freedom::Rotation(point) => Ok(self.points[point].position),
        }
    }

    /// Prescribes one component at those nodes and points where no other support does.
    fn add_support(&mut self, on: &GroupNames, axis: usize, frame: &Option<Axes>, value: &Datum) -> Result<()> {
        let components = self.operator.components();
        let is_conduction = components == 1;
        if is_conduction && value.expr.uses_temperature() {
            refuse!("{} is prescribed, so it cannot depend on T", value.place);
        }
        let mut unknowns = Vec::new();
        for freedom in self.groups.freedoms(on, self.points, axis >= 3)? {
            let position = self.position(freedom, value)?;
            let direction = frame.unwrap_or(Axes::MODEL).at(position)[axis % 3];
            let node = if let Freedom::Node(node) = freedom { Some(node) } else { None };
            let model_axis = IDENTITY_MATRIX.iter().position(|&unit| unit == direction);
            let unknown = if let (Some(node), Some(model_axis)) = (node, model_axis) {
                let unknown = node as usize * components + model_axis;
                (!std::mem::replace(&mut self.is_prescribed[unknown], true)).then_some(unknown)
            } else {
                self.taken_directions.insert((freedom, direction.map(f64::to_bits))).then(|| {
                    self.directed.push((DirectedSupport { freedom, direction }, value.clone()));
                    self.operator.unknowns() + self.directed.len() - 1
                })
            };
            unknowns.extend(unknown.map(|unknown| SupportedUnknown { unknown: unknown as u32, node, position }));
        }
        self.loading.prescribed.push(Prescribed { unknowns, value: value.clone() });
        Ok(())
    }

    /// Puts the load of each reference point on the nodes, as a load for each axis. Its one site lies at the point.
    fn spread_point_loads(&mut self, relations: &mut Relations) -> Result<()> {
        let components = self.operator.components() as u32;
        for PointLoad { freedom, direction, value } in std::mem::take(&mut self.point_loads) {
            if value.expr.constant() == Some(0.0) {
                continue;
            }
            let forces = relations.nodal_forces(freedom, direction, &value.place)?;
            // A site's row is of order one, whatever the unit of length.
            let scale = forces.iter().map(|force| force.weight.abs()).fold(f64::MIN_POSITIVE, f64::max);
            for axis in 0..components {
                let along_axis = forces.iter().filter(|force| force.unknown % components == axis);
                let mut sites = Sites {
                    weights: vec![scale],
                    positions: vec![self.position(freedom, &value)?],
                    ..Sites::default()
                };
                sites.nodes.push(along_axis.map(|force| (force.unknown / components, force.weight / scale)));
                sites.points.push([]);
                let load = distributed_load(sites, Direction::Component(axis as usize), &value);
                self.loading.loads.push(Load { is_nodal: true, ..load });
            }
        }
        Ok(())
    }

    /// Adds a convection condition. One whose coefficient is zero is left out, since it does not fix the temperature.
    fn add_film(&mut self, on: &GroupNames, coefficient: &Datum, ambient: &Datum) -> Result<()> {
        let faces = self.groups.faces(on)?;
        if coefficient.expr.constant() != Some(0.0) {
            let quadrature = Arc::new(Quadrature::on_faces(self.geometry, &faces));
            let operator = Operator { quadrature, ..self.operator.values() };
            self.films.push(Film { operator, coefficient: coefficient.clone(), ambient: ambient.clone() });
        }
        Ok(())
    }

    /// The groups' faces. A face that is listed from both sides has no inward direction, and is refused.
    fn outer_faces(&self, on: &GroupNames) -> Result<Vec<Face>> {
        let mesh = self.geometry.mesh;
        let faces = self.groups.faces(on)?;
        if let Some(inner) = mesh.doubled(&faces).iter().position(|&is_listed_twice| is_listed_twice) {
            refuse!(
                "{}: a pressure needs an outside, but a face of {} is within the body",
                on.place,
                mesh.describe_element(faces[inner].element)
            );
        }
        Ok(faces)
    }
}

fn distributed_load(sites: Sites, direction: Direction, density: &Datum) -> Load {
    Load { sites: Arc::new(sites), direction, density: density.clone(), is_nodal: false }
}
