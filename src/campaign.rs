//! A campaign's sweep, which can be resumed, and its statistics.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::file;
use rom_offline::cluster::Cluster;
use rom_offline::design::Points;
use serde_json::json;

use crate::batch::{Batch, Query};
use crate::{Accuracy, Error, Model, Progress, Result, Solve, Watcher};

/// The rows of one piece of the table. Finished pieces are the sweep's checkpoint, and processes share them out.
const PIECE: usize = 20_000;
/// Quantiles come from a random sample of at most this many rows.
const RESERVOIR: usize = 100_000;

/// Answers the points into `table`, by way of pieces in the folder `pieces`.
pub fn sweep(
    model: &Model,
    mut points: Points,
    pieces: &Path,
    table: &Path,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<()> {
    let (batch, total) = (Batch::new(model.subject(), false), points.len());
    let size = if model.inner.is_certified() { PIECE } else { PIECE / 200 };
    let piece = |index: usize| pieces.join(format!("rows-{index}.csv"));
    file::create_folder(pieces)?;
    for index in 0..total.div_ceil(size) {
        let mut own = points
            .by_ref()
            .take(size)
            .zip(index * size + 1..)
            .map(|(point, row)| Ok(Query { place: format!("point {row}"), point, extras: Vec::new() }));
        if cluster.owns(index) && !piece(index).exists() {
            watch(Progress::Stage(format!("point {} of {total}", index * size + 1)))?;
            let mut lines = String::new();
            batch.run(
                &mut own,
                &mut |_, _, line| {
                    lines += line;
                    Ok(())
                },
                watch,
            )?;
            file::write_text(&piece(index), &lines)?;
        }
        own.for_each(drop);
    }
    cluster.meet();
    if !cluster.leads() {
        return Ok(());
    }
    file::write_atomically(table, |out| {
        let mut out = BufWriter::new(out);
        out.write_all(batch.header(&[]).as_bytes())?;
        (0..total.div_ceil(size))
            .try_for_each(|index| std::io::copy(&mut File::open(piece(index))?, &mut out).map(drop))?;
        out.flush()
    })?;
    (0..total.div_ceil(size)).try_for_each(|index| {
        fs::remove_file(piece(index)).map_err(|cause| Error::file("remove", &piece(index), cause))
    })
}

/// Of one output over a sweep.
#[derive(Clone, Default)]
pub struct Statistics {
    pub name: String,
    pub word: &'static str,
    pub count: usize,
    pub mean: f64,
    squares: f64,
    pub range: [f64; 2],
    /// The largest half-width of a bound, or estimate.
    pub widest: Option<f64>,
    /// In rising order.
    pub sample: Vec<f64>,
}

impl Statistics {
    /// Welford's update, and reservoir sampling.
    fn add(&mut self, value: f64, width: Option<f64>, random: &mut ChaCha8Rng) {
        self.count += 1;
        let change = value - self.mean;
        self.mean += change / self.count as f64;
        self.squares += change * (value - self.mean);
        self.range = if self.count == 1 { [value; 2] } else { [self.range[0].min(value), self.range[1].max(value)] };
        self.widest = self.widest.into_iter().chain(width).reduce(f64::max);
        if self.sample.len() < RESERVOIR {
            self.sample.push(value);
        } else if let Some(slot) = self.sample.get_mut(random.random_range(0..self.count)) {
            *slot = value;
        }
    }

    pub fn deviation(&self) -> f64 {
        (self.squares / self.count.saturating_sub(1).max(1) as f64).sqrt()
    }

    pub fn quantile(&self, share: f64) -> f64 {
        self.sample.get((share * self.sample.len().saturating_sub(1) as f64).round() as usize).copied().unwrap_or(0.0)
    }

    pub fn json(&self) -> serde_json::Value {
        json!({
            "count": self.count, "mean": self.mean, "std": self.deviation(), "min": self.range[0], "p05": self.quantile(0.05),
            "median": self.quantile(0.5), "p95": self.quantile(0.95), "max": self.range[1], "error": self.word, "largest_error": self.widest,
        })
    }
}

/// Reads back a table that `sweep` wrote. Rows whose solve failed do not count.
pub fn statistics(model: &Model, table: &Path) -> Result<Vec<Statistics>> {
    let (unreadable, kinds) = (|cause| Error::file("read", table, cause), model.inner.output_kinds());
    let named = |(name, kind): (String, &Accuracy)| Statistics { name, word: kind.word(), ..Statistics::default() };
    let mut all: Vec<Statistics> = model.output_names().into_iter().zip(&kinds).map(named).collect();
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for line in BufReader::new(File::open(table).map_err(unreadable)?).lines().skip(1) {
        let line = line.map_err(unreadable)?;
        let mut cells = line.split(',').skip(model.parameters().len());
        let mut next = || cells.next().and_then(|cell| cell.parse::<f64>().ok());
        for (statistics, kind) in all.iter_mut().zip(&kinds) {
            let (value, width) = match kind {
                Accuracy::Bound { .. } => (next(), next().zip(next()).map(|(lower, upper)| 0.5 * (upper - lower))),
                Accuracy::Estimate(_) => (next(), next()),
                Accuracy::Reference | Accuracy::Unknown => (next(), None),
            };
            value.into_iter().for_each(|value| statistics.add(value, width, &mut random));
        }
    }
    all.iter_mut().for_each(|statistics| statistics.sample.sort_by(f64::total_cmp));
    Ok(all)
}
