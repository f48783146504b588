//! Snapshot sets, and the models made from them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::element::Kind;
use rom_models::mesh::vtu::{self, Array, Grid};
use rom_models::npy;
use rom_models::results::Results;

use crate::support::*;

#[test]
fn rough_snapshots_widen_the_bounds_and_never_break_them() {
    let scratch = Scratch::strip();
    scratch.ok("sample p.toml --count 24 --design lhs -o set");
    let width = |arguments: &str| {
        scratch.ok(&format!("train p.toml {arguments} -o m.rom"));
        let result = scratch.json("verify m.rom --samples 10");
        assert_eq!(result["violations"], 0);
        result["fields"]["displacement"]["largest_claim"].as_f64().unwrap()
    };
    let (sampled, exact) = (width("--method pod --field-tol 5e-4"), width("--snapshots set --tol 1e-7"));
    // Renumbered, in single precision, and off by a percent, on the supports too.
    let (mut random, mut mesh) = (ChaCha8Rng::seed_from_u64(1), unit_grid(Kind::Quadrilateral4, 8));
    mesh.nodes.reverse();
    for run in 1..=24 {
        let path = scratch.path(&format!("set/run{run:04}.vtu"));
        let mut spoil = |array: Array| {
            let size = array.values.iter().fold(0.0f64, |size, value| size.max(value.abs()));
            let values = array
                .values
                .chunks(array.components)
                .rev()
                .flatten()
                .map(|value| f64::from((value + 0.01 * size * random.random_range(-1.0..1.0)) as f32));
            Array::new(&array.name, array.components, values.collect())
        };
        vtu::write(
            &path,
            &mesh,
            &Grid::read(&path).unwrap().nodal.into_iter().map(&mut spoil).collect::<Vec<_>>(),
            &[],
        )
        .unwrap();
    }
    let rough = width("--snapshots set/snapshots.csv --tol 1e-7");
    assert!(sampled < 1e-3 && exact < 1e-3 && rough > 3.0 * exact && rough < 0.5, "{sampled} {exact} {rough}");
    assert!(width("--snapshots set --field displacement") < 0.5);
}

#[test]
fn cells_take_snapshots_too() {
    for seed in 0..3 {
        let mut options = rom::TrainOptions::with_tolerance(1e-3);
        options.method = Some(rom::Method::Pod);
        let model = crate::bounds::random_cell(&mut ChaCha8Rng::seed_from_u64(seed)).train(&options).unwrap();
        assert!(
            model.reached_tolerance() && model.verify(5, 0, &rom::unwatched).unwrap().violations() == 0,
            "{}",
            model.training_error()
        );
    }
}

#[test]
fn a_calculix_result_is_matched_to_its_mesh() {
    let results = Results::read(&repository("tests/data/bar.frd")).unwrap();
    // A bar of length 2, heated to 100 x, with an expansion of 1e-5 and a free end.
    let tip = results.locate(&[[2.0, 0.0, 0.0], [1.0, 0.0, 0.0]], 3).unwrap();
    assert_close(&results.find("temperature").unwrap().gather(&tip, 1).unwrap(), &[200.0, 100.0], 1e-5);
    assert_close(&results.pick(Some("DISP")).unwrap().gather(&tip, 1).unwrap(), &[2e-3, 5e-4], 1e-4);
    crate::meshes::assert_nodes_in_order(&results.draft.unwrap().finish().unwrap());
}

fn smooth_field(a: f64, b: f64) -> Vec<f64> {
    (0..400)
        .map(|i| f64::from(i) / 400.0)
        .map(|x| (a * x).sin() * (-b * x).exp() + 1.0 / (1.0 + b * (x - 0.3 * a).powi(2)))
        .collect()
}

fn smooth_set() -> Scratch {
    let scratch = Scratch::new();
    let axes = [rom::Parameter::new("a", 1.0, 3.0, false), rom::Parameter::new("b", 0.2, 2.0, true)];
    let points: Vec<Vec<f64>> = rom_offline::design::sobol(&axes, 60, 5).collect();
    scratch.write(
        "mu.csv",
        points.iter().fold("a,b\n".to_owned(), |text, point| text + &format!("{},{}\n", point[0], point[1])),
    );
    npy::write(
        &scratch.path("all.npy"),
        &[60, 20, 20],
        &points.iter().flat_map(|point| smooth_field(point[0], point[1])).collect::<Vec<_>>(),
    )
    .unwrap();
    scratch
}

