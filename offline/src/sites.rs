//! Chooses a few of an output's sites, so that a reduced model need not visit them all.
//!
//! A site is a place at which an output reads the solution, such as a quadrature point. Training first calls
//! [`observe`] for many states, and then [`choose`] with all the observations.

use rom_algebra::{Matrix, dot, nonnegative_least_squares, norm};
use rom_models::Result;
use rom_models::discrete::{Sites, WeightedSite};
use rom_models::mesh::sorted;
use rom_models::physics::{Functional, Reading};

/// An output with no more sites than this keeps them all, since visiting them costs little.
const FEW_SITES: usize = 100;
/// A cubature rule is chosen among at most this many sites, which limits the cost of choosing it.
const MAX_CANDIDATES: usize = 4000;
/// For a maximum, each state names this many sites with the highest values. The runners-up may hold the peak in
/// states nearby.
const PEAKS_PER_STATE: usize = 4;
/// A state counts as at least this share of the largest one, so that the rule is not fitted to the noise in a state
/// that is nearly zero.
const MIN_STATE_SIZE: f64 = 0.01;

/// What [`choose`] needs to know of one state. It is a plain vector, so that processes can exchange it.
///
/// - With few sites, it is empty.
/// - For a maximum, it is the indices of the sites with the highest values.
/// - For a sum, it is the integrand at each candidate site, and then the weighted sum over all sites.
pub fn observe(functional: &Functional, sites: &Sites, reading: &Reading) -> Result<Vec<f64>> {
    if sites.count() <= FEW_SITES {
        return Ok(Vec::new());
    }
    let values: Vec<f64> =
        (0..sites.count()).map(|site| functional.integrand(sites, site, reading)).collect::<Result<_>>()?;
    if functional.is_maximum {
        let mut ranked: Vec<usize> = (0..values.len()).collect();
        ranked.select_nth_unstable_by(PEAKS_PER_STATE, |&a, &b| values[b].total_cmp(&values[a]));
        Ok(ranked[..PEAKS_PER_STATE].iter().map(|&site| site as f64).collect())
    } else {
        let sum = dot(&values, &sites.weights);
        Ok(candidates(sites).map(|site| values[site]).chain([sum]).collect())
    }
}

/// The sites that stand in for all of them, given what [`observe`] saw in each state.
///
/// For a maximum they are the sites that came near it. For a sum they are an empirical cubature rule, which gives each
/// state's sum to within `tolerance` of that state's size.
pub fn choose(functional: &Functional, sites: &Sites, observations: &[Vec<f64>], tolerance: f64) -> Sites {
    let rule = if sites.count() <= FEW_SITES {
        sites.full_rule()
    } else if functional.is_maximum {
        let peaks = sorted(observations.iter().flatten().map(|&site| site as u32).collect());
        peaks.into_iter().map(|site| WeightedSite { site, weight: 1.0 }).collect()
    } else {
        cubature_rule(sites, observations, tolerance)
    };
    sites.select(&rule)
}

/// The sites that a cubature rule may use. The stride is odd, so that it does not keep to one point of each element.
fn candidates(sites: &Sites) -> impl Iterator<Item = usize> + use<> {
    let odd_stride = sites.count().div_ceil(MAX_CANDIDATES) | 1;
    (0..sites.count()).step_by(odd_stride)
}

/// Finds few sites `j` and weights `w_j > 0` with `Σ_j w_j f_i(j) ≈ sum_i` for the integrand `f_i` of each state `i`.
///
/// Each equation is divided by the size of its state. A last one, with `f = 1`, keeps the total measure, so that a sum
/// that is nearly zero still gets sites.
fn cubature_rule(sites: &Sites, observations: &[Vec<f64>], tolerance: f64) -> Vec<WeightedSite> {
    let candidates: Vec<usize> = candidates(sites).collect();
    let count = candidates.len();
    let sizes: Vec<f64> = observations.iter().map(|observation| norm(&observation[..count])).collect();
    let min_size = MIN_STATE_SIZE * sizes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let scaled = |state: usize, entry: usize| observations[state][entry] / sizes[state].max(min_size);
    let scaled_one = (count as f64).sqrt().recip();

    let states = observations.len();
    let integrands = Matrix::from_fn(states + 1, count, |i, j| if i < states { scaled(i, j) } else { scaled_one });
    let mut sums: Vec<f64> = (0..states).map(|state| scaled(state, count)).collect();
    sums.push(scaled_one * sites.weights.iter().sum::<f64>());
    let rule = nonnegative_least_squares(&integrands, &sums, tolerance, usize::MAX);
    rule.into_iter()
        .map(|chosen| WeightedSite { site: candidates[chosen.column] as u32, weight: chosen.weight })
        .collect()
}
