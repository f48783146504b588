//! The bytes of the frozen types. If one of these tests fails, users' files no longer open: undo the change.

use std::path::Path;

use super::frozen::*;
use crate::format::v1::frozen::{Expr, Physics};
use crate::format::v1::tests::assert_numbered_in_order;
use crate::format::{ModelFile, write};

/// Between them, the sample files hold every frozen struct, and every variant of `Reduced` and of `SampledOutput`.
#[test]
fn sample_files_are_written_again_byte_for_byte() {
    for name in ["hyper", "deim", "cms", "image"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/data/format-2/{name}.rom"));
        let file = ModelFile::open(&path).unwrap();
        let head = file.head().unwrap();
        let mut written = Vec::new();
        write(&mut written, &head, &file.bulk(&head).unwrap()).unwrap();
        assert!(file.version() == 2 && written == std::fs::read(&path).unwrap(), "{name}");
    }
}

#[test]
fn variants_keep_their_numbers() {
    assert_numbered_in_order(&[
        Allowed::Any,
        Allowed::Positive,
        Allowed::NotNegative,
        Allowed::AtLeastOne,
        Allowed::Poisson,
    ]);
    let datum = || Datum { expr: Expr::Constant(0.0), place: String::new(), allowed: Allowed::Any };
    assert_numbered_in_order(&[
        Integrand::Load { density: datum() },
        Integrand::ThermalStress,
        Integrand::Conduction(Physics::Heat),
        Integrand::Film { coefficient: datum(), ambient: datum() },
        Integrand::JouleHeat,
    ]);
}
