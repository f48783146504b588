//! A certified model's numbers, laid out for the kernels.

use std::ops::Range;

use rom_algebra::{Matrix, norm};
use rom_models::expression::Expr;
use rom_models::physics::Physics;

use super::kernel::{BlockMatrix, Systems, padded};
use super::{Certified, Column, Known, Pairing, ReducedCase};

/// Squares of numbers below this underflow, so any norm may be short by as much.
pub const UNDERFLOW: f64 = 1e-140;

/// The distinct expressions, each evaluated once a query.
#[derive(Default)]
pub struct Factors(pub Vec<Expr>);

impl Factors {
    pub fn index(&mut self, expr: &Expr) -> usize {
        self.0.iter().position(|known| known == expr).unwrap_or_else(|| {
            self.0.push(expr.clone());
            self.0.len() - 1
        })
    }
}

/// Where a case's coefficients stand in the list of all cases' coefficients.
#[derive(Clone)]
pub struct Slots {
    /// Liftings, then modes.
    pub kinematic: Range<usize>,
    pub modes: Range<usize>,
    pub initial_strains: Range<usize>,
    pub lifts: Range<usize>,
    pub stress_modes: Range<usize>,
}

impl Slots {
    fn new(case: &ReducedCase, first: usize) -> Self {
        let mut end = first;
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        let (_, modes) = (next(case.liftings.len()), next(case.modes.len()));
        let (initial_strains, lifts) = (next(case.initial_strains.len()), next(case.lifts.len()));
        Self { kinematic: first..modes.end, modes, initial_strains, lifts, stress_modes: next(case.stress_modes.len()) }
    }

    pub fn all(&self) -> Range<usize> {
        self.kinematic.start..self.stress_modes.end
    }
}

/// `coefficient[slot] = factor · coefficient[driver]`; slot 0 holds 1.
pub struct Rule {
    pub slot: usize,
    pub factor: usize,
    pub driver: usize,
}

pub struct PackedCase {
    pub physics: Physics,
    pub slots: Slots,
    pub rules: Vec<Rule>,
    /// A coefficient and a weight each. The weights are 1, the moduli, and their reciprocals.
    pub products: Vec<(usize, usize)>,
    /// From the products to the right sides of the kinematic system and, after padding, of the stress system.
    pub right_sides: BlockMatrix,
    /// From the coefficients to `B u`, to the initial strain and to the equilibrated stress, one after the other.
    pub vectors: BlockMatrix,
    /// From the coefficients' magnitudes to each part's radius of the strain and, after padding, of the stress.
    pub radii: BlockMatrix,
}

/// Systems of one stage. Each lane is a case, and whether it is the system of its stress.
pub struct Batch {
    pub lanes: Vec<(usize, bool)>,
    pub systems: Systems,
}

/// The work of one case's loads on another's field.
pub struct PackedWork {
    pub loads: Range<usize>,
    pub values: BlockMatrix,
    pub magnitudes: BlockMatrix,
}

pub struct PackedPairing {
    pub cases: [usize; 2],
    pub works: [PackedWork; 2],
}

pub struct Packed {
    /// By physics and part: the rows in a case's vectors, padded to whole blocks.
    pub rows: [Vec<Range<usize>>; 3],
    pub cases: Vec<PackedCase>,
    /// Each stage's cases and batches.
    pub stages: [(Vec<usize>, Vec<Batch>); 3],
}

fn known(columns: &[Known]) -> impl Iterator<Item = &Column> {
    columns.iter().map(|known| &known.column)
}

fn all_columns(case: &ReducedCase) -> impl Iterator<Item = &Column> {
    case.kinematic().chain(known(&case.initial_strains)).chain(known(&case.lifts)).chain(&case.stress_modes)
}

impl Packed {
    pub fn new(data: &Certified, factors: &mut Factors, lanes: usize) -> Self {
        let rows = Physics::ALL.map(|physics| {
            let columns = || data.cases.iter().filter(move |case| case.physics == physics).flat_map(all_columns);
            let mut end = 0;
            let part_rows = |part: usize| {
                let start = end;
                end += padded(columns().map(|column| column.parts[part].len()).max().unwrap_or(0));
                start..end
            };
            (0..data.moduli[physics].len()).map(part_rows).collect::<Vec<_>>()
        });
        let mut cases: Vec<PackedCase> = Vec::new();
        for case in &data.cases {
            let slots = Slots::new(case, cases.last().map_or(1, |last| last.slots.all().end));
            let driver_start = case.driver.map_or(0, |driver| cases[driver].slots.kinematic.start);
            cases.push(PackedCase::new(case, slots, driver_start, &rows[case.physics], factors));
        }
        let stage = |stage: usize| {
            let members: Vec<usize> = (0..cases.len()).filter(|&index| data.cases[index].stage() == stage).collect();
            let basis = |&(index, stress): &(usize, bool)| {
                if stress { &data.cases[index].stress_modes } else { &data.cases[index].modes }
            };
            let mut systems: Vec<(usize, bool)> =
                members.iter().flat_map(|&index| [(index, false), (index, true)]).collect();
            systems.retain(|system| !basis(system).is_empty());
            systems.sort_by_key(|system| std::cmp::Reverse(basis(system).len()));
            let batch = |own: &[(usize, bool)]| {
                let sizes: Vec<usize> = own.iter().map(|system| basis(system).len()).collect();
                let entry = |lane: usize, part, i: usize, j: usize| {
                    basis(&own[lane])[i].part_product(&basis(&own[lane])[j], part)
                };
                Batch {
                    lanes: own.to_vec(),
                    systems: Systems::new(&sizes, lanes, rows[cases[own[0].0].physics].len(), entry),
                }
            };
            (members, systems.chunks(lanes).map(batch).collect())
        };
        let stages = [0, 1, 2].map(stage);
        Self { rows, cases, stages }
    }

