//! What all the cards of supports and loads share: their options, and how a data line names its targets.

use super::amplitudes::Amplitudes;
use super::loads::{LineReader, Load, LoadLine};
use super::orientations::Orientations;
use super::steps::Steps;
use crate::Result;
use crate::axes::Axes;
use crate::import::Dialect;
use crate::import::condition::{Catalogue, Condition, ConditionKey, Quantity, Target, index_in};
use crate::import::curve::Curve;
use crate::import::history::Step;
use crate::import::relation::{Carrier, FIRST_ROTATION, Relations};
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::{Card, Line, Scope, normalized};
use crate::mesh::{Face, sorted};

/// A card of supports or loads, with what is needed to look up its names and to keep what it says.
pub struct LoadCard<'a, 'b> {
    pub card: &'a Card,
    pub scope: Scope<'b>,
    pub dialect: Dialect,
    pub kinematics: Kinematics,
    pub amplitudes: &'b Amplitudes,
    pub orientations: &'b Orientations,
    pub relations: &'b Relations<'a>,
    pub catalogue: &'b mut Catalogue,
    pub steps: &'b mut Steps<'a>,
    pub warnings: &'b mut Vec<String>,
}

impl LoadCard<'_, '_> {
    /// Adds the card's loads to the open step. `read_line` is the keyword's function in [`super::loads`].
    pub fn read(&mut self, read_line: LineReader) -> Result<()> {
        let card = self.card;
        self.check_options()?;
        if self.steps.is_in_step() {
            self.steps.history.note_card(card);
        }
        for line in card.lines() {
            let step = self.steps.step_for(card)?;
            for load in read_line(&LoadLine::new(card, line, self.kinematics), self.catalogue)? {
                self.apply(load, &line, step)?;
            }
        }
        Ok(())
    }

    fn check_options(&self) -> Result<()> {
        let card = self.card;
        let further: &[&str] = match card.keyword.as_str() {
            "BOUNDARY" => &["TYPE"],
            // Where displacements are small, it makes no difference whether a load follows them.
            "CLOAD" => &["FOLLOWER"],
            "DLOAD" | "DSLOAD" => &["FOLLOWER", "CONSTANTRESULTANT", "ORIENTATION"],
            "FILM" | "SFILM" => &["FILMAMPLITUDE", "FILMTIMEDELAY"],
            _ => &[],
        };
        card.allow_options(&[&["OP", "AMPLITUDE", "TIMEDELAY", "INPUT"], further].concat())?;
        card.allow_choices("OP", &["NEW", "MOD"])?;
        card.allow_choices("TYPE", &["DISPLACEMENT"])
    }

    /// Prescribes a load on each target that its line names.
    fn apply(&mut self, load: Load, line: &Line, step: Step) -> Result<()> {
        let Load { quantity, magnitude } = load;
        let origin = self.origin(quantity, line)?;
        let of_traction = self.orientations.named_by(self.scope, self.card)?;
        if of_traction.is_some() && matches!(quantity, Quantity::Shear { .. }) {
            return Err(self.card.error("a shear traction in local axes is not supported"));
        }
        let curve = self.curve(quantity, magnitude, step)?;
        for target in self.distinct_targets(quantity, line)? {
            let axes = match (quantity, target) {
                (Quantity::Displacement { axis } | Quantity::Force { axis }, Target::Node(node)) => {
                    if axis >= FIRST_ROTATION && self.relations.nodes_without_rotations.contains(&node) {
                        self.warn("CalculiX gives the REF NODE of a rigid body no rotations; use its ROT NODE, or --dialect abaqus");
                    }
                    // A solid's nodes have no rotations to hold.
                    if axis >= FIRST_ROTATION
                        && magnitude == 0.0
                        && matches!(self.relations.carrier(node, axis), Carrier::Nothing)
                    {
                        continue;
                    }
                    self.orientations.at_node(node)
                }
                (Quantity::Traction { .. }, _) => of_traction.unwrap_or(Axes::MODEL),
                _ => Axes::MODEL,
            };
            let frame = (axes != Axes::MODEL).then(|| index_in(&mut self.catalogue.frames, axes));
            let key = ConditionKey { quantity, target, frame, origin };
            // Loads on one target add up within a step.
            let earlier = self.steps.history.change(&key).filter(|_| quantity.adds_up());
            let curve = earlier.map_or_else(|| curve.clone(), |earlier| earlier.curve.plus(&curve, step.start));
            let condition = Condition { curve, target_name: line.field(0).to_owned(), card: self.card };
            self.steps.history.prescribe(key, condition);
        }
        Ok(())
    }

