//! Carries a certified model's modes and stresses from the trained mesh to the changed one.

use rom_algebra::Matrix;
use rom_models::physics::{Field, Physics};
use rom_models::problem::CellBoundary;
use rom_models::solver::singular;
use rom_models::split::{Part, PartPoint, Parts, Split};
use rom_models::tensor::distance;
use rom_models::{Result, refuse};

use crate::HybridCase;
use crate::certified::{Certified, KnownColumn};
use crate::hybrid::Hybrid;

/// The model on the changed mesh. It stays the same as the region grows.
pub struct CarriedModel<'a> {
    /// The problem's split on the changed mesh. It has elastic parts.
    pub split: Split,
    /// The displacement's operator and constraints on the changed mesh.
    pub field: &'a Field,
    /// The liftings and modes of every elastic case of the model, as nodal fields. They are zero at new nodes.
    pub modes: Matrix,
    /// An entry for each elastic case of `split`, in its order.
    pub cases: Vec<CarriedCase<'a>>,
}

/// The stresses that the model has for one elastic case. There are none if the trained mesh had no such case.
pub struct CarriedCase<'a> {
    /// The case's index in the split on the changed mesh.
    pub index: usize,
    /// The load stresses and then the leading stress modes, in the rows of the changed mesh. They are zero in new
    /// elements.
    pub stresses: Matrix,
    /// The load stresses as the model holds them, for their factors.
    pub load_stresses: &'a [KnownColumn],
}

/// Where a row of a stress on the changed mesh comes from.
#[derive(Clone, Copy)]
struct RowOrigin {
    /// The row on the trained mesh.
    row: usize,
    /// The factor that keeps the row's nodal forces as they were. The two meshes may scale the same point differently.
    ratio: f64,
}

/// The elastic parts on the two meshes.
struct RowMatcher<'a> {
    trained: &'a Parts,
    changed: &'a Parts,
    /// For each element of the changed mesh, the same element in the trained one.
    element_origins: &'a [Option<u32>],
}

impl<'a> CarriedModel<'a> {
    /// Carries the model `data` of a hybrid to its changed mesh, whose displacement is `field`.
    pub fn new(hybrid: &Hybrid, data: &'a Certified, field: &'a Field) -> Result<Self> {
        let split = Split::new(&hybrid.discretization)?;
        let trained_split = Split::new(hybrid.model.discretization()?)?;
        let stored_cases = &hybrid.model.bulk()?.hybrid_cases;
        let trained = trained_split.parts[Physics::Mechanics].as_ref().ok_or_else(singular)?;
        let changed = split.parts[Physics::Mechanics].as_ref().ok_or_else(singular)?;
        require_stress_rows(stored_cases, trained.rows())?;
        let origins = RowMatcher { trained, changed, element_origins: &hybrid.change.element_origins }.row_origins();
        let mut cases = Vec::new();
        for index in split.cases_of(Physics::Mechanics) {
            let mut trained_cases =
                data.cases.iter().filter(|case| case.physics == Physics::Mechanics).zip(stored_cases);
            cases.push(match trained_cases.find(|(case, _)| case.name == split.cases[index].name) {
                Some((case, stored)) => CarriedCase {
                    index,
                    stresses: carry_stresses(&stored.stresses, &origins),
                    load_stresses: &case.load_stresses,
                },
                None => CarriedCase { index, stresses: Matrix::zeros(origins.len(), 0), load_stresses: &[] },
            });
        }
        Ok(Self { split, field, modes: carry_modes(hybrid, stored_cases, field), cases })
    }

    /// The elastic parts on the changed mesh.
    pub fn parts(&self) -> &Parts {
        self.split.parts[Physics::Mechanics].as_ref().expect("a carried model has elastic parts")
    }

    /// The position in `cases` of the elastic case that has this index in the split.
    pub fn position_of(&self, index: usize) -> usize {
        self.cases.partition_point(|case| case.index < index)
    }
}

/// Refuses stored stresses that do not fit the trained mesh. Loading cannot check this, because it takes the split.
fn require_stress_rows(stored_cases: &[HybridCase], rows: usize) -> Result<()> {
    if let Some(stored) = stored_cases.iter().find(|stored| stored.stresses.rows() != rows) {
        refuse!(
            "the model file is damaged (its stresses have {} rows, but its mesh needs {rows}); \
             copy it again, or train it again",
            stored.stresses.rows()
        );
    }
    Ok(())
}

/// The liftings and modes of all the stored cases on the changed mesh, made to meet that mesh's periodic constraints.
fn carry_modes(hybrid: &Hybrid, stored_cases: &[HybridCase], field: &Field) -> Matrix {
    let is_periodic = hybrid.discretization.problem.cell == Some(CellBoundary::Periodic);
    let components = field.operator.components();
    let mut modes = Matrix::zeros(field.operator.unknowns(), 0);
    for stored in stored_cases {
        for carried in hybrid.change.carry(&stored.displacements, field).iter_columns() {
            let mut mode = carried.to_vec();
            if is_periodic {
                // A periodic cell is held at whichever node comes first, so its modes are shifted to vanish there.
                for (unknown, value) in mode[..field.operator.nodal_unknowns()].iter_mut().enumerate() {
                    *value -= carried[unknown % components];
                }
            }
            // Faces may pair here that did not on the trained mesh.
            field.constraints.complete(&mut mode);
            modes.push_column(&mode);
        }
    }
    modes
}

/// Stresses of the trained mesh in the rows of the changed one.
fn carry_stresses(stresses: &Matrix, origins: &[Option<RowOrigin>]) -> Matrix {
    Matrix::from_fn(origins.len(), stresses.columns(), |row, column| match origins[row] {
        Some(origin) => origin.ratio * stresses[(origin.row, column)],
        None => 0.0,
    })
}

impl RowMatcher<'_> {
    /// The origin of each row of the changed mesh's strain vectors. The rows of new elements have none.
    fn row_origins(&self) -> Vec<Option<RowOrigin>> {
        let mut origins = Vec::new();
        for part in &self.changed.parts {
            let is_same = |trained: &&Part| trained.place == part.place && trained.directions == part.directions;
            let trained_part = self.trained.parts.iter().find(is_same);
            for point in &part.points {
                let first = trained_part.and_then(|trained_part| self.first_row_origin(point, trained_part));
                for direction in 0..part.directions.len() {
                    origins.push(first.map(|first| RowOrigin { row: first.row + direction, ..first }));
                }
            }
        }
        origins
    }

    /// The origin of the first row of a point of the changed mesh. The points of an element are matched by their
    /// positions, since the element's nodes may be listed in another order.
    fn first_row_origin(&self, point: &PartPoint, trained_part: &Part) -> Option<RowOrigin> {
        let changed_point = &self.changed.volume.quadrature.points[point.index as usize];
        let element = self.element_origins[changed_point.element as usize]?;
        let quadrature = &self.trained.volume.quadrature;
        let gap = |index: usize| distance(quadrature.points[index].position, changed_point.position);
        let nearest = quadrature.patches[element as usize].points.clone().min_by(|&a, &b| gap(a).total_cmp(&gap(b)))?;
        let position = trained_part.points.binary_search_by_key(&(nearest as u32), |trained| trained.index).ok()?;
        Some(RowOrigin {
            row: trained_part.rows.start + position * trained_part.directions.len(),
            ratio: trained_part.points[position].scale / point.scale,
        })
    }
}
