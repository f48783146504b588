//! Designs of experiments: points in the parameters' ranges.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::problem::Parameter;
use rom_models::{Result, refuse};

pub const MOST_POINTS: usize = 1_000_000_000;
/// Of one scrambled Sobol sequence; a longer design goes on with another scrambling.
const SOBOL_POINTS: usize = 1 << 16;
const SOBOL_DIMENSIONS: usize = 256;

/// How points are spread over the parameters' ranges, each on its own scale.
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

pub type Points<'a> = Box<dyn ExactSizeIterator<Item = Vec<f64>> + Send + 'a>;

fn scaled(parameters: &[Parameter], mut share: impl FnMut(usize) -> f64) -> Vec<f64> {
    parameters.iter().enumerate().map(|(axis, parameter)| parameter.at(share(axis))).collect()
}

/// The points come one by one, so that a long sweep takes no memory.
pub fn points(design: Design, parameters: &[Parameter], count: usize, seed: u64) -> Result<Points<'_>> {
    let total = if design == Design::Grid { count.checked_pow(parameters.len() as u32) } else { Some(count) };
    let most = if design == Design::LatinHypercube { MOST_POINTS / 1000 } else { MOST_POINTS };
    let Some(total) = total.filter(|&total| count > 0 && total <= most) else {
        refuse!(
            "a design of this kind must have from 1 to {most} points; a grid has the count to the power of the {} parameters",
            parameters.len()
        );
    };
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    Ok(match design {
        Design::Sobol => Box::new(sobol(parameters, total, seed)),
        Design::Random => Box::new((0..total).map(move |_| scaled(parameters, |_| random.random()))),
        Design::Grid => Box::new((0..total).map(move |index| {
            let level = |axis: usize| index / count.pow((parameters.len() - 1 - axis) as u32) % count;
            scaled(parameters, |axis| if count == 1 { 0.5 } else { level(axis) as f64 / (count - 1) as f64 })
        })),
        Design::LatinHypercube => {
            let mut slices = vec![(0..total).collect::<Vec<_>>(); parameters.len()];
            slices.iter_mut().for_each(|order| order.shuffle(&mut random));
            Box::new((0..total).map(move |index| {
                scaled(parameters, |axis| (slices[axis][index] as f64 + random.random::<f64>()) / total as f64)
            }))
        }
    })
}

pub fn sobol(parameters: &[Parameter], count: usize, seed: u64) -> impl ExactSizeIterator<Item = Vec<f64>> {
    (0..count).map(move |index| {
        scaled(parameters, |axis| {
            let scrambling = seed as usize + 7919 * (index / SOBOL_POINTS) + 104_729 * (axis / SOBOL_DIMENSIONS);
            sobol_burley::sample((index % SOBOL_POINTS) as u32, (axis % SOBOL_DIMENSIONS) as u32, scrambling as u32)
                .into()
        })
    })
}

pub fn centre(parameters: &[Parameter]) -> Vec<f64> {
    scaled(parameters, |_| 0.5)
}

/// Points for finding the worst error: the corners, as many points on edges and faces, where errors peak, and the inside.
pub fn searching(parameters: &[Parameter], count: usize, seed: u64) -> Vec<Vec<f64>> {
    if parameters.is_empty() {
        return vec![Vec::new()];
    }
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let corners = 2usize.saturating_pow(parameters.len() as u32);
    let mut corner = |index: usize| {
        scaled(parameters, |axis| {
            f64::from(if corners <= count / 2 { index >> axis & 1 == 1 } else { random.random() })
        })
    };
    let mut points: Vec<Vec<f64>> = (0..corners.min(count / 2)).map(&mut corner).collect();
    for (index, mut point) in sobol(parameters, count - points.len(), seed).enumerate() {
        let chance = [0.0, 0.4, 0.0, 0.8][index % 4];
        for (value, parameter) in point.iter_mut().zip(parameters) {
            if random.random_bool(chance) {
                *value = parameter.at(f64::from(random.random::<bool>()));
            }
        }
        points.push(point);
    }
    points
}

/// Up to `count` of the scored candidates: the best, and then those whose score times distance from the chosen is highest.
pub fn spread<T>(
    parameters: &[Parameter],
    mut candidates: Vec<(f64, T)>,
    count: usize,
    point: impl Fn(&T) -> &Vec<f64>,
) -> Vec<T> {
    let mut chosen: Vec<T> = Vec::new();
    while chosen.len() < count {
        let gap = |a: &T, b: &T| {
            parameters
                .iter()
                .zip(point(a).iter().zip(point(b)))
                .map(|(p, (&a, &b))| (p.share(a) - p.share(b)).powi(2))
                .sum()
        };
        let merit = |(score, own): &(f64, T)| score * chosen.iter().map(|other| gap(own, other)).fold(1.0, f64::min);
        let best = (0..candidates.len()).rev().max_by(|&a, &b| merit(&candidates[a]).total_cmp(&merit(&candidates[b])));
        let Some(best) = best.filter(|&best| merit(&candidates[best]) > 0.0) else { break };
        chosen.push(candidates.remove(best).1);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn designs_fill_every_slice_on_the_parameters_own_scale() {
        let parameters = [Parameter::new("a", 1.0, 1e16, true), Parameter::new("b", -16.0, 0.0, false)];
        for design in [Design::Sobol, Design::LatinHypercube] {
            let all: Vec<Vec<f64>> = points(design, &parameters, 16, 3).unwrap().collect();
            for slices in
                [all.iter().map(|p| p[0].log10() as i32).collect(), all.iter().map(|p| -p[1] as i32).collect()]
            {
                assert_eq!(rom_models::mesh::sorted(slices), (0..16).collect::<Vec<_>>());
            }
        }
        let grid: Vec<Vec<f64>> = points(Design::Grid, &parameters, 3, 0).unwrap().collect();
        assert_eq!((grid.len(), &grid[1], &grid[8]), (9, &vec![1.0, -8.0], &vec![1e16, 0.0]));
        assert!(points(Design::Grid, &parameters, 100_000, 0).is_err());
    }
}
