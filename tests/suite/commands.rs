//! The commands, as scripts use them.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

#[test]
fn a_table_of_queries_gives_the_single_answers_exactly_and_in_order() {
    let scratch = Scratch::strip();
    scratch.ok("train p.toml -o m.rom");
    let rows: String = (0..5000).map(|row| format!("=run{row},{}\n", 1.0 + f64::from(row) / 50.0)).collect();
    scratch.write("q.csv", format!("label,Stiffness\n{rows}"));
    let run = scratch.run("solve m.rom --params q.csv --set biot=2");
    let lines: Vec<Vec<&str>> = run.out.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(
        lines[0],
        [
            "stiffness",
            "biot",
            "pull",
            "tip",
            "tip_lower",
            "tip_upper",
            "warmth",
            "warmth_lower",
            "warmth_upper",
            "label"
        ]
    );
    assert_eq!((lines.len(), lines[4322][9]), (5001, "'=run4321"));
    assert!(run.err.contains("q.csv:4953") && run.err.matches("outside the trained range").count() == 1, "{}", run.err);
    let single =
        &scratch.json(&format!("solve m.rom --set biot=2 --set stiffness={}", lines[4322][0]))["outputs"]["tip"];
    assert_eq!(
        ["value", "lower", "upper"].map(|key| single[key].as_f64().unwrap()),
        [3, 4, 5].map(|k| lines[4322][k].parse::<f64>().unwrap())
    );

    let mut child =
        scratch.command("solve m.rom --params q.csv").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let closed = child.wait_with_output().unwrap();
    assert!(closed.status.success() && !String::from_utf8_lossy(&closed.stderr).contains("error"));
}

#[test]
fn a_problem_answers_tables_too() {
    let scratch = Scratch::strip();
    scratch.write("q.csv", "pull\n0\n1e-3\n2e-3\n");
    let out = scratch.ok("solve p.toml --params q.csv");
    assert!(out.starts_with("stiffness,biot,pull,tip,warmth\n"));
    let tips: Vec<f64> = out.lines().skip(1).map(|line| line.split(',').nth(3).unwrap().parse().unwrap()).collect();
    assert_close(&[tips[2] - tips[1]], &[tips[1] - tips[0]], 1e-12);
}

#[test]
fn a_tolerance_out_of_reach_saves_the_best_model() {
    let scratch = Scratch::strip();
    scratch.fails("train p.toml -o m.rom --tol 1e-16", 1, &["not reached", "saved"]);
    assert!(scratch.json("info m.rom")["training_error"].as_f64().unwrap() < 1e-10);
    assert_eq!(scratch.json("solve m.rom")["outputs"]["tip"]["error"], "bound");
}

#[test]
fn info_describes_meshes_and_problems() {
    let scratch = Scratch::strip();
    let mesh = scratch.json("info m.inp");
    assert_eq!([&mesh["nodes"], &mesh["elements"], &mesh["regions"]["a"]], [81, 64, 22]);
    assert_eq!(scratch.json("info p.toml")["method"], "rb");
    scratch.write("p.toml", scratch.read("p.toml").replace("young = 1\n", "young = '1 - T / 9'\n"));
    assert!(scratch.ok("info p.toml").contains("materials.b: the stiffness depends on the temperature"));
    scratch.fails("train p.toml -o m.rom --method rb", 2, &["cannot be certified"]);
}

#[test]
fn an_example_never_overwrites_an_edit() {
    let scratch = Scratch::new();
    scratch.ok("example plate");
    scratch.write("plate/problem.toml", "mine");
    scratch.fails("example plate", 2, &["differs"]);
    assert_eq!(scratch.read("plate/problem.toml"), "mine");
}
