//! The bytes of the frozen types. If one of these tests fails, users' files no longer open: undo the change.

use std::path::Path;

use serde::Serialize;

use super::frozen::*;
use crate::format::{ModelFile, container};

/// Between them, the released files hold every frozen struct.
#[test]
fn released_files_are_written_again_byte_for_byte() {
    for name in ["rb", "cell", "pod", "cms", "hyper", "deim", "interpolated"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/data/format-1/{name}.rom"));
        let file = ModelFile::open(&path).unwrap();
        let head = file.head().unwrap();
        let bulk = file.bulk(&head).unwrap();
        let mut written = Vec::new();
        container::write(&mut written, 1, &Head::store(&head).unwrap(), &Bulk::store(&bulk, &head)).unwrap();
        assert!(written == std::fs::read(&path).unwrap(), "{name}");
    }
}

fn bytes(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::legacy()).unwrap()
}

#[track_caller]
pub fn assert_numbered_in_order<T: Serialize>(variants: &[T]) {
    for (variant, index) in variants.iter().zip(0u32..) {
        assert_eq!(bytes(variant)[..4], index.to_le_bytes());
    }
}

/// The released files do not hold every variant.
#[test]
fn variants_keep_their_numbers() {
    assert_numbered_in_order(&[
        Function::Exp,
        Function::Ln,
        Function::Log10,
        Function::Sqrt,
        Function::Abs,
        Function::Sin,
        Function::Cos,
        Function::Tan,
        Function::Atan,
    ]);
    assert_numbered_in_order(&[
        Operation::Add,
        Operation::Subtract,
        Operation::Multiply,
        Operation::Divide,
        Operation::Power,
        Operation::Min,
        Operation::Max,
    ]);
    assert_numbered_in_order(&[
        Kind::Triangle3,
        Kind::Triangle6,
        Kind::Quadrilateral4,
        Kind::Quadrilateral8,
        Kind::Quadrilateral9,
        Kind::Tetrahedron4,
        Kind::Tetrahedron10,
        Kind::Hexahedron8,
        Kind::Hexahedron20,
        Kind::Hexahedron27,
        Kind::Wedge6,
        Kind::Wedge15,
        Kind::Quadrilateral8Reduced,
        Kind::Hexahedron20Reduced,
    ]);
    assert_numbered_in_order(&[Method::ReducedBasis, Method::Pod, Method::Interpolation, Method::Hyper, Method::Cms]);
    assert_numbered_in_order(&[Physics::Electric, Physics::Heat, Physics::Mechanics]);
    assert_numbered_in_order(&[Rule::Deim, Rule::Cubature]);
    assert_numbered_in_order(&[Variable::Parameter(0), Variable::Position(0), Variable::Time, Variable::Temperature]);
}

#[test]
fn tables_calls_attachments_and_faces_keep_their_bytes() {
    let time = || Operand(Box::new(Expr::Variable(Variable::Time)));
    let sine = Operand(Box::new(Expr::Call(Function::Sin, time())));
    let table = Expr::Table { argument: time(), knots: vec![2.0], values: vec![sine] };
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    assert_eq!(bytes(&table), words(&[4, 1, 2, 1, 0, 0, 0x4000_0000, 1, 0, 2, 5, 1, 2]));
    let attachment = Attachment { name: "a".into(), bytes: vec![7] };
    assert_eq!(bytes(&attachment), b"\x01\0\0\0\0\0\0\0a\x01\0\0\0\0\0\0\0\x07");
    assert_eq!(bytes(&Face { element: 2, side: 3 }), [2, 0, 0, 0, 3]);
}

#[test]
fn an_endlessly_nested_expression_is_refused() {
    let exponentials = [2, 0, 0, 0, 0, 0, 0, 0].repeat(1_000_000);
    assert!(bincode::serde::borrow_decode_from_slice::<Expr, _>(&exponentials, bincode::config::legacy()).is_err());
}
