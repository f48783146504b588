//! Writes the supports and loads as the lists `conditions` of `[heat]` and `[mechanics]`.

use super::analysis::Analysis;
use super::batches::{Batch, gather_batches};
use crate::Result;
use crate::import::condition::{Quantity, SpinAxis, Target};
use crate::import::toml_text::{number, quoted};
use crate::mesh::{Draft, marks};
use crate::tensor::AXIS_NAMES;

/// An entry of the projector I − n nᵀ, for a unit vector n, that is no larger than this is rounding error.
const PROJECTOR_ROUNDING: f64 = 1e-15;

/// The entries of the two lists of conditions, one per line.
#[derive(Default)]
pub struct ConditionLists {
    /// The entries for `[heat]`.
    pub thermal: String,
    /// The entries for `[mechanics]`.
    pub mechanical: String,
}

/// Writes an entry for each batch of conditions that has an effect, and adds the groups that they need to the draft.
pub fn condition_lists(analysis: &Analysis, draft: &mut Draft) -> Result<ConditionLists> {
    let procedure = analysis.procedure;
    let is_node_used = marks(draft.nodes.len(), &analysis.used_nodes);
    let mut lists = ConditionLists::default();
    for mut batch in gather_batches(analysis)? {
        if batch.quantity == Quantity::FixedTemperature && !procedure.solves_heat {
            return Err(batch.condition.card.error("a *STATIC step takes its temperatures from *TEMPERATURE"));
        }
        drop_unused_nodes(&mut batch, &is_node_used)?;
        let Some(key_and_value) = key_and_value(analysis, &batch)? else { continue };
        let is_thermal = batch.quantity.is_thermal();
        let is_solved = if is_thermal { procedure.solves_heat } else { procedure.solves_mechanics };
        if is_solved && !batch.targets.is_empty() {
            let list = if is_thermal { &mut lists.thermal } else { &mut lists.mechanical };
            let group_name = batch.find_or_add_group(draft);
            *list += &format!("  {{ on = {}, {key_and_value} }},\n", quoted(&group_name));
        }
    }
    Ok(lists)
}

/// The mesh keeps only the nodes of its elements. A support on another node does nothing, but a load would be lost.
fn drop_unused_nodes(batch: &mut Batch, is_node_used: &[bool]) -> Result<()> {
    let target_count = batch.targets.len();
    batch.targets.retain(|&target| match target {
        Target::Node(node) => is_node_used[node as usize],
        Target::Element(_) | Target::Face(_) => true,
    });
    if batch.targets.len() < target_count && !batch.quantity.is_support() {
        return Err(batch.condition.card.error("a loaded node belongs to no element"));
    }
    Ok(())
}

/// Spells what a batch prescribes, such as `pressure = 10`, or returns `None` if it has no effect.
fn key_and_value(analysis: &Analysis, batch: &Batch) -> Result<Option<String>> {
    let curve = &batch.condition.curve;
    let is_out_of_plane = batch.quantity.axis().is_some_and(|axis| axis >= analysis.dimension);
    if curve.is_zero() && (is_out_of_plane || !batch.quantity.is_support()) {
        return Ok(None);
    }
    if is_out_of_plane {
        return Err(batch.condition.card.error("a plane model has no direction 3"));
    }
    let value = analysis.spell_over_time(curve, number);
    Ok(Some(match batch.quantity {
        Quantity::FixedTemperature => format!("temperature = {value}"),
        Quantity::SurfaceFlux => format!("flux = {value}"),
        Quantity::HeatSource => format!("source = {value}"),
        Quantity::NodalFlux => format!("nodal_flux = {value}"),
        Quantity::FilmCoefficient => {
            let ambient = analysis.spell_over_time(&batch.sink_temperature, number);
            format!("convection = {{ coefficient = {value}, ambient = {ambient} }}")
        }
        Quantity::Displacement { axis } => one_component("displacement", axis, &value),
        Quantity::Force { axis } => one_component("force", axis, &value),
        Quantity::Pressure => format!("pressure = {value}"),
        Quantity::BodyForce { axis } => one_component("body_force", axis, &value),
        Quantity::Gravity { axis } => weight(analysis, batch, axis),
        Quantity::Centrifugal { spin_axis } => centrifugal_force(analysis, batch, analysis.model.spin_axes[spin_axis]),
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
fn centrifugal_force(analysis: &Analysis, batch: &Batch, spin_axis: SpinAxis) -> String {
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
fn radius_component(SpinAxis { point, direction }: SpinAxis, i: usize) -> Option<String> {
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
