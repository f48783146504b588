//! Tables of queries as spreadsheets save them.

use crate::support::*;

/// Answers a table for the strip, and returns the run with its rows.
fn answer(table: &[u8]) -> (Run, Vec<String>) {
    let scratch = Scratch::strip();
    scratch.write("q.csv", table);
    let run = scratch.run("solve p.toml --params q.csv");
    let rows = run.out.lines().skip(1).map(str::to_owned).collect();
    (run, rows)
}

#[test]
fn a_bad_row_is_reported_by_its_line_and_the_others_are_answered() {
    let (_, sound) = answer(b"stiffness,biot\n2,1\n4,3\n");
    let (run, rows) = answer(b"stiffness,biot\n2,1\nn/a,2\n-1,2\n4,3\n");
    assert!(run.code == 2 && run.err.contains("q.csv:3") && run.err.contains("q.csv:4"), "{}", run.err);
    assert_eq!([&rows[0], &rows[3]], [&sound[0], &sound[1]]);
    assert!(rows[1].ends_with(",,") && rows[2].ends_with(",,"), "{rows:?}");
}

#[test]
fn a_row_of_units_is_no_query() {
    let (_, plain) = answer(b"stiffness,biot\n2,1\n");
    for units in ["MPa,-", "[N/mm2],[1]", "GPa,", "N mm-2,1/K"] {
        let (run, rows) = answer(format!("stiffness,biot\n{units}\n2,1\n").as_bytes());
        assert!(run.code == 0 && run.err.contains("q.csv:2 is taken for a row of units"), "{units}: {}", run.err);
        assert_eq!(rows, plain);
    }
}

#[test]
fn a_mistyped_first_row_is_no_row_of_units() {
    for cell in ["about 9", "~9", "９", "-9x", "ca.90"] {
        let (run, rows) = answer(format!("stiffness\n{cell}\n2\n").as_bytes());
        assert!(run.code == 2 && run.err.contains("q.csv:2") && rows.len() == 2, "{cell}: {}", run.err);
    }
}

#[test]
fn text_whose_code_page_is_a_guess_is_warned_of() {
    // A Russian word in Windows-1251.
    let (run, _) = answer(b"stiffness,note\n2,\xf1\xf2\xe0\xeb\xfc\n");
    assert!(run.code == 0 && run.err.contains("UTF-8"), "{}", run.err);
    let (run, rows) = answer("stiffness,note\n2,сталь\n".as_bytes());
    assert!(!run.err.contains("UTF-8") && rows[0].contains("сталь"), "{}", run.err);
}
