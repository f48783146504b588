//! The graph of a mesh's nodes, and an order of elimination with little fill.

use crate::metis;

const NONE: u32 = u32::MAX;

/// Symmetric, and without loops.
pub(crate) struct Graph {
    pub starts: Vec<usize>,
    pub neighbours: Vec<u32>,
}

impl Graph {
    /// Joins every two vertices that share a clique.
    pub fn from_cliques(vertices: usize, cliques: &[Vec<u32>]) -> Self {
        let mut memberships = vec![Vec::new(); vertices];
        for (index, clique) in cliques.iter().enumerate() {
            clique.iter().for_each(|&vertex| memberships[vertex as usize].push(index as u32));
        }
        let mut graph = Self { starts: vec![0], neighbours: Vec::new() };
        let mut seen_from = vec![usize::MAX; vertices];
        for (vertex, own) in memberships.iter().enumerate() {
            seen_from[vertex] = vertex;
            for &other in own.iter().flat_map(|&clique| &cliques[clique as usize]) {
                if std::mem::replace(&mut seen_from[other as usize], vertex) != vertex {
                    graph.neighbours.push(other);
                }
            }
            graph.starts.push(graph.neighbours.len());
        }
        graph
    }

    pub fn vertices(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn around(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// Nested dissection, then a postorder of its elimination tree, which puts each supernode's columns side by side.
    pub fn elimination_order(&self) -> Vec<u32> {
        let order = metis::nested_dissection(self).unwrap_or_else(|| (0..self.vertices() as u32).collect());
        let parents = self.elimination_tree(&order);
        let mut sizes = vec![1; order.len()];
        for (k, &parent) in parents.iter().enumerate().filter(|(_, parent)| **parent != NONE) {
            sizes[parent as usize] += sizes[k];
        }
        // Parents come after their children, so going backwards hands each subtree its range of places from the end.
        let (mut free_end, mut roots_end) = (vec![0; order.len()], order.len());
        let mut postorder = vec![0; order.len()];
        for k in (0..order.len()).rev() {
            let end = if parents[k] == NONE { &mut roots_end } else { &mut free_end[parents[k] as usize] };
            let place = *end - 1;
            *end -= sizes[k];
            free_end[k] = place;
            postorder[place] = order[k];
        }
        postorder
    }

    fn elimination_tree(&self, order: &[u32]) -> Vec<u32> {
        let mut rank = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&vertex, k)| rank[vertex as usize] = k);
        let (mut parents, mut ancestors) = (vec![NONE; order.len()], vec![NONE; order.len()]);
        for (&vertex, k) in order.iter().zip(0u32..) {
            for &neighbour in self.around(vertex) {
                let mut below = rank[neighbour as usize];
                while below < k {
                    let next = std::mem::replace(&mut ancestors[below as usize], k);
                    if next == NONE {
                        parents[below as usize] = k;
                    }
                    below = next;
                }
            }
        }
        parents
    }
}

/// Divides vertices, which are joined where they share a clique, into about equal parts with short borders.
pub fn partition(vertices: usize, cliques: &[Vec<u32>], parts: usize) -> Vec<u32> {
    let in_order = || (0..vertices).map(|vertex| (vertex * parts / vertices) as u32).collect();
    // METIS needs room to move vertices, and at least two parts.
    let suits_metis = parts > 1 && 4 * parts <= vertices;
    suits_metis
        .then(|| metis::partition(&Graph::from_cliques(vertices, cliques), parts))
        .flatten()
        .unwrap_or_else(in_order)
}
