//! The `[outputs]` section.

use super::GroupNames;
use super::document::{Node, Section};
use crate::Result;
use crate::error::{brief, unknown_name};
use crate::expression::{Allowed, Datum};
use crate::kinematics::Kinematics;
use crate::tensor::{AXIS_NAMES, COMPONENT_NAMES, Vector, component_named};

const KINDS: [&str; 6] = ["mean", "integral", "point", "max", "reaction", "effective"];

/// A scalar field. Components count as in `tensor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Temperature,
    Potential,
    Displacement(usize),
    Strain(usize),
    Stress(usize),
    VonMises,
    PlasticStrain,
}

impl Quantity {
    pub fn is_nodal(self) -> bool {
        matches!(self, Self::Temperature | Self::Potential | Self::Displacement(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Mean,
    Integral,
    Max,
    Point(Vector),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effective {
    Expansion(usize),
    Compliance(usize, usize),
    Young(usize),
    Conductivity(usize, usize),
}

#[derive(Clone, Debug)]
pub enum OutputKind {
    Field { quantity: Quantity, reduction: Reduction, over: Option<GroupNames>, weight: Option<Datum> },
    Reaction { axis: usize, over: GroupNames },
    Effective(Effective),
}

#[derive(Clone, Debug)]
pub struct OutputRequest {
    pub name: String,
    pub place: String,
    pub kind: OutputKind,
    pub time: f64,
}

/// A time that is not the end of a step becomes one.
pub(super) fn read(
    node: &Node,
    kinematics: Option<Kinematics>,
    times: &mut Vec<f64>,
    timed: bool,
) -> Result<Vec<OutputRequest>> {
    let end = times[times.len() - 1];
    let mut output = |(name, node): &(&str, Node)| {
        let section = node.section(&[&KINDS[..], &["over", "weight", "at", "time"]].concat())?;
        let mut time = end;
        if let Some(given) = section.get("time") {
            time = given.number(Allowed::NotNegative)?;
            match times.iter().find(|&&step| (step - time).abs() <= 1e-9 * end) {
                _ if !timed => return Err(given.fault("there is no [time] section")),
                Some(&step) => time = step,
                None if time > end => return Err(given.fault(format!("this is after the end, {}", brief(end)))),
                None => times.insert(times.partition_point(|&step| step < time), time),
            }
        }
        Ok(OutputRequest { name: (*name).to_owned(), place: node.place(), kind: kind(&section, kinematics)?, time })
    };
    node.entries()?.iter().map(&mut output).collect()
}

fn kind(section: &Section, kinematics: Option<Kinematics>) -> Result<OutputKind> {
    let given: Vec<_> = section.entries.iter().filter(|(key, _)| KINDS.contains(key)).collect();
    let [(key, node)] = given[..] else {
        return Err(section.node.fault(format!("give exactly one of: {}", KINDS.join(", "))));
    };
    let unused: &[&str] = match *key {
        "mean" | "integral" => &["at"],
        "point" => &["weight"],
        "effective" => &["at", "weight", "over"],
        _ => &["at", "weight"],
    };
    section.forbid(unused, &format!("this has no meaning for `{key}`"))?;
    let reduction = match *key {
        "effective" => return effective(node).map(OutputKind::Effective),
        "reaction" => {
            let axis = node.choice(&[("x", 0), ("y", 1), ("z", 2)])?;
            return Ok(OutputKind::Reaction { axis, over: GroupNames::read(section.require("over")?)? });
        }
        "mean" => Reduction::Mean,
        "integral" => Reduction::Integral,
        "max" => Reduction::Max,
        _ => Reduction::Point(position(section.require("at")?, kinematics.is_some())?),
    };
    let (over, weight) = (section.optional("over", GroupNames::read)?, section.optional_datum("weight", Allowed::Any)?);
    Ok(OutputKind::Field { quantity: quantity(node, kinematics)?, reduction, over, weight })
}

fn position(node: &Node, plane: bool) -> Result<Vector> {
    let coordinate = |item: &Node| item.number(Allowed::Any);
    if plane && node.items()?.len() == 2 {
        node.fixed_list(coordinate).map(|[x, y]| [x, y, 0.0])
    } else {
        node.fixed_list(coordinate)
    }
}

fn quantity(node: &Node, kinematics: Option<Kinematics>) -> Result<Quantity> {
    let mut choices: Vec<(String, Quantity)> = Vec::new();
    let mut add = |name: &str, quantity| choices.push((name.to_owned(), quantity));
    add("temperature", Quantity::Temperature);
    add("potential", Quantity::Potential);
    add("von_mises", Quantity::VonMises);
    add("plastic_strain", Quantity::PlasticStrain);
    for (axis, name) in AXIS_NAMES.iter().enumerate().take(if kinematics.is_some() { 2 } else { 3 }) {
        add(&format!("displacement.{name}"), Quantity::Displacement(axis));
    }
    let plain =
        COMPONENT_NAMES.into_iter().chain(["yx", "zy", "xz"]).filter_map(|name| Some((name, component_named(name)?)));
    let round = [("rr", 0), ("hoop", 2)].into_iter().filter(|_| kinematics == Some(Kinematics::Axisymmetric));
    for (name, component) in plain.chain(round).filter(|&(_, component)| component < 4 || kinematics.is_none()) {
        add(&format!("stress.{name}"), Quantity::Stress(component));
        add(&format!("strain.{name}"), Quantity::Strain(component));
    }
    let text = node.text()?;
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())).map(|choice| choice.1);
    found.ok_or_else(|| node.fault(unknown_name("field", text, choices.iter().map(|choice| &choice.0))))
}

fn effective(node: &Node) -> Result<Effective> {
    let text = node.text()?.trim().to_lowercase();
    let axis = |name: &str| AXIS_NAMES.iter().position(|&known| known == name);
    let parsed = || match text.split_once('.')? {
        ("expansion", name) => component_named(name).map(Effective::Expansion),
        ("compliance", name) => {
            Some(Effective::Compliance(component_named(name.get(..2)?)?, component_named(name.get(2..)?)?))
        }
        ("young", name) => axis(name).map(Effective::Young),
        ("conductivity", name) => Some(Effective::Conductivity(axis(name.get(..1)?)?, axis(name.get(1..)?)?)),
        _ => None,
    };
    let examples = ["expansion.xx", "compliance.xxyy", "young.x", "conductivity.xx", "and their other components"];
    parsed().ok_or_else(|| node.fault(unknown_name("effective property", &text, examples)))
}
