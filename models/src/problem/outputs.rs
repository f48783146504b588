//! The `[outputs]` section: the numbers that a solve or a query reports.

use super::conditions::GroupNames;
use super::document::{Entry, Node, Section};
use crate::Result;
use crate::error::{brief, unknown_name};
use crate::expression::{Allowed, Datum};
use crate::kinematics::Kinematics;
use crate::tensor::{AXIS_NAMES, Vector, component_named};

/// The keys of which an output has exactly one.
const KINDS: [&str; 6] = ["mean", "integral", "point", "max", "reaction", "effective"];
/// The keys that qualify the kind.
const QUALIFIERS: [&str; 4] = ["over", "weight", "at", "time"];
/// Every way to write a component of a symmetric tensor.
pub(super) const COMPONENT_SPELLINGS: [&str; 9] = ["xx", "yy", "zz", "xy", "yz", "zx", "yx", "zy", "xz"];
/// A 2D problem has this many tensor components: xx, yy, zz and xy.
const PLANE_COMPONENTS: usize = 4;
/// An output's time is the end of a step if it is within this share of the history's length, since the ends of equal
/// steps have rounding errors.
const TIME_TOLERANCE: f64 = 1e-9;

/// A scalar field. Axes and components are numbered as in [`crate::tensor`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// The temperature.
    Temperature,
    /// The electric potential.
    Potential,
    /// The displacement along an axis.
    Displacement(usize),
    /// A component of the total strain.
    Strain(usize),
    /// A component of the stress.
    Stress(usize),
    /// The von Mises stress.
    VonMises,
    /// The cumulated plastic strain.
    PlasticStrain,
}

impl Quantity {
    /// Whether the field has its values at the nodes, and not at the integration points.
    pub fn is_nodal(self) -> bool {
        matches!(self, Self::Temperature | Self::Potential | Self::Displacement(_))
    }
}

/// How a field is reduced to one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    /// Its mean.
    Mean,
    /// Its integral.
    Integral,
    /// Its largest value.
    Max,
    /// Its value at a position.
    Point(Vector),
}

/// An effective property of a cell. Axes and components are numbered as in [`crate::tensor`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effective {
    /// A component of the thermal expansion.
    Expansion { component: usize },
    /// The compliance: one component of the strain, per unit of one component of the stress.
    Compliance { strain: usize, stress: usize },
    /// Young's modulus along an axis.
    Young { axis: usize },
    /// The conductivity: the flux along one axis, per unit of gradient along one axis.
    Conductivity { flux: usize, gradient: usize },
}

/// What an output measures.
#[derive(Clone, Debug)]
pub enum OutputKind {
    /// A field, reduced to one number.
    Field {
        /// The field.
        quantity: Quantity,
        /// How it becomes one number.
        reduction: Reduction,
        /// The groups that it is taken over, if not the entire mesh.
        over: Option<GroupNames>,
        /// A factor on the field, in a mean or an integral.
        weight: Option<Datum>,
    },
    /// The sum of the reaction forces along an axis, over the nodes of some groups and over reference points. From 3 on, the axis
    /// is that of a reference point's moment.
    Reaction { axis: usize, over: GroupNames },
    /// An effective property of a cell.
    Effective(Effective),
}

/// One output, as the file asks for it.
#[derive(Clone, Debug)]
pub struct OutputRequest {
    /// Its key in `[outputs]`.
    pub name: String,
    /// The file, line and key that define it, for messages.
    pub place: String,
    /// What it measures.
    pub kind: OutputKind,
    /// When it is taken. This is exactly one of the problem's times, by default the last.
    pub time: f64,
}

/// Reads the outputs. `times` holds the end of each step, and gains any output's time that it lacks. `has_time` says
/// whether the file has a `[time]` section.
pub(super) fn read(
    node: &Node,
    kinematics: Option<Kinematics>,
    times: &mut Vec<f64>,
    has_time: bool,
) -> Result<Vec<OutputRequest>> {
    let keys = [&KINDS[..], &QUALIFIERS].concat();
    let end = times[times.len() - 1];
    let mut outputs = Vec::new();
    for Entry { key: name, node } in node.entries()? {
        let section = node.section(&keys)?;
        let time = section.optional("time", |node| output_time(node, times, has_time))?.unwrap_or(end);
        let kind = kind(&section, kinematics)?;
        outputs.push(OutputRequest { name: name.to_owned(), place: node.place(), kind, time });
    }
    Ok(outputs)
}

/// Reads an output's `time`. If no step ends then, one is made to.
fn output_time(node: &Node, times: &mut Vec<f64>, has_time: bool) -> Result<f64> {
    let time = node.number(Allowed::NotNegative)?;
    if !has_time {
        return Err(node.fault("there is no [time] section"));
    }
    let end = times[times.len() - 1];
    if let Some(&step_end) = times.iter().find(|&&step_end| (step_end - time).abs() <= TIME_TOLERANCE * end) {
        return Ok(step_end);
    }
    if time > end {
        return Err(node.fault(format!("this is after the end, {}", brief(end))));
    }
    times.insert(times.partition_point(|&step_end| step_end < time), time);
    Ok(time)
}

