//! Answers many queries as lines of CSV or JSON.
//!
//! The queries are read in chunks, answered in parallel and written in order, so memory does not grow with their
//! number.

mod queries;

use std::time::Instant;

pub use queries::{Queries, Query};
use rayon::prelude::*;
use rom_models::table::{number_line, text_cell, text_line};

pub use crate::point::point;
pub use crate::subject::Subject;
use crate::{Accuracy, Error, ErrorKind, Progress, Result, Solver, Value, Watcher};

/// A certified query takes microseconds, so each thread gets this many per chunk to repay the hand-over.
const CERTIFIED_QUERIES_PER_THREAD: usize = 2048;
/// The fewest certified queries that make up one parallel task, which also sets up a workspace.
pub const CERTIFIED_QUERIES_PER_TASK: usize = 256;
/// Other reduced queries are slow and uneven. A few per thread balance the load and still let lines appear promptly.
const SLOW_QUERIES_PER_THREAD: usize = 4;

/// Receives the result of each query in order: the query, its outputs unless the computation failed, and its line.
pub type Sink<'a> = &'a mut dyn FnMut(&Query, Option<&[Value]>, &str) -> Result<()>;

/// Answers queries of one problem or model, and formats each answer as a line.
pub struct Batch<'a> {
    subject: Subject<'a>,
    /// For each output, the kind of error statement that it carries. The numbers inside mean nothing.
    output_kinds: Vec<Accuracy>,
    /// Whether the lines are JSON objects rather than rows of CSV.
    json: bool,
}

/// How queries are grouped for parallel work.
struct Chunking {
    /// The number of queries that are read and answered together.
    queries_per_chunk: usize,
    /// The fewest queries that one parallel task takes from a chunk.
    min_queries_per_task: usize,
}

/// What a batch does at a query whose values are wrong.
#[derive(Clone, Copy, PartialEq)]
pub enum OnBadInput {
    Stop,
    /// It treats the query as one that failed, and returns an input error at the end.
    GoOn,
}

/// The result of a query whose computation succeeded.
struct Answered {
    outputs: Vec<Value>,
    line: String,
}

impl<'a> Batch<'a> {
    /// Makes a batch that writes a JSON object per line if `json` is set, and rows of CSV otherwise.
    pub fn new(subject: Subject<'a>, json: bool) -> Self {
        let output_kinds = match subject.model() {
            Some(model) => model.output_kinds(),
            None => vec![Accuracy::Reference; subject.output_names().len()],
        };
        Self { subject, output_kinds, json }
    }

    /// Returns the CSV header line, or nothing for JSON. The parameters come first, then each output with the columns
    /// of its error, and then the `extras`. An extra column whose name is taken, as happens when the input is a table
    /// of earlier results, gets the suffix `_input`.
    pub fn header(&self, extras: &[String]) -> String {
        if self.json {
            return String::new();
        }
        let mut names: Vec<String> = self.subject.parameters().iter().map(|parameter| parameter.name.clone()).collect();
        for (name, &kind) in self.subject.output_names().iter().zip(&self.output_kinds) {
            names.extend(column_suffixes(kind).iter().map(|suffix| format!("{name}{suffix}")));
        }
        for extra in extras {
            let is_taken = !extra.is_empty() && names.contains(extra);
            names.push(if is_taken { format!("{extra}_input") } else { extra.clone() });
        }
        text_line(names)
    }

    /// Answers all queries and passes each result to `sink`, in order. Returns the number of queries that failed.
    ///
    /// A query whose computation fails gets empty cells and a warning, and the batch goes on.
    pub fn run(
        &self,
        mut queries: impl Iterator<Item = Query>,
        on_bad_input: OnBadInput,
        sink: Sink,
        watch: Watcher,
    ) -> Result<usize> {
        let chunking = self.chunking()?;
        let mut failure_count = 0;
        let mut bad_input_count = 0;
        let mut has_warned = [false; 3];
        loop {
            let chunk: Vec<Query> = queries.by_ref().take(chunking.queries_per_chunk).collect();
            if chunk.is_empty() {
                break;
            }
            for (query, answer) in chunk.iter().zip(self.answer_in_parallel(&chunk, chunking.min_queries_per_task)) {
                match answer {
                    Ok(Answered { outputs, line }) => {
                        self.warn_once(query, &outputs, &mut has_warned, watch)?;
                        sink(query, Some(&outputs), &line)?;
                    }
                    Err(error) if error.kind() == ErrorKind::Input && on_bad_input == OnBadInput::Stop => {
                        return Err(error);
                    }
                    Err(error) => {
                        failure_count += 1;
                        bad_input_count += usize::from(error.kind() == ErrorKind::Input);
                        sink(query, None, &self.failure_line(query))?;
                        watch(Progress::Warning(error.to_string()))?;
                    }
                }
            }
        }
        if bad_input_count > 0 {
            return Err(Error::input(format!("{bad_input_count} of the rows had bad values; their outputs are empty")));
        }
        Ok(failure_count)
    }

