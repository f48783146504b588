//! An answer with its names, and its JSON form.

use rom_models::error::unknown_name;
use serde_json::{Map, json};

use crate::{Accuracy, Comparison, Error, FieldBound, FieldEstimate, Result, Value, Verification};

/// The answer to one query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Every parameter's value, set or default.
    pub parameters: Vec<(String, f64)>,
    /// In the order of the problem file.
    pub outputs: Vec<(String, Value)>,
    /// The fields whose error is bounded.
    pub fields: Vec<FieldBound>,
    /// For a model made from snapshots alone, whose answer is the field itself.
    pub field_estimate: Option<FieldEstimate>,
    /// The time that the query took.
    pub seconds: f64,
    /// What the caller should know, such as a parameter outside its range.
    pub warnings: Vec<String>,
}

impl Answer {
    /// The output of this name.
    pub fn output(&self, name: &str) -> Result<Value> {
        let unknown = || Error::input(unknown_name("output", name, self.outputs.iter().map(|output| &output.0)));
        self.outputs.iter().find(|output| output.0 == name).map(|output| output.1).ok_or_else(unknown)
    }

    /// What `rom solve --json` prints, as a tree.
    #[doc(hidden)]
    pub fn json(&self) -> serde_json::Value {
        let parameters: Map<_, _> = self.parameters.iter().map(|(name, value)| (name.clone(), json!(value))).collect();
        let outputs: Map<_, _> = self.outputs.iter().map(|(name, value)| (name.clone(), value_json(value))).collect();
        let field = |bound: &FieldBound| json!({"error": "bound", "energy_norm": bound.energy_norm, "relative": bound.relative});
        let mut fields: Map<_, _> = self.fields.iter().map(|bound| (bound.field.to_owned(), field(bound))).collect();
        let estimated = |own: &FieldEstimate| {
            (own.field.clone(), json!({"error": "estimate", "estimate": own.estimate, "relative": own.relative}))
        };
        fields.extend(self.field_estimate.iter().map(estimated));
        json!({"parameters": parameters, "outputs": outputs, "fields": fields, "seconds": self.seconds})
    }
}

fn value_json(value: &Value) -> serde_json::Value {
    let mut object = json!({"value": value.value, "error": value.accuracy.word()});
    match value.accuracy {
        Accuracy::Bound { lower, upper } => (object["lower"], object["upper"]) = (json!(lower), json!(upper)),
        Accuracy::Estimate(estimate) => object["estimate"] = json!(estimate),
        Accuracy::Reference | Accuracy::Unknown => {}
    }
    if let Some([thermal, elastic]) = value.shares {
        object["shares"] = json!({"thermal": thermal, "elastic": elastic});
    }
    object
}

/// What `rom verify --json` prints.
#[doc(hidden)]
pub fn verification_json(result: &Verification) -> serde_json::Value {
    let entry = |own: &Comparison| {
        let effectivity =
            own.effectivities().map(|[min, median, max]| json!({"min": min, "median": median, "max": max}));
        let tree = json!({
            "error": own.kind, "largest_error": own.largest_error(), "largest_claim": own.largest_claim(), "effectivity": effectivity,
            "violations": own.violations, "scale": own.scale, "errors": own.errors, "claims": own.claims,
        });
        (own.name.clone(), tree)
    };
    let [outputs, fields] = [&result.outputs, &result.fields].map(|all| all.iter().map(entry).collect::<Map<_, _>>());
    json!({
        "samples": result.samples, "violations": result.violations(), "outputs": outputs, "fields": fields,
        "full_seconds": result.full_seconds, "reduced_seconds": result.reduced_seconds,
        "estimate_seconds": result.estimate_seconds, "speedup": result.full_seconds / result.reduced_seconds,
    })
}
