//! Snapshot sets, and the models made from them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::Parameter;
use rom_algebra::{add_scaled, norm};
use rom_models::element::Kind;
use rom_models::mesh::vtu::{self, Array, Grid};
use rom_models::npy;
use rom_models::results::Results;

use crate::support::*;

/// Trains the strip with these arguments, checks that no bound fails, and returns the widest on the displacement.
fn widest_displacement_bound(scratch: &Scratch, arguments: &str) -> f64 {
    scratch.ok(&format!("train p.toml {arguments} -o m.rom"));
    let verification = scratch.json("verify m.rom --samples 10");
    assert_eq!(verification["violations"], 0);
    verification["fields"]["displacement"]["largest_claim"].as_f64().unwrap()
}

/// The array with its nodes in reverse order, in single precision, and off by a percent, on the supports too.
fn roughened(array: &Array, random: &mut ChaCha8Rng) -> Array {
    let largest = array.values.iter().map(|value| value.abs()).fold(0.0, f64::max);
    let mut values = Vec::new();
    for value in array.values.chunks(array.components).rev().flatten() {
        let noisy = value + 0.01 * largest * random.random_range(-1.0..1.0);
        values.push(f64::from(noisy as f32));
    }
    Array::new(&array.name, array.components, values)
}

#[test]
fn rough_snapshots_widen_the_bounds_and_never_break_them() {
    let scratch = Scratch::strip();
    scratch.ok("sample p.toml --count 24 --design lhs -o set");
    let sampled = widest_displacement_bound(&scratch, "--method pod --field-tol 5e-4");
    let exact = widest_displacement_bound(&scratch, "--snapshots set --tol 1e-7");
    assert!(sampled < 1e-3, "{sampled}");
    assert!(exact < 1e-3, "{exact}");

    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut renumbered = unit_grid(Kind::Quadrilateral4, 8);
    renumbered.nodes.reverse();
    for run in 1..=24 {
        let path = scratch.path(&format!("set/run{run:04}.vtu"));
        let arrays: Vec<Array> =
            Grid::read(&path).unwrap().nodal.iter().map(|array| roughened(array, &mut random)).collect();
        vtu::write(&path, &renumbered, &arrays, &[]).unwrap();
    }
    let rough = widest_displacement_bound(&scratch, "--snapshots set/snapshots.csv --tol 1e-7");
    assert!(rough > 3.0 * exact && rough < 0.5, "{exact} {rough}");
    assert!(widest_displacement_bound(&scratch, "--snapshots set --field displacement") < 0.5);
}

#[test]
fn cells_take_snapshots_too() {
    let mut options = rom::TrainOptions::with_tolerance(1e-3);
    options.method = Some(rom::Method::Pod);
    for seed in 0..3 {
        let cell = crate::bounds::random_cell(&mut ChaCha8Rng::seed_from_u64(seed));
        let model = cell.train(&options).unwrap();
        assert!(model.reached_tolerance(), "{}", model.training_error());
        assert_eq!(model.verify(5, 0, &rom::unwatched).unwrap().violations(), 0);
    }
}

#[test]
fn a_calculix_result_is_matched_to_its_mesh() {
    // A bar of length 2, heated to 100 x, with an expansion of 1e-5 and a free end.
    let results = Results::read(&repository("tests/data/bar.frd")).unwrap();
    let tip_and_middle = results.locate(&[[2.0, 0.0, 0.0], [1.0, 0.0, 0.0]], 3).unwrap();
    let temperatures = results.find("temperature").unwrap().gather(&tip_and_middle, 1).unwrap();
    let displacements = results.pick(Some("DISP")).unwrap().gather(&tip_and_middle, 1).unwrap();
    assert_close(&temperatures, &[200.0, 100.0], 1e-5);
    assert_close(&displacements, &[2e-3, 5e-4], 1e-4);
    crate::meshes::assert_nodes_in_order(&results.draft.unwrap().finish().unwrap());
}

/// A field of 400 entries that depends smoothly on two parameters.
fn smooth_field(a: f64, b: f64) -> Vec<f64> {
    let value_at = |x: f64| (a * x).sin() * (-b * x).exp() + 1.0 / (1.0 + b * (x - 0.3 * a).powi(2));
    (0..400).map(|i| value_at(f64::from(i) / 400.0)).collect()
}

/// A folder with 60 snapshots of the smooth field, each as a square, in `all.npy`, and their parameters in `mu.csv`.
fn smooth_set() -> Scratch {
    let parameters = [Parameter::new("a", 1.0, 3.0, false), Parameter::new("b", 0.2, 2.0, true)];
    let mut table = "a,b\n".to_owned();
    let mut snapshots = Vec::new();
    for point in rom_offline::design::sobol(&parameters, 60, 5) {
        let [a, b] = point[..] else { panic!("a point has two values") };
        table += &format!("{a},{b}\n");
        snapshots.extend(smooth_field(a, b));
    }
    let scratch = Scratch::new();
    scratch.write("mu.csv", table);
    npy::write(&scratch.path("all.npy"), &[60, 20, 20], &snapshots).unwrap();
    scratch
}

/// The relative distance of the field in `f.npy` from the exact one.
fn error_of_written_field(scratch: &Scratch, exact: &[f64]) -> f64 {
    let mut reader = npy::Reader::open(&scratch.path("f.npy")).unwrap();
    assert_eq!(reader.shape, [20, 20]);
    let mut error = exact.to_vec();
    add_scaled(&mut error, -1.0, &reader.all().unwrap());
    norm(&error) / norm(exact)
}

