//! Converts between Python's values and the library's: the settings of a query, named choices and JSON trees.

use std::collections::HashMap;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use serde_json::Value;

use crate::errors::InputError;

/// The parameter values of a query by name, as Python's keyword arguments give them.
pub type Settings = HashMap<String, f64>;

/// Returns the settings in the form that the library takes.
pub fn as_pairs(settings: &Settings) -> Vec<(&str, f64)> {
    settings.iter().map(|(name, value)| (name.as_str(), *value)).collect()
}

/// Returns the choice with this name. The error calls the name a `what`, and lists the names of all choices.
pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    for &(choice_name, choice) in choices {
        if choice_name == name {
            return Ok(choice);
        }
    }
    let names: Vec<&str> = choices.iter().map(|&(choice_name, _)| choice_name).collect();
    Err(InputError::new_err(format!("unknown {what} `{name}`; the choices are: {}", names.join(", "))))
}

/// Converts a JSON tree into dictionaries, lists and scalars. Counts become `int`, and all other numbers `float`.
pub fn json_to_python<'py>(py: Python<'py>, tree: &Value) -> PyResult<Bound<'py, PyAny>> {
    match tree {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Number(number) => match number.as_u64() {
            Some(count) => count.into_bound_py_any(py),
            None => number.as_f64().into_bound_py_any(py),
        },
        Value::String(text) => text.into_bound_py_any(py),
        Value::Array(items) => {
            let list = PyList::empty(py);
            for item in items {
                list.append(json_to_python(py, item)?)?;
            }
            Ok(list.into_any())
        }
        Value::Object(entries) => {
            let dict = PyDict::new(py);
            for (key, value) in entries {
                dict.set_item(key, json_to_python(py, value)?)?;
            }
            Ok(dict.into_any())
        }
    }
}
