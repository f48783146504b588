//! Writes the supports and loads as the lists `conditions` of `[heat]` and `[mechanics]`.

use super::analysis::Analysis;
use super::batches::{Batch, gather_batches};
use super::constraints::point_name;
use super::suggestions::Suggestions;
use crate::Result;
use crate::axes::Cylinder;
use crate::import::condition::{Quantity, Target};
use crate::import::relation::{Carrier, FIRST_ROTATION};
use crate::import::toml_text::{axes, number, number_list, quoted};
use crate::mesh::Draft;
use crate::tensor::AXIS_NAMES;

/// An entry of the projector I − n nᵀ, for a unit vector n, that is no larger than this is rounding error.
const PROJECTOR_ROUNDING: f64 = 1e-15;

/// The entries of two lists, one per line.
#[derive(Default)]
pub struct Lists {
    /// The entries for `[heat]`.
    pub thermal: String,
    /// The entries for `[mechanics]`.
    pub mechanical: String,
}

/// Writes an entry for each batch of conditions that has an effect, and adds the groups that they need to the draft.
pub fn condition_lists(analysis: &Analysis, draft: &mut Draft, suggestions: &mut Suggestions) -> Result<Lists> {
    let procedure = analysis.procedure;
    let mut lists = Lists::default();
    for mut batch in gather_batches(analysis, draft)? {
        if batch.quantity == Quantity::FixedTemperature && !procedure.solves_heat {
            return Err(batch.condition.card.error("a *STATIC step takes its temperatures from *TEMPERATURE"));
        }
        let is_thermal = batch.quantity.is_thermal();
        if !(if is_thermal { procedure.solves_heat } else { procedure.solves_mechanics }) {
            continue;
        }
        let list = if is_thermal { &mut lists.thermal } else { &mut lists.mechanical };
        let frame = batch
            .frame
            .map_or(String::new(), |frame| format!(", frame = {}", axes(analysis.model.catalogue.frames[frame])));
        let mut add_entry = |name: &str, effect: &str| {
            suggestions.consider_condition(name, effect);
            *list += &format!("  {{ on = {}, {effect}{frame} }},\n", quoted(name));
        };
        for (point, quantity) in take_out_points(analysis, &mut batch)? {
            if let Some(effect) = key_and_value(analysis, &batch, quantity)? {
                add_entry(&point_name(analysis, draft, point), &effect);
            }
        }
        if !batch.targets.is_empty()
            && let Some(effect) = key_and_value(analysis, &batch, batch.quantity)?
        {
            add_entry(&batch.find_or_add_group(draft), &effect);
        }
    }
    Ok(lists)
}

/// Leaves a batch only the nodes of the mesh, and returns the reference points among the others, each with the quantity that it has
/// there. Holding what is not there does nothing, but a load or a motion would be lost.
fn take_out_points(analysis: &Analysis, batch: &mut Batch) -> Result<Vec<(usize, Quantity)>> {
    let relations = &analysis.model.relations;
    let mut points = Vec::new();
    for target in std::mem::take(&mut batch.targets) {
        let carrier = match (target, batch.quantity.axis()) {
            (Target::Node(node), Some(axis)) => relations.carrier(node, axis),
            (Target::Node(node), None) if !relations.is_in_element[node as usize] => Carrier::Nothing,
            _ => Carrier::Node,
        };
        let is_support = batch.quantity.is_support();
        match carrier {
            Carrier::Node => batch.targets.push(target),
            Carrier::Point { point, component: axis } if is_support => {
                points.push((point, Quantity::Displacement { axis }))
            }
            Carrier::Point { point, component: axis } => points.push((point, Quantity::Force { axis })),
            Carrier::Nothing if batch.condition.curve.is_zero() => {}
            Carrier::Nothing if is_support && matches!(target, Target::Node(node) if !relations.has_node(node)) => {}
            Carrier::Nothing => {
                return Err(batch
                    .condition
                    .card
                    .error("this acts on a node or a degree of freedom that no element or coupling has"));
            }
        }
    }
    Ok(points)
}