#[test]
fn a_smooth_field_is_predicted_from_snapshots_alone_and_from_its_sensors() {
    let scratch = smooth_set();
    scratch.ok("train --snapshots all.npy --params mu.csv -o m.rom");
    for (a, b) in [(1.1, 0.25), (2.0, 0.7), (2.9, 1.8), (1.3, 1.5), (2.7, 0.3)] {
        let answer = scratch.json(&format!("solve m.rom --set a={a} --set b={b} --fields f.npy"));
        let field = &answer["fields"]["field"];
        assert_eq!(field["error"], "estimate");
        let error = error_of_written_field(&scratch, &smooth_field(a, b));
        let estimate = field["relative"].as_f64().unwrap();
        assert!(error < 1e-3 && error < 10.0 * estimate && estimate < 1e-3, "{error} {estimate}");
    }

    let measured = smooth_field(2.2, 0.9);
    let mut readings = "index,value\n".to_owned();
    for sensor in scratch.json("info m.rom")["sensors"].as_array().unwrap() {
        let index = sensor["index"].as_u64().unwrap() as usize;
        readings += &format!("{index},{}\n", measured[index]);
    }
    scratch.write("readings.csv", readings);
    scratch.ok("solve m.rom --readings readings.csv --fields f.npy");
    assert!(error_of_written_field(&scratch, &measured) < 1e-4);
}

#[test]
fn arrays_in_fortran_order_and_other_types_read_alike() {
    let header = "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }           \n";
    let header_length = (header.len() as u16).to_le_bytes();
    let by_columns = [1i16, -4, 2, 5, 3, 6].map(i16::to_be_bytes).concat();
    let scratch = Scratch::new();
    scratch.write("a.npy", [b"\x93NUMPY\x01\x00", &header_length[..], header.as_bytes(), &by_columns].concat());
    let mut reader = npy::Reader::open(&scratch.path("a.npy")).unwrap();
    assert_eq!(reader.slice(1).unwrap(), [-4.0, 5.0, 6.0]);
    assert_eq!(reader.all().unwrap(), [1.0, 2.0, 3.0, -4.0, 5.0, 6.0]);
}

#[test]
fn faults_in_a_set_name_the_file_and_the_row() {
    let scratch = Scratch::strip();
    let write_snapshot = |name: &str, values: &[f64]| npy::write(&scratch.path(name), &[values.len()], values).unwrap();
    write_snapshot("a.npy", &[1.0, 2.0, 3.0]);
    write_snapshot("b.npy", &[2.0, 4.0, 6.0]);
    write_snapshot("short.npy", &[1.0, 2.0]);
    write_snapshot("nan.npy", &[1.0, f64::NAN, 3.0]);
    for (last_row, arguments, words) in [
        ("3,short.npy", "", &["s.csv:4", "short.npy", "equal length"][..]),
        ("3,nan.npy", "", &["s.csv:4", "nan.npy", "NaN"]),
        ("3,gone.npy", "", &["s.csv:4", "gone.npy", "missing"]),
        ("1,b.npy", "", &["s.csv:4", "duplicate", "s.csv:2"]),
        (",b.npy", "", &["s.csv:4", "`mu`", "empty"]),
        ("3,b.npy", "--modes 2", &["rank 1"]),
        ("3,b.npy", "p.toml", &["s.csv", "no column `stiffness`"]),
    ] {
        scratch.write("s.csv", format!("mu,file\n1,a.npy\n2,b.npy\n{last_row}\n"));
        scratch.fails(&format!("train {arguments} --snapshots s.csv -o m.rom"), 2, words);
    }
}

#[test]
fn a_matrix_needs_a_row_of_parameters_for_each_snapshot() {
    let scratch = smooth_set();
    scratch.write("mu.csv", "a\n1\n2\n3\n");
    scratch.fails("train --snapshots all.npy --params mu.csv -o m.rom", 2, &["all.npy", "mu.csv has 3 rows"]);
}

#[test]
fn one_failed_sample_does_not_lose_the_others() {
    let scratch = Scratch::strip();
    scratch.write("points.csv", "stiffness\n2\n-1\n3\n");
    scratch.fails("sample p.toml --params points.csv -o set", 1, &["sample 2 failed", "positive"]);
    let index = scratch.read("set/snapshots.csv");
    let files: Vec<&str> = index.lines().skip(1).map(|row| row.rsplit(',').next().unwrap()).collect();
    assert_eq!(files, ["run0001.vtu", "run0003.vtu"]);
    scratch.fails("sample p.toml --count 2 -o set", 2, &["different inputs"]);
}

#[test]
fn a_set_of_a_newer_format_is_refused_and_left_alone() {
    let scratch = Scratch::strip();
    scratch.ok("sample p.toml --count 3 -o set");
    scratch.write("set/.rom-format", "2\n");
    scratch.write("set/outputs.csv", "of a later release");
    for command in [
        "sample p.toml --count 3 -o set",
        "campaign p.toml --samples 3 -o set",
        "train p.toml --snapshots set -o m.rom",
        "train --snapshots set/snapshots.csv --field temperature -o m.rom",
    ] {
        scratch.fails(command, 2, &["format version 2", "upgrade rom"]);
    }
    assert_eq!(scratch.read("set/outputs.csv"), "of a later release");

    scratch.write("set/.rom-format", "two");
    scratch.fails("sample p.toml --count 3 -o set", 2, &[".rom-format", "damaged"]);
}
