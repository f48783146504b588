//! Shows the progress of a long computation on standard error.
//!
//! A terminal gets a spinner, on one line that is redrawn. A log gets a line for each round of training, and now and
//! then a line about the current stage.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rom::{Progress, Result, Watcher};

use crate::console;

/// The time between redraws of the spinner.
const SPINNER_INTERVAL: Duration = Duration::from_millis(150);
/// The least time between two stage lines in a log, which keeps many short stages from flooding it.
const LOG_INTERVAL: Duration = Duration::from_secs(2);

static IS_SILENT: AtomicBool = AtomicBool::new(false);

/// Hides this process's progress, so that only one process of an MPI job shows it. Warnings are still shown.
#[cfg(feature = "mpi")]
pub fn silence() {
    IS_SILENT.store(true, Ordering::Relaxed);
}

/// Runs a computation, and shows the progress that it reports to the watcher that it is given.
pub fn show_during<T>(computation: impl FnOnce(Watcher) -> Result<T>) -> Result<T> {
    let display = ProgressDisplay::new();
    computation(&|progress| {
        display.show(progress);
        Ok(())
    })
}

struct ProgressDisplay {
    /// There is a spinner only if standard error is a terminal.
    spinner: Option<ProgressBar>,
    /// When a stage was last written to the log.
    last_stage_line: Mutex<Instant>,
}

impl ProgressDisplay {
    fn new() -> Self {
        Self { spinner: io::stderr().is_terminal().then(start_spinner), last_stage_line: Mutex::new(Instant::now()) }
    }

    fn show(&self, progress: Progress) {
        match progress {
            Progress::Warning(warning) => self.with_spinner_hidden(|| console::warn([warning])),
            _ if IS_SILENT.load(Ordering::Relaxed) => {}
            Progress::Note(line) => self.with_spinner_hidden(|| console::note(line)),
            Progress::Stage(stage) => self.show_stage(stage),
            Progress::Round { number, modes, error } => {
                self.show_status(format!("round {number}: {modes} modes, error {error:.1e}"));
            }
            _ => {}
        }
    }

    /// Calls `print` while the spinner is off the screen, so that the printed lines stay above it.
    fn with_spinner_hidden(&self, print: impl FnOnce()) {
        match &self.spinner {
            Some(spinner) => spinner.suspend(print),
            None => print(),
        }
    }

    /// Puts a line beside the spinner, or into the log.
    fn show_status(&self, line: String) {
        match &self.spinner {
            Some(spinner) => spinner.set_message(line),
            None => console::note(line),
        }
    }

    fn show_stage(&self, stage: String) {
        if self.spinner.is_some() || self.claim_stage_line() {
            self.show_status(stage);
        }
    }

    /// Whether the log is due another stage line. If it is, the wait for the next one starts.
    fn claim_stage_line(&self) -> bool {
        let Ok(mut last_stage_line) = self.last_stage_line.lock() else { return false };
        let is_due = last_stage_line.elapsed() >= LOG_INTERVAL;
        if is_due {
            *last_stage_line = Instant::now();
        }
        is_due
    }
}

/// Starts a spinner that shows the elapsed time and a message, and clears its line when it is dropped.
fn start_spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let spinner = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(SPINNER_INTERVAL);
    spinner
}
