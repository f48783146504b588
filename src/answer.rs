//! The answer to one query, with the names of its parameters and outputs, and its JSON form.

use rom_models::error::unknown_name;
use serde_json::{Map, json};

use crate::{Accuracy, Error, FieldBound, FieldEstimate, Result, Value};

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

    /// Returns the tree that `rom solve --json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> serde_json::Value {
        let parameters: Map<_, _> = self.parameters.iter().map(|(name, value)| (name.clone(), json!(value))).collect();
        let outputs: Map<_, _> = self.outputs.iter().map(|(name, value)| (name.clone(), value_json(value))).collect();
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
