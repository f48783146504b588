//! Many queries: read in chunks, answered in parallel, and written in order, so that memory stays constant.

use std::path::Path;
use std::time::Instant;

use rayon::prelude::*;
use rom_models::table::{Table, number_line, text_cell, text_line};
use rom_models::{ErrorKind, refuse};

pub use crate::solve::{Subject, point};
use crate::{Accuracy, Error, Parameter, Progress, Result, Value, Watcher};

pub struct Query {
    /// Where it comes from, for messages.
    pub place: String,
    pub point: Vec<f64>,
    /// Cells that are carried through to the output.
    pub extras: Vec<String>,
}

/// The rows of a table of parameter values.
pub struct Queries {
    table: Table,
    columns: Vec<Option<usize>>,
    defaults: Vec<f64>,
    extras: Vec<usize>,
}

impl Queries {
    /// A parameter with no column takes its value from `settings`, or else its default.
    pub fn open(path: &Path, parameters: &[Parameter], settings: &[(&str, f64)]) -> Result<Self> {
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name.as_str()).collect();
        let (defaults, table) = (point(parameters, settings)?, Table::open(path, &names)?);
        let columns = table.header.parameter_columns(&names)?;
        if let Some((name, _)) = names
            .iter()
            .zip(&columns)
            .find(|(name, column)| column.is_some() && settings.iter().any(|set| set.0 == **name))
        {
            refuse!("{name} is given by --set and by a column of {}; remove one", path.display());
        }
        let extras = (0..table.header.names.len()).filter(|&column| !columns.contains(&Some(column))).collect();
        Ok(Self { table, columns, defaults, extras })
    }

    pub fn extra_names(&self) -> Vec<String> {
        self.extras.iter().map(|&column| self.table.header.names[column].clone()).collect()
    }
}

impl Iterator for Queries {
    type Item = Result<Query>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.table.next_row().transpose()?.and_then(|row| {
            let header = &self.table.header;
            let value = |(column, &default): (&Option<usize>, &f64)| {
                column.map_or(Ok(default), |column| header.number(&row, column))
            };
            let point = self.columns.iter().zip(&self.defaults).map(value).collect::<Result<_>>()?;
            Ok(Query {
                place: header.place(&row),
                point,
                extras: self.extras.iter().map(|&column| row.cells[column].clone()).collect(),
            })
        }))
    }
}

/// Answers queries as lines of CSV or of JSON.
pub struct Batch<'a> {
    subject: Subject<'a>,
    kinds: Vec<Accuracy>,
    json: bool,
}

/// A query, its outputs unless the computation failed, and its line.
pub type Sink<'a> = &'a mut dyn FnMut(&Query, Option<&[Value]>, &str) -> Result<()>;

impl<'a> Batch<'a> {
    pub fn new(subject: Subject<'a>, json: bool) -> Self {
        let kinds = subject
            .model()
            .map_or_else(|| vec![Accuracy::Reference; subject.output_names().len()], rom_online::Model::output_kinds);
        Self { subject, kinds, json }
    }

    /// An extra column whose name is taken, as in a table of earlier results, gets `_input` added to it.
    pub fn header(&self, extras: &[String]) -> String {
        let mut names: Vec<String> = self.subject.parameters().iter().map(|parameter| parameter.name.clone()).collect();
        for (name, kind) in self.subject.output_names().iter().zip(&self.kinds) {
            let endings: &[&str] = match kind {
                Accuracy::Bound { .. } => &["", "_lower", "_upper"],
                Accuracy::Estimate(_) => &["", "_estimate"],
                Accuracy::Reference | Accuracy::Unknown => &[""],
            };
            names.extend(endings.iter().map(|ending| format!("{name}{ending}")));
        }
        for extra in extras {
            names.push(if names.contains(extra) && !extra.is_empty() {
                format!("{extra}_input")
            } else {
                extra.clone()
            });
        }
        if self.json { String::new() } else { text_line(names) }
    }

    fn line(&self, query: &Query, outputs: Option<&[Value]>) -> String {
        let cells = |(k, kind): (usize, &Accuracy)| {
            let output = outputs.map(|outputs| outputs[k]);
            let errors = match output.map(|output| output.accuracy) {
                Some(Accuracy::Bound { lower, upper }) if kind.word() == "bound" => [Some(lower), Some(upper)],
                Some(Accuracy::Estimate(estimate)) if kind.word() == "estimate" => [Some(estimate), None],
                _ => [None; 2],
            };
            let count = match kind {
                Accuracy::Bound { .. } => 3,
                Accuracy::Estimate(_) => 2,
                Accuracy::Reference | Accuracy::Unknown => 1,
            };
            [output.map(|output| output.value), errors[0], errors[1]].into_iter().take(count)
        };
        let mut line =
            number_line(query.point.iter().copied().map(Some).chain(self.kinds.iter().enumerate().flat_map(cells)));
        query.extras.iter().for_each(|cell| line.extend([",", &text_cell(cell)]));
        line + "\n"
    }

    /// Bad input stops the batch. A query whose computation fails gets empty cells and a warning; their count is returned.
    pub fn run(&self, mut queries: impl Iterator<Item = Result<Query>>, sink: Sink, watch: Watcher) -> Result<usize> {
        let (chunk_size, share) = match self.subject {
            Subject::Full(discretization) => (discretization.solves_at_once(None)?, 1),
            Subject::Reduced(model) if model.is_certified() => (2048 * rayon::current_num_threads(), 256),
            Subject::Hybrid(_) => (1, 1),
            Subject::Reduced(_) => (4 * rayon::current_num_threads(), 1),
        };
        let (mut failures, mut warned) = (0, false);
        loop {
            let chunk: Vec<Result<Query>> = queries.by_ref().take(chunk_size).collect();
            let answer = |solver: &mut crate::Solver, query: &Result<Query>| {
                let (query, started) = (query.as_ref().map_err(Error::clone)?, Instant::now());
                let outputs = solver.solve(&query.point).map_err(|error| error.at(&query.place))?.to_vec();
                let json = || {
                    format!(
                        "{}\n",
                        self.subject
                            .named(&query.point, &solver.workspace.answer, started.elapsed().as_secs_f64())
                            .json()
                    )
                };
                Ok((if self.json { json() } else { self.line(query, Some(&outputs)) }, outputs))
            };
            let answers: Vec<Result<_>> =
                chunk.par_iter().with_min_len(share).map_init(|| self.subject.solver(), answer).collect();
            if chunk.is_empty() {
                return Ok(failures);
            }
            for (query, answer) in chunk.into_iter().zip(answers) {
                let query = query?;
                if let Some(warning) =
                    self.subject.range_warning(&query.point).filter(|_| !std::mem::replace(&mut warned, true))
                {
                    watch(Progress::Warning(format!("{}: {warning}; later rows are not reported", query.place)))?;
                }
                match answer {
                    Ok((line, outputs)) => sink(&query, Some(&outputs), &line)?,
                    Err(error) if error.kind() == ErrorKind::Input => return Err(error),
                    Err(error) => {
                        failures += 1;
                        sink(&query, None, &if self.json { "null\n".to_owned() } else { self.line(&query, None) })?;
                        watch(Progress::Warning(error.to_string()))?;
                    }
                }
            }
        }
    }
}
