//! The places at which a term is integrated, and the rows of `B Φ` there.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::discrete::Operator;
use rom_models::physics::{Equations, Load};
use rom_online::sampled::PointSet;

/// Where a term acts, and what it takes of a field there.
pub enum Places<'a> {
    /// An operator's result at some of its quadrature points.
    Points { operator: Operator, points: Vec<usize> },
    /// The component along a load, at the load's sites, of a field with so many components.
    Load { load: &'a Load, components: usize },
}

impl Places<'_> {
    /// The transposed `B Φ` of the given nodal fields: a row for each field, and site after site a column for each component.
    pub fn rows(&self, fields: &Matrix) -> Matrix {
        let length = match self {
            Self::Points { operator, points } => operator.result_components() * points.len(),
            Self::Load { load, .. } => load.sites.count(),
        };
        let columns: Vec<Vec<f64>> =
            (0..fields.columns()).into_par_iter().map(|index| self.values_of(fields.column(index))).collect();
        Matrix::from_fn(fields.columns(), length, |field, entry| columns[field][entry])
    }

    /// What the term takes of one field, site after site.
    fn values_of(&self, field: &[f64]) -> Vec<f64> {
        match self {
            Self::Points { operator, points } => {
                let results = operator.apply(field);
                points.iter().flat_map(|&point| &results[point][..operator.result_components()]).copied().collect()
            }
            Self::Load { load, components } => {
                (0..load.sites.count()).map(|site| load.along(site, *components, field)).collect()
            }
        }
    }

    /// The volume or area that each site stands for.
    pub fn weights(&self) -> Vec<f64> {
        match self {
            Self::Points { operator, points } => {
                points.iter().map(|&point| operator.quadrature.points[point].weight).collect()
            }
            Self::Load { load, .. } => load.sites.weights.clone(),
        }
    }

    /// The sites with their positions, materials and temperatures, and with the given `trial` rows.
    pub fn point_set(&self, equations: &Equations, temperature_fields: &Matrix, trial: Matrix) -> PointSet {
        match self {
            Self::Points { operator, points } => {
                let chosen = || points.iter().map(|&point| &operator.quadrature.points[point]);
                PointSet {
                    positions: chosen().map(|point| point.position).collect(),
                    materials: chosen().map(|point| equations.material_of[point.element as usize]).collect(),
                    temperatures: Self::Points { operator: operator.values(), points: points.clone() }
                        .rows(temperature_fields),
                    trial,
                }
            }
            Self::Load { load, .. } => {
                let sites = &load.sites;
                let temperature =
                    |field: usize, site: usize| sites.nodes.combine(site, |node| temperature_fields[(node, field)]);
                PointSet {
                    positions: sites.positions.clone(),
                    // A load does not ask for its material.
                    materials: vec![0; sites.count()],
                    temperatures: Matrix::from_fn(temperature_fields.columns(), sites.count(), temperature),
                    trial,
                }
            }
        }
    }
}

/// The columns of the `kept` sites, from a matrix that has equally many for each of `sites`.
pub fn select_site_columns(matrix: &Matrix, sites: usize, kept: &[u32]) -> Matrix {
    let width = matrix.columns() / sites.max(1);
    let columns = kept.iter().flat_map(|&site| site as usize * width..(site as usize + 1) * width);
    Matrix::from_columns(matrix.rows(), columns.map(|column| matrix.column(column)))
}

/// The `kept` sites of a set.
pub fn select_points(all: &PointSet, kept: &[u32]) -> PointSet {
    PointSet {
        positions: kept.iter().map(|&site| all.positions[site as usize]).collect(),
        materials: kept.iter().map(|&site| all.materials[site as usize]).collect(),
        temperatures: select_site_columns(&all.temperatures, all.count(), kept),
        trial: select_site_columns(&all.trial, all.count(), kept),
    }
}
