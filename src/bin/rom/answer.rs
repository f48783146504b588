//! Prints the answer to one query, with or without its audit, as a table or as JSON.

use rom::{Answer, Change, ModelError, Result};
use serde_json::json;

use crate::console::{self, print};
use crate::numbers::{describe_error, rounded_up, ten_digits};

/// Prints an answer's warnings, and then its outputs and what is known about the errors of its outputs and fields.
pub fn print_answer(answer: &Answer, as_json: bool) -> Result<()> {
    console::warn(&answer.warnings);
    if as_json {
        return console::print_json(&answer.json());
    }
    let mut rows = Vec::new();
    for (name, output) in &answer.outputs {
        rows.push(vec![name.clone(), ten_digits(output.value), describe_error(output)]);
    }
    let mut header = vec!["output", "value", "error"];
    header.extend((!answer.large_displacement_changes.is_empty()).then_some("change by large displacements"));
    for (row, change) in rows.iter_mut().zip(&answer.large_displacement_changes) {
        row.push(format!("estimate {change:+.1e}"));
    }
    for bound in &answer.fields {
        let error = format!("bound {} of its energy norm", rounded_up(bound.relative));
        rows.push(vec![bound.field.to_owned(), "(field)".into(), error]);
    }
    if let Some(estimate) = &answer.field_estimate {
        let error = format!("estimate {:.1e} of its length", estimate.relative);
        rows.push(vec![estimate.field.clone(), "(field)".into(), error]);
    }
    print(console::table(&header, rows))
}

/// Prints an answer with its audit, which estimates each output's finite-element value minus its reduced value.
pub fn print_audit(audit: &ModelError, as_json: bool) -> Result<()> {
    console::warn(&audit.base.warnings);
    warn_of_maxima(audit);
    if as_json {
        return console::print_json(&audit_json(audit));
    }
    let header = ["output", "value", "error", "audit's estimate", "corrected"];
    print(console::table(&header, audit.changes.iter().map(audit_row)))
}

fn audit_json(audit: &ModelError) -> serde_json::Value {
    let mut json = audit.base.json();
    for change in &audit.changes {
        if let Some(difference) = change.difference {
            json["outputs"][&change.name]["audit"] = json!({
                "error": "estimate",
                "difference": difference,
                "corrected": change.base.value + difference,
            });
        }
    }
    json["audit_seconds"] = audit.seconds.into();
    json
}

fn audit_row(change: &Change) -> Vec<String> {
    let mut row = vec![change.name.clone(), ten_digits(change.base.value), describe_error(&change.base)];
    if let Some(difference) = change.difference {
        row.push(format!("{difference:+.2e}"));
        row.push(ten_digits(change.base.value + difference));
    }
    row
}

/// Warns of each output that an audit or a model-form estimate has skipped because the output is a maximum.
pub fn warn_of_maxima(estimate: &ModelError) {
    let maxima = estimate.changes.iter().filter(|change| change.difference.is_none());
    console::warn(maxima.map(|change| {
        format!(
            "`{}` is a maximum and has no derivative, so it gets no estimate; \
             ask for a `mean` over a small region, or a `point`",
            change.name
        )
    }));
}
