//! Carries a solution from a piece of a mesh to all of it.

use rom_algebra::Matrix;
use rom_models::physics::{Frame, Physics, State};

use super::Fit;

/// The unknowns of the given nodes, for a field with so many components.
pub fn unknowns_of(nodes: &[u32], components: usize) -> Vec<usize> {
    nodes.iter().flat_map(|&node| node as usize * components..(node as usize + 1) * components).collect()
}

/// Extends one field beyond the piece by the modes that fit it on the piece.
pub(crate) struct Extension<'a> {
    basis: &'a Matrix,
    /// For each unknown of the piece, that unknown in the mesh.
    unknowns: Vec<usize>,
    fit: Fit,
}

impl<'a> Extension<'a> {
    /// `nodes` are the piece's nodes in the mesh. At those marked in `is_free` the field is not made of modes, so they
    /// are left out of the fit; the list may be empty.
    pub fn new(basis: &'a Matrix, nodes: &[u32], components: usize, is_free: &[bool]) -> Self {
        let unknowns = unknowns_of(nodes, components);
        let modal = (0..unknowns.len()).filter(|unknown| is_free.get(unknown / components) != Some(&true)).collect();
        Self { fit: Fit::new(&basis.select_rows(&unknowns), modal), basis, unknowns }
    }

    fn extend(&self, on_piece: &[f64]) -> Vec<f64> {
        let mut field = self.basis.combination(&self.fit.coefficients(on_piece));
        for (&unknown, &value) in self.unknowns.iter().zip(on_piece) {
            field[unknown] = value;
        }
        field
    }

    /// Extends every field of a state of the piece.
    pub fn frame(extensions: &[Option<Self>; 3], state: &State) -> Frame {
        let extended = |physics: Physics| match &extensions[physics] {
            Some(extension) => extension.extend(&state.nodal[physics]),
            None => Vec::new(),
        };
        Frame { time: state.time, nodal: Physics::ALL.map(extended) }
    }
}
