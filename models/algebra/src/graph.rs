//! The graph of which things in a mesh touch each other.

/// An undirected graph whose vertices are numbered from 0. Each edge is listed at both ends, and no edge joins a vertex
/// to itself.
pub(crate) struct Graph {
    /// Where each vertex's neighbours start in `neighbours`, and where the last vertex's end.
    pub starts: Vec<usize>,
    /// The neighbours of all vertices, one vertex after another.
    pub neighbours: Vec<u32>,
}

impl Graph {
    /// Joins every two vertices that share a clique. In a mesh, the nodes of each element are a clique.
    pub fn from_cliques(vertex_count: usize, cliques: &[Vec<u32>]) -> Self {
        let mut cliques_of = vec![Vec::new(); vertex_count];
        for (index, clique) in cliques.iter().enumerate() {
            for &vertex in clique {
                cliques_of[vertex as usize].push(index as u32);
            }
        }
        let mut graph = Self { starts: vec![0], neighbours: Vec::new() };
        // The last vertex that listed each one as a neighbour, so that none is listed twice.
        let mut listed_by = vec![usize::MAX; vertex_count];
        for (vertex, memberships) in cliques_of.iter().enumerate() {
            listed_by[vertex] = vertex;
            for &other in memberships.iter().flat_map(|&clique| &cliques[clique as usize]) {
                if listed_by[other as usize] != vertex {
                    listed_by[other as usize] = vertex;
                    graph.neighbours.push(other);
                }
            }
            graph.starts.push(graph.neighbours.len());
        }
        graph
    }

    /// The count of vertices.
    pub fn vertex_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The vertices that are joined to this one, in no particular order.
    pub fn neighbours_of(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }
}