    pub fn pairing(&self, pairing: &Pairing) -> PackedPairing {
        let work = |side: usize| {
            let (first, field) = (
                self.cases[pairing.cases[side]].slots.lifts.start,
                &self.cases[pairing.cases[1 - side]].slots.kinematic,
            );
            let loads = first..first + pairing.works[side].values.rows();
            let pack = |matrix: &Matrix| {
                let mut packed = BlockMatrix::default();
                packed.push_rows(matrix.rows(), &field.clone().zip(matrix.iter_columns()).collect::<Vec<_>>());
                packed
            };
            PackedWork {
                loads,
                values: pack(&pairing.works[side].values),
                magnitudes: pack(&pairing.works[side].magnitudes),
            }
        };
        PackedPairing { cases: pairing.cases, works: [0, 1].map(work) }
    }
}

impl PackedCase {
    fn new(
        case: &ReducedCase,
        slots: Slots,
        driver_start: usize,
        rows: &[Range<usize>],
        factors: &mut Factors,
    ) -> Self {
        let knowns = [
            (&slots.kinematic, &case.liftings),
            (&slots.initial_strains, &case.initial_strains),
            (&slots.lifts, &case.lifts),
        ];
        let rule = |(slot, known): (usize, &Known)| Rule {
            slot,
            factor: factors.index(&known.factor),
            driver: known.driver_column.map_or(0, |column| driver_start + column),
        };
        let rules = knowns.iter().flat_map(|(slots, knowns)| (slots.start..).zip(*knowns)).map(rule).collect();
        let columns: Vec<(usize, &Column)> = slots.all().zip(all_columns(case)).collect();
        let (strains, stresses) = columns.split_at(slots.lifts.start - slots.kinematic.start);
        let (kinematic, initial) = strains.split_at(slots.kinematic.len());

        let mut vectors = BlockMatrix::default();
        for (group, (part, rows)) in [kinematic, initial, stresses]
            .into_iter()
            .flat_map(|group| rows.iter().enumerate().map(move |rows| (group, rows)))
        {
            vectors.push_rows(
                rows.len(),
                &group.iter().map(|&(slot, column)| (slot, &column.parts[part][..])).collect::<Vec<_>>(),
            );
        }
        // The worst rounding of the sums over columns, and of the products and norms over rows that follow.
        let summing = 0.5 * f64::EPSILON * (columns.len() + rows.last().map_or(0, |rows| rows.end) / 4) as f64;
        let mut radii = BlockMatrix::default();
        for group in [strains, stresses] {
            let widened = |column: &Column| {
                column
                    .radii
                    .iter()
                    .zip(&column.parts)
                    .map(|(radius, part)| radius + summing * norm(part) + UNDERFLOW)
                    .collect()
            };
            let widened: Vec<Vec<f64>> = group.iter().map(|(_, column)| widened(column)).collect();
            radii.push_rows(
                rows.len(),
                &group.iter().zip(&widened).map(|(&(slot, _), radii)| (slot, &radii[..])).collect::<Vec<_>>(),
            );
        }
        let (products, right_sides) = right_sides(case, &slots, rows.len());
        Self { physics: case.physics, slots, rules, products, right_sides, vectors, radii }
    }
}

/// Galerkin's equations for the modes, and the least complementary energy for the stress modes. The latter do not
/// involve the former, since a self-equilibrated stress does no work on a mode.
fn right_sides(case: &ReducedCase, slots: &Slots, parts: usize) -> (Vec<(usize, usize)>, BlockMatrix) {
    let first_stress = padded(case.modes.len());
    let (mut products, mut columns) = (Vec::new(), Vec::new());
    let mut push = |slot: usize, weight: usize, first: usize, entries: Vec<f64>| {
        if entries.iter().any(|&entry| entry != 0.0) {
            products.push((slot, weight));
            columns.push([vec![0.0; first], entries].concat());
        }
    };
    let against = |modes: &[Column], column: &Column, part: usize, sign: f64| {
        modes.iter().map(|mode| sign * mode.part_product(column, part)).collect()
    };
    let liftings = slots.kinematic.clone().zip(known(&case.liftings)).map(|(slot, column)| (slot, column, 1.0));
    for (slot, column, sign) in liftings.chain(
        slots.initial_strains.clone().zip(known(&case.initial_strains)).map(|(slot, column)| (slot, column, -1.0)),
    ) {
        (0..parts).for_each(|part| push(slot, 1 + part, 0, against(&case.modes, column, part, -sign)));
        push(
            slot,
            0,
            first_stress,
            case.stress_modes.iter().map(|mode| sign * mode.product(column, &vec![1.0; parts])).collect(),
        );
    }
    for (load, (slot, column)) in slots.lifts.clone().zip(known(&case.lifts)).enumerate() {
        push(
            slot,
            0,
            0,
            (0..case.modes.len()).map(|mode| case.work.values[(load, case.liftings.len() + mode)]).collect(),
        );
        (0..parts).for_each(|part| {
            push(slot, 1 + parts + part, first_stress, against(&case.stress_modes, column, part, -1.0))
        });
    }
    let mut matrix = BlockMatrix::default();
    matrix.push_rows(
        first_stress + case.stress_modes.len(),
        &columns.iter().map(Vec::as_slice).enumerate().collect::<Vec<_>>(),
    );
    (products, matrix)
}
