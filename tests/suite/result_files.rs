//! CalculiX's result files, for a rectangle from x = 1 to 3 of unit height, whose top is pressed down by 0.004.

use rom_models::results::Results;

use crate::support::*;

/// Its upper corners.
const CORNERS: [[f64; 3]; 2] = [[3.0, 1.0, 0.0], [1.0, 1.0, 0.0]];

fn sample(name: &str) -> String {
    std::fs::read_to_string(repository(&format!("tests/data/frd/{name}.frd"))).unwrap()
}

fn read(text: &str) -> rom::Result<Results> {
    let scratch = Scratch::new();
    scratch.write("job.frd", text);
    Results::read(&scratch.path("job.frd"))
}

/// Asserts that the outer corner moves outward by this much, and both corners down by 0.004.
#[track_caller]
fn assert_widens_by(results: &Results, widening: f64) {
    let moved = results.find("displacement").unwrap().gather(&results.locate(&CORNERS, 2).unwrap(), 2).unwrap();
    assert_close(&[moved[0], moved[1], moved[3]], &[widening, -0.004, -0.004], 1e-5);
}

#[test]
fn eigenmodes_after_a_static_step_do_not_replace_it() {
    assert_eq!(sample("with-modes").matches("DISP").count(), 3);
    assert_widens_by(&read(&sample("with-modes")).unwrap(), 0.002);
}

#[test]
fn exponents_may_have_three_digits() {
    let widened = |line: &str| match line.split_at_checked(13) {
        // A positive number gives up the blank before it, and a negative one takes a column more.
        Some((label, numbers)) if label.starts_with(" -1") => {
            let blanks_dropped = if numbers.contains('E') { numbers.replace(' ', "") } else { numbers.to_owned() };
            format!("{label}{}\n", blanks_dropped.replace("E+", "E+0").replace("E-", "E-0"))
        }
        _ => format!("{line}\n"),
    };
    let text: String = sample("with-modes").lines().map(widened).collect();
    assert!(text.contains("2.00000E-003-4.00000E-0030.00000E+000"));
    assert_widens_by(&read(&text).unwrap(), 0.002);
}

#[test]
fn a_file_that_is_cut_after_any_line_is_refused() {
    let text = sample("with-modes");
    for (end, _) in text.trim_end().match_indices('\n') {
        assert!(read(&text[..=end]).is_err_and(|error| error.to_string().contains("cut short")), "{end}");
    }
}

#[test]
fn the_sector_of_an_axisymmetric_model_is_taken_back_to_its_plane() {
    assert_widens_by(&read(&sample("axisymmetric")).unwrap().on_meridian().unwrap(), 0.003);
}
