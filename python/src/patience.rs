//! Long computations, with the interpreter lock released and Ctrl-C honoured.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::exceptions::{PyRuntimeError, PyUserWarning};
use pyo3::prelude::*;
use rom::{Error, Progress, Watcher};

use crate::raise;

enum News<T> {
    Warning(String),
    Done(rom::Result<T>),
}

pub fn warn(py: Python<'_>, message: &str) -> PyResult<()> {
    py.import("warnings")?.call_method1("warn", (message, py.get_type::<PyUserWarning>(), 2)).map(drop)
}

/// The work runs on a thread of its own. An interrupt returns at once, and the work stops at its next news of progress.
pub fn patiently<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Watcher) -> rom::Result<T> + Send + 'static,
) -> PyResult<T> {
    let ((sender, mut receiver), interrupted) = (mpsc::channel(), Arc::new(AtomicBool::new(false)));
    let is_interrupted = Arc::clone(&interrupted);
    std::thread::spawn(move || {
        let watch = |progress| {
            if let Progress::Warning(warning) = progress {
                _ = sender.send(News::Warning(warning));
            }
            if is_interrupted.load(Ordering::Relaxed) { Err(Error::computation("interrupted")) } else { Ok(()) }
        };
        // After an interrupt nobody is listening.
        _ = sender.send(News::Done(work(&watch)));
    });
    loop {
        let news;
        (news, receiver) = py.detach(move || (receiver.recv_timeout(Duration::from_millis(50)), receiver));
        let outcome = match news {
            Ok(News::Done(result)) => return result.map_err(raise),
            Ok(News::Warning(warning)) => warn(py, &warning),
            Err(RecvTimeoutError::Timeout) => py.check_signals(),
            Err(RecvTimeoutError::Disconnected) => {
                Err(PyRuntimeError::new_err("the computation failed; this is a defect of rom"))
            }
        };
        outcome.inspect_err(|_| interrupted.store(true, Ordering::Relaxed))?;
    }
}