fn kind(section: &Section, kinematics: Option<Kinematics>) -> Result<OutputKind> {
    let kinds: Vec<&Entry> = section.entries.iter().filter(|entry| KINDS.contains(&entry.key)).collect();
    let [&Entry { key, ref node }] = kinds[..] else {
        return Err(section.node.fault(format!("give exactly one of: {}", KINDS.join(", "))));
    };
    let meaningless: &[&str] = match key {
        "mean" | "integral" => &["at"],
        "point" => &["weight"],
        "effective" => &["at", "weight", "over"],
        _ => &["at", "weight"],
    };
    section.forbid(meaningless, &format!("this has no meaning for `{key}`"))?;
    let reduction = match key {
        "effective" => return effective(node).map(OutputKind::Effective),
        "reaction" => {
            let axis =
                node.choice(&[("x", 0), ("y", 1), ("z", 2), ("moment.x", 3), ("moment.y", 4), ("moment.z", 5)])?;
            return Ok(OutputKind::Reaction { axis, over: GroupNames::read(section.require("over")?)? });
        }
        "mean" => Reduction::Mean,
        "integral" => Reduction::Integral,
        "max" => Reduction::Max,
        "point" => Reduction::Point(position(section.require("at")?, kinematics.is_some())?),
        _ => unreachable!("`{key}` is listed as a kind of output, but is not read"),
    };
    let over = section.optional("over", GroupNames::read)?;
    let weight = section.optional_datum("weight", Allowed::Any)?;
    let quantity = node.choice_of("field", &named_quantities(kinematics))?;
    Ok(OutputKind::Field { quantity, reduction, over, weight })
}

/// Reads three coordinates. A 2D problem may leave out z.
fn position(node: &Node, is_2d: bool) -> Result<Vector> {
    let coordinate = |item: &Node| item.number(Allowed::Any);
    if is_2d && node.items()?.len() == 2 {
        node.fixed_list(coordinate).map(|[x, y]| [x, y, 0.0])
    } else {
        node.fixed_list(coordinate)
    }
}

/// Lists the fields of a problem with these kinematics, each under every name that it has.
fn named_quantities(kinematics: Option<Kinematics>) -> Vec<(String, Quantity)> {
    let is_2d = kinematics.is_some();
    let mut quantities = vec![
        ("temperature".to_owned(), Quantity::Temperature),
        ("potential".to_owned(), Quantity::Potential),
        ("von_mises".to_owned(), Quantity::VonMises),
        ("plastic_strain".to_owned(), Quantity::PlasticStrain),
    ];
    for (axis, name) in AXIS_NAMES.iter().enumerate().take(if is_2d { 2 } else { 3 }) {
        quantities.push((format!("displacement.{name}"), Quantity::Displacement(axis)));
    }
    let mut components: Vec<(&str, usize)> =
        COMPONENT_SPELLINGS.into_iter().filter_map(|name| Some((name, component_named(name)?))).collect();
    if kinematics == Some(Kinematics::Axisymmetric) {
        components.extend([("rr", 0), ("hoop", 2)]);
    }
    for (name, component) in components {
        if !is_2d || component < PLANE_COMPONENTS {
            quantities.push((format!("stress.{name}"), Quantity::Stress(component)));
            quantities.push((format!("strain.{name}"), Quantity::Strain(component)));
        }
    }
    quantities
}

fn effective(node: &Node) -> Result<Effective> {
    let text = node.text()?.trim().to_lowercase();
    let examples = ["expansion.xx", "compliance.xxyy", "young.x", "conductivity.xx", "and their other components"];
    effective_named(&text).ok_or_else(|| node.fault(unknown_name("effective property", &text, examples)))
}

/// Returns the property of a name such as `compliance.xxyy`.
fn effective_named(name: &str) -> Option<Effective> {
    let axis_named = |name: &str| AXIS_NAMES.iter().position(|&known| known == name);
    let (property, indices) = name.split_once('.')?;
    match property {
        "expansion" => Some(Effective::Expansion { component: component_named(indices)? }),
        "compliance" => {
            let (strain, stress) = indices.split_at_checked(2)?;
            Some(Effective::Compliance { strain: component_named(strain)?, stress: component_named(stress)? })
        }
        "young" => Some(Effective::Young { axis: axis_named(indices)? }),
        "conductivity" => {
            let (flux, gradient) = indices.split_at_checked(1)?;
            Some(Effective::Conductivity { flux: axis_named(flux)?, gradient: axis_named(gradient)? })
        }
        _ => None,
    }
}
