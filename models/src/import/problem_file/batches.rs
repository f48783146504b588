//! Gathers the conditions on single nodes, faces and elements into batches that a problem file can state in one line.

use std::collections::HashMap;

use super::analysis::Analysis;
use super::groups::find_or_add;
use crate::Result;
use crate::import::condition::{Condition, ConditionKey, Quantity, Target};
use crate::import::curve::Curve;
use crate::mesh::{Draft, Group};

/// The targets on which one quantity has the same value at all times.
pub struct Batch<'a> {
    /// What is prescribed.
    pub quantity: Quantity,
    /// As in the key of a condition.
    pub frame: Option<usize>,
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
    frame: Option<usize>,
    /// A target must not stand twice in one batch.
    origin: usize,
    curve: Vec<u64>,
    sink_temperature: Vec<u64>,
    density: u64,
    /// Sets stay apart, so that the problem file keeps the deck's names. This is empty for targets named by label.
    set_name: &'a str,
}

/// Gathers the conditions into batches, in the order of their quantities and then of their first targets.
pub fn gather_batches<'a>(analysis: &Analysis<'a>, draft: &mut Draft) -> Result<Vec<Batch<'a>>> {
    let mut batches: Vec<Batch> = Vec::new();
    let mut batch_indices = HashMap::new();
    for (&key, condition) in &analysis.model.steps.history.conditions {
        // A sink temperature is written with its film, and a temperature field is no condition of a problem file.
        if matches!(key.quantity, Quantity::SinkTemperature | Quantity::TemperatureField) {
            continue;
        }
        let batch = Batch::without_targets(analysis, draft, key, condition)?;
        let index = *batch_indices.entry(batch.key(key.origin)).or_insert(batches.len());
        if index == batches.len() {
            batches.push(batch);
        }
        batches[index].targets.push(key.target);
    }
    Ok(batches)
}

impl<'a> Batch<'a> {
    /// Makes the empty batch that a condition belongs in.
    fn without_targets(
        analysis: &Analysis,
        draft: &mut Draft,
        key: ConditionKey,
        condition: &'a Condition<'a>,
    ) -> Result<Self> {
        let ConditionKey { quantity, target, frame, .. } = key;
        let model = analysis.model;
        let mut batch =
            Self { quantity, frame, condition, sink_temperature: Curve::default(), density: 0.0, targets: Vec::new() };
        match (quantity, target) {
            (Quantity::FilmCoefficient, _) => {
                let sink_key = ConditionKey { quantity: Quantity::SinkTemperature, ..key };
                if let Some(sink) = model.steps.history.conditions.get(&sink_key) {
                    batch.sink_temperature = sink.curve.clone();
                }
            }
            (Quantity::Gravity { .. } | Quantity::Centrifugal { .. }, Target::Element(element)) => {
                batch.density = initial_density(analysis, draft, element)
                    .ok_or_else(|| condition.card.error("this needs a *DENSITY"))?;
            }
            _ => {}
        }
        Ok(batch)
    }

    fn key(&self, origin: usize) -> BatchKey<'a> {
        let target_name = self.condition.target_name.as_str();
        BatchKey {
            quantity: self.quantity,
            frame: self.frame,
            origin,
            curve: bits_of(&self.condition.curve),
            sink_temperature: bits_of(&self.sink_temperature),
            density: self.density.to_bits(),
            set_name: if is_label(target_name) { "" } else { target_name },
        }
    }

    /// Returns the name of a group of exactly these targets: the set that the deck named, or else a new group.
    pub fn find_or_add_group(&self, draft: &mut Draft) -> String {
        find_or_add(draft, &self.group_name_stem(), self.members())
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

/// The mass is conserved, so an element has its density at the initial temperature. Where that varies, it has the mean over its nodes.
fn initial_density(analysis: &Analysis, draft: &mut Draft, element: u32) -> Option<f64> {
    const UNEVEN: &str = "the density varies with the initial temperature, and each element is given its mean density";
    let curve = analysis.model.density(element)?;
    let temperatures = &analysis.model.initial_temperatures;
    let densities: Vec<f64> = draft.entity_nodes(element).iter().map(|&node| curve.at(temperatures.at(node))).collect();
    if densities.iter().all(|&density| density == densities[0]) {
        return densities.first().copied();
    }
    if !draft.warnings.iter().any(|warning| warning == UNEVEN) {
        draft.warnings.push(UNEVEN.to_owned());
    }
    Some(densities.iter().sum::<f64>() / densities.len() as f64)
}

fn bits_of(curve: &Curve) -> Vec<u64> {
    curve.knots.iter().flat_map(|knot| [knot.argument.to_bits(), knot.value.to_bits()]).collect()
}

/// Tells the label of a single node or element from the name of a set.
fn is_label(target_name: &str) -> bool {
    target_name.parse::<u64>().is_ok()
}
