//! Faults in stored data. Checksums find accidents; these checks keep any other file from causing a panic.

use rom_models::discrete::{Rows, Sites};

/// Stored data that pass their checksum but do not fit together, with what is wrong.
#[derive(Debug)]
pub struct Inconsistent(pub &'static str);

/// What a conversion or a check of stored data gives.
pub type Checked<T> = Result<T, Inconsistent>;

/// Passes if `holds`, and otherwise names the `fault`.
pub fn require(holds: bool, fault: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(Inconsistent(fault)) }
}

/// Whether every index is one of `count` things.
pub fn are_below(indices: &[u32], count: usize) -> bool {
    indices.iter().all(|&index| (index as usize) < count)
}

/// Whether sites read only from so many nodes and volume points.
pub fn sites_fit(sites: &Sites, nodes: usize, points: usize) -> bool {
    let reads_below =
        |rows: &Rows, count: usize| (0..rows.count()).flat_map(|row| rows.row(row)).all(|(column, _)| column < count);
    reads_below(&sites.nodes, nodes) && reads_below(&sites.points, points)
}
