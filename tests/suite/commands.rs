//! The commands as scripts use them: tables of queries, pipes, exit codes and JSON.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

const QUERY_COUNT: u32 = 5000;

/// The heated strip with its model `m.rom`, and a table `q.csv` of [`QUERY_COUNT`] queries.
///
/// The stiffness rises from 1 to beyond the trained range, which ends at 100. Its column's name differs in case from
/// the parameter's. The column `label` is no parameter, and a spreadsheet would take its cells for formulas.
fn strip_with_model_and_queries() -> Scratch {
    let scratch = Scratch::strip();
    scratch.ok("train p.toml -o m.rom");
    let mut table = String::from("label,Stiffness\n");
    for query in 0..QUERY_COUNT {
        let stiffness = 1.0 + f64::from(query) / 50.0;
        table += &format!("=run{query},{stiffness}\n");
    }
    scratch.write("q.csv", table);
    scratch
}

/// The CSV that a command has printed. No cell may hold a comma.
struct Csv<'a> {
    header: Vec<&'a str>,
    rows: Vec<Vec<&'a str>>,
}

impl<'a> Csv<'a> {
    fn parse(text: &'a str) -> Self {
        let mut lines = text.lines().map(|line| line.split(',').collect());
        Self { header: lines.next().unwrap(), rows: lines.collect() }
    }

    fn cell(&self, row: usize, column_name: &str) -> &'a str {
        let column = self.header.iter().position(|&name| name == column_name).unwrap();
        self.rows[row][column]
    }

    fn number(&self, row: usize, column_name: &str) -> f64 {
        self.cell(row, column_name).parse().unwrap()
    }
}

#[test]
fn a_table_of_queries_gives_the_single_answers_exactly_and_in_order() {
    let scratch = strip_with_model_and_queries();
    let run = scratch.run("solve m.rom --params q.csv --set biot=2");
    let results = Csv::parse(&run.out);
    assert_eq!(
        results.header.join(","),
        "stiffness,biot,pull,tip,tip_lower,tip_upper,warmth,warmth_lower,warmth_upper,label"
    );
    assert_eq!(results.rows.len(), QUERY_COUNT as usize);

    // Line 4953 is the first with a stiffness above 100, and the later ones are not reported.
    assert!(run.err.contains("q.csv:4953"), "{}", run.err);
    assert_eq!(run.err.matches("outside the trained range").count(), 1, "{}", run.err);

    let row = 4321;
    assert_eq!(results.cell(row, "label"), "'=run4321");
    let stiffness = results.cell(row, "stiffness");
    let single_answer = scratch.json(&format!("solve m.rom --set biot=2 --set stiffness={stiffness}"));
    for (json_key, column_name) in [("value", "tip"), ("lower", "tip_lower"), ("upper", "tip_upper")] {
        assert_eq!(single_answer["outputs"]["tip"][json_key].as_f64().unwrap(), results.number(row, column_name));
    }
}

#[test]
fn a_reader_that_closes_the_pipe_early_causes_no_error() {
    let scratch = strip_with_model_and_queries();
    let mut child =
        scratch.command("solve m.rom --params q.csv").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdout.take().unwrap();
    pipe.read_exact(&mut [0; 10]).unwrap();
    drop(pipe);

    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert!(!String::from_utf8_lossy(&output.stderr).contains("error"));
}

#[test]
fn a_problem_answers_tables_too() {
    let scratch = Scratch::strip();
    scratch.write("q.csv", "pull\n0\n1e-3\n2e-3\n");
    let printed = scratch.ok("solve p.toml --params q.csv");
    assert!(printed.starts_with("stiffness,biot,pull,tip,warmth\n"));

    // The problem is linear, so equal steps of the pull move the tip by equal amounts.
    let results = Csv::parse(&printed);
    let [unloaded, pulled_once, pulled_twice] = [0, 1, 2].map(|row| results.number(row, "tip"));
    assert_close(&[pulled_twice - pulled_once], &[pulled_once - unloaded], 1e-12);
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
    assert_eq!(mesh["nodes"], 81);
    assert_eq!(mesh["elements"], 64);
    assert_eq!(mesh["regions"]["a"], 22);
    assert_eq!(scratch.json("info p.toml")["method"], "rb");

    // A modulus that depends on the temperature rules out a certified model, and `info` says why.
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
