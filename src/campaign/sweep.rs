//! Answers a model at many parameter points and writes one table of results.
//!
//! The table is made in pieces of consecutive rows, each in a file. The processes of a cluster share the pieces out,
//! and an interrupted sweep resumes by skipping those that exist.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rom_models::file;
use rom_offline::cluster::Cluster;
use rom_offline::design::Points;

use crate::batch::{Batch, OnBadInput, Query};
use crate::{Error, Model, Progress, Result, Solve, Watcher};

/// The rows per piece for a certified model, whose queries take microseconds. An interruption loses at most one piece
/// per process, and a piece must take long enough to repay writing its file.
const ROWS_PER_CERTIFIED_PIECE: usize = 20_000;
/// The rows per piece for other models, whose queries are far slower.
const ROWS_PER_SLOW_PIECE: usize = 100;

/// Answers the model at all `points` and writes the results to the CSV file `table`. Finished pieces are kept in
/// `piece_folder` until the table is complete. Every process of the cluster must make this call.
pub fn sweep(
    model: &Model,
    mut points: Points,
    piece_folder: &Path,
    table: &Path,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<()> {
    let batch = Batch::new(model.subject(), false);
    let point_count = points.len();
    let rows_per_piece = if model.inner.is_certified() { ROWS_PER_CERTIFIED_PIECE } else { ROWS_PER_SLOW_PIECE };
    let piece_count = point_count.div_ceil(rows_per_piece);
    let piece_path = |index: usize| piece_folder.join(format!("rows-{index}.csv"));

    file::create_folder(piece_folder)?;
    for index in 0..piece_count {
        let first_row = index * rows_per_piece + 1;
        let piece_points = points.by_ref().take(rows_per_piece);
        if cluster.owns(index) && !piece_path(index).exists() {
            watch(Progress::Stage(format!("point {first_row} of {point_count}")))?;
            let lines = answer_piece(&batch, piece_points, first_row, watch)?;
            file::write_text(&piece_path(index), &lines)?;
        } else {
            // The points come from one sequence, so those of a skipped piece must still be drawn.
            piece_points.for_each(drop);
        }
    }
    cluster.barrier();
    if cluster.leads() {
        join_pieces(&batch.header(&[]), (0..piece_count).map(piece_path), table)?;
    }
    Ok(())
}

/// Returns the CSV lines of these points. Messages number the points from `first_row`.
fn answer_piece(
    batch: &Batch,
    points: impl Iterator<Item = Vec<f64>>,
    first_row: usize,
    watch: Watcher,
) -> Result<String> {
    let numbered_points = points.zip(first_row..);
    let queries =
        numbered_points.map(|(point, row)| Query { place: format!("point {row}"), point, ..Query::default() });
    let mut lines = String::new();
    batch.run(
        queries,
        OnBadInput::Stop,
        &mut |_, _, line| {
            lines.push_str(line);
            Ok(())
        },
        watch,
    )?;
    Ok(lines)
}

/// Writes the header and all pieces to `table`, and removes the pieces once that has succeeded.
fn join_pieces(header: &str, pieces: impl Iterator<Item = PathBuf> + Clone, table: &Path) -> Result<()> {
    file::write_atomically(table, |out| {
        let mut out = BufWriter::new(out);
        out.write_all(header.as_bytes())?;
        for piece in pieces.clone() {
            io::copy(&mut File::open(piece)?, &mut out)?;
        }
        out.flush()
    })?;
    for piece in pieces {
        fs::remove_file(&piece).map_err(|cause| Error::file("remove", &piece, cause))?;
    }
    Ok(())
}