    /// Gives each kind of warning for the first row that deserves it.
    fn warn_once(&self, query: &Query, outputs: &[Value], has_warned: &mut [bool; 3], watch: Watcher) -> Result<()> {
        let garbled = "the text is no UTF-8 and was read as Windows-1252, so other alphabets come out garbled; save the table as UTF-8";
        let warnings: [&dyn Fn() -> Option<String>; 3] = [
            &|| self.subject.range_warning(&query.point),
            &|| self.empty_cells_warning(outputs).filter(|_| !self.json),
            &|| (query.is_encoding_guessed && !self.json).then(|| garbled.to_owned()),
        ];
        for (has_warned, warning) in has_warned.iter_mut().zip(warnings) {
            if !*has_warned && let Some(warning) = warning() {
                *has_warned = true;
                watch(Progress::Warning(format!("{}: {warning}; later rows are not reported", query.place)))?;
            }
        }
        Ok(())
    }

    /// Says why an output's cells for its error are empty in this row, if any are.
    fn empty_cells_warning(&self, outputs: &[Value]) -> Option<String> {
        let differs = |(output, kind): (&Value, &Accuracy)| {
            output.accuracy.word() != kind.word() && column_suffixes(*kind).len() > 1
        };
        let index = outputs.iter().zip(&self.output_kinds).position(differs)?;
        let name = &self.subject.output_names()[index];
        Some(format!(
            "`{name}` is marked `{}` here, so the cells for its error are empty",
            outputs[index].accuracy.word()
        ))
    }

    fn chunking(&self) -> Result<Chunking> {
        let threads = rayon::current_num_threads();
        let one_per_task = |queries_per_chunk| Chunking { queries_per_chunk, min_queries_per_task: 1 };
        Ok(match self.subject {
            Subject::Full(full_order) => one_per_task(full_order.solves_at_once()?),
            Subject::Reduced(model) if model.is_certified() => Chunking {
                queries_per_chunk: CERTIFIED_QUERIES_PER_THREAD * threads,
                min_queries_per_task: CERTIFIED_QUERIES_PER_TASK,
            },
            Subject::Reduced(_) => one_per_task(SLOW_QUERIES_PER_THREAD * threads),
            // A hybrid solver remembers the region of its last query, so its queries must not overlap.
            Subject::Hybrid(_) => one_per_task(1),
        })
    }

    /// Returns a result for each entry of the chunk. An entry that could not be read keeps its error.
    fn answer_in_parallel(&self, chunk: &[Query], min_queries_per_task: usize) -> Vec<Result<Answered>> {
        let tasks = chunk.par_iter().with_min_len(min_queries_per_task);
        let new_solver = || Solver::new(self.subject);
        tasks
            .map_init(new_solver, |solver, query| query.fault.clone().map_or_else(|| self.answer(solver, query), Err))
            .collect()
    }

    fn answer(&self, solver: &mut Solver, query: &Query) -> Result<Answered> {
        let started = Instant::now();
        let outputs = solver.solve(&query.point).map_err(|error| error.at(&query.place))?.to_vec();
        let line = if self.json {
            format!("{}\n", solver.last_answer(&query.point, started.elapsed()).json())
        } else {
            self.csv_line(query, Some(&outputs))
        };
        Ok(Answered { outputs, line })
    }

    fn failure_line(&self, query: &Query) -> String {
        if self.json { "null\n".to_owned() } else { self.csv_line(query, None) }
    }

    /// Returns the row under [`Self::header`]. Without `outputs`, their cells are empty.
    fn csv_line(&self, query: &Query, outputs: Option<&[Value]>) -> String {
        let parameter_cells = query.point.iter().map(|&value| Some(value).filter(|value| !value.is_nan()));
        let kinds = self.output_kinds.iter().enumerate();
        let output_cells = kinds.flat_map(|(index, &kind)| cells_of(kind, outputs.map(|outputs| outputs[index])));
        let mut line = number_line(parameter_cells.chain(output_cells));
        for cell in &query.extras {
            line.push(',');
            line.push_str(&text_cell(cell));
        }
        line.push('\n');
        line
    }
}

/// Returns what is added to an output's name in each of its columns. The first column holds the value.
fn column_suffixes(kind: Accuracy) -> &'static [&'static str] {
    match kind {
        Accuracy::Bound { .. } => &["", "_lower", "_upper"],
        Accuracy::Estimate(_) => &["", "_estimate"],
        Accuracy::Reference | Accuracy::Unknown => &[""],
    }
}

/// Returns a cell for each of the [`column_suffixes`] of `kind`. The error's cells stay empty if this query's error is
/// of another kind than the columns announce.
fn cells_of(kind: Accuracy, output: Option<Value>) -> impl Iterator<Item = Option<f64>> {
    let value = output.map(|output| output.value);
    let cells = match (kind, output.map(|output| output.accuracy)) {
        (Accuracy::Bound { .. }, Some(Accuracy::Bound { lower, upper })) => [value, Some(lower), Some(upper)],
        (Accuracy::Estimate(_), Some(Accuracy::Estimate(estimate))) => [value, Some(estimate), None],
        _ => [value, None, None],
    };
    cells.into_iter().take(column_suffixes(kind).len())
}
