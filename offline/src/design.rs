//! Designs of experiments: points in the parameters' ranges.
//!
//! A point is a value for each parameter. Points are drawn as shares of the ranges, from 0 to 1, and each parameter
//! turns its share into a value on its linear or logarithmic scale.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::problem::Parameter;
use rom_models::{Result, refuse};

/// A larger design is taken for a slip of the hand.
const MAX_POINTS: usize = 1_000_000_000;
/// A Latin hypercube holds the order of its slices in memory, so it may have fewer points than other designs.
const MAX_LATIN_POINTS: usize = 1_000_000;

/// The length of one scrambled Sobol sequence of `sobol_burley`. A longer design goes on with another scrambling.
const SOBOL_POINTS: usize = 1 << 16;
/// The dimensions of one such sequence. Further parameters take another scrambling.
const SOBOL_DIMENSIONS: usize = 256;
/// The seed of the scrambling grows by this for each further sequence of points, and by the next for each further
/// group of parameters. They are unrelated primes, so that scramblings do not coincide.
const SEED_STEP_FOR_POINTS: usize = 7919;
const SEED_STEP_FOR_DIMENSIONS: usize = 104_729;

/// The points of a search take these chances in turn, that each of their values is moved to an end of its range. So
/// half stay inside, a quarter lie mostly on faces, and a quarter mostly on edges.
const CHANCES_OF_AN_END: [f64; 4] = [0.0, 0.4, 0.0, 0.8];

/// How points are spread over the parameters' ranges, each on its linear or logarithmic scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Design {
    /// A scrambled Sobol sequence, which has low discrepancy.
    Sobol,
    /// One point in each of equally many slices of every range.
    LatinHypercube,
    /// All combinations of evenly spaced values. The count is that of each parameter's values.
    Grid,
    /// Independent uniform draws.
    Random,
}

/// The points of a design. They come one by one, so that a long sweep takes no memory.
pub type Points<'a> = Box<dyn ExactSizeIterator<Item = Vec<f64>> + Send + 'a>;

/// The `count` points of a design or, for a grid, the points with `count` values of each parameter. The same seed
/// gives the same points. A design with no points or too many is refused.
pub fn points(design: Design, parameters: &[Parameter], count: usize, seed: u64) -> Result<Points<'_>> {
    let total = if design == Design::Grid { count.checked_pow(parameters.len() as u32) } else { Some(count) };
    let limit = if design == Design::LatinHypercube { MAX_LATIN_POINTS } else { MAX_POINTS };
    let total = match total {
        Some(total) if count > 0 && total <= limit => total,
        _ => refuse!(
            "a design of this kind must have from 1 to {limit} points; a grid has the count to the power of the {} parameters",
            parameters.len()
        ),
    };
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    Ok(match design {
        Design::Sobol => Box::new(sobol(parameters, total, seed)),
        Design::LatinHypercube => Box::new(latin_hypercube(parameters, total, random)),
        Design::Grid => Box::new((0..total).map(move |index| grid_point(parameters, count, index))),
        Design::Random => Box::new((0..total).map(move |_| point_at(parameters, |_| random.random()))),
    })
}

/// The first `count` points of a scrambled Sobol sequence. A longer design with the same seed starts with them.
pub fn sobol(parameters: &[Parameter], count: usize, seed: u64) -> impl ExactSizeIterator<Item = Vec<f64>> {
    (0..count).map(move |index| point_at(parameters, |axis| sobol_share(index, axis, seed)))
}

/// The point in the middle of every range.
pub fn centre(parameters: &[Parameter]) -> Vec<f64> {
    point_at(parameters, |_| 0.5)
}

/// The `count` points at which to search for the worst error: corners of the ranges, points on their edges and faces,
/// where errors peak, and points inside. With no parameters there is just one point.
///
/// Up to half of them are corners: all corners if they fit, and otherwise random ones.
pub fn search_points(parameters: &[Parameter], count: usize, seed: u64) -> Vec<Vec<f64>> {
    if parameters.is_empty() {
        return vec![Vec::new()];
    }
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut points = corners(parameters, count / 2, &mut random);
    let inner_points = sobol(parameters, count - points.len(), seed);
    for (mut point, &chance) in inner_points.zip(CHANCES_OF_AN_END.iter().cycle()) {
        for (value, parameter) in point.iter_mut().zip(parameters) {
            if random.random_bool(chance) {
                *value = parameter.at(share_of_end(random.random()));
            }
        }
        points.push(point);
    }
    points
}

