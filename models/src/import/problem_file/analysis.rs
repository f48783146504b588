//! The facts about a deck's analysis that several sections of the problem file depend on.

use crate::import::condition::Quantity;
use crate::import::curve::Curve;
use crate::import::keywords::{Material, Model, Procedure};
use crate::import::toml_text::time_table;

use crate::{Result, refuse};

/// A model whose temperatures a problem file can express, with what follows from its cards as a whole.
pub struct Analysis<'a> {
    /// What the cards say.
    pub model: &'a Model<'a>,
    /// What is solved for.
    pub procedure: Procedure,
    /// The number of displacement components.
    pub dimension: usize,
    /// The nodes that belong to an element, in rising order. There is at least one.
    pub used_nodes: Vec<u32>,
    /// The initial temperature of the first of those nodes.
    pub initial_temperature: f64,
    /// Whether some of the other nodes start at another temperature.
    pub is_initial_temperature_uneven: bool,
    /// Whether there is a temperature: one that is solved for, one that is given, or one that a property needs.
    pub has_temperature: bool,
    /// Whether the problem follows the loads through time. Otherwise it is solved once, with their final values.
    pub is_time_dependent: bool,
}

impl<'a> Analysis<'a> {
    /// Gathers the facts, and refuses a deck whose temperatures contradict its procedure.
    pub fn new(model: &'a Model<'a>, procedure: Procedure) -> Result<Self> {
        let is_used = &model.relations.is_in_element;
        let used_nodes: Vec<u32> = (0..is_used.len() as u32).filter(|&node| is_used[node as usize]).collect();
        let Some(&first_node) = used_nodes.first() else { refuse!("the deck has no elements") };
        let initial_temperature = model.initial_temperatures.at(first_node);
        let is_uneven = used_nodes.iter().any(|&node| model.initial_temperatures.at(node) != initial_temperature);

        let mut conditions = model.steps.history.conditions.iter();
        let given_temperature = conditions.find(|(key, _)| key.quantity == Quantity::TemperatureField);
        if procedure.solves_heat
            && let Some((_, condition)) = given_temperature
        {
            let message = "the temperature is solved for in this step; fix it with *BOUNDARY on degree of freedom 11";
            return Err(condition.card.error(message));
        }
        // A problem file has one stress-free temperature. An uneven one is subtracted from the given temperatures,
        // which is right only if nothing needs their true values.
        let needs_true_temperature =
            procedure.solves_heat || model.used_materials().any(Material::mechanics_depends_on_temperature);
        if is_uneven && procedure.solves_mechanics && needs_true_temperature {
            refuse!(
                "*INITIAL CONDITIONS: an uneven initial temperature needs a *STATIC step, and properties that do not \
                 depend on it"
            );
        }

        Ok(Self {
            model,
            procedure,
            dimension: model.kinematics.dimension(),
            used_nodes,
            initial_temperature,
            is_initial_temperature_uneven: is_uneven,
            has_temperature: needs_true_temperature || given_temperature.is_some(),
            is_time_dependent: model.steps.has_load_history() || model.is_plastic(),
        })
    }

    /// Spells a curve over total time, with `spell` for each of its values. If the problem does not depend on time,
    /// only the final value is spelt.
    pub fn spell_over_time(&self, curve: &Curve, spell: impl Fn(f64) -> String) -> String {
        if self.is_time_dependent {
            let times: Vec<f64> = curve.arguments().collect();
            time_table(&times, curve.knots.iter().map(|knot| spell(knot.value)).collect())
        } else {
            spell(curve.at(self.model.steps.end_time()))
        }
    }
}
