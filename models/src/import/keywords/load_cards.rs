//! What all the cards of supports and loads share: their options, and how a data line names its targets.

use super::amplitudes::Amplitudes;
use super::loads::{Load, LoadLine};
use super::steps::Steps;
use crate::Result;
use crate::import::condition::{Condition, ConditionKey, Quantity, Target};
use crate::import::history::Step;
use crate::mesh::abaqus::{Card, Line, Scope};
use crate::mesh::{Face, sorted};

/// A card of supports or loads, with what is needed to look up the names on it.
pub struct LoadCard<'a, 'names> {
    /// The card.
    pub card: &'a Card,
    /// The nodes, elements and sets that it may name.
    pub scope: Scope<'names>,
    /// The amplitudes that it may name.
    pub amplitudes: &'names Amplitudes,
}

impl<'a> LoadCard<'a, '_> {
    /// Adds the card's loads to the open step. `read_line` is the keyword's function in [`super::loads`].
    pub fn read(&self, steps: &mut Steps<'a>, mut read_line: impl FnMut(&LoadLine) -> Result<Vec<Load>>) -> Result<()> {
        let card = self.card;
        card.allow_options(&["OP", "AMPLITUDE", "FILMAMPLITUDE", "INPUT"])?;
        if card.has_choice("OP", "NEW") {
            steps.history.replace_earlier_conditions(card);
        }
        for line in card.lines() {
            let step = steps.step_for(card)?;
            for load in read_line(&LoadLine::new(card, line))? {
                self.apply(load, &line, step, steps)?;
            }
        }
        Ok(())
    }

    /// Prescribes a load on each target that its line names.
    fn apply(&self, load: Load, line: &Line, step: Step, steps: &mut Steps<'a>) -> Result<()> {
        let Load { quantity, magnitude } = load;
        let targets = self.targets(quantity, line)?;
        // On a film, AMPLITUDE scales the sink temperature alone.
        let amplitude_option = if quantity == Quantity::FilmCoefficient { "FILMAMPLITUDE" } else { "AMPLITUDE" };
        let curve = match self.amplitudes.named_by(self.card, amplitude_option)? {
            Some(amplitude) => {
                steps.uses_amplitudes = true;
                amplitude.scale(magnitude, step)
            }
            None => step.curve_to(magnitude),
        };
        let condition = Condition { curve, target_name: line.field(0).to_owned(), card: self.card };
        for target in sorted(targets) {
            steps.history.prescribe(ConditionKey { quantity, target }, condition.clone(), step);
        }
        Ok(())
    }

    /// Returns the nodes, faces or elements that the first field of a line names.
    fn targets(&self, quantity: Quantity, line: &Line) -> Result<Vec<Target>> {
        let name = line.field(0);
        Ok(match quantity {
            Quantity::FixedTemperature
            | Quantity::NodalFlux
            | Quantity::Displacement { .. }
            | Quantity::Force { .. }
            | Quantity::TemperatureField => self.scope.nodes(line, name)?.into_iter().map(Target::Node).collect(),
            Quantity::SurfaceFlux | Quantity::FilmCoefficient | Quantity::SinkTemperature | Quantity::Pressure => {
                self.faces(line)?.into_iter().map(Target::Face).collect()
            }
            // Abaqus/CAE leaves the set out for the whole model.
            Quantity::Gravity { .. } if name.is_empty() => {
                (0..self.scope.assembly.draft.entities.len() as u32).map(Target::Element).collect()
            }
            Quantity::HeatSource
            | Quantity::BodyForce { .. }
            | Quantity::Gravity { .. }
            | Quantity::Centrifugal { .. } => {
                self.scope.elements(line, name)?.into_iter().map(Target::Element).collect()
            }
        })
    }

    /// A load type with a face number, such as `P2`, goes with elements. A bare letter goes with a surface.
    fn faces(&self, line: &Line) -> Result<Vec<Face>> {
        let has_face_number = line.field(1).len() > 1;
        if has_face_number {
            return self.scope.element_faces(line);
        }
        let name = line.field(0);
        match self.scope.find_set(name) {
            Some(surface) if !surface.faces.is_empty() => Ok(surface.faces.clone()),
            _ => Err(line.error(format!("`{name:.80}` is no surface of element faces"))),
        }
    }
}
