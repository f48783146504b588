//! The `conditions` of the physics sections: supports, loads and sources on named groups of the mesh.

use super::axes;
use super::constraints::{self, Constraint, ReferencePoint};
use super::document::{Entry, Node, Section};
use crate::Result;
use crate::axes::Axes;
use crate::expression::{Allowed, Datum};
use crate::tensor::{AXIS_NAMES, Vector};

/// The keys that give a condition of `[electric]` its effects.
pub(super) const ELECTRIC: &[&str] = &["potential"];
/// The keys that give a condition of `[heat]` its effects.
pub(super) const HEAT: &[&str] = &["temperature", "flux", "convection", "source", "nodal_flux"];
/// The keys that give a condition of `[mechanics]` its effects.
pub(super) const MECHANICS: &[&str] =
    &["displacement", "traction", "body_force", "force", "pressure", "shear", "rotation", "moment"];

/// Groups of the mesh, as the file names them.
#[derive(Clone, Debug)]
pub struct GroupNames {
    /// One or more names.
    pub names: Vec<String>,
    /// The file, line and key that give the names, for messages.
    pub place: String,
}

/// What a condition does. An `axis` is the component of the field on which it acts, and is 0 for a scalar field. From 3 on
/// it stands for a rotation or a moment about an axis.
#[derive(Clone, Debug)]
pub enum Effect {
    /// The field itself is given: a potential, a temperature or a displacement.
    Prescribed { axis: usize, value: Datum },
    /// A load per unit of area: a heat flux or a traction.
    PerArea { axis: usize, value: Datum },
    /// A load per unit of volume: a heat source or a body force.
    PerVolume { axis: usize, value: Datum },
    /// A load on each node: a heat flow or a force.
    PerNode { axis: usize, value: Datum },
    /// A traction against the outward normal.
    Pressure(Datum),
    /// A traction along the projection of a unit vector onto each face.
    Shear { direction: Vector, value: Datum },
    /// A heat flux into the body of `coefficient * (ambient − T)`.
    Convection { coefficient: Datum, ambient: Datum },
}

/// One effect on some groups. An entry of the file that has several effects or components makes a condition for each.
#[derive(Clone, Debug)]
pub struct Condition {
    /// Where it acts.
    pub on: GroupNames,
    /// What it does.
    pub effect: Effect,
    /// The axes of its components, if they are not the model's.
    pub frame: Option<Axes>,
}

/// All that holds and drives one field.
#[derive(Clone, Debug, Default)]
pub struct FieldConditions {
    pub conditions: Vec<Condition>,
    pub constraints: Vec<Constraint>,
    /// Only the displacement has any.
    pub points: Vec<ReferencePoint>,
}

impl GroupNames {
    /// Reads one name, or a list of them.
    pub(super) fn read(node: &Node) -> Result<Self> {
        let names: Vec<String> = node.one_or_many()?.iter().map(Node::group_name).collect::<Result<_>>()?;
        if names.is_empty() {
            return Err(node.fault("name at least one group"));
        }
        Ok(Self { names, place: node.place() })
    }
}

/// Reads the `conditions`, the `constraints` and the `points` of a physics `section`. Each condition has the key `on`, and at least
/// one of the `effect_keys`.
pub(super) fn read(section: &Section, effect_keys: &[&str]) -> Result<FieldConditions> {
    let is_mechanics = effect_keys == MECHANICS;
    let keys = [if is_mechanics { &["on", "frame"][..] } else { &["on"] }, effect_keys].concat();
    let mut conditions = Vec::new();
    for item in section.optional("conditions", Node::one_or_many)?.unwrap_or_default() {
        let table = item.section(&keys)?;
        let on = GroupNames::read(table.require("on")?)?;
        if !effect_keys.iter().any(|key| table.has(key)) {
            return Err(item.fault(format!("the condition does nothing; add one of: {}", effect_keys.join(", "))));
        }
        let frame = table.optional("frame", axes::read)?;
        if frame.is_some() {
            table.forbid(
                &["shear"],
                "the `direction` of a shear is in the model's axes; give it a condition with no `frame`",
            )?;
        }
        for entry in table.entries.iter().filter(|entry| effect_keys.contains(&entry.key)) {
            for effect in effects(entry)? {
                conditions.push(Condition { on: on.clone(), effect, frame });
            }
        }
    }
    let points = section.optional("points", constraints::points)?.unwrap_or_default();
    let constraints = constraints::read(section, is_mechanics.then_some(&points))?;
    Ok(FieldConditions { conditions, constraints, points })
}

/// Reads the effects of one key of a condition.
fn effects(entry: &Entry) -> Result<Vec<Effect>> {
    match entry.key {
        "potential" | "temperature" => scalar_effect(entry, |axis, value| Effect::Prescribed { axis, value }),
        "flux" => scalar_effect(entry, |axis, value| Effect::PerArea { axis, value }),
        "source" => scalar_effect(entry, |axis, value| Effect::PerVolume { axis, value }),
        "nodal_flux" => scalar_effect(entry, |axis, value| Effect::PerNode { axis, value }),
        "displacement" => vector_effects(entry, |axis, value| Effect::Prescribed { axis, value }),
        "traction" => vector_effects(entry, |axis, value| Effect::PerArea { axis, value }),
        "body_force" => vector_effects(entry, |axis, value| Effect::PerVolume { axis, value }),
        "force" => vector_effects(entry, |axis, value| Effect::PerNode { axis, value }),
        "pressure" => Ok(vec![Effect::Pressure(entry.node.datum(Allowed::Any)?)]),
        "rotation" => vector_effects(entry, |axis, value| Effect::Prescribed { axis: 3 + axis, value }),
        "moment" => vector_effects(entry, |axis, value| Effect::PerNode { axis: 3 + axis, value }),
        "shear" => {
            let section = entry.node.section(&["value", "direction"])?;
            let direction = axes::direction(section.require("direction")?)?;
            Ok(vec![Effect::Shear { direction, value: section.datum("value", Allowed::Any)? }])
        }
        "convection" => {
            let [coefficient, ambient] =
                entry.node.named_data([("coefficient", Allowed::NotNegative), ("ambient", Allowed::Any)])?;
            Ok(vec![Effect::Convection { coefficient, ambient }])
        }
        key => unreachable!("`{key}` is listed as an effect, but is not read"),
    }
}

fn scalar_effect(entry: &Entry, effect: fn(usize, Datum) -> Effect) -> Result<Vec<Effect>> {
    Ok(vec![effect(0, entry.node.datum(Allowed::Any)?)])
}

/// Reads an effect for each component that a table such as `{ x = 0, y = 0 }` gives.
fn vector_effects(entry: &Entry, effect: fn(usize, Datum) -> Effect) -> Result<Vec<Effect>> {
    let Entry { key, node } = entry;
    if !node.is_table() || node.entries()?.is_empty() {
        return Err(node.fault(format!("give components, as in {key} = {{ x = 0, y = 0 }}")));
    }
    let components = node.section(&AXIS_NAMES)?;
    let mut effects = Vec::new();
    for (axis, name) in AXIS_NAMES.iter().enumerate() {
        if let Some(value) = components.optional_datum(name, Allowed::Any)? {
            effects.push(effect(axis, value));
        }
    }
    Ok(effects)
}
