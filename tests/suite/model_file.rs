//! The model file stands alone, and damage to it is found.

use crate::support::*;

#[test]
fn a_model_needs_no_other_file() {
    let scratch = Scratch::strip();
    let truth = scratch.json("solve p.toml --fields full.vtu")["outputs"]["tip"]["value"].as_f64().unwrap();
    scratch.ok("train p.toml -o m.rom --field-tol 1e-7");
    ["p.toml", "m.inp"].iter().for_each(|name| std::fs::remove_file(scratch.path(name)).unwrap());
    let tip = &scratch.json("solve m.rom --fields reduced.vtu")["outputs"]["tip"];
    assert!((tip["lower"].as_f64().unwrap()..=tip["upper"].as_f64().unwrap()).contains(&truth));
    assert_eq!(scratch.json("verify m.rom --samples 3")["violations"], 0);
    let [full, reduced] =
        ["full.vtu", "reduced.vtu"].map(|name| rom_models::mesh::vtu::Grid::read(&scratch.path(name)).unwrap().nodal);
    assert_eq!(reduced.iter().map(|array| array.name.as_str()).collect::<Vec<_>>(), ["temperature", "displacement"]);
    for (full, reduced) in full.iter().zip(&reduced) {
        assert_close(&reduced.values, &full.values, 1e-3);
    }
}

#[test]
fn damage_and_newer_versions_are_refused() {
    let scratch = Scratch::strip();
    scratch.ok("train p.toml -o m.rom");
    let sound = scratch.bytes("m.rom");
    let flipped = |at: usize| [&sound[..at], &[sound[at] ^ 0x10], &sound[at + 1..]].concat();
    for (bytes, command, word) in [
        (flipped(0), "solve", "not a model"),
        (flipped(8), "solve", "newer"),
        (flipped(14), "solve", "damaged"),
        (flipped(900), "solve", "damaged"),
        (flipped(sound.len() - 9), "info", "damaged"),
        (sound[..sound.len() - 1].to_vec(), "solve", "truncated"),
        (sound[..20].to_vec(), "solve", "damaged"),
        (Vec::new(), "solve", "not a model"),
    ] {
        scratch.write("bad.rom", bytes);
        scratch.fails(&format!("{command} bad.rom"), 2, &["bad.rom", word]);
    }
}

#[test]
fn what_a_query_reads_does_not_grow_with_the_mesh() {
    let sizes = |count: usize| {
        let mesh = grid(rom_models::element::Kind::Quadrilateral4, &[count; 2], |[i, ..]| i < count / 2, |point| point);
        let scratch = Scratch::with_problem(&mesh, STRIP);
        assert_eq!(scratch.run("train p.toml -o m.rom --max-modes 3 --tol 1e-12").code, 1);
        let info = scratch.json("info m.rom");
        ["query_bytes", "bulk_bytes"].map(|key| info[key].as_f64().unwrap())
    };
    let (coarse, fine) = (sizes(8), sizes(48));
    assert!(fine[0] < 1.2 * coarse[0] && fine[1] > 20.0 * coarse[1], "{coarse:?} {fine:?}");
}

/// These files were written by the first version of the format. They are never made again.
#[test]
fn models_of_format_1_still_open_whole() {
    let path = |name: &str| repository(&format!("tests/data/format-1/{name}"));
    let answers: serde_json::Value = serde_json::from_slice(&std::fs::read(path("answers.json")).unwrap()).unwrap();
    for kind in ["rb", "cell", "pod", "cms", "hyper", "deim", "interpolated"] {
        let model = rom::Model::load(path(&format!("{kind}.rom"))).unwrap();
        let numbers = |key: &str| -> Vec<f64> { serde_json::from_value(answers[kind][key].clone()).unwrap() };
        assert_close(&values(&model, &[]), &numbers("outputs"), 1e-7);
        let fields = rom::Solve::fields(&model, &[]).unwrap().nodal;
        let norms: Vec<f64> = fields.iter().map(|field| rom_algebra::norm(field.1.as_slice().unwrap())).collect();
        assert_close(&norms, &numbers("field_norms"), 1e-7);
        assert!(model.report().unwrap().contains("<html"));
    }
    let scratch = Scratch::new();
    let copied = std::process::Command::new("cp").arg("-r").args([path("."), scratch.path("")]).status().unwrap();
    assert!(copied.success() && scratch.run("sample s.toml --count 4 -o set").err.contains("resuming"));
    scratch.ok("train s.toml --snapshots set -o m.rom");
}
