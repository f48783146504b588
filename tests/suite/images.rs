//! Cells that are solved and trained on their pixels, against the meshes of the same images.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, Model, Problem, Solve, SolverChoice, TrainOptions};

use crate::bounds::{assert_bounds_hold, assert_bounds_survive_early_stops, random_points};
use crate::solvers::assert_solvers_agree;
use crate::support::*;

const MATERIALS: &str = "[parameters]
     contrast = { range = [0.1, 1000], scale = 'log', default = 1000 }
     nu = { range = [0.1, 0.4] }
     [materials.matrix]
     regions = 'label_0'
     young = 2e9
     poisson = 'nu'
     expansion = 5e-5
     conductivity = 0.2
     [materials.filler]
     regions = 'label_1'
     young = '2e9 * contrast'
     poisson = 0.2
     expansion = 3e-6
     conductivity = '0.2 * contrast'";

const EFFECTIVE_OUTPUTS: &str = "[outputs]
     cte = { effective = 'expansion.xx' }
     young = { effective = 'young.y' }
     shear = { effective = 'compliance.xyxy' }
     k = { effective = 'conductivity.xx' }
     inner = { mean = 'stress.xx', over = 'label_1' }";

/// Writes labels as `i.npy`, and a cell of them as `p.toml`. `shape` has x last.
fn write_cell(shape: &[usize], labels: &[f64], mesh_keys: &str, boundary: &str, outputs: &str) -> Scratch {
    let scratch = Scratch::new();
    rom_models::npy::write(&scratch.path("i.npy"), shape, labels).unwrap();
    scratch.write(
        "p.toml",
        format!(
            "[mesh]\nfile = 'i.npy'\n{mesh_keys}\n{MATERIALS}\n[homogenization]\nboundary = '{boundary}'\n{outputs}"
        ),
    );
    scratch
}

/// A cell of odd and even sizes, in 2D or 3D, with or without pores. The seed's bits go through these kinds in turn.
fn random_image(seed: u64, outputs: &str) -> (Scratch, ChaCha8Rng) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let has_pores = seed & 1 == 1;
    let shape: Vec<usize> = if seed & 2 == 0 {
        vec![random.random_range(8..28), random.random_range(8..28)]
    } else {
        (0..3).map(|_| random.random_range(4..9)).collect()
    };
    let label = |_| if has_pores && random.random_bool(0.12) { 2.0 } else { f64::from(random.random_bool(0.3)) };
    let labels: Vec<f64> = (0..shape.iter().product()).map(label).collect();
    let mut keys = String::from("pixel_size = 3e-6\n");
    if shape.len() == 2 {
        keys += &format!(
            "kinematics = '{}'\n",
            ["plane-strain", "plane-stress", "generalized-plane-strain"][seed as usize % 3]
        );
    }
    if has_pores {
        keys += "pores = 2";
    }
    (write_cell(&shape, &labels, &keys, if seed & 4 == 0 { "periodic" } else { "kinematic" }, outputs), random)
}

fn open(scratch: &Scratch) -> Problem {
    Problem::open(scratch.path("p.toml")).unwrap()
}

#[test]
fn pixels_give_what_their_mesh_gives() {
    let outputs = format!(
        "{EFFECTIVE_OUTPUTS}\npeak = {{ max = 'von_mises' }}\nswell = {{ integral = 'strain.yy', over = 'label_0' }}"
    );
    for seed in 0..seeds() {
        let (scratch, _) = random_image(seed, &outputs);
        let problem = open(&scratch);
        assert_solvers_agree(&problem, 0.0, &format!("seed {seed}"));
        let fields_by = |solver| problem.clone().with_solver(solver).fields(&[]).unwrap();
        let (on_pixels, on_mesh) = (fields_by(SolverChoice::Iterative), fields_by(SolverChoice::Direct));
        for ((name, found), (_, expected)) in
            on_pixels.nodal.iter().chain(&on_pixels.by_element).zip(on_mesh.nodal.iter().chain(&on_mesh.by_element))
        {
            assert!((found - expected).pow2().sum() <= 1e-14 * expected.pow2().sum(), "seed {seed}: {name}");
        }
    }
}

/// The image is too large for its mesh to be chosen. Layers conduct in series, and a uniform solid expands freely.
#[test]
fn a_larger_image_meets_closed_forms() {
    let labels: Vec<f64> = (0..17 * 19 * 20).map(|pixel| f64::from(pixel % 20 < 5)).collect();
    let scratch = write_cell(&[17, 19, 20], &labels, "", "periodic", EFFECTIVE_OUTPUTS);
    let problem = open(&scratch);
    assert!(problem.full_order.on_pixels().is_some());
    assert_close(&values(&problem, &[])[3..4], &[0.2 / (0.75 + 0.25 / 1000.0)], 1e-9);
    assert_close(
        &values(&problem, &[("contrast", 1.0), ("nu", 0.2)])[..3],
        &[0.75 * 5e-5 + 0.25 * 3e-6, 2e9, 1.2 / 4e9],
        1e-9,
    );
    let info = scratch.json("info p.toml");
    assert!(info["nodes"] == 18 * 20 * 21 && info["elements"] == 17 * 19 * 20 && info["method"] == "rb", "{info}");
}

