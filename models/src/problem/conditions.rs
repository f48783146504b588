//! The `conditions` of the physics sections.

use super::document::{Node, Section};
use crate::Result;
use crate::expression::{Allowed, Datum};
use crate::tensor::AXIS_NAMES;

/// Groups of the mesh, as the file names them.
#[derive(Clone, Debug)]
pub struct GroupNames {
    pub names: Vec<String>,
    pub place: String,
}

/// What a condition does to one component of a field; a scalar field has the one component 0.
#[derive(Clone, Debug)]
pub enum Effect {
    Prescribed(usize, Datum),
    PerArea(usize, Datum),
    PerVolume(usize, Datum),
    PerNode(usize, Datum),
    Pressure(Datum),
    Convection { coefficient: Datum, ambient: Datum },
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub on: GroupNames,
    pub effect: Effect,
}

pub(super) const ELECTRIC: &[&str] = &["on", "potential"];
pub(super) const HEAT: &[&str] = &["on", "temperature", "flux", "convection", "source", "nodal_flux"];
pub(super) const MECHANICS: &[&str] = &["on", "displacement", "traction", "body_force", "force", "pressure"];

impl GroupNames {
    pub(super) fn read(node: &Node) -> Result<Self> {
        let names: Vec<String> = node.one_or_many()?.iter().map(Node::name).collect::<Result<_>>()?;
        if names.is_empty() {
            Err(node.fault("name at least one group"))
        } else {
            Ok(Self { names, place: node.place() })
        }
    }
}

pub(super) fn read(section: &Section, keys: &[&str]) -> Result<Vec<Condition>> {
    let mut conditions = Vec::new();
    for item in section.optional("conditions", Node::one_or_many)?.unwrap_or_default() {
        let entry = item.section(keys)?;
        let on = GroupNames::read(entry.require("on")?)?;
        if entry.entries.len() == 1 {
            return Err(item.fault(format!("the condition does nothing; add one of: {}", keys[1..].join(", "))));
        }
        for (key, node) in entry.entries.iter().filter(|(key, _)| *key != "on") {
            conditions.extend(effects(key, node)?.into_iter().map(|effect| Condition { on: on.clone(), effect }));
        }
    }
    Ok(conditions)
}

fn effects(key: &str, node: &Node) -> Result<Vec<Effect>> {
    let scalar = |effect: fn(usize, Datum) -> Effect| Ok(vec![effect(0, node.datum(Allowed::Any)?)]);
    let vector = |effect: fn(usize, Datum) -> Effect| {
        if !node.is_table() || node.entries()?.is_empty() {
            return Err(node.fault(format!("give components, as in {key} = {{ x = 0, y = 0 }}")));
        }
        let components = node.section(&AXIS_NAMES)?;
        let given = AXIS_NAMES.iter().enumerate().filter_map(|(axis, name)| Some((axis, components.get(name)?)));
        given.map(|(axis, value)| Ok(effect(axis, value.datum(Allowed::Any)?))).collect()
    };
    match key {
        "potential" | "temperature" => scalar(Effect::Prescribed),
        "flux" => scalar(Effect::PerArea),
        "source" => scalar(Effect::PerVolume),
        "nodal_flux" => scalar(Effect::PerNode),
        "displacement" => vector(Effect::Prescribed),
        "traction" => vector(Effect::PerArea),
        "body_force" => vector(Effect::PerVolume),
        "force" => vector(Effect::PerNode),
        "pressure" => Ok(vec![Effect::Pressure(node.datum(Allowed::Any)?)]),
        _ => {
            let film = node.section(&["coefficient", "ambient"])?;
            let coefficient = film.datum("coefficient", Allowed::NotNegative)?;
            Ok(vec![Effect::Convection { coefficient, ambient: film.datum("ambient", Allowed::Any)? }])
        }
    }
}
