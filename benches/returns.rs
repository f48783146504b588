//! The return mapping from a million trial stresses for each surface: all six components, 1 to 30 times yield.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rom_models::expression::Scope;
use rom_models::material::{Law, ReturnMapping, Step};
use rom_models::tensor::scaled;

mod laws;

fn main() {
    let step = Step { duration: 1.0, ..Step::at(Scope::new(&[], 1.0)) };
    for (name, keys) in laws::all().into_iter().filter(|own| own.1.contains("exponent")) {
        let material = laws::material(&keys);
        let Law::Plastic(law) = &material.law else { continue };
        let counts = |states: u64, method: ReturnMapping| {
            let count = |seed: u64| {
                let mut random = ChaCha8Rng::seed_from_u64(seed);
                let direction = std::array::from_fn(|_| random.random_range(-1.0..1.0));
                let size = random.random_range(1.0..30.0) * law.yield_multiple(&direction, &step.scope).unwrap();
                law.count_iterations(&material, &scaled(size, &direction), &step, method).unwrap()
            };
            (0..states).into_par_iter().filter_map(count).collect::<Vec<usize>>()
        };
        let (searched, plain) =
            (counts(1_000_000, ReturnMapping::LineSearch), counts(10_000, ReturnMapping::PlainNewton));
        println!(
            "{name}: {} failures in a million; {:.1} iterations on average and {} at most; plain Newton fails in {:.0}%",
            1_000_000 - searched.len(),
            searched.iter().sum::<usize>() as f64 / searched.len() as f64,
            searched.iter().max().unwrap_or(&0),
            100.0 - plain.len() as f64 / 100.0
        );
        assert_eq!(searched.len(), 1_000_000);
    }
}
