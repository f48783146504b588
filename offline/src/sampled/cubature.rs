//! Empirical cubature: a few sites with positive weights whose sum stands for that over all sites.

use std::ops::Range;

use rayon::prelude::*;
use rom_algebra::{Matrix, add_scaled, nonnegative_least_squares, norm};
use rom_models::discrete::WeightedSite;

use super::sketch::Sketch;

/// A rule has at most one site for so many equations. With more it would fit the sketch and not the snapshots.
const EQUATIONS_PER_SITE: usize = 2;
/// Equations beyond this count are added onto the others, which bounds the cost of a fit.
const MOST_EQUATIONS: usize = 3000;
/// A rule is chosen among about this many sites.
const CANDIDATES: usize = 4000;
/// The sites that one thread takes at a time. It is fixed, so that sums do not depend on the count of threads.
const CHUNK: usize = 1024;

/// A rule with which each sketched flux does the same work on the `tests`, to within `allowed` in the root of the sum of
/// squares. `test_rows` has, site after site, a column for each component of the flux. A site of no weight is never taken.
pub fn fit_work(
    test_rows: &Matrix,
    tests: Range<usize>,
    fluxes: &Sketch,
    weights: &[f64],
    allowed: f64,
) -> Vec<WeightedSite> {
    let components = test_rows.columns() / weights.len().max(1);
    let works = |site: usize, works: &mut [f64]| {
        for (works, flux) in works.chunks_exact_mut(tests.len()).zip(fluxes.sums.iter_columns()) {
            for (row, &flux) in flux.iter().enumerate().skip(site * components).take(components) {
                add_scaled(works, flux, &test_rows.column(row)[tests.clone()]);
            }
        }
    };
    // Sites with no flux at all, as outside a plastic zone, need not be looked at.
    let has_flux = |site: usize| {
        fluxes.sums.iter_columns().any(|sum| sum[site * components..][..components].iter().any(|&entry| entry != 0.0))
    };
    let weights = &(0..weights.len()).map(|site| if has_flux(site) { weights[site] } else { 0.0 }).collect::<Vec<_>>();
    let most = (fluxes.capacity * tests.len()).min(MOST_EQUATIONS) / EQUATIONS_PER_SITE;
    fit(&Integrands { count: fluxes.sums.columns() * tests.len(), at_site: &works, weights }, allowed, most)
}

/// A rule with which each sketched function has the same weighted sum, to within `allowed` in the root of the sum of squares.
pub fn fit_sum(values: &Sketch, weights: &[f64], allowed: f64) -> Vec<WeightedSite> {
    let at_site = |site: usize, at_site: &mut [f64]| {
        for (value, sum) in at_site.iter_mut().zip(values.sums.iter_columns()) {
            *value = sum[site];
        }
    };
    fit(
        &Integrands { count: values.sums.columns(), at_site: &at_site, weights },
        allowed,
        values.capacity / EQUATIONS_PER_SITE,
    )
}

/// The functions that a rule must integrate.
struct Integrands<'a> {
    count: usize,
    /// Writes their values at a site into zeros.
    at_site: &'a (dyn Fn(usize, &mut [f64]) + Sync),
    weights: &'a [f64],
}

/// What all sites together give.
struct Totals {
    /// For each equation.
    sums: Vec<f64>,
    /// For each site: the size of its share in the sums.
    shares: Vec<f64>,
}

impl Integrands<'_> {
    fn equations(&self) -> usize {
        self.count.min(MOST_EQUATIONS)
    }

    /// One site's term in each equation. Functions beyond the count of equations are added onto the others with signs that
    /// are as good as random, so that their errors still count in the sum of squares.
    fn column(&self, site: usize) -> Vec<f64> {
        let mut values = vec![0.0; self.count];
        (self.at_site)(site, &mut values);
        for excess in MOST_EQUATIONS..self.count {
            // The parity of the bits is a sign with no period that the modes or the sums could share.
            values[excess % MOST_EQUATIONS] +=
                if excess.count_ones() % 2 == 0 { values[excess] } else { -values[excess] };
        }
        values.truncate(MOST_EQUATIONS);
        values
    }

    fn totals(&self) -> Totals {
        let of_chunk = |(chunk, weights): (usize, &[f64])| {
            let mut totals = Totals { sums: vec![0.0; self.equations()], shares: vec![0.0; weights.len()] };
            for (index, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                let column = self.column(chunk * CHUNK + index);
                add_scaled(&mut totals.sums, weight, &column);
                totals.shares[index] = weight * norm(&column);
            }
            totals
        };
        let mut totals = Totals { sums: vec![0.0; self.equations()], shares: Vec::new() };
        for chunk in self.weights.par_chunks(CHUNK).enumerate().map(of_chunk).collect::<Vec<_>>() {
            add_scaled(&mut totals.sums, 1.0, &chunk.sums);
            totals.shares.extend(chunk.shares);
        }
        totals
    }
}

/// Lets the tolerance decide the count of sites, up to `most`. Where that gains little, all sites that matter are kept.
fn fit(integrands: &Integrands, allowed: f64, most: usize) -> Vec<WeightedSite> {
    if integrands.count == 0 {
        return Vec::new();
    }
    let Totals { sums: totals, shares } = integrands.totals();
    let active: Vec<usize> = (0..shares.len()).filter(|&site| shares[site] > 0.0).collect();
    let candidates = spread_by_importance(&active, &shares);
    let columns: Vec<Vec<f64>> = candidates.par_iter().map(|&site| integrands.column(site)).collect();
    let matrix = Matrix::from_columns(totals.len(), columns);
    let chosen = nonnegative_least_squares(&matrix, &totals, allowed / norm(&totals).max(f64::MIN_POSITIVE), most);

    // A rule that stopped at its limit may miss the tolerance. If all sites cost at most three times as much, they are better.
    let falls_short = chosen.len() >= most && active.len() <= 3 * most;
    if falls_short || 2 * chosen.len() > active.len() {
        return active
            .into_iter()
            .map(|site| WeightedSite { site: site as u32, weight: integrands.weights[site] })
            .collect();
    }
    let mut rule: Vec<_> = chosen
        .into_iter()
        .map(|chosen| WeightedSite { site: candidates[chosen.column] as u32, weight: chosen.weight })
        .collect();
    rule.sort_by_key(|entry| entry.site);
    rule
}

/// About `CANDIDATES` of the sites, evenly spaced in the running sum of the roots of their shares. So a small plastic zone
/// is searched closely, and the rest of the body is not left out.
fn spread_by_importance(sites: &[usize], shares: &[f64]) -> Vec<usize> {
    if sites.len() <= CANDIDATES {
        return sites.to_vec();
    }
    let spacing = sites.iter().map(|&site| shares[site].sqrt()).sum::<f64>() / CANDIDATES as f64;
    let mut distance = 0.0;
    let is_due = |site: &usize| {
        distance += shares[*site].sqrt();
        let is_due = distance >= spacing;
        distance %= spacing;
        is_due
    };
    sites.iter().copied().filter(is_due).collect()
}
