//! The calls into the C library METIS, which are the project's only `unsafe` calls.
#![allow(unsafe_code)]

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use metis_sys::idx_t;

use crate::graph::Graph;

/// METIS draws on the C library's global random numbers, so calls side by side would not repeat.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// A copy of a [`Graph`] in METIS's integers.
struct MetisGraph {
    vertex_count: idx_t,
    starts: Vec<idx_t>,
    neighbours: Vec<idx_t>,
}

impl MetisGraph {
    /// Nothing if the graph has no edges, or is too large for METIS's integers.
    fn new(graph: &Graph) -> Option<Self> {
        if graph.neighbours.is_empty() {
            return None;
        }
        Some(Self {
            vertex_count: idx_t::try_from(graph.vertex_count()).ok()?,
            starts: graph.starts.iter().map(|&start| idx_t::try_from(start).ok()).collect::<Option<_>>()?,
            neighbours: graph.neighbours.iter().map(|&vertex| vertex as idx_t).collect(),
        })
    }
}

/// Each vertex's part, for two or more parts, by recursive bisection. Nothing if METIS fails.
pub(crate) fn partition(graph: &Graph, parts: usize) -> Option<Vec<u32>> {
    let mut input = MetisGraph::new(graph)?;
    let mut parts = idx_t::try_from(parts).ok()?;
    // The only quantity to balance is the count of vertices.
    let mut balance_constraints = 1;
    let mut cut_edges = 0;
    let mut part_of = vec![0; graph.vertex_count()];
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: as in `nested_dissection`; `part_of` has an entry for each vertex.
    let status = unsafe {
        metis_sys::METIS_PartGraphRecursive(
            &mut input.vertex_count,
            &mut balance_constraints,
            input.starts.as_mut_ptr(),
            input.neighbours.as_mut_ptr(),
            null_mut(), // the vertices' weights
            null_mut(), // the vertices' sizes
            null_mut(), // the edges' weights
            &mut parts,
            null_mut(), // the parts' target weights
            null_mut(), // the imbalance allowed
            null_mut(), // the options
            &mut cut_edges,
            part_of.as_mut_ptr(),
        )
    };
    result_if_ok(status, part_of)
}

/// The vertices in the order of elimination by nested dissection. Nothing if METIS fails.
pub(crate) fn nested_dissection(graph: &Graph) -> Option<Vec<u32>> {
    let mut input = MetisGraph::new(graph)?;
    let mut order = vec![0; graph.vertex_count()];
    let mut inverse_order = vec![0; graph.vertex_count()];
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `Graph` is symmetric, has no loops and is numbered from zero; `starts` has `vertex_count + 1` entries and
    // both results have `vertex_count`. Weights and options may be null.
    let status = unsafe {
        metis_sys::METIS_NodeND(
            &mut input.vertex_count,
            input.starts.as_mut_ptr(),
            input.neighbours.as_mut_ptr(),
            null_mut(), // the vertices' weights
            null_mut(), // the options
            order.as_mut_ptr(),
            inverse_order.as_mut_ptr(),
        )
    };
    result_if_ok(status, order)
}

fn result_if_ok(status: std::ffi::c_int, result: Vec<idx_t>) -> Option<Vec<u32>> {
    (status == metis_sys::rstatus_et_METIS_OK).then(|| result.into_iter().map(|index| index as u32).collect())
}