#[test]
fn bounds_hold_for_random_images() {
    for seed in 0..seeds() {
        let (scratch, mut random) = random_image(seed, EFFECTIVE_OUTPUTS);
        let problem = open(&scratch).with_solver(SolverChoice::Iterative);
        for modes in [1, 3, 40] {
            let mut options = TrainOptions::with_tolerance(1e-4);
            options.max_modes = Some(modes);
            let trained = problem.train(&options).unwrap();
            assert!(
                trained.inner.bulk().unwrap().image.is_some() && (modes < 40 || trained.reached_tolerance()),
                "seed {seed}"
            );
            let points = random_points(&mut random, &problem, 4);
            for solver in [SolverChoice::Direct, SolverChoice::Iterative] {
                let model = Model::from_bytes(&trained.to_bytes().unwrap()).unwrap().with_solver(solver);
                assert_bounds_hold(&model, &points, &format!("seed {seed}, {modes} modes, {solver:?}"));
            }
        }
    }
}

#[test]
fn bounds_hold_for_images_whose_solves_are_stopped_early() {
    for seed in 0..seeds() {
        let (scratch, mut random) = random_image(seed, EFFECTIVE_OUTPUTS);
        assert_bounds_survive_early_stops(&open(&scratch), &mut random, &format!("seed {seed}"));
    }
}

#[test]
fn an_output_that_needs_the_mesh_is_trained_on_it() {
    for output in ["max = 'von_mises'", "mean = 'strain.xx', over = 'label_1'"] {
        let (scratch, _) = random_image(0, &format!("[outputs]\nlocal = {{ {output} }}"));
        let problem = open(&scratch).with_solver(SolverChoice::Iterative);
        let model = problem.train(&TrainOptions::default()).unwrap();
        assert!(model.inner.bulk().unwrap().mesh.is_some());
        assert_close(&values(&model, &[]), &values(&problem, &[]), 1e-3);
    }
}

#[test]
fn a_model_of_an_image_does_all_that_others_do() {
    let (scratch, _) = random_image(3, EFFECTIVE_OUTPUTS);
    scratch.ok("campaign p.toml --samples 5 --tol 1e-3 --solver iterative -o study");
    assert!(scratch.read("study/report.html").contains("in the middle layer"));
    assert_eq!(scratch.json("info study/model.rom")["format_version"], 2);
    for command in ["solve study/model.rom", "solve p.toml --solver iterative", "solve p.toml --solver direct"] {
        for file in ["f.vti", "f.vtu"] {
            scratch.ok(&format!("{command} --fields {file}"));
            assert!(String::from_utf8_lossy(&scratch.bytes(file)).contains("von_mises"), "{command}");
        }
    }
    let model = Model::load(scratch.path("study/model.rom")).unwrap();
    let on_mesh = model.hybrid(Some(&scratch.path("i.npy")), &Default::default()).unwrap().solve(&[]).unwrap();
    assert!(on_mesh.outputs.iter().all(|(_, output)| output.accuracy == Accuracy::Reference));
}

/// The filler has a pixel that floats in a pore, and one that hangs by a corner.
#[test]
fn loose_pixels_are_reported_and_count_as_pores() {
    let cell_with = |loose: f64| {
        let mut labels = vec![0.0; 10 * 10];
        (3..8).for_each(|row| labels[10 * row + 3..10 * row + 8].fill(2.0));
        labels[0] = 1.0;
        labels[33] = 0.0;
        labels[44] = loose;
        labels[66] = loose;
        open(&write_cell(&[10, 10], &labels, "kinematics = 'plane-strain'\npores = 2", "periodic", EFFECTIVE_OUTPUTS))
            .with_solver(SolverChoice::Iterative)
    };
    assert!(cell_with(1.0).warnings()[0].contains("2 pixels share no side") && cell_with(2.0).warnings().is_empty());
    assert_eq!(values(&cell_with(1.0), &[]), values(&cell_with(2.0), &[]));
}

#[test]
fn a_solid_that_is_cut_through_is_refused() {
    let labels: Vec<f64> = (0..36).map(|pixel| f64::from(pixel % 6).min(2.0)).collect();
    let scratch = write_cell(&[6, 6], &labels, "kinematics = 'plane-strain'\npores = 2", "periodic", EFFECTIVE_OUTPUTS);
    scratch.fails("solve p.toml --solver iterative", 2, &["does not run through"]);
}

/// The header announces eight billion voxels, and none of them is read.
#[test]
fn an_image_that_cannot_fit_is_refused_from_its_size() {
    let scratch = write_cell(&[2, 2], &[0.0; 4], "", "periodic", EFFECTIVE_OUTPUTS);
    scratch.write("p.toml", scratch.read("p.toml").replace("i.npy", "i.mhd"));
    scratch.write("i.mhd", "NDims = 3\nDimSize = 2000 2000 2000\nElementType = MET_UCHAR\nCompressedData = True\nElementDataFile = i.raw\n");
    scratch.write("i.raw", vec![0; 8_000_000]);
    scratch.fails("solve p.toml", 2, &["2000 by 2000 by 2000", "GB of memory", "`coarsen`"]);
}
