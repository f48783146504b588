//! Damaged files give an error or a result, and never a panic. `ROM_SEEDS` runs more of them.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Model, Problem, Solve};
use rom_models::mesh::Mesh;
use rom_models::results::Results;

use crate::support::*;

const WORDS: [&str; 14] =
    ["0", "-1", "1e308", "nan", "4294967296", "18446744073709551615", "999999999", ",", "\n", "*", "(", "^", "é", ""];

/// The bytes with up to three faults: cut off, a line dropped or doubled, a byte changed, or a word replaced.
pub fn damaged(sound: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..=bytes.len());
        let until = |is_end: fn(&u8) -> bool| at + bytes[at..].iter().position(is_end).unwrap_or(0);
        let word_end = until(|byte| !byte.is_ascii_alphanumeric());
        let line_end = until(|&byte| byte == b'\n');
        match random.random_range(0..12) {
            0 => bytes.truncate(at),
            1 | 2 => drop(bytes.drain(at..line_end)),
            3 => drop(bytes.splice(at..at, bytes[at..(line_end + 1).min(bytes.len())].to_vec())),
            4..=6 => bytes.get_mut(at).into_iter().for_each(|byte| *byte = random.random()),
            _ => drop(bytes.splice(at..word_end, WORDS[random.random_range(0..WORDS.len())].bytes())),
        }
    }
    bytes
}

/// Gives `read` the sound file and then damaged ones. `read` says whether it took the file.
pub fn fuzz(scratch: &Scratch, name: &str, sound: &[u8], read: impl Fn(&Path) -> bool) {
    scratch.write(name, sound);
    assert!(read(&scratch.path(name)), "{name}");
    let mut refused = 0;
    for seed in 0..50 * seeds() {
        scratch.write(name, damaged(sound, &mut ChaCha8Rng::seed_from_u64(seed)));
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&scratch.path(name))));
        refused += usize::from(!outcome.unwrap_or_else(|_| panic!("{name}, seed {seed}")));
    }
    assert!(refused > 0, "{name}");
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(repository(&format!("tests/data/{name}"))).unwrap()
}

fn answers(subject: rom::Result<impl Solve>) -> bool {
    let answer = subject.and_then(|subject| subject.solve(&[]));
    assert!(answer.iter().flat_map(|answer| &answer.outputs).all(|(_, output)| output.value.is_finite()));
    answer.is_ok()
}

#[test]
fn damaged_meshes_and_results() {
    let scratch = Scratch::new();
    for name in ["2.2-text", "2.2-binary", "4.1-text", "4.1-binary"].map(|version| format!("blocks-{version}.msh")) {
        fuzz(&scratch, &name, &sample(&name), |path| Mesh::read(path).is_ok());
    }
    fuzz(&scratch, "bar.frd", &sample("bar.frd"), |path| Results::read(path).is_ok());
    rom_models::mesh::vtu::write(&scratch.path("m.vtu"), &unit_grid(rom_models::element::Kind::Triangle3, 2), &[], &[])
        .unwrap();
    fuzz(&scratch, "m.vtu", &scratch.bytes("m.vtu"), |path| Mesh::read(path).is_ok());
    for name in ["voxels-raw-lz4.vtu", "voxels-appended-zlib.vtu", "lagrange-hexahedron.vtu"] {
        fuzz(&scratch, name, &sample(&format!("vtu/{name}")), |path| Mesh::read(path).is_ok());
    }
    rom_models::npy::write(&scratch.path("a.npy"), &[2, 2], &[1.0; 4]).unwrap();
    fuzz(&scratch, "a.npy", &scratch.bytes("a.npy"), |path| Results::read(path).is_ok());
}

#[test]
fn damaged_decks() {
    let scratch = Scratch::new();
    for name in [
        "sets",
        "orthotropic",
        "amplitude",
        "cax8_loads",
        "film",
        "steps",
        "tie_c3d8",
        "distributing",
        "mpc_plane",
        "transform_cylindrical",
    ] {
        let text = String::from_utf8(sample(&format!("decks/{name}.inp"))).unwrap();
        fuzz(&scratch, &format!("{name}.inp"), text.split("**=").next().unwrap().as_bytes(), |path| {
            let Ok(imported) = rom_models::import::import(path, Default::default()) else { return false };
            for file in &imported.files {
                scratch.write(&file.name, &file.contents);
            }
            answers(Problem::open(scratch.path("problem.toml")))
        });
    }
}

#[test]
fn damaged_problems_expressions_and_models() {
    let scratch = Scratch::strip();
    fuzz(&scratch, "q.toml", &scratch.bytes("p.toml"), |path| answers(Problem::open(path)));
    fuzz(&scratch, "expression", b"-a^2 * max(1e-3, sin(pi * x) / (T + 2.5)) - sqrt(abs(t))", |path| {
        let parsed = rom_models::expression::parse(&String::from_utf8_lossy(&std::fs::read(path).unwrap()), &["a"]);
        parsed.map(|expr| expr.with_slope(&rom_models::expression::Scope::new(&[2.0], 1.0))).is_ok()
    });
    for name in ["rb.rom", "hyper.rom"] {
        fuzz(&scratch, name, &sample(&format!("format-1/{name}")), |path| {
            Model::load(path).and_then(|model| model.fields(&[])).is_ok()
        });
    }
}

#[test]
fn past_a_limit_the_refusal_is_quick() {
    let scratch = Scratch::strip();
    let deep = format!("'{}1{}'", "(".repeat(100_000), ")".repeat(100_000));
    scratch.write("deep.toml", scratch.read("p.toml").replace("\"stiffness\"", &deep));
    scratch.fails("solve deep.toml", 2, &["deep.toml:9"]);
    scratch.write("long.toml", scratch.read("p.toml") + "[time]\nend = 1\nsteps = 1000000000000");
    scratch.fails("solve long.toml", 2, &["steps"]);
    scratch.write("claim.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n999999999999\n1 0 0 0\n$EndNodes\n");
    scratch.fails("info claim.msh", 2, &["claim.msh"]);
    scratch.fails("campaign p.toml --grid 100000 -o out", 2, &["points"]);
    let starved = scratch.command("solve p.toml").env("ROM_MEMORY_GB", "1e-6").output().unwrap();
    assert!(!starved.status.success() && String::from_utf8_lossy(&starved.stderr).contains("ROM_MEMORY_GB"));
    scratch.fails("train p.toml -o p.toml/m.rom", 2, &["p.toml"]);
}
