//! Chooses a few of an output's sites, from its values at all of them in many states.

use rom_algebra::{Matrix, dot, nonnegative_least_squares, norm};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::mesh::sorted;
use rom_models::physics::{Functional, Reading};

/// So few sites are all kept.
pub const FEW: usize = 100;
/// A cubature rule is chosen among at most this many sites.
const CANDIDATES: usize = 4000;

/// An odd stride, so that it does not keep to one point of each element.
fn candidates(sites: &Sites) -> impl Iterator<Item = usize> + use<> {
    (0..sites.count()).step_by(sites.count().div_ceil(CANDIDATES) | 1)
}

/// What `choose` needs to know of one state: the sites nearest the maximum, or the candidates' values and the sum.
pub fn observe(functional: &Functional, sites: &Sites, reading: &Reading) -> Result<Vec<f64>> {
    if sites.count() <= FEW {
        return Ok(Vec::new());
    }
    let values: Vec<f64> =
        (0..sites.count()).map(|site| functional.integrand(sites, site, reading)).collect::<Result<_>>()?;
    if !functional.largest {
        return Ok(candidates(sites).map(|site| values[site]).chain([dot(&values, &sites.weights)]).collect());
    }
    let mut ranked: Vec<usize> = (0..values.len()).collect();
    ranked.select_nth_unstable_by(4, |&a, &b| values[b].total_cmp(&values[a]));
    Ok(ranked[..4].iter().map(|&site| site as f64).collect())
}

/// For a maximum, the sites that came near it; for a sum, an empirical cubature rule that is within `tolerance` of each state's size.
pub fn choose(functional: &Functional, sites: &Sites, observations: &[Vec<f64>], tolerance: f64) -> Sites {
    if sites.count() <= FEW {
        return sites.select(&sites.weights.iter().copied().enumerate().collect::<Vec<_>>());
    } else if functional.largest {
        let peaks = sorted(observations.iter().flatten().map(|&site| site as usize).collect());
        return sites.select(&peaks.into_iter().map(|site| (site, 1.0)).collect::<Vec<_>>());
    }
    let candidates: Vec<usize> = candidates(sites).collect();
    let lengths: Vec<f64> = observations.iter().map(|row| norm(&row[..candidates.len()])).collect();
    let least = 0.01 * lengths.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    // The last row keeps the measure, so that a sum that is nearly zero still gets sites.
    let unit = (candidates.len() as f64).sqrt().recip();
    let entry = |i: usize, j: usize| observations.get(i).map_or(unit, |row| row[j] / lengths[i].max(least));
    let sums: Vec<f64> = (0..observations.len())
        .map(|i| entry(i, candidates.len()))
        .chain([unit * sites.weights.iter().sum::<f64>()])
        .collect();
    let rule =
        nonnegative_least_squares(&Matrix::from_fn(sums.len(), candidates.len(), entry), &sums, tolerance, usize::MAX);
    sites.select(&rule.into_iter().map(|(candidate, weight)| (candidates[candidate], weight)).collect::<Vec<_>>())
}
