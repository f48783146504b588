//! The answer to one query, with the names of its parameters and outputs, and its JSON form.

use rom_models::error::unknown_name;
use rom_models::physics::LargeDisplacementChange;
use serde_json::{Map, json};

use crate::{Accuracy, Error, FieldBound, FieldEstimate, Result, Value};

/// Large displacements get a warning if they would change an output by more than this share.
const TOLERATED_LARGE_DISPLACEMENT_CHANGE: f64 = 0.03;

/// The answer to one query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The name and value of every parameter, whether the query set it or it took its default.
    pub parameters: Vec<(String, f64)>,
    /// The name and value of every output, in the order of the problem file.
    pub outputs: Vec<(String, Value)>,
    /// The error bounds of the fields that have one.
    pub fields: Vec<FieldBound>,
    /// The estimated error of the field. Only a model made from snapshots alone has it, since that model has no outputs
    /// and answers with the field itself.
    pub field_estimate: Option<FieldEstimate>,
    /// For each output, an estimate of its value with large displacements less its value here. The list is empty unless finite
    /// elements solved a problem that has `estimate_large_displacements`.
    pub large_displacement_changes: Vec<f64>,
    /// The time that the query took.
    pub seconds: f64,
    /// Things that the caller should know, such as that a parameter is outside its range.
    pub warnings: Vec<String>,
}

impl Answer {
    /// Returns the output with this name. The error for an unknown name suggests the nearest one.
    pub fn output(&self, name: &str) -> Result<Value> {
        for (output_name, value) in &self.outputs {
            if output_name == name {
                return Ok(*value);
            }
        }
        let known_names = self.outputs.iter().map(|(output_name, _)| output_name);
        Err(Error::input(unknown_name("output", name, known_names)))
    }

    /// Takes the estimates of what large displacements would change, and warns of the output that they change most if that matters.
    pub(crate) fn add_large_displacement_changes(&mut self, changes: &[LargeDisplacementChange]) {
        self.large_displacement_changes = changes.iter().map(|change| change.difference).collect();
        let largest = self.outputs.iter().zip(changes).max_by(|(_, a), (_, b)| a.share.total_cmp(&b.share));
        if let Some(((name, _), change)) =
            largest.filter(|(_, change)| change.share > TOLERATED_LARGE_DISPLACEMENT_CHANGE)
        {
            self.warnings.push(format!(
                "large displacements would change `{name}` by about {:.0}%, so the small-strain answer does not hold for this load",
                100.0 * change.share
            ));
        }
    }

    /// Returns the tree that `rom solve --json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> serde_json::Value {
        let parameters: Map<_, _> = self.parameters.iter().map(|(name, value)| (name.clone(), json!(value))).collect();
        let mut outputs: Map<_, _> =
            self.outputs.iter().map(|(name, value)| (name.clone(), value_json(value))).collect();
        for (output, change) in outputs.values_mut().zip(&self.large_displacement_changes) {
            output["large_displacement_change"] = json!(change);
        }
        json!({"parameters": parameters, "outputs": outputs, "fields": self.fields_json(), "seconds": self.seconds})
    }

    /// Returns what is known of each field's error, by the field's name.
    fn fields_json(&self) -> Map<String, serde_json::Value> {
        let mut fields = Map::new();
        for bound in &self.fields {
            let entry = json!({"error": "bound", "energy_norm": bound.energy_norm, "relative": bound.relative});
            fields.insert(bound.field.to_owned(), entry);
        }
        if let Some(estimate) = &self.field_estimate {
            let entry = json!({"error": "estimate", "estimate": estimate.estimate, "relative": estimate.relative});
            fields.insert(estimate.field.clone(), entry);
        }
        fields
    }
}

fn value_json(value: &Value) -> serde_json::Value {
    let mut object = json!({"value": value.value, "error": value.accuracy.word()});
    match value.accuracy {
        Accuracy::Bound { lower, upper } => {
            object["lower"] = json!(lower);
            object["upper"] = json!(upper);
        }
        Accuracy::Estimate(estimate) => object["estimate"] = json!(estimate),
        Accuracy::Reference | Accuracy::Unknown => {}
    }
    if let Some([thermal, elastic]) = value.shares {
        object["shares"] = json!({"thermal": thermal, "elastic": elastic});
    }
    object
}
