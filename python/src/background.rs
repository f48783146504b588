//! Runs long computations with the interpreter lock released, in a way that Ctrl-C can interrupt.
//!
//! Python handles signals only on its main thread, and only while that thread holds the lock. So the work runs on
//! another thread, and the caller wakes regularly to look for signals.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rom::{Error, Progress, Watcher};

use crate::errors::{to_exception, warn};

/// The time between checks for signals. It is short enough for Ctrl-C to feel immediate.
const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// What the working thread tells the waiting one.
enum Message<T> {
    Warning(String),
    Finished(rom::Result<T>),
}

/// Runs `work` on a new thread and waits for its result. The warnings that it reports become Python warnings.
///
/// An interrupt returns at once. The work then stops in the background, the next time that it reports progress.
pub fn run_interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Watcher) -> rom::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, receiver) = mpsc::channel();
    let is_abandoned = Arc::new(AtomicBool::new(false));
    std::thread::spawn({
        let is_abandoned = Arc::clone(&is_abandoned);
        move || run_and_report(work, &sender, &is_abandoned)
    });
    wait_for_result(py, receiver).inspect_err(|_| is_abandoned.store(true, Ordering::Relaxed))
}

/// Does the work on this thread. Failures to send are ignored, since nobody listens after an interrupt.
fn run_and_report<T: Send>(
    work: impl FnOnce(Watcher) -> rom::Result<T>,
    sender: &Sender<Message<T>>,
    is_abandoned: &AtomicBool,
) {
    let watch = |progress| {
        if let Progress::Warning(warning) = progress {
            _ = sender.send(Message::Warning(warning));
        }
        if is_abandoned.load(Ordering::Relaxed) { Err(Error::computation("interrupted")) } else { Ok(()) }
    };
    _ = sender.send(Message::Finished(work(&watch)));
}

fn wait_for_result<T: Send>(py: Python<'_>, mut receiver: Receiver<Message<T>>) -> PyResult<T> {
    loop {
        // The closure must be `Send`, which an exclusive reference to a receiver is and a shared one is not.
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(SIGNAL_CHECK_INTERVAL)) {
            Ok(Message::Finished(result)) => return result.map_err(to_exception),
            Ok(Message::Warning(warning)) => warn(py, &warning)?,
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            // The working thread has panicked.
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("the computation failed; this is a defect of rom"));
            }
        }
    }
}
