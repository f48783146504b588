//! Campaigns, images, reports and checkpoints.

use std::process::Stdio;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rom::{Problem, Progress, Solve};
use rom_models::element::Kind;
use rom_models::npy;
use rom_models::physics::ClassicalEstimates;
use rom_models::problem::Effective;

use crate::support::*;

/// Kills the command ever later, until it finishes by itself. Returns how often it said that it resumed.
fn run_with_kills(scratch: &Scratch, arguments: &str) -> usize {
    let mut resumptions = 0;
    let mut lifetime = Duration::from_millis(20);
    loop {
        let mut child = scratch.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(lifetime);
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        if messages.contains("resuming") {
            resumptions += 1;
        }
        // A process that was killed has no exit code.
        if let Some(code) = output.status.code() {
            assert_eq!(code, 0, "{messages}");
            return resumptions;
        }
        lifetime = lifetime.mul_f64(1.3);
    }
}

#[test]
fn killed_runs_resume_and_give_the_same_result() {
    let scratch = Scratch::with_problem(&unit_grid(Kind::Quadrilateral4, 40), STRIP);
    for (command, files) in [
        ("train p.toml --tol 1e-7 -o NAME.rom", &["NAME.rom"][..]),
        (
            "sample p.toml --count 30 -o NAME-set",
            &["NAME-set/snapshots.csv", "NAME-set/outputs.csv", "NAME-set/run0030.vtu"],
        ),
        ("campaign p.toml --samples 50000 -o NAME", &["NAME/results.csv", "NAME/summary.json"]),
    ] {
        scratch.ok(&command.replace("NAME", "unbroken"));
        assert!(run_with_kills(&scratch, &command.replace("NAME", "killed")) > 0, "{command}");
        for file in files {
            let unbroken = scratch.bytes(&file.replace("NAME", "unbroken"));
            let killed = scratch.bytes(&file.replace("NAME", "killed"));
            assert!(unbroken == killed, "{file}");
        }
    }
    assert!(!scratch.path("killed.rom.checkpoint").exists());
    scratch.fails("campaign p.toml --grid 3 -o killed", 2, &["different inputs"]);
}

