//! The calls into METIS, and the project's only `unsafe`.
#![allow(unsafe_code)]

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use metis_sys::idx_t;

use crate::ordering::Graph;

/// METIS draws on the C library's global random numbers, so calls side by side would not repeat.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// The count of vertices, where each one's neighbours start, and the neighbours.
fn arrays(graph: &Graph) -> Option<(idx_t, Vec<idx_t>, Vec<idx_t>)> {
    let starts = graph.starts.iter().map(|&start| idx_t::try_from(start).ok()).collect::<Option<_>>()?;
    let neighbours: Vec<idx_t> = graph.neighbours.iter().map(|&vertex| vertex as idx_t).collect();
    (!neighbours.is_empty()).then_some((idx_t::try_from(graph.vertices()).ok()?, starts, neighbours))
}

/// Each vertex's part, if METIS can find two or more.
pub(crate) fn partition(graph: &Graph, parts: usize) -> Option<Vec<u32>> {
    let (mut count, mut starts, mut neighbours) = arrays(graph)?;
    let (mut constraints, mut parts, mut cut, mut part_of) =
        (1, idx_t::try_from(parts).ok()?, 0, vec![0; graph.vertices()]);
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: as in `nested_dissection`; `part_of` has `count` entries.
    let status = unsafe {
        metis_sys::METIS_PartGraphRecursive(
            &mut count,
            &mut constraints,
            starts.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            null_mut(),
            null_mut(),
            null_mut(),
            &mut parts,
            null_mut(),
            null_mut(),
            null_mut(),
            &mut cut,
            part_of.as_mut_ptr(),
        )
    };
    (status == metis_sys::rstatus_et_METIS_OK).then(|| part_of.into_iter().map(|part: idx_t| part as u32).collect())
}

/// The vertices in the order of elimination by nested dissection, if METIS can find one.
pub(crate) fn nested_dissection(graph: &Graph) -> Option<Vec<u32>> {
    let (mut count, mut starts, mut neighbours) = arrays(graph)?;
    let (mut order, mut inverse) = (vec![0; graph.vertices()], vec![0; graph.vertices()]);
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: `Graph` is symmetric, has no loops and is numbered from zero; `starts` has `count + 1` entries and both
    // results have `count`. Weights and options may be null.
    let status = unsafe {
        metis_sys::METIS_NodeND(
            &mut count,
            starts.as_mut_ptr(),
            neighbours.as_mut_ptr(),
            null_mut(),
            null_mut(),
            order.as_mut_ptr(),
            inverse.as_mut_ptr(),
        )
    };
    (status == metis_sys::rstatus_et_METIS_OK).then(|| order.into_iter().map(|vertex: idx_t| vertex as u32).collect())
}
