//! Campaigns, images, reports and checkpoints.

use std::sync::atomic::{AtomicUsize, Ordering};

use rom::{Problem, Progress, Solve};
use rom_models::element::Kind;
use rom_models::npy;
use rom_models::problem::Effective;

use crate::support::*;

/// Kills the command ever later, until it finishes by itself. Returns how often it said that it resumed.
pub fn run_with_kills(scratch: &Scratch, arguments: &str) -> usize {
    let mut resumed = 0;
    for attempt in 0.. {
        let mut child = scratch
            .command(arguments)
            .stdout(std::process::Stdio::null())
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        std::thread::sleep(std::time::Duration::from_secs_f64(0.02 * 1.3f64.powi(attempt)));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        resumed += usize::from(String::from_utf8_lossy(&output.stderr).contains("resuming"));
        if let Some(code) = output.status.code() {
            assert_eq!(code, 0, "{}", String::from_utf8_lossy(&output.stderr));
            break;
        }
    }
    resumed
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
        scratch.ok(&command.replace("NAME", "whole"));
        assert!(run_with_kills(&scratch, &command.replace("NAME", "killed")) > 0, "{command}");
        for file in files {
            assert!(
                scratch.bytes(&file.replace("NAME", "whole")) == scratch.bytes(&file.replace("NAME", "killed")),
                "{file}"
            );
        }
    }
    assert!(!scratch.path("killed.rom.checkpoint").exists());
    scratch.fails("campaign p.toml --grid 3 -o killed", 2, &["different inputs"]);
}

#[test]
fn a_checkpoint_spares_the_solves_and_is_not_used_for_other_inputs() {
    let (scratch, mesh) = (Scratch::new(), unit_grid(Kind::Triangle3, 6));
    let mut options = rom::TrainOptions::default();
    options.checkpoint = Some(scratch.path("checkpoint"));
    let warnings = AtomicUsize::new(0);
    let solver_seconds = |text: &str| {
        let count = |progress| {
            warnings.fetch_add(usize::from(matches!(progress, Progress::Warning(_))), Ordering::Relaxed);
            Ok(())
        };
        problem(&mesh, text).train_watched(&options, &count).unwrap().training_cost().unwrap().solver_seconds
    };
    let unheated = STRIP.replace("expansion = 1e-", "expansion = 0e-");
    assert!(
        solver_seconds(&unheated) > 0.0 && solver_seconds(&unheated) == 0.0 && warnings.load(Ordering::Relaxed) == 0
    );
    assert!(
        solver_seconds(&unheated.replace("young = 1\n", "young = 2\n")) > 0.0 && warnings.load(Ordering::Relaxed) == 1
    );
}

#[test]
fn a_campaign_summarises_its_table_and_keeps_names_as_text() {
    let text = STRIP.replace("tip =", "'=<script>alert(1)</script>' =");
    let scratch = Scratch::with_problem(&unit_grid(Kind::Triangle3, 4), &text);
    scratch.ok("campaign p.toml --grid 5 -o out");
    let (table, page) = (scratch.read("out/results.csv"), scratch.read("out/report.html"));
    let warmth: Vec<f64> = table.lines().skip(1).map(|line| line.split(',').nth(6).unwrap().parse().unwrap()).collect();
    let summary: serde_json::Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    let found = ["count", "mean", "max"].map(|key| summary["outputs"]["warmth"][key].as_f64().unwrap());
    assert_close(
        &found,
        &[125.0, warmth.iter().sum::<f64>() / 125.0, warmth.iter().copied().fold(0.0, f64::max)],
        1e-13,
    );
    assert!(
        table.contains(",'=<script>")
            && page.contains("&lt;script&gt;")
            && !page.contains("<script")
            && !page.contains("http")
    );
    assert_eq!(page.matches("<svg").count(), 2 + 2 * 3 + 2);
}

#[test]
fn images_are_cells() {
    let scratch = Scratch::new();
    let materials = "[materials.a]\nregions = 0\nconductivity = 1\n[materials.b]\nregions = 'label_7'\nconductivity = 4\n\
                     [homogenization]\nboundary = 'periodic'\n[outputs]\nx = { effective = 'conductivity.xx' }\ny = { effective = 'conductivity.yy' }";
    // Rows of 0, 7, 7 and 0, and in 3D a layer of pores behind them.
    let rows = [0.0, 7.0, 7.0, 0.0].map(|label| [label; 3]).concat();
    for (shape, values, keys, solid) in [
        (&[4, 3][..], rows.clone(), "kinematics = 'plane-strain'", 1.0),
        (&[2, 4, 3], [rows, vec![9.0; 12]].concat(), "pores = [9]", 0.5),
    ] {
        npy::write(&scratch.path("i.npy"), shape, &values).unwrap();
        scratch.write("p.toml", format!("[mesh]\nfile = 'i.npy'\n{keys}\n{materials}"));
        assert_close(
            &crate::support::values(&Problem::open(scratch.path("p.toml")).unwrap(), &[]),
            &[2.5 * solid, 1.6 * solid],
            1e-12,
        );
    }
    npy::write(&scratch.path("grey.npy"), &[10, 10], &(0..100).map(f64::from).collect::<Vec<_>>()).unwrap();
    scratch.fails("info grey.npy", 2, &["segment"]);
}

#[test]
fn a_square_array_of_fibres_lies_at_the_classical_estimate() {
    let problem = Problem::open(repository("examples/volume-fraction/problem.toml")).unwrap();
    let found = problem.solve(&[("fraction", 0.2)]).unwrap();
    for (name, component) in [("cte_across", 0), ("cte_along", 2)] {
        let estimates = problem
            .discretization
            .classical_estimates(Effective::Expansion(component), &[0.2])
            .unwrap()
            .map(Option::unwrap);
        assert_close(
            &[found.output(name).unwrap().value, estimates[1]],
            &[estimates[3], 0.2 * 5e-6 + 0.8 * 60e-6],
            3e-3,
        );
    }
}

#[test]
fn classical_estimates_match_their_formulas() {
    let text = "[materials.a]\nyoung = 15\npoisson = 0.25\nconductivity = 10\n[materials.b]\nyoung = 3\npoisson = 0.25\nconductivity = 1\n\
                [homogenization]\nboundary = 'periodic'\n[outputs]\nk = { effective = 'conductivity.xx' }";
    let cell = problem(&grid(Kind::Hexahedron8, &[2, 1, 1], |[i, ..]| i == 0, |point| point), text).discretization;
    let estimates = |effective| cell.classical_estimates(effective, &[]).unwrap().map(Option::unwrap);
    assert_close(
        &estimates(Effective::Conductivity(0, 0)),
        &[5.5, 1.0 / 0.55, 10.0 + 0.5 / (-1.0 / 9.0 + 0.5 / 30.0), 1.0 + 0.5 / (1.0 / 9.0 + 0.5 / 3.0)],
        1e-12,
    );
    // The soft phase has K = 2 and G = 1.2; the other is five times as stiff.
    let (bulk, shear) = (2.0 + 0.5 / (1.0 / 8.0 + 1.5 / 10.8), 1.2 + 0.5 / (1.0 / 4.8 + 3.0 * 4.4 / (6.0 * 10.8)));
    let young = estimates(Effective::Young(0));
    assert_close(&[young[0], young[1], young[3]], &[9.0, 5.0, 9.0 * bulk * shear / (3.0 * bulk + shear)], 1e-12);
}