#[test]
fn a_checkpoint_spares_the_solves_and_is_not_used_for_other_inputs() {
    let scratch = Scratch::new();
    let mesh = unit_grid(Kind::Triangle3, 6);
    let mut options = rom::TrainOptions::default();
    options.checkpoint = Some(scratch.path("checkpoint"));
    let warnings = AtomicUsize::new(0);
    let count_warnings = |progress| {
        if matches!(progress, Progress::Warning(_)) {
            warnings.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    };
    let solver_seconds = |text: &str| {
        let model = problem(&mesh, text).train_watched(&options, &count_warnings).unwrap();
        model.training_cost().unwrap().solver_seconds
    };

    let unheated = STRIP.replace("expansion = 1e-", "expansion = 0e-");
    assert!(solver_seconds(&unheated) > 0.0);
    assert_eq!(solver_seconds(&unheated), 0.0);
    assert_eq!(warnings.load(Ordering::Relaxed), 0);

    let stiffer = unheated.replace("young = 1\n", "young = 2\n");
    assert!(solver_seconds(&stiffer) > 0.0);
    assert_eq!(warnings.load(Ordering::Relaxed), 1);
}

#[test]
fn a_checkpoint_of_a_newer_format_is_reported_and_left_alone() {
    let scratch = Scratch::strip();
    let newer_log = "m.rom.checkpoint/0123456789abcdef-0.journal-2";
    std::fs::create_dir(scratch.path("m.rom.checkpoint")).unwrap();
    scratch.write(newer_log, "of a later release");
    let run = scratch.run("train p.toml -o m.rom");
    assert_eq!(run.code, 0, "{}", run.err);
    assert!(run.err.contains("format version 2") && !run.err.contains("may be deleted"), "{}", run.err);
    assert_eq!(scratch.read(newer_log), "of a later release");
}

/// If a mark changes, campaigns that users have begun are refused as being from different inputs.
#[test]
fn campaigns_mark_their_folders_as_in_format_1() {
    let scratch = Scratch::new();
    for name in ["s.toml", "m.inp"] {
        std::fs::copy(repository("tests/data/format-1").join(name), scratch.path(name)).unwrap();
    }
    scratch.ok("campaign s.toml --grid 3 -o grid");
    assert_eq!(scratch.read("grid/.inputs"), "44c71444b7d9e57c");
    scratch.ok("campaign s.toml --method rb --tol 1e-3 --samples 5 --seed 7 -o random");
    assert_eq!(scratch.read("random/.inputs"), "90cdb1f78eea8c0d");
}

#[test]
fn a_campaign_summarises_its_table_and_keeps_names_as_text() {
    let text = STRIP.replace("tip =", "'=<script>alert(1)</script>' =");
    let scratch = Scratch::with_problem(&unit_grid(Kind::Triangle3, 4), &text);
    scratch.ok("campaign p.toml --grid 5 -o out");

    let table = scratch.read("out/results.csv");
    let warmths = strip_warmths(&table);
    let mean = warmths.iter().sum::<f64>() / 125.0;
    let max = warmths.iter().copied().fold(0.0, f64::max);
    let summary: serde_json::Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    let summarised = ["count", "mean", "max"].map(|key| summary["outputs"]["warmth"][key].as_f64().unwrap());
    assert_close(&summarised, &[125.0, mean, max], 1e-13);

    // Neither a spreadsheet nor a browser may run the output's name.
    let page = scratch.read("out/report.html");
    assert!(table.contains(",'=<script>"));
    assert!(page.contains("&lt;script&gt;"));
    assert!(!page.contains("<script"));
    assert!(!page.contains("http"));
    // There are two charts of the training, one for each output and parameter, and a distribution for each output.
    assert_eq!(page.matches("<svg").count(), 2 + 2 * 3 + 2);
}

/// The values of the output `warmth` in the table of a campaign on the strip.
pub fn strip_warmths(table: &str) -> Vec<f64> {
    // Before it come three parameters, and the first output with the two ends of its bound.
    const COLUMN: usize = 6;
    table.lines().skip(1).map(|row| row.split(',').nth(COLUMN).unwrap().parse().unwrap()).collect()
}

#[test]
fn images_are_cells() {
    let scratch = Scratch::new();
    let materials = "[materials.a]\nregions = 0\nconductivity = 1\n[materials.b]\nregions = 'label_7'\nconductivity = 4\n\
                     [homogenization]\nboundary = 'periodic'\n[outputs]\nx = { effective = 'conductivity.xx' }\ny = { effective = 'conductivity.yy' }";
    // Rows of 0, 7, 7 and 0, and in 3D a layer of pores behind them.
    let laminate = [0.0, 7.0, 7.0, 0.0].map(|label| [label; 3]).concat();
    let with_pores = [laminate.clone(), vec![9.0; 12]].concat();
    for (shape, labels, mesh_keys, solid_fraction) in
        [(&[4, 3][..], laminate, "kinematics = 'plane-strain'", 1.0), (&[2, 4, 3], with_pores, "pores = [9]", 0.5)]
    {
        npy::write(&scratch.path("i.npy"), shape, &labels).unwrap();
        scratch.write("p.toml", format!("[mesh]\nfile = 'i.npy'\n{mesh_keys}\n{materials}"));
        let conductivities = values(&Problem::open(scratch.path("p.toml")).unwrap(), &[]);
        // A laminate has the arithmetic mean along its layers, and the harmonic mean across them.
        assert_close(&conductivities, &[2.5 * solid_fraction, 1.6 * solid_fraction], 1e-12);
    }

    let grey_levels: Vec<f64> = (0..100).map(f64::from).collect();
    npy::write(&scratch.path("grey.npy"), &[10, 10], &grey_levels).unwrap();
    scratch.fails("info grey.npy", 2, &["segment"]);
}

fn classical_estimates(cell: &Problem, property: Effective, point: &[f64]) -> ClassicalEstimates {
    cell.discretization().unwrap().classical_estimates(property, point).unwrap()
}

#[test]
fn a_square_array_of_fibres_lies_at_the_classical_estimate() {
    let cell = Problem::open(repository("examples/volume-fraction/problem.toml")).unwrap();
    let answer = cell.solve(&[("fraction", 0.2)]).unwrap();
    let rule_of_mixtures = 0.2 * 5e-6 + 0.8 * 60e-6;
    for (name, component) in [("cte_across", 0), ("cte_along", 2)] {
        let estimates = classical_estimates(&cell, Effective::Expansion { component }, &[0.2]);
        assert_close(&[answer.output(name).unwrap().value], &[estimates.soft_medium.unwrap()], 3e-3);
        assert_close(&[estimates.reuss.unwrap()], &[rule_of_mixtures], 3e-3);
    }
}

#[test]
fn classical_estimates_match_their_formulas() {
    let text = "[materials.a]\nyoung = 15\npoisson = 0.25\nconductivity = 10\n[materials.b]\nyoung = 3\npoisson = 0.25\nconductivity = 1\n\
                [homogenization]\nboundary = 'periodic'\n[outputs]\nk = { effective = 'conductivity.xx' }";
    let cell = problem(&grid(Kind::Hexahedron8, &[2, 1, 1], |[i, ..]| i == 0, |point| point), text);

    let conductivity = classical_estimates(&cell, Effective::Conductivity { flux: 0, gradient: 0 }, &[]);
    assert_close(&[conductivity.voigt.unwrap(), conductivity.reuss.unwrap()], &[5.5, 1.0 / 0.55], 1e-12);
    assert_close(&[conductivity.stiff_medium.unwrap()], &[10.0 + 0.5 / (-1.0 / 9.0 + 0.5 / 30.0)], 1e-12);
    assert_close(&[conductivity.soft_medium.unwrap()], &[1.0 + 0.5 / (1.0 / 9.0 + 0.5 / 3.0)], 1e-12);

    // The soft phase has K = 2 and G = 1.2; the other is five times as stiff.
    let bulk = 2.0 + 0.5 / (1.0 / 8.0 + 1.5 / 10.8);
    let shear = 1.2 + 0.5 / (1.0 / 4.8 + 3.0 * 4.4 / (6.0 * 10.8));
    let young = classical_estimates(&cell, Effective::Young { axis: 0 }, &[]);
    assert_close(&[young.voigt.unwrap(), young.reuss.unwrap()], &[9.0, 5.0], 1e-12);
    assert_close(&[young.soft_medium.unwrap()], &[9.0 * bulk * shear / (3.0 * bulk + shear)], 1e-12);
}
