//! Results go to standard output; progress and warnings to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use rom::{Accuracy, Error, Progress, Result, Value};
use rom_models::error::brief;

/// A reader that has closed the pipe wants no more, which is no fault.
pub fn written(outcome: io::Result<()>) -> Result<()> {
    match outcome {
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        _ => outcome.map_err(|cause| Error::input(format!("cannot write the results: {cause}"))),
    }
}

pub fn print(text: impl Display) -> Result<()> {
    written(writeln!(io::stdout(), "{text}"))
}

pub fn print_json(tree: &serde_json::Value) -> Result<()> {
    print(format!("{tree:#}"))
}

pub fn note(text: impl Display) {
    // There is nowhere left to report a failure to.
    _ = writeln!(io::stderr(), "{text}");
}

/// Returns the exit status.
pub fn report(error: &Error) -> u8 {
    note(format!("error: {error}"));
    if error.kind() == rom::ErrorKind::Input { 2 } else { 1 }
}

static IS_SILENT: AtomicBool = AtomicBool::new(false);

/// For all but one process of a job. Warnings are still shown.
#[cfg(feature = "mpi")]
pub fn silence_progress(silent: bool) {
    IS_SILENT.store(silent, Ordering::Relaxed);
}

pub fn warn<T: Display>(warnings: impl IntoIterator<Item = T>) {
    warnings.into_iter().for_each(|warning| note(format!("warning: {warning}")));
}

/// Rows in aligned columns.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let header = header.iter().map(|&name| name.to_owned()).collect();
    let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).filter(|row: &Vec<String>| !row.is_empty()).collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column))).collect::<String>()
    };
    rows.iter().map(|row| line(row).trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

/// Ten significant digits.
pub fn number(value: f64) -> String {
    if (1e-3..1e7).contains(&value.abs()) {
        format!("{value:.0$}", (9.0 - value.abs().log10().floor()) as usize)
    } else {
        format!("{value:.9e}")
    }
}

/// What is known of a value's error. A bound is rounded outwards, and also covers the digits that `number` drops.
pub fn accuracy(value: &Value) -> String {
    match value.accuracy {
        Accuracy::Bound { lower, upper } => {
            let shown: f64 = number(value.value).parse().unwrap_or(value.value);
            format!("bound ± {}", rounded_up((upper - shown).max(shown - lower)))
        }
        Accuracy::Estimate(estimate) => match value.shares {
            Some([thermal, elastic]) => {
                format!("estimate {estimate:.1e} (thermal {thermal:+.1e}, elastic {elastic:+.1e})")
            }
            None => format!("estimate {estimate:.1e}"),
        },
        Accuracy::Unknown => "unknown".into(),
        Accuracy::Reference => "reference (finite elements)".into(),
    }
}

pub fn rounded_up(value: f64) -> String {
    let nearest = format!("{value:.1e}");
    if nearest.parse().is_ok_and(|shown: f64| shown >= value) {
        nearest
    } else {
        format!("{:.1e}", value + 0.05 * 10f64.powf(value.log10().floor()))
    }
}

pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    format!("{} {unit}", brief(format!("{value:.2e}").parse().unwrap_or(value)))
}

/// Shows progress: on a terminal as one line that moves, and in a log as a line a round and a stage now and then.
struct Meter {
    bar: Option<ProgressBar>,
    last_line: Mutex<Instant>,
}

impl Meter {
    fn new() -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = ProgressBar::new_spinner().with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
            bar.enable_steady_tick(Duration::from_millis(150));
            bar
        });
        Self { bar, last_line: Mutex::new(Instant::now()) }
    }

    fn show(&self, progress: Progress) -> Result<()> {
        let is_due = || {
            let stale = self.last_line.lock().ok().filter(|last| last.elapsed().as_secs() >= 2);
            stale.map(|mut last| *last = Instant::now()).is_some()
        };
        match (progress, &self.bar) {
            (Progress::Warning(warning), Some(bar)) => bar.suspend(|| warn([warning])),
            (Progress::Warning(warning), None) => warn([warning]),
            _ if IS_SILENT.load(Ordering::Relaxed) => {}
            (Progress::Note(line), Some(bar)) => bar.suspend(|| note(line)),
            (Progress::Note(line), None) => note(line),
            (Progress::Stage(stage), Some(bar)) => bar.set_message(stage),
            (Progress::Stage(stage), None) if is_due() => note(stage),
            (Progress::Round { number, modes, error }, bar) => {
                let line = format!("round {number}: {modes} modes, error {error:.1e}");
                bar.as_ref().map_or_else(|| note(&line), |bar| bar.set_message(line.clone()));
            }
            _ => {}
        }
        Ok(())
    }
}

/// Runs a computation with a meter on it.
pub fn watched<T>(run: impl FnOnce(rom::Watcher) -> Result<T>) -> Result<T> {
    let meter = Meter::new();
    run(&|progress| meter.show(progress))
}
