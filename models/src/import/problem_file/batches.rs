//! Gathers the conditions on single nodes, faces and elements into batches that a problem file can state in one line.

use std::collections::HashMap;

use super::analysis::Analysis;
use crate::Result;
use crate::import::condition::{Condition, ConditionKey, Quantity, Target};
use crate::import::curve::Curve;
use crate::mesh::{Draft, Group, sorted};

/// The targets on which one quantity has the same value at all times.
pub struct Batch<'a> {
    /// What is prescribed.
    pub quantity: Quantity,
    /// The condition of the first target, which stands for those of all.
    pub condition: &'a Condition<'a>,
    /// The sink temperature of a film. It has no knots for any other quantity.
    pub sink_temperature: Curve,
    /// The density under gravity or a centrifugal load. It is zero for any other quantity.
    pub density: f64,
    /// The targets, in rising order.
    pub targets: Vec<Target>,
}

/// What the targets of a batch have in common. Numbers are compared by their bits.
#[derive(PartialEq, Eq, Hash)]
struct BatchKey<'a> {
    quantity: Quantity,
    curve: Vec<u64>,
    sink_temperature: Vec<u64>,
    density: u64,
    /// Sets stay apart, so that the problem file keeps the deck's names. This is empty for targets named by label.
    set_name: &'a str,
}

/// Gathers the conditions into batches, in the order of their quantities and then of their first targets.
pub fn gather_batches<'a>(analysis: &Analysis<'a>) -> Result<Vec<Batch<'a>>> {
    let mut batches: Vec<Batch> = Vec::new();
    let mut batch_indices = HashMap::new();
    for (&key, condition) in &analysis.model.steps.history.conditions {
        // A sink temperature is written with its film, and a temperature field is no condition of a problem file.
        if matches!(key.quantity, Quantity::SinkTemperature | Quantity::TemperatureField) {
            continue;
        }
        let batch = Batch::without_targets(analysis, key, condition)?;
        let index = *batch_indices.entry(batch.key()).or_insert(batches.len());
        if index == batches.len() {
            batches.push(batch);
        }
        batches[index].targets.push(key.target);
    }
    Ok(batches)
}

impl<'a> Batch<'a> {
    /// Makes the empty batch that a condition belongs in.
    fn without_targets(analysis: &Analysis, key: ConditionKey, condition: &'a Condition<'a>) -> Result<Self> {
        let ConditionKey { quantity, target } = key;
        let model = analysis.model;
        let mut batch =
            Self { quantity, condition, sink_temperature: Curve::default(), density: 0.0, targets: Vec::new() };
        match (quantity, target) {
            (Quantity::FilmCoefficient, _) => {
                let sink_key = ConditionKey { quantity: Quantity::SinkTemperature, target };
                if let Some(sink) = model.steps.history.conditions.get(&sink_key) {
                    batch.sink_temperature = sink.curve.clone();
                }
            }
            (Quantity::Gravity { .. } | Quantity::Centrifugal { .. }, Target::Element(element)) => {
                // Mass is conserved, so it is the density at the initial temperature that counts.
                let density = model.density(element, analysis.initial_temperature);
                batch.density = density.ok_or_else(|| condition.card.error("this needs a *DENSITY"))?;
            }
            _ => {}
        }
        Ok(batch)
    }

    fn key(&self) -> BatchKey<'a> {
        let target_name = self.condition.target_name.as_str();
        BatchKey {
            quantity: self.quantity,
            curve: bits_of(&self.condition.curve),
            sink_temperature: bits_of(&self.sink_temperature),
            density: self.density.to_bits(),
            set_name: if is_label(target_name) { "" } else { target_name },
        }
    }

    /// Returns the name of a group of exactly these targets: the set that the deck named, or else a new group.
    pub fn find_or_add_group(&self, draft: &mut Draft) -> String {
        let members = self.members();
        let stem = self.group_name_stem();
        if draft.find_group(&stem).is_some_and(|set| has_exactly(set, &members)) {
            return stem;
        }
        let mut suffix = draft.groups.len();
        while draft.find_group(&format!("{stem}_{suffix}")).is_some() {
            suffix += 1;
        }
        let name = format!("{stem}_{suffix}");
        *draft.group(&name) = Group { name: name.clone(), ..members };
        name
    }

    /// Returns the targets as a group with no name.
    fn members(&self) -> Group {
        let mut group = Group::default();
        for &target in &self.targets {
            match target {
                Target::Node(node) => group.nodes.push(node),
                Target::Element(element) => group.elements.push(element),
                Target::Face(face) => group.faces.push(face),
            }
        }
        group
    }

    /// A group is named after the deck's set or, if the deck named none, after the keyword.
    fn group_name_stem(&self) -> String {
        let name = self.condition.target_name.replace(['"', ','], "");
        if name.is_empty() || is_label(&name) { self.condition.card.keyword.to_lowercase() } else { name }
    }
}

fn bits_of(curve: &Curve) -> Vec<u64> {
    curve.knots.iter().flat_map(|knot| [knot.argument.to_bits(), knot.value.to_bits()]).collect()
}

/// Tells the label of a single node or element from the name of a set.
fn is_label(target_name: &str) -> bool {
    target_name.parse::<u64>().is_ok()
}

/// Tells whether a set has exactly the given members, which are sorted. Its members of other kinds do not matter.
fn has_exactly(set: &Group, members: &Group) -> bool {
    (members.nodes.is_empty() || sorted(set.nodes.clone()) == members.nodes)
        && (members.elements.is_empty() || sorted(set.elements.clone()) == members.elements)
        && (members.faces.is_empty() || sorted(set.faces.clone()) == members.faces)
}
