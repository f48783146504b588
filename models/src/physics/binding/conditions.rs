//! Binds the `conditions` of a physics section to the nodes, faces and elements of a mesh.

use std::sync::Arc;

use super::groups::GroupLookup;
use crate::discrete::{Constraints, Geometry, Operator, Quadrature, Sites};
use crate::expression::Datum;
use crate::physics::{Direction, Field, Film, Load, Loading, Prescribed, SupportedUnknown};
use crate::problem::{Condition, Effect, GroupNames};
use crate::tensor::AXIS_NAMES;
use crate::{Result, refuse};

/// The field that has this operator on the volume, under these conditions. Where two conditions prescribe one unknown,
/// the later one holds.
pub(super) fn bind_field(
    geometry: Geometry,
    groups: &GroupLookup,
    operator: Operator,
    conditions: &[Condition],
) -> Result<Field> {
    let mut builder = FieldBuilder {
        geometry,
        groups,
        is_prescribed: vec![false; operator.unknowns()],
        operator,
        films: Vec::new(),
        loading: Loading::default(),
    };
    // They go backwards, since the first support to reach an unknown keeps it.
    for condition in conditions.iter().rev() {
        builder.add(condition)?;
    }
    Ok(Field {
        operator: builder.operator,
        films: builder.films,
        constraints: Constraints::of_supports(&builder.is_prescribed),
        loadings: vec![builder.loading],
    })
}

/// A field that gathers its conditions one by one.
struct FieldBuilder<'a> {
    geometry: Geometry<'a>,
    groups: &'a GroupLookup<'a>,
    operator: Operator,
    /// For each unknown, whether a support has taken it.
    is_prescribed: Vec<bool>,
    films: Vec<Film>,
    loading: Loading,
}

impl FieldBuilder<'_> {
    fn add(&mut self, Condition { on, effect }: &Condition) -> Result<()> {
        self.check_axis(effect)?;
        match effect {
            Effect::Prescribed { axis, value } => self.add_support(on, *axis, value)?,
            Effect::Convection { coefficient, ambient } => self.add_film(on, coefficient, ambient)?,
            Effect::PerArea { axis, value: density } => {
                let sites = Sites::on_faces(self.geometry, &self.groups.faces(on)?, None);
                self.loading.loads.push(distributed_load(sites, Direction::Component(*axis), density));
            }
            Effect::PerVolume { axis, value: density } => {
                let sites = Sites::on_elements(self.geometry, &self.groups.elements(on)?, None);
                self.loading.loads.push(distributed_load(sites, Direction::Component(*axis), density));
            }
            Effect::PerNode { axis, value: force } => {
                let sites = Sites::on_nodes(self.geometry.mesh, &self.groups.nodes(on)?);
                let load = Load { is_nodal: true, ..distributed_load(sites, Direction::Component(*axis), force) };
                self.loading.loads.push(load);
            }
            Effect::Pressure(pressure) => {
                let sites = self.pressure_sites(on)?;
                self.loading.loads.push(distributed_load(sites, Direction::Inward, pressure));
            }
        }
        Ok(())
    }

    /// Refuses a condition on a component that the field does not have.
    fn check_axis(&self, effect: &Effect) -> Result<()> {
        if let Effect::Prescribed { axis, value }
        | Effect::PerArea { axis, value }
        | Effect::PerVolume { axis, value }
        | Effect::PerNode { axis, value } = effect
            && *axis >= self.operator.components()
        {
            refuse!("{}: a 2D problem has no component {}", value.place, AXIS_NAMES[*axis]);
        }
        Ok(())
    }

    /// Prescribes one component at those nodes of the groups where no other support does.
    fn add_support(&mut self, on: &GroupNames, axis: usize, value: &Datum) -> Result<()> {
        let components = self.operator.components();
        let is_conduction = components == 1;
        if is_conduction && value.expr.uses_temperature() {
            refuse!("{} is prescribed, so it cannot depend on T", value.place);
        }
        let mut unknowns = Vec::new();
        for node in self.groups.nodes(on)? {
            let unknown = node as usize * components + axis;
            if !self.is_prescribed[unknown] {
                self.is_prescribed[unknown] = true;
                let position = self.geometry.mesh.nodes[node as usize];
                unknowns.push(SupportedUnknown { unknown: unknown as u32, position });
            }
        }
        self.loading.prescribed.push(Prescribed { unknowns, value: value.clone() });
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

    /// The sites on the groups' faces. A face that is listed from both sides has no inward direction, and is refused.
    fn pressure_sites(&self, on: &GroupNames) -> Result<Sites> {
        let mesh = self.geometry.mesh;
        let faces = self.groups.faces(on)?;
        if let Some(inner) = mesh.doubled(&faces).iter().position(|&is_listed_twice| is_listed_twice) {
            refuse!(
                "{}: a pressure needs an outside, but a face of {} is within the body",
                on.place,
                mesh.describe_element(faces[inner].element)
            );
        }
        Ok(Sites::on_faces(self.geometry, &faces, None))
    }
}

fn distributed_load(sites: Sites, direction: Direction, density: &Datum) -> Load {
    Load { sites: Arc::new(sites), direction, density: density.clone(), is_nodal: false }
}
