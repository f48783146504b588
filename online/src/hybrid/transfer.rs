//! Takes nodal fields from the trained mesh to a changed one, which need share no node with it.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::discrete::Rows;
use rom_models::mesh::{ElementSearch, Mesh};

/// For each node of the changed mesh, its weights on the trained mesh's nodes.
pub(super) struct Transfer {
    weights: Rows,
}

impl Transfer {
    /// A node with an origin takes that node's values. Any other is interpolated in the element that holds it, or takes the
    /// values of the nearest node if it lies outside the trained mesh.
    pub fn new(trained: &Mesh, changed: &Mesh, node_origins: &[Option<u32>]) -> Self {
        let search = node_origins.contains(&None).then(|| ElementSearch::new(trained));
        let weights_of = |(&position, origin): (&[f64; 3], &Option<u32>)| match (origin, &search) {
            (Some(origin), _) => vec![(*origin, 1.0)],
            (None, search) => search.as_ref().map_or(Vec::new(), |search| search.interpolation_weights(position)),
        };
        let rows: Vec<Vec<(u32, f64)>> = changed.nodes.par_iter().zip(node_origins).map(weights_of).collect();
        let mut weights = Rows::default();
        for row in rows {
            weights.push(row);
        }
        Self { weights }
    }

    /// The columns of `fields` on the changed mesh. Each has so many `components` per node.
    pub fn apply(&self, fields: &Matrix, components: usize) -> Matrix {
        let rows = components * self.weights.count();
        let transfer = |column: usize| {
            let field = fields.column(column);
            let value = |unknown: usize| {
                self.weights.combine(unknown / components, |node| field[node * components + unknown % components])
            };
            (0..rows).map(value).collect::<Vec<_>>()
        };
        Matrix::from_columns(rows, (0..fields.columns()).into_par_iter().map(transfer).collect::<Vec<_>>())
    }
}
