//! The model file stands alone, and damage to it is found.

use std::path::PathBuf;

use crate::support::*;

#[test]
fn a_model_needs_no_other_file() {
    let scratch = Scratch::strip();
    let truth = scratch.json("solve p.toml --fields full.vtu")["outputs"]["tip"]["value"].as_f64().unwrap();
    scratch.ok("train p.toml -o m.rom --field-tol 1e-7");
    for name in ["p.toml", "m.inp"] {
        std::fs::remove_file(scratch.path(name)).unwrap();
    }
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
    let [coarse_query, coarse_bulk] = sizes(8);
    let [fine_query, fine_bulk] = sizes(48);
    assert!(fine_query < 1.2 * coarse_query && fine_bulk > 20.0 * coarse_bulk, "{fine_query} {fine_bulk}");
}

/// The sample models of every version of the format. A released one is never made again.
pub fn released_models() -> Vec<PathBuf> {
    let folders = (1..=rom_online::FORMAT_VERSION).map(|version| repository(&format!("tests/data/format-{version}")));
    let files = folders.flat_map(|folder| std::fs::read_dir(folder).unwrap()).map(|entry| entry.unwrap().path());
    let mut models: Vec<PathBuf> =
        files.filter(|path| path.extension().is_some_and(|extension| extension == "rom")).collect();
    models.sort();
    models
}

#[test]
fn models_of_every_format_still_open_whole() {
    let models = released_models();
    assert_eq!(models.len(), 7 + 4 + 2);
    for path in models {
        let answers: serde_json::Value =
            serde_json::from_slice(&std::fs::read(path.with_file_name("answers.json")).unwrap()).unwrap();
        let kind = path.file_stem().unwrap().to_str().unwrap();
        let numbers = |key: &str| -> Vec<f64> { serde_json::from_value(answers[kind][key].clone()).unwrap() };
        let model = rom::Model::load(&path).unwrap();
        assert_close(&values(&model, &[]), &numbers("outputs"), 1e-7);
        let fields = rom::Solve::fields(&model, &[]).unwrap().nodal;
        let norms: Vec<f64> = fields.iter().map(|(_, field)| rom_algebra::norm(field.as_slice().unwrap())).collect();
        assert_close(&norms, &numbers("field_norms"), 1e-7);
        assert!(model.report().unwrap().contains("<html"));
        assert!(model.to_bytes().unwrap() == std::fs::read(&path).unwrap(), "{path:?} is not written as it was read");
    }
}

#[test]
fn a_snapshot_set_and_a_checkpoint_of_format_1_are_resumed() {
    let scratch = Scratch::new();
    let copied = std::process::Command::new("cp")
        .arg("-r")
        .args([repository("tests/data/format-1/."), scratch.path("")])
        .status()
        .unwrap();
    assert!(copied.success() && scratch.run("sample s.toml --count 4 -o set").err.contains("resuming"));
    scratch.ok("train s.toml --snapshots set -o m.rom");
}

#[test]
fn a_hyper_reduced_model_of_format_1_has_the_default_hybrid() {
    let model = rom::Model::load(repository("tests/data/format-1/hyper.rom")).unwrap();
    let full = rom::Problem { full_order: model.inner.full_order().unwrap().clone() };
    let mut options = rom::HybridOptions::default();
    options.tolerance = 1e-5;
    assert_close(&values(&model.hybrid(None, &options).unwrap(), &[]), &values(&full, &[]), 1e-5);
}
