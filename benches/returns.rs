//! The return mapping from a million trial stresses for each surface: all six components, 1 to 30 times yield.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rom_models::expression::Scope;
use rom_models::material::{Material, Plasticity, ReturnMapping, Step};
use rom_models::tensor::scaled;

mod laws;

const TRIALS: usize = 1_000_000;
/// Plain Newton is tried less often, since each of its many failures takes the most iterations allowed.
const PLAIN_NEWTON_TRIALS: usize = 10_000;

/// Returns a virgin point from random trial stresses, and lists the iterations of each return that succeeds.
fn iteration_counts(material: &Material, trials: usize, method: ReturnMapping) -> Vec<usize> {
    let law = material.law_as::<Plasticity>().unwrap();
    let step = Step { duration: 1.0, ..Step::at(Scope::new(&[], 1.0)) };
    let count = |seed: usize| {
        let mut random = ChaCha8Rng::seed_from_u64(seed as u64);
        let direction = std::array::from_fn(|_| random.random_range(-1.0..1.0));
        let size = random.random_range(1.0..30.0) * law.yield_multiple(&direction, &step.scope).unwrap();
        law.count_iterations(material, &scaled(size, &direction), &step, method).unwrap()
    };
    (0..trials).into_par_iter().filter_map(count).collect()
}

fn main() {
    // The surfaces that have an exponent are the ones that are not quadratic, and so are hard to return to.
    for case in laws::all().iter().filter(|case| case.keys.contains("exponent")) {
        let material = case.material();
        let counts = iteration_counts(&material, TRIALS, ReturnMapping::LineSearch);
        let plain_successes = iteration_counts(&material, PLAIN_NEWTON_TRIALS, ReturnMapping::PlainNewton).len();
        println!(
            "{}: {} failures in a million; {:.1} iterations on average and {} at most; plain Newton fails in {:.0}%",
            case.name,
            TRIALS - counts.len(),
            counts.iter().sum::<usize>() as f64 / counts.len() as f64,
            counts.iter().max().unwrap_or(&0),
            100.0 * (PLAIN_NEWTON_TRIALS - plain_successes) as f64 / PLAIN_NEWTON_TRIALS as f64
        );
        assert_eq!(counts.len(), TRIALS);
    }
}