fn relative_error(scratch: &Scratch, a: f64, b: f64) -> f64 {
    let (mut reader, mut error) = (npy::Reader::open(&scratch.path("f.npy")).unwrap(), smooth_field(a, b));
    assert_eq!(reader.shape, [20, 20]);
    rom_algebra::add_scaled(&mut error, -1.0, &reader.all().unwrap());
    rom_algebra::norm(&error) / rom_algebra::norm(&smooth_field(a, b))
}

#[test]
fn a_smooth_field_is_predicted_from_snapshots_alone_and_from_its_sensors() {
    let scratch = smooth_set();
    scratch.ok("train --snapshots all.npy --params mu.csv -o m.rom");
    for (a, b) in [(1.1, 0.25), (2.0, 0.7), (2.9, 1.8), (1.3, 1.5), (2.7, 0.3)] {
        let field = &scratch.json(&format!("solve m.rom --set a={a} --set b={b} --fields f.npy"))["fields"]["field"];
        let (error, estimate) = (relative_error(&scratch, a, b), field["relative"].as_f64().unwrap());
        assert!(
            field["error"] == "estimate" && error < 1e-3 && error < 10.0 * estimate && estimate < 1e-3,
            "{error} {estimate}"
        );
    }
    let sensors = scratch.json("info m.rom")["sensors"].as_array().unwrap().clone();
    let reading = |sensor: &serde_json::Value| {
        format!("{},{}\n", sensor["index"], smooth_field(2.2, 0.9)[sensor["index"].as_u64().unwrap() as usize])
    };
    scratch.write("readings.csv", format!("index,value\n{}", sensors.iter().map(reading).collect::<String>()));
    scratch.ok("solve m.rom --readings readings.csv --fields f.npy");
    assert!(relative_error(&scratch, 2.2, 0.9) < 1e-4);
}

#[test]
fn arrays_in_fortran_order_and_other_types_read_alike() {
    let scratch = Scratch::new();
    let header = "{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3), }".to_owned() + "           \n";
    let data = [1i16, -4, 2, 5, 3, 6].map(i16::to_be_bytes).concat();
    scratch.write(
        "a.npy",
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &data].concat(),
    );
    let mut reader = npy::Reader::open(&scratch.path("a.npy")).unwrap();
    assert_eq!(
        (reader.slice(1).unwrap(), reader.all().unwrap()),
        (vec![-4.0, 5.0, 6.0], vec![1.0, 2.0, 3.0, -4.0, 5.0, 6.0])
    );
}

#[test]
fn faults_in_a_set_name_the_file_and_the_row() {
    let scratch = Scratch::strip();
    for (name, values) in
        [("a", &[1.0, 2.0, 3.0][..]), ("b", &[2.0, 4.0, 6.0]), ("short", &[1.0, 2.0]), ("nan", &[1.0, f64::NAN, 3.0])]
    {
        npy::write(&scratch.path(&format!("{name}.npy")), &[values.len()], values).unwrap();
    }
    for (last, options, words) in [
        ("3,short.npy", "", &["s.csv:4", "short.npy", "equal length"][..]),
        ("3,nan.npy", "", &["s.csv:4", "nan.npy", "NaN"]),
        ("3,gone.npy", "", &["s.csv:4", "gone.npy", "missing"]),
        ("1,b.npy", "", &["s.csv:4", "duplicate", "s.csv:2"]),
        (",b.npy", "", &["s.csv:4", "`mu`", "empty"]),
        ("3,b.npy", "--modes 2", &["rank 1"]),
        ("3,b.npy", "p.toml", &["s.csv", "no column `stiffness`"]),
    ] {
        scratch.write("s.csv", format!("mu,file\n1,a.npy\n2,b.npy\n{last}\n"));
        scratch.fails(&format!("train {options} --snapshots s.csv -o m.rom"), 2, words);
    }
    let matrix = smooth_set();
    matrix.write("mu.csv", "a\n1\n2\n3\n");
    matrix.fails("train --snapshots all.npy --params mu.csv -o m.rom", 2, &["all.npy", "mu.csv has 3 rows"]);
}

#[test]
fn one_failed_sample_does_not_lose_the_others() {
    let scratch = Scratch::strip();
    scratch.write("points.csv", "stiffness\n2\n-1\n3\n");
    scratch.fails("sample p.toml --params points.csv -o set", 1, &["sample 2 failed", "positive"]);
    assert!(
        scratch
            .read("set/snapshots.csv")
            .lines()
            .skip(1)
            .map(|line| &line[line.len() - 11..])
            .eq(["run0001.vtu", "run0003.vtu"])
    );
    scratch.fails("sample p.toml --count 2 -o set", 2, &["different inputs"]);
}
