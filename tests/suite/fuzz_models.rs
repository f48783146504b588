//! Models whose contents are damaged behind checksums that are right give an error or an answer, and never a panic.
//! `ROM_SEEDS` runs more of them.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{HybridOptions, Model, Result, Solve};

use crate::model_file::released_models;
use crate::support::*;

// The header's layout, from docs/model-format.md.
const HEADER_BYTES: usize = 40;
const HEAD_LENGTH: Range<usize> = 12..20;
const HEAD_CHECKSUM: Range<usize> = 20..24;
const BULK_CHECKSUM: Range<usize> = 32..36;
const HEADER_CHECKSUM: Range<usize> = 36..40;

fn set_checksums(bytes: &mut [u8]) {
    let bulk_start = HEADER_BYTES + u64::from_le_bytes(bytes[HEAD_LENGTH].try_into().unwrap()) as usize;
    let parts = [
        (HEAD_CHECKSUM, HEADER_BYTES..bulk_start),
        (BULK_CHECKSUM, bulk_start..bytes.len()),
        (HEADER_CHECKSUM, 0..HEADER_CHECKSUM.start),
    ];
    for (checksum, part) in parts {
        let sum = crc32fast::hash(&bytes[part]);
        bytes[checksum].copy_from_slice(&sum.to_le_bytes());
    }
}

/// Where a count, an index or a variant's number may start. Most other bytes are values of matrices, which matter less.
fn small_integers(bytes: &[u8]) -> Vec<usize> {
    let is_small = |&at: &usize| {
        matches!(bytes[at..at + 4], [1..=255, _, 0, 0]) || (bytes[at..at + 4] == [0; 4] && bytes[at + 4] != 0)
    };
    (HEADER_BYTES..bytes.len() - 8).filter(is_small).collect()
}

fn damage(bytes: &mut [u8], integers: &[usize], random: &mut ChaCha8Rng) {
    let anywhere = random.random_range(HEADER_BYTES..bytes.len() - 8);
    let integer = *integers.choose(random).unwrap();
    match random.random_range(0..10) {
        0 => bytes[anywhere] = random.random(),
        // If this hits a double's exponent, it makes a NaN.
        1 => bytes[anywhere..anywhere + 8].fill(0xFF),
        2 | 3 => bytes[integer] = 0,
        4 | 5 => bytes[integer] = bytes[integer].wrapping_add(1),
        6 | 7 => bytes[integer] = bytes[integer].wrapping_sub(1),
        _ => bytes[integer + random.random_range(1..4)] = 1,
    }
    set_checksums(bytes);
}

fn assert_finite(subject: &dyn Solve) -> Result<()> {
    assert!(subject.solve(&[])?.outputs.iter().all(|(_, output)| output.value.is_finite()));
    Ok(())
}

/// Uses every part of a model, and says whether all of that worked.
fn can_be_used(bytes: &[u8]) -> bool {
    let Ok(model) = Model::from_bytes(bytes) else { return false };
    let has_answer = assert_finite(&model).is_ok();
    let has_fields = model.fields(&[]).is_ok();
    let mut sharpened = HybridOptions::default();
    sharpened.tolerance = 1e-6;
    let mut with_region = HybridOptions::default();
    with_region.regions = vec!["a".into()];
    for options in [sharpened, with_region] {
        // Not every kind of model has a hybrid.
        _ = model.hybrid(None, &options).and_then(|hybrid| assert_finite(&hybrid));
    }
    has_answer && has_fields
}

#[test]
fn damage_behind_right_checksums() {
    let mut panics = Vec::new();
    for path in released_models() {
        let sound = std::fs::read(&path).unwrap();
        let mut resealed = sound.clone();
        set_checksums(&mut resealed);
        assert!(resealed == sound && can_be_used(&sound), "{path:?}");
        let integers = small_integers(&sound);
        let mut refused = 0;
        for seed in 0..40 * seeds() {
            let mut bytes = sound.clone();
            damage(&mut bytes, &integers, &mut ChaCha8Rng::seed_from_u64(seed));
            match catch_unwind(AssertUnwindSafe(|| can_be_used(&bytes))) {
                Ok(is_usable) => refused += usize::from(!is_usable),
                Err(_) => panics.push(format!("{path:?}, seed {seed}")),
            }
        }
        assert!(refused > 0, "{path:?}");
    }
    assert!(panics.is_empty(), "{panics:#?}");
}