    /// The course of a magnitude from the start of a step on.
    fn curve(&mut self, quantity: Quantity, magnitude: f64, step: Step) -> Result<Curve> {
        // On a film, AMPLITUDE scales the sink temperature alone.
        let prefix = if quantity == Quantity::FilmCoefficient { "FILM" } else { "" };
        let Some(amplitude) = self.amplitudes.named_by(self.card, &format!("{prefix}AMPLITUDE"))? else {
            // Abaqus ramps a displacement whatever its step says.
            let is_ramped = self.dialect == Dialect::Abaqus && matches!(quantity, Quantity::Displacement { .. });
            return Ok(Step { applies_at_once: step.applies_at_once && !is_ramped, ..step }.curve_to(magnitude));
        };
        self.steps.uses_amplitudes = true;
        let delay = self.card.real_option(&format!("{prefix}TIMEDELAY"))?.unwrap_or(0.0);
        Ok(amplitude.scale(magnitude, delay, step))
    }

    /// The number of what tells a load apart from others of its kind on the same target. Loads that differ in it add up, and a later
    /// step replaces each by itself.
    fn origin(&mut self, quantity: Quantity, line: &Line) -> Result<usize> {
        let name = line.field(0);
        let set_name = self.scope.find_set(name).map_or(normalized(name), |set| set.name.clone());
        let description = match (self.dialect, quantity, self.card.keyword.as_str()) {
            (Dialect::Abaqus, _, "DSLOAD" | "DSFLUX" | "SFILM")
            | (Dialect::Calculix, Quantity::Centrifugal { .. }, _) => set_name,
            (Dialect::Calculix, Quantity::Gravity { .. }, _) => {
                let direction = LoadLine::new(self.card, *line, self.kinematics).unit_vector(3)?;
                // Adding zero takes its sign from a zero.
                format!("{set_name} {:.9?}", direction.map(|cosine| cosine + 0.0))
            }
            _ => return Ok(0),
        };
        let next = self.catalogue.origins.len() + 1;
        Ok(*self.catalogue.origins.entry(description).or_insert(next))
    }

    /// Warns of something once for the card.
    fn warn(&mut self, message: &str) {
        let warning = format!("{}: {message}", self.card.place);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Returns each target of a line once, in rising order.
    fn distinct_targets(&mut self, quantity: Quantity, line: &Line) -> Result<Vec<Target>> {
        let listed = self.targets(quantity, line)?;
        let listed_count = listed.len();
        let distinct = sorted(listed);
        let set = self.scope.find_set(line.field(0));
        let has_repeats = distinct.len() < listed_count
            || set.is_some_and(|set| self.scope.assembly.sets_with_repeats.contains(&set.name));
        if has_repeats && quantity.adds_up() && self.dialect == Dialect::Calculix {
            self.warn("a set here lists some member twice; it is loaded once, though CalculiX may load it twice");
        }
        Ok(distinct)
    }

    /// Returns the nodes, faces or elements that the first field of a line names.
    fn targets(&self, quantity: Quantity, line: &Line) -> Result<Vec<Target>> {
        let name = line.field(0);
        let entities = &self.scope.assembly.draft.entities;
        let solids = |elements: Vec<u32>| {
            elements
                .into_iter()
                .filter(|&element| entities[element as usize].dimension() > 0)
                .map(Target::Element)
                .collect()
        };
        Ok(match quantity {
            Quantity::FixedTemperature
            | Quantity::NodalFlux
            | Quantity::Displacement { .. }
            | Quantity::Force { .. }
            | Quantity::TemperatureField => self.scope.nodes(line, name)?.into_iter().map(Target::Node).collect(),
            Quantity::SurfaceFlux
            | Quantity::FilmCoefficient
            | Quantity::SinkTemperature
            | Quantity::Pressure
            | Quantity::Traction { .. }
            | Quantity::Shear { .. } => self.faces(line)?.into_iter().map(Target::Face).collect(),
            // Abaqus/CAE leaves the set out for the whole model.
            Quantity::Gravity { .. } if name.is_empty() => solids((0..entities.len() as u32).collect()),
            Quantity::HeatSource
            | Quantity::BodyForce { .. }
            | Quantity::Gravity { .. }
            | Quantity::Centrifugal { .. } => solids(self.scope.elements(line, name)?),
        })
    }

    /// A load type with a face number, such as `P2`, goes with elements. One with none, or with 0, goes with a surface.
    fn faces(&self, line: &Line) -> Result<Vec<Face>> {
        if line.field(1).ends_with(|last: char| ('1'..='9').contains(&last)) {
            return self.scope.element_faces(line);
        }
        let name = line.field(0);
        match self.scope.find_set(name) {
            Some(surface) if !surface.faces.is_empty() => Ok(surface.faces.clone()),
            _ => Err(line.error(format!("`{name:.80}` is no surface of element faces"))),
        }
    }
}
