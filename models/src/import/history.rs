//! Joins what the steps of a deck prescribe into one curve over total time for each condition.
//!
//! A step states only what changes. A condition that it does not mention keeps its value, unless a card of the same
//! keyword has `OP=NEW`.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;

use super::Dialect;
use super::condition::{Condition, ConditionKey, InitialTemperatures, Quantity, Target};
use super::curve::Curve;
use crate::Result;
use crate::mesh::abaqus::Card;

/// A curve cannot jump, so a jump is a ramp over this fraction of its step. That is far shorter than any increment.
pub const JUMP_FRACTION: f64 = 1e-9;

/// A step's stretch of total time, and how its loads are applied.
#[derive(Clone, Copy, Default)]
pub struct Step {
    /// The total time at which the step starts.
    pub start: f64,
    /// The total time at which it ends. Until its analysis card is read, that equals the start.
    pub end: f64,
    /// Whether a value with no amplitude applies at once (`AMPLITUDE=STEP`), instead of being ramped over the step.
    pub applies_at_once: bool,
}

impl Step {
    /// Tells whether the step's analysis card has been read.
    pub fn has_analysis(self) -> bool {
        self.end > self.start
    }

    /// Tells whether no step comes before this one.
    pub fn is_first(self) -> bool {
        self.start == 0.0
    }

    /// Returns the time at which a jump at the start of the step is complete.
    pub fn end_of_jump(self) -> f64 {
        self.start + JUMP_FRACTION * (self.end - self.start)
    }

    /// Returns the curve of a value with no amplitude. Its one knot is at the time when the value is reached.
    pub fn curve_to(self, value: f64) -> Curve {
        let time = if self.applies_at_once { self.end_of_jump() } else { self.end };
        Curve::through(time, value)
    }
}

/// The conditions of the steps read so far.
#[derive(Default)]
pub struct History<'a> {
    /// The conditions from time zero to the end of the last finished step.
    pub conditions: BTreeMap<ConditionKey, Condition<'a>>,
    /// What the cards of the open step prescribe. These curves begin after the start of that step.
    changes: BTreeMap<ConditionKey, Condition<'a>>,
    /// The first card that adds or releases a support after the first step. The conditions then have only the last step's supports.
    pub change_of_supports: Option<&'a Card>,
    /// The cards of the open step whose `OP=NEW` counts.
    replacing_cards: Vec<&'a Card>,
    /// The families of the load cards that the open step has had.
    families: Vec<&'a str>,
    dialect: Dialect,
}

