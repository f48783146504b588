//! The package's exceptions and warnings.

use pyo3::exceptions::{PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use rom::ErrorKind;

pyo3::create_exception!(rom, InputError, PyValueError, "A file, an option or a value is wrong.");
pyo3::create_exception!(rom, ComputationError, PyRuntimeError, "The input is sound, but no answer was reached.");

/// Converts an error of the library into the exception of its kind, with the same message.
pub fn to_exception(error: rom::Error) -> PyErr {
    if error.kind() == ErrorKind::Input {
        InputError::new_err(error.to_string())
    } else {
        ComputationError::new_err(error.to_string())
    }
}

/// Issues a `UserWarning`. That is an error if the user has turned warnings into exceptions.
pub fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    // Level 1 is the package's Python wrapper, and level 2 is the user's line that called it.
    let stack_level = 2;
    py.import("warnings")?.call_method1("warn", (message, py.get_type::<PyUserWarning>(), stack_level))?;
    Ok(())
}
