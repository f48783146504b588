//! Orders of a graph's vertices, for a Cholesky factor and for iterations, and the division of a graph into parts.

use crate::graph::Graph;
use crate::metis;

/// Stands for the parent of a root of the elimination tree.
const NO_PARENT: u32 = u32::MAX;
/// METIS needs room to move vertices between parts, so it is asked only where each part gets at least this many.
const MIN_VERTICES_PER_PART: usize = 4;

/// The vertices in the order in which to eliminate them.
///
/// It is METIS's nested dissection, rearranged into a postorder of its elimination tree. That leaves the fill as it
/// is, and puts each supernode's columns side by side.
pub(crate) fn elimination_order(graph: &Graph) -> Vec<u32> {
    let order = metis::nested_dissection(graph).unwrap_or_else(|| (0..graph.vertex_count() as u32).collect());
    postorder(&order, &elimination_tree(graph, &order))
}

/// For each step of the elimination, its parent: the first later step that it is coupled to in the factor.
fn elimination_tree(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let mut step_of = vec![0; order.len()];
    for (&vertex, step) in order.iter().zip(0u32..) {
        step_of[vertex as usize] = step;
    }
    let mut parents = vec![NO_PARENT; order.len()];
    // Shortcuts towards the roots, so that no path is climbed twice.
    let mut ancestors = vec![NO_PARENT; order.len()];
    for (&vertex, step) in order.iter().zip(0u32..) {
        // The subtree of each earlier neighbour is hung below this step.
        for &neighbour in graph.neighbours_of(vertex) {
            let mut descendant = step_of[neighbour as usize];
            while descendant < step {
                let ancestor = std::mem::replace(&mut ancestors[descendant as usize], step);
                if ancestor == NO_PARENT {
                    parents[descendant as usize] = step;
                }
                descendant = ancestor;
            }
        }
    }
    parents
}

/// Rearranges `order` so that each subtree of its elimination tree is consecutive, with its root last.
fn postorder(order: &[u32], parents: &[u32]) -> Vec<u32> {
    let mut subtree_sizes = vec![1; order.len()];
    for (step, &parent) in parents.iter().enumerate() {
        if parent != NO_PARENT {
            subtree_sizes[parent as usize] += subtree_sizes[step];
        }
    }
    // Parents come after their children, so going backwards hands each subtree its range of places from the end of the
    // places that its parent has left.
    let mut end_for_roots = order.len();
    let mut end_for_children = vec![0; order.len()];
    let mut rearranged = vec![0; order.len()];
    for step in (0..order.len()).rev() {
        let end = match parents[step] {
            NO_PARENT => &mut end_for_roots,
            parent => &mut end_for_children[parent as usize],
        };
        let place = *end - 1;
        *end -= subtree_sizes[step];
        end_for_children[step] = place;
        rearranged[place] = order[step];
    }
    rearranged
}

/// The vertices in an order in which neighbours are near each other: breadth first from one far end of each connected piece,
/// after Cuthill and McKee.
pub(crate) fn banded_order(graph: &Graph) -> Vec<u32> {
    let mut order = Vec::with_capacity(graph.vertex_count());
    let mut is_reached = vec![false; graph.vertex_count()];
    for start in 0..graph.vertex_count() as u32 {
        if is_reached[start as usize] {
            continue;
        }
        // A search ends at a far end of the piece, from which it is made again.
        let first = order.len();
        search_breadth_first(graph, start, &mut is_reached, &mut order);
        let far_end = order[order.len() - 1];
        order.drain(first..).for_each(|vertex| is_reached[vertex as usize] = false);
        search_breadth_first(graph, far_end, &mut is_reached, &mut order);
    }
    order
}

/// Appends to `order` the vertices that are connected to `start`, the nearest first.
fn search_breadth_first(graph: &Graph, start: u32, is_reached: &mut [bool], order: &mut Vec<u32>) {
    let mut next = order.len();
    is_reached[start as usize] = true;
    order.push(start);
    while let Some(&vertex) = order.get(next) {
        for &neighbour in graph.neighbours_of(vertex) {
            if !std::mem::replace(&mut is_reached[neighbour as usize], true) {
                order.push(neighbour);
            }
        }
        next += 1;
    }
}

/// Divides vertices, which are joined where they share a clique, into about equal parts with short borders. Returns
/// each vertex's part, counted from 0.
///
/// Where METIS cannot divide them, the parts are runs of consecutive vertices.
pub fn partition(vertices: usize, cliques: &[Vec<u32>], parts: usize) -> Vec<u32> {
    let suits_metis = parts > 1 && MIN_VERTICES_PER_PART * parts <= vertices;
    if suits_metis && let Some(part_of) = metis::partition(&Graph::from_cliques(vertices, cliques), parts) {
        return part_of;
    }
    (0..vertices).map(|vertex| (vertex * parts / vertices) as u32).collect()
}