/// Spells what a batch prescribes as this quantity, such as `pressure = 10`, or returns `None` if it has no effect.
fn key_and_value(analysis: &Analysis, batch: &Batch, quantity: Quantity) -> Result<Option<String>> {
    let curve = &batch.condition.curve;
    let catalogue = &analysis.model.catalogue;
    // A plane body does not move along z, or turn about x or y.
    let is_out_of_plane = analysis.dimension == 2 && quantity.axis().is_some_and(|axis| (2..5).contains(&axis));
    if curve.is_zero() && (is_out_of_plane || !quantity.is_support()) {
        return Ok(None);
    }
    if is_out_of_plane {
        return Err(batch.condition.card.error("a plane model has no direction 3"));
    }
    let value = analysis.spell_over_time(curve, number);
    Ok(Some(match quantity {
        Quantity::FixedTemperature => format!("temperature = {value}"),
        Quantity::SurfaceFlux => format!("flux = {value}"),
        Quantity::HeatSource => format!("source = {value}"),
        Quantity::NodalFlux => format!("nodal_flux = {value}"),
        Quantity::FilmCoefficient => {
            let ambient = analysis.spell_over_time(&batch.sink_temperature, number);
            format!("convection = {{ coefficient = {value}, ambient = {ambient} }}")
        }
        Quantity::Displacement { axis } if axis >= FIRST_ROTATION => {
            one_component("rotation", axis - FIRST_ROTATION, &value)
        }
        Quantity::Force { axis } if axis >= FIRST_ROTATION => one_component("moment", axis - FIRST_ROTATION, &value),
        Quantity::Traction { axis } => one_component("traction", axis, &value),
        Quantity::Shear { direction } => {
            format!("shear = {{ value = {value}, direction = {} }}", number_list(&catalogue.directions[direction]))
        }
        Quantity::Displacement { axis } => one_component("displacement", axis, &value),
        Quantity::Force { axis } => one_component("force", axis, &value),
        Quantity::Pressure => format!("pressure = {value}"),
        Quantity::BodyForce { axis } => one_component("body_force", axis, &value),
        Quantity::Gravity { axis } => weight(analysis, batch, axis),
        Quantity::Centrifugal { spin_axis } => centrifugal_force(analysis, batch, catalogue.spin_axes[spin_axis]),
        Quantity::SinkTemperature | Quantity::TemperatureField => return Ok(None),
    }))
}

fn one_component(key: &str, axis: usize, value: &str) -> String {
    format!("{key} = {{ {} = {value} }}", AXIS_NAMES[axis])
}

/// Spells the body force ρ g along an axis. It stays a product, so that either factor can be made a parameter.
fn weight(analysis: &Analysis, batch: &Batch, axis: usize) -> String {
    let density = number(batch.density);
    let spell = |acceleration: f64| quoted(&format!("{density} * {}", number(acceleration)));
    one_component("body_force", axis, &analysis.spell_over_time(&batch.condition.curve, spell))
}

/// Spells the body force ρ ω² r, for the density ρ, the angular velocity ω and the radius vector r from the axis.
fn centrifugal_force(analysis: &Analysis, batch: &Batch, spin_axis: Cylinder) -> String {
    let density = number(batch.density);
    let mut components = Vec::new();
    for (axis, axis_name) in AXIS_NAMES[..analysis.dimension].iter().enumerate() {
        let Some(radius) = radius_component(spin_axis, axis) else { continue };
        let spell = |omega_squared: f64| quoted(&format!("{density} * {} * ({radius})", number(omega_squared)));
        components.push(format!("{axis_name} = {}", analysis.spell_over_time(&batch.condition.curve, spell)));
    }
    format!("body_force = {{ {} }}", components.join(", "))
}

/// Spells component `i` of r = (I − n nᵀ)(x − p) as an expression in the position x, or returns `None` if it is zero.
/// This is the offset from the axis's point p, less its part along the axis's direction n.
fn radius_component(Cylinder { origin: point, direction }: Cylinder, i: usize) -> Option<String> {
    let mut terms = Vec::new();
    for (j, coordinate) in AXIS_NAMES.into_iter().enumerate() {
        let identity = if i == j { 1.0 } else { 0.0 };
        let projector = identity - direction[i] * direction[j];
        if projector.abs() > PROJECTOR_ROUNDING {
            let offset =
                if point[j] == 0.0 { coordinate.to_owned() } else { format!("({coordinate} - {})", number(point[j])) };
            terms.push(format!("{} * {offset}", number(projector)));
        }
    }
    if terms.is_empty() { None } else { Some(terms.join(" + ")) }
}
