//! Imported decks, against the values that CalculiX gave for them.

use rom::{Problem, Solve};

use crate::support::*;

fn deck(name: &str) -> String {
    std::fs::read_to_string(repository(&format!("tests/data/decks/{name}.inp"))).unwrap()
}

fn imported(text: &str) -> Problem {
    let scratch = Scratch::new();
    scratch.write("job.inp", text);
    scratch.ok("import job.inp -o out");
    Problem::open(scratch.path("out/problem.toml")).unwrap()
}

/// The largest difference from the `**=` lines, relative to the largest value of its field.
fn difference(text: &str) -> f64 {
    let row = |line: &str| line.split(',').map(|own| own.trim().parse().unwrap()).collect();
    let expected: Vec<Vec<f64>> = text.lines().filter_map(|line| line.strip_prefix("**=")).map(row).collect();
    let fields = imported(text).fields(&[]).unwrap();
    assert!(expected.len() == fields.points.len() && !fields.nodal.is_empty());
    let node = |row: &[f64]| fields.points.iter().position(|own| (0..3).all(|i| (own[i] - row[i]).abs() < 1e-6));
    let of_field = |(name, array): &(String, rom::pod::ndarray::ArrayD<f64>)| {
        let (first, values) = (if name == "temperature" { 6 } else { 3 }, array.as_slice().unwrap());
        let (count, mut largest, mut worst) = (values.len() / expected.len(), 0.0f64, 0.0f64);
        for (row, k) in expected.iter().flat_map(|row| (0..count).map(move |k| (row, k))) {
            largest = largest.max(row[first + k].abs());
            worst = worst.max((values[node(row).unwrap() * count + k] - row[first + k]).abs());
        }
        worst / largest
    };
    fields.nodal.iter().map(of_field).fold(0.0, f64::max)
}

#[test]
fn every_element_type_and_keyword_agrees_with_calculix() {
    let paths = std::fs::read_dir(repository("tests/data/decks")).unwrap().map(|entry| entry.unwrap().path());
    let decks: Vec<_> = paths.filter(|path| path.extension().is_some_and(|own| own == "inp")).collect();
    assert!(decks.len() > 60);
    for path in decks {
        let difference = difference(&std::fs::read_to_string(&path).unwrap());
        assert!(difference < 1e-3, "{}: {difference}", path.display());
    }
}

#[test]
fn other_spellings_and_includes_change_nothing() {
    let plain = deck("dsload");
    let spelt = plain
        .replace("210000, 0.3", "2.1D+05,3.-1,")
        .replace("*SOLID SECTION, ELSET=EALL, ", "*SOLID SECTION, ELSET=EALL,\n ")
        .replace('\n', "\r\n");
    assert!(difference(&spelt.to_lowercase()) < 1e-5);
    let (scratch, (mesh, rest)) = (Scratch::new(), plain.split_at(plain.find("*MATERIAL").unwrap()));
    scratch.write("mesh.txt", mesh);
    scratch.write("job.inp", format!("*INCLUDE, INPUT=mesh.txt\n{rest}"));
    scratch.ok("import job.inp -o out");
    assert_eq!(values(&Problem::open(scratch.path("out/problem.toml")).unwrap(), &[]), values(&imported(&plain), &[]));
    scratch.write("out/problem.toml", "# edited");
    scratch.fails("import job.inp -o out", 2, &["problem.toml"]);
    scratch.write("mesh.txt", "*INCLUDE, INPUT=mesh.txt\n");
    scratch.fails("import job.inp -o again", 2, &["mesh.txt:1"]);
}

#[test]
fn instances_of_a_part_are_moved_and_turned() {
    let plain = deck("dsload");
    let part = &plain[..plain.find("*MATERIAL").unwrap()];
    let assembled = |placing: &str| {
        let text = format!(
            "*Part, name=Block\n{part}*Solid Section, elset=EALL, material=Steel\n,\n*End Part\n*Assembly, name=Assembly\n\
             *Instance, name=Block-1, part=Block\n*End Instance\n*Instance, name=Block-2, part=Block\n{placing}*End Instance\n\
             *Elset, elset=second, instance=Block-2, generate\n1, 2, 1\n*End Assembly\n*Material, name=Steel\n*Elastic\n210000., 0.3\n\
             *Boundary\nBlock-1.LEFT, ENCASTRE\nBlock-2.LEFT, ENCASTRE\n*Step, name=Load, nlgeom=NO\n*Static\n1., 1., 1e-05, 1.\n\
             *Dsload\nBlock-2.TOP, P, 20.\n*Output, field, variable=PRESELECT\n*End Step\n"
        );
        values(&imported(&text), &[])
    };
    // Twice the load on one of two blocks gives the same means, turned by a right angle about z.
    let [x, y, ..] = values(&imported(&plain), &[])[..] else { panic!() };
    assert_close(&assembled("0., 5., 0.\n0., 0., 0., 0., 0., 1., 90.\n")[..2], &[-y, x], 1e-9);
}

#[test]
fn what_would_change_the_answer_is_refused_by_name_and_line() {
    let plain = deck("dsload");
    for (old, new, word) in [
        ("*MATERIAL", "*EQUATION\n2\n1, 1, 1, 2, 1, -1\n*MATERIAL", "*EQUATION"),
        ("*ELASTIC", "*HYPERELASTIC, NEO HOOKE", "*HYPERELASTIC"),
        ("*STEP", "*STEP, NLGEOM", "NLGEOM"),
        ("*STATIC", "*FREQUENCY", "*FREQUENCY"),
        ("*STATIC", "*HEAT TRANSFER", "STEADY STATE"),
        ("*DSLOAD", "*DSLOAD, LOAD CASE=2", "LOAD"),
        ("TOP, P,", "TOP, HP,", "`HP`"),
        ("LEFT, 1, 3", "LFT, 1, 3", "LFT"),
    ] {
        let (scratch, line) = (Scratch::new(), plain[..plain.find(old).unwrap()].lines().count() + 1);
        scratch.write("job.inp", plain.replacen(old, new, 1));
        scratch.fails("import job.inp -o out", 2, &[word, &format!("job.inp:{line}")]);
        assert!(!scratch.path("out").exists());
    }
    let scratch = Scratch::new();
    scratch.write("job.inp", deck("c3d8").replace("C3D8", "C3D8I"));
    let run = scratch.run("import job.inp -o out");
    assert!(run.code == 0 && run.err.contains("warning") && run.err.contains("C3D8I"), "{}", run.err);
}