impl<'a> History<'a> {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, ..Self::default() }
    }

    /// What the open step has prescribed for a key so far.
    pub fn change(&self, key: &ConditionKey) -> Option<&Condition<'a>> {
        self.changes.get(key)
    }

    /// Notes what the open step prescribes for a key, in place of what it did before.
    pub fn prescribe(&mut self, key: ConditionKey, condition: Condition<'a>) {
        self.changes.insert(key, condition);
    }

    /// The keywords whose loads one `OP=NEW` removes have one family. CalculiX keeps loads on surfaces with those on elements.
    fn family<'c>(&self, card: &'c Card) -> &'c str {
        match (self.dialect, card.keyword.as_str()) {
            (Dialect::Calculix, "DSLOAD") => "DLOAD",
            (Dialect::Calculix, "DSFLUX") => "DFLUX",
            (Dialect::Calculix, "SFILM") => "FILM",
            (_, keyword) => keyword,
        }
    }

    /// Notes a card of supports or loads in the open step. With `OP=NEW`, only those conditions of its family are to last that the
    /// step states. CalculiX heeds that on the family's first card alone.
    pub fn note_card(&mut self, card: &'a Card) {
        let is_first = !self.families.contains(&self.family(card));
        self.families.extend(is_first.then(|| self.family(card)));
        if card.has_choice("OP", "NEW") && (is_first || self.dialect == Dialect::Abaqus) {
            self.replacing_cards.push(card);
        }
    }

    /// Opens a step. What the deck prescribed before its first step holds from the start.
    pub fn begin_step(&mut self) {
        self.conditions.append(&mut self.changes);
    }

    /// Closes a step, and extends the conditions by what it prescribed.
    pub fn end_step(&mut self, step: Step, initial_temperatures: &InitialTemperatures) -> Result<()> {
        self.families.clear();
        if self.dialect == Dialect::Abaqus {
            self.unload_redirected_loads(step);
        }
        for card in take(&mut self.replacing_cards) {
            self.remove_unstated_conditions(card, step, initial_temperatures);
        }
        for (key, change) in take(&mut self.changes) {
            let earlier_curve = match self.conditions.remove(&key) {
                Some(earlier) => earlier.curve,
                None => {
                    if key.quantity.is_support() && !step.is_first() {
                        self.change_of_supports.get_or_insert(change.card);
                    }
                    curve_before_first_mention(key, &change, step, initial_temperatures)
                }
            };
            let curve = earlier_curve.followed_by(&change.curve, step.start);
            self.conditions.insert(key, Condition { curve, ..change });
        }
        if self.dialect == Dialect::Calculix { self.require_one_spin_per_element(step) } else { Ok(()) }
    }

    /// CalculiX's manual allows no second centrifugal load, and the program drops one of the two.
    fn require_one_spin_per_element(&self, step: Step) -> Result<()> {
        let mut spinning = BTreeSet::new();
        for (key, condition) in &self.conditions {
            let spins = matches!(key.quantity, Quantity::Centrifugal { .. }) && condition.curve.at(step.end) != 0.0;
            if spins && !spinning.insert(key.target) {
                return Err(condition
                    .card
                    .error("CalculiX takes one centrifugal load for each element; remove the other by OP=NEW"));
            }
        }
        Ok(())
    }

    /// Unloads each load that the step gives another direction or axis.
    fn unload_redirected_loads(&mut self, step: Step) {
        let directed = self.changes.keys().filter(|key| key.quantity.is_redirected_by(key.quantity));
        let mut restated: BTreeMap<(Target, usize), Vec<Quantity>> = BTreeMap::new();
        directed.for_each(|key| restated.entry((key.target, key.origin)).or_default().push(key.quantity));
        for (key, condition) in &self.conditions {
            let mut quantities = restated.get(&(key.target, key.origin)).into_iter().flatten();
            if quantities.any(|&quantity| key.quantity.is_redirected_by(quantity)) {
                self.changes
                    .entry(*key)
                    .or_insert_with(|| Condition { curve: step.curve_to(0.0), ..condition.clone() });
            }
        }
    }

    /// Carries out a card's `OP=NEW`: each condition of its family that the step does not state is unloaded.
    fn remove_unstated_conditions(&mut self, card: &'a Card, step: Step, initial_temperatures: &InitialTemperatures) {
        // A film goes when its coefficient falls to zero, so its sink temperature is left alone.
        let is_removed = |key: &ConditionKey| {
            self.family(self.conditions[key].card) == self.family(card)
                && key.quantity != Quantity::SinkTemperature
                && !self.changes.contains_key(key)
        };
        let removed_keys: Vec<ConditionKey> = self.conditions.keys().copied().filter(is_removed).collect();
        for key in removed_keys {
            if !key.quantity.is_support() {
                let curve = step.curve_to(unloaded_value(key, initial_temperatures));
                self.changes.insert(key, Condition { curve, ..self.conditions[&key].clone() });
            } else {
                self.conditions.remove(&key);
                self.change_of_supports = self.change_of_supports.or((!step.is_first()).then_some(card));
            }
        }
    }
}

/// Returns the curve that a condition is taken to have before the `step` that first mentions it.
fn curve_before_first_mention(
    key: ConditionKey,
    change: &Condition,
    step: Step,
    initial_temperatures: &InitialTemperatures,
) -> Curve {
    // A film of the first step is not ramped up from zero.
    let value = if key.quantity.is_film() && step.is_first() {
        change.curve.at(0.0)
    } else {
        unloaded_value(key, initial_temperatures)
    };
    Curve::through(0.0, value)
}

/// Returns the value of a condition while the deck does not prescribe it.
fn unloaded_value(key: ConditionKey, initial_temperatures: &InitialTemperatures) -> f64 {
    match key {
        ConditionKey { quantity: Quantity::TemperatureField, target: Target::Node(node), .. } => {
            initial_temperatures.at(node)
        }
        _ => 0.0,
    }
}
