//! The JSON form of a comparison between a model and finite elements.

use serde_json::{Map, Value, json};

use crate::{Comparison, Verification};

/// Returns the tree that `rom verify --json` prints.
#[doc(hidden)]
pub fn verification_json(verification: &Verification) -> Value {
    json!({
        "samples": verification.samples,
        "violations": verification.violations(),
        "outputs": comparisons_by_name(&verification.outputs),
        "fields": comparisons_by_name(&verification.fields),
        "full_seconds": verification.full_seconds,
        "reduced_seconds": verification.reduced_seconds,
        "estimate_seconds": verification.estimate_seconds,
        "speedup": verification.full_seconds / verification.reduced_seconds,
    })
}

fn comparisons_by_name(comparisons: &[Comparison]) -> Map<String, Value> {
    comparisons.iter().map(|comparison| (comparison.name.clone(), comparison_json(comparison))).collect()
}

fn comparison_json(comparison: &Comparison) -> Value {
    let effectivity =
        comparison.effectivities().map(|[min, median, max]| json!({"min": min, "median": median, "max": max}));
    json!({
        "error": comparison.kind,
        "largest_error": comparison.largest_error(),
        "largest_claim": comparison.largest_claim(),
        "effectivity": effectivity,
        "violations": comparison.violations,
        "underestimates": comparison.underestimates,
        "scale": comparison.scale,
        "errors": comparison.errors,
        "claims": comparison.claims,
    })
}
