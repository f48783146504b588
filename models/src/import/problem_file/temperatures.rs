//! Writes the temperature that a static analysis is given by `*TEMPERATURE` and `*INITIAL CONDITIONS`.

use super::analysis::Analysis;
use crate::import::condition::{ConditionKey, Quantity, Target};
use crate::import::curve::{Curve, sorted_distinct};
use crate::import::toml_text::{number, time_table};

/// A CSV file with the temperature of each node at one time.
pub struct TemperatureTable {
    /// The name by which the problem file refers to it.
    pub file_name: String,
    /// The contents.
    pub text: String,
}

/// Writes the key of `[mechanics]` that gives the temperature.
///
/// A field that is uniform at all times is one value over time. Any other is T(x, t) = Σₖ Nₖ(t) Tₖ(x), where Tₖ is the
/// field at time k, which is added to the `tables`, and Nₖ is the hat function of that time.
pub fn given_temperature_key(analysis: &Analysis, node_labels: &[u64], tables: &mut Vec<TemperatureTable>) -> String {
    let times = field_times(analysis);
    let uniform_values: Option<Vec<String>> =
        times.iter().map(|&time| uniform_temperature(analysis, time).map(number)).collect();
    if let Some(values) = uniform_values {
        return format!("temperature = {}\n", time_table(&times, values));
    }
    let mut text = "nodal_temperature = [\n".to_owned();
    for (index, &time) in times.iter().enumerate() {
        let file_name = format!("temperature{}.csv", index + 1);
        text += &format!("  {{ file = \"{file_name}\", scale = {} }},\n", hat_function(&times, index));
        tables.push(TemperatureTable { file_name, text: table_text(analysis, node_labels, time) });
    }
    text + "]\n"
}

/// Returns the times between which each node's temperature is linear, or the final time alone if only that is solved.
fn field_times(analysis: &Analysis) -> Vec<f64> {
    let end_time = analysis.model.steps.end_time();
    if !analysis.is_time_dependent {
        return vec![end_time];
    }
    let curves = analysis.used_nodes.iter().filter_map(|&node| prescribed_curve(analysis, node));
    sorted_distinct(curves.flat_map(Curve::arguments).chain([end_time]))
}

/// Returns what `*TEMPERATURE` prescribes for a node, if anything.
fn prescribed_curve<'a>(analysis: &Analysis<'a>, node: u32) -> Option<&'a Curve> {
    let key = ConditionKey { quantity: Quantity::TemperatureField, target: Target::Node(node), frame: None, origin: 0 };
    analysis.model.steps.history.conditions.get(&key).map(|condition| &condition.curve)
}

/// Returns a node's temperature or, if the initial temperature is uneven, its rise above that.
fn written_temperature(analysis: &Analysis, node: u32, time: f64) -> f64 {
    let initial = analysis.model.initial_temperatures.at(node);
    let temperature = prescribed_curve(analysis, node).map_or(initial, |curve| curve.at(time));
    if analysis.is_initial_temperature_uneven { temperature - initial } else { temperature }
}

/// Returns the temperature that all nodes have at a time, or `None` if they differ.
fn uniform_temperature(analysis: &Analysis, time: f64) -> Option<f64> {
    let first = written_temperature(analysis, analysis.used_nodes[0], time);
    let is_uniform = analysis.used_nodes.iter().all(|&node| written_temperature(analysis, node, time) == first);
    is_uniform.then_some(first)
}

/// Spells the function of time that is one at `times[peak]` and zero at all the other times.
fn hat_function(times: &[f64], peak: usize) -> String {
    let neighbourhood = peak.saturating_sub(1)..times.len().min(peak + 2);
    let values = neighbourhood.clone().map(|index| number(if index == peak { 1.0 } else { 0.0 })).collect();
    time_table(&times[neighbourhood], values)
}

fn table_text(analysis: &Analysis, node_labels: &[u64], time: f64) -> String {
    let mut text = "node,temperature\n".to_owned();
    for &node in &analysis.used_nodes {
        text += &format!("{},{}\n", node_labels[node as usize], number(written_temperature(analysis, node, time)));
    }
    text
}