/// Chooses up to `count` candidates that have high scores and lie far apart. The functions `score` and `point`
/// tell the score and the place of a candidate.
///
/// The first is the one with the highest score. Each further one has the highest product of its score and its squared
/// distance, at most 1, from the nearest one already chosen. The choice ends early when no product is positive.
pub fn choose_far_apart<T>(
    parameters: &[Parameter],
    mut candidates: Vec<T>,
    count: usize,
    score: impl Fn(&T) -> f64,
    point: impl Fn(&T) -> &Vec<f64>,
) -> Vec<T> {
    let mut chosen: Vec<T> = Vec::new();
    while chosen.len() < count {
        let merit = |candidate: &T| {
            let distances = chosen.iter().map(|other| squared_distance(parameters, point(candidate), point(other)));
            score(candidate) * distances.fold(1.0, f64::min)
        };
        let merits: Vec<f64> = candidates.iter().map(merit).collect();
        // `max_by` takes the last of equals, so the reversal makes it the first.
        match (0..merits.len()).rev().max_by(|&a, &b| merits[a].total_cmp(&merits[b])) {
            Some(best) if merits[best] > 0.0 => chosen.push(candidates.remove(best)),
            _ => break,
        }
    }
    chosen
}

/// The point whose value on each axis lies at `share(axis)` of that parameter's range.
fn point_at(parameters: &[Parameter], mut share: impl FnMut(usize) -> f64) -> Vec<f64> {
    parameters.iter().enumerate().map(|(axis, parameter)| parameter.at(share(axis))).collect()
}

fn share_of_end(is_upper: bool) -> f64 {
    if is_upper { 1.0 } else { 0.0 }
}

/// The squared distance between two points, in shares of the ranges.
fn squared_distance(parameters: &[Parameter], a: &[f64], b: &[f64]) -> f64 {
    let values = a.iter().zip(b);
    parameters.iter().zip(values).map(|(parameter, (&a, &b))| (parameter.share(a) - parameter.share(b)).powi(2)).sum()
}

fn sobol_share(index: usize, axis: usize, seed: u64) -> f64 {
    let scrambling = seed as usize
        + SEED_STEP_FOR_POINTS * (index / SOBOL_POINTS)
        + SEED_STEP_FOR_DIMENSIONS * (axis / SOBOL_DIMENSIONS);
    sobol_burley::sample((index % SOBOL_POINTS) as u32, (axis % SOBOL_DIMENSIONS) as u32, scrambling as u32).into()
}

/// Each range is cut into `count` slices, which the points take in a random order, each at a random place within.
fn latin_hypercube(
    parameters: &[Parameter],
    count: usize,
    mut random: ChaCha8Rng,
) -> impl ExactSizeIterator<Item = Vec<f64>> {
    let mut slices_by_axis = vec![(0..count).collect::<Vec<_>>(); parameters.len()];
    for slices in &mut slices_by_axis {
        slices.shuffle(&mut random);
    }
    (0..count).map(move |index| {
        point_at(parameters, |axis| (slices_by_axis[axis][index] as f64 + random.random::<f64>()) / count as f64)
    })
}

/// One point of a grid with `levels` values of each parameter. The last parameter changes fastest.
fn grid_point(parameters: &[Parameter], levels: usize, index: usize) -> Vec<f64> {
    if levels == 1 {
        return centre(parameters);
    }
    point_at(parameters, |axis| {
        let later_axes = parameters.len() - 1 - axis;
        let level = index / levels.pow(later_axes as u32) % levels;
        level as f64 / (levels - 1) as f64
    })
}

/// All corners of the ranges if there are no more than `max_count`, and otherwise that many random ones.
fn corners(parameters: &[Parameter], max_count: usize, random: &mut ChaCha8Rng) -> Vec<Vec<f64>> {
    let corner_count = 2usize.saturating_pow(parameters.len() as u32);
    if corner_count <= max_count {
        (0..corner_count).map(|bits| point_at(parameters, |axis| share_of_end((bits >> axis) & 1 == 1))).collect()
    } else {
        (0..max_count).map(|_| point_at(parameters, |_| share_of_end(random.random()))).collect()
    }
}

#[cfg(test)]
mod tests {
    use rom_models::mesh::sorted;

    use super::*;

    /// A range of 16 decades, and one of 16 units.
    fn parameters() -> [Parameter; 2] {
        [Parameter::new("a", 1.0, 1e16, true), Parameter::new("b", -16.0, 0.0, false)]
    }

    #[test]
    fn designs_fill_every_slice_on_each_parameters_scale() {
        let every_slice: Vec<i32> = (0..16).collect();
        for design in [Design::Sobol, Design::LatinHypercube] {
            let drawn: Vec<Vec<f64>> = points(design, &parameters(), 16, 3).unwrap().collect();
            let decades = drawn.iter().map(|point| point[0].log10() as i32).collect();
            let units = drawn.iter().map(|point| -point[1] as i32).collect();
            assert_eq!(sorted(decades), every_slice);
            assert_eq!(sorted(units), every_slice);
        }
    }

    #[test]
    fn a_grid_has_every_combination_unless_they_are_too_many() {
        let grid: Vec<Vec<f64>> = points(Design::Grid, &parameters(), 3, 0).unwrap().collect();
        assert_eq!(grid.len(), 9);
        assert_eq!(grid[1], [1.0, -8.0]);
        assert_eq!(grid[8], [1e16, 0.0]);
        assert!(points(Design::Grid, &parameters(), 100_000, 0).is_err());
    }
}
