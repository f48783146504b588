//! How the cards of a deck combine, on a bar whose answers are known in closed form.

use crate::support::*;

/// A bar of length 2 and unit section. A stress `s` moves its tip by `0.002 s`, and so does a gravity `s`.
const BAR: &str = "\
*NODE, NSET=NALL
1, 0, 0, 0
2, 2, 0, 0
3, 2, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 2, 0, 1
7, 2, 1, 1
8, 0, 1, 1
*ELEMENT, TYPE=C3D8, ELSET=EALL
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=ROOT
1, 4, 5, 8
*NSET, NSET=TIP
2, 3, 6, 7
*SURFACE, NAME=END
1, S4
*MATERIAL, NAME=SOFT
*ELASTIC
1000, 0
*DENSITY
1
*SOLID SECTION, ELSET=EALL, MATERIAL=SOFT
*BOUNDARY
ROOT, 1, 3
";

/// Pulls the tip with a stress of 4.
const PULL: &str = "*CLOAD\nTIP, 1, 1\n";

fn with_steps(model: &str, steps: &[&str]) -> String {
    steps.iter().fold(model.to_owned(), |deck, cards| format!("{deck}*STEP\n*STATIC\n{cards}*END STEP\n"))
}

/// Imports a deck with some flags, and returns the scratch folder and what the command said.
fn import_with(deck: &str, flags: &str) -> (Scratch, Run) {
    let scratch = Scratch::new();
    scratch.write("job.inp", deck);
    let run = scratch.run(&format!("import job.inp -o out {flags}"));
    (scratch, run)
}

/// Asserts that the bar's tip moves as under a uniform stress.
#[track_caller]
fn assert_moves_as_under(stress: f64, deck: &str, flags: &str) {
    let (scratch, run) = import_with(deck, flags);
    assert_eq!(run.code, 0, "{}", run.err);
    let mean = scratch.json("solve out/problem.toml")["outputs"]["mean_ux"]["value"].as_f64().unwrap();
    assert_close(&[2.0 * mean], &[0.002 * stress], 1e-9);
}

#[track_caller]
fn assert_refused(deck: &str, words: &[&str]) {
    let (scratch, run) = import_with(deck, "");
    assert!(run.code == 2 && words.iter().all(|word| run.err.contains(word)), "{}", run.err);
    assert!(!scratch.path("out").exists());
}

#[test]
fn where_the_dialects_differ_the_flag_decides() {
    let weight = "*DLOAD\nEALL, GRAV, 3, 1, 0, 0\n";
    let pulled_weight = format!("{weight}*DSLOAD\nEND, P, -5\n");
    for (steps, in_calculix, in_abaqus) in [
        ([weight, "*DLOAD\nEALL, GRAV, 1, -1, 0, 0\n"], 3.0 - 1.0, -1.0),
        ([&pulled_weight, "*DSLOAD, OP=NEW\nEND, P, -7\n"], 7.0, 3.0 + 7.0),
        ([PULL, "*CLOAD\n1, 1, 9\n*CLOAD, OP=NEW\n4, 1, 9\n*DSLOAD\nEND, P, -1\n"], 4.0 + 1.0, 1.0),
    ] {
        let deck = with_steps(BAR, &steps);
        assert_moves_as_under(in_calculix, &deck, "");
        assert_moves_as_under(in_abaqus, &deck, "--dialect abaqus");
        let from_cae = deck.replace("ROOT, 1, 3", "ROOT, ENCASTRE");
        assert_moves_as_under(in_abaqus, &from_cae, "");
        assert_moves_as_under(in_calculix, &from_cae, "--dialect calculix");
        assert!(import_with(&deck, "").1.err.contains("as CalculiX"));
        assert!(import_with(&from_cae, "").1.err.contains("as Abaqus would read it, because of *BOUNDARY"));
    }
}

#[test]
fn names_sections_and_amplitudes_mean_what_the_manuals_say() {
    // A surface of nodes does not add to the node set of its name.
    let namesake = format!("{BAR}*NSET, NSET=PAIR\n2, 3, 6, 7\n*SURFACE, NAME=ROOT, TYPE=NODE\nPAIR\n");
    assert_moves_as_under(4.0, &with_steps(&namesake, &[PULL]), "");
    let with_blanks = BAR.replace("NSET=TIP\n2, 3, 6, 7", "NSET=T IP\n2, 3\n*NSET, NSET=TI P\n6, 7");
    assert_moves_as_under(4.0, &with_steps(&with_blanks, &[PULL]), "");
    let overridden =
        format!("{BAR}*MATERIAL, NAME=HARD\n*ELASTIC\n4000, 0\n*SOLID SECTION, ELSET=EALL, MATERIAL=HARD\n");
    assert_moves_as_under(1.0, &with_steps(&overridden, &[PULL]), "");

    let scaled = "*CLOAD, AMPLITUDE=A\nTIP, 1, 1\n";
    for (points, factor) in [("0, 0, 0.5, 0, 0.5, 2, 1.5, 4", 3.0), ("0, 0, 1, 1, 1, 5", 5.0)] {
        let model = format!("{BAR}*AMPLITUDE, NAME=A\n{points}\n");
        assert_moves_as_under(4.0 * factor, &with_steps(&model, &[scaled]), "");
        assert_moves_as_under(4.0 * factor + 4.0, &with_steps(&model, &[&format!("{PULL}{scaled}")]), "");
    }
}

#[test]
fn habits_of_hand_written_decks_are_taken() {
    let pulled = with_steps(BAR, &[PULL]);
    for (original, habit) in [
        ("TIP", "Tip.001"),
        ("MATERIAL=SOFT", "MAT=SOFT"),
        ("*STEP", "*STEP, PERTURBATION"),
        ("*STATIC", "*STATIC, STABILIZE=2e-4, ALLSDTOL=0.05"),
        (
            "*CLOAD\nTIP, 1, 1",
            "*CLOAD, AMP=A\nTIP, 1, 9.660377358490566\n*AMPLITUDE, NAME=A, DEFINITION=SMOOTH STEP\n0, 0, 4, 1",
        ),
        // These axes put the nodes where they were.
        ("2, 2, 0, 0\n", "*SYSTEM\n2, -3, 0, 2, 0, 0\n*NODE\n2, 3, 0, 0\n*SYSTEM\n*NODE\n"),
    ] {
        assert_moves_as_under(4.0, &pulled.replace(original, habit), "");
    }
    // A pressure on all free faces.
    assert_moves_as_under(4.0, &with_steps(&BAR.replace("1, S4", "EALL"), &["*DSLOAD\nEND, P, -4\n"]), "");
}

#[test]
fn supports_may_change_between_steps_unless_the_material_remembers() {
    let moved = "*BOUNDARY\nTIP, 1, 1, 0.006\n";
    assert_moves_as_under(3.0, &with_steps(BAR, &[PULL, moved]), "");
    let released = with_steps(BAR, &[moved, &format!("*BOUNDARY, OP=NEW\nROOT, 1, 3\n{PULL}")]);
    assert_moves_as_under(4.0, &released, "");
    assert!(import_with(&released, "").1.err.contains("only the end of the last step"));
    assert_refused(&released.replace("*DENSITY", "*PLASTIC\n1, 0\n*DENSITY"), &["releases a support"]);
}

#[test]
fn what_calculix_reads_oddly_is_warned_of() {
    let repeated = with_steps(&BAR.replace("2, 3, 6, 7\n", "2, 3, 6, 7, 7\n"), &[PULL]);
    assert_moves_as_under(4.0, &repeated, "");
    assert!(import_with(&repeated, "").1.err.contains("twice"));
    let rigid = with_steps(
        &format!("{BAR}*NODE\n9, 2, 0.5, 0.5\n*RIGID BODY, NSET=TIP, REF NODE=9\n*BOUNDARY\n9, 4, 6\n"),
        &[PULL],
    );
    assert!(import_with(&rigid, "").1.err.contains("ROT NODE"));
    assert!(!import_with(&rigid, "").0.read("out/problem.toml").contains("rotation"));
    assert!(import_with(&rigid, "--dialect abaqus").0.read("out/problem.toml").contains("rotation"));
}

#[test]
fn an_uneven_initial_temperature_gives_the_mean_density_and_a_warning() {
    let model = BAR.replace("*DENSITY\n1", "*DENSITY\n1, 0\n3, 100")
        + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\n3, 100\n4, 100\n7, 100\n8, 100\n";
    let deck = with_steps(&model, &["*DLOAD\nEALL, GRAV, 1, 1, 0, 0\n"]);
    assert_moves_as_under(2.0, &deck, "");
    assert!(import_with(&deck, "").1.err.contains("mean density"));
}

#[test]
fn what_preprocessors_write_by_default_is_taken() {
    let mesh = &BAR[..BAR.find("*MATERIAL").unwrap()];
    let deck = format!(
        "*Heading\n*Preprint, echo=NO\n*Part, name=Bar\n{mesh}*Solid Section, elset=EALL, controls=EC-1, material=Soft\n,\n*End Part
*Assembly, name=Assembly\n*Instance, name=Bar-1, part=Bar\n*End Instance\n*End Assembly
*Section Controls, name=EC-1, second order accuracy=YES\n1., 1., 1.\n*Material, name=Soft\n*Elastic\n1000., 0.
*Step, name=Pull, nlgeom=NO\n*Cload\nAssembly.Bar-1.TIP, 1, 1.\n*Static\n*Boundary, type=DISPLACEMENT\nBar-1.ROOT, 1, 3
*Restart, write, frequency=0\n*Output, field\n*Element Output, directions=YES\nS,\n*Energy Print\n*End Step\n"
    );
    assert_moves_as_under(4.0, &deck, "");

    let conducting = BAR.replace("*DENSITY", "*CONDUCTIVITY\n2\n*DENSITY");
    let step = "*STEP\n*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE, CREEP=NONE\n*BOUNDARY\nROOT, 11, 11, 10\n*DFLUX\nEND, S, 3\n*END STEP\n";
    let (scratch, _) = import_with(&(conducting + step), "");
    assert_close(
        &[scratch.json("solve out/problem.toml")["outputs"]["peak_temperature"]["value"].as_f64().unwrap()],
        &[13.0],
        1e-12,
    );
}

#[test]
fn what_could_be_read_in_two_ways_is_refused() {
    let twice = format!("{BAR}*AMPLITUDE, NAME=A\n0, 0, 1, 1\n*AMPLITUDE, NAME=a\n0, 0, 1, 2\n");
    assert_refused(&with_steps(&twice, &[PULL]), &["job.inp:28", "another amplitude"]);
    let spins = with_steps(
        BAR,
        &["*DLOAD\nEALL, CENTRIF, 5, 0, 0, 0, 0, 1, 0\n", "*DLOAD\nEALL, CENTRIF, 1, 0, 0, 0, 0, 0, 1\n"],
    );
    assert_refused(&spins, &["one centrifugal load"]);
    assert_moves_as_under(4.0 / 3.0, &spins, "--dialect abaqus");
    let weighted =
        "*NODE\n9, 3, 0, 0\n*SURFACE, NAME=S, TYPE=NODE\n2, 1\n3, 5\n*COUPLING, REF NODE=9, SURFACE=S\n*DISTRIBUTING\n";
    assert_refused(&with_steps(&format!("{BAR}{weighted}"), &[PULL]), &["unequal weights"]);
    assert_refused(&with_steps(BAR, &[PULL, "*EQUATION\n1\n2, 2, 1\n"]), &["before the first step"]);
    let overlaid = BAR.replace("*NSET, NSET=ROOT", "2, 1, 2, 3, 4, 5, 6, 7, 8\n*NSET, NSET=ROOT");
    assert_refused(&with_steps(&overlaid, &[PULL]), &["overlaid"]);
    assert_refused(
        &with_steps(BAR, &[PULL]).replace("*STEP\n", "*STEP, INC=5,\nNLGEOM\n"),
        &["NLGEOM", "--small-strain"],
    );
}

#[test]
fn a_refusal_lists_every_blocker_with_its_line() {
    let model = format!("{BAR}*ELEMENT, TYPE=S4\n9, 1, 2, 3, 4\n*CONTACT PAIR\nEND, END\n");
    let deck = with_steps(&model, &[PULL, "*RADIATE\n1, R4, 20, 0.5\n"]).replacen("*STATIC", "*FREQUENCY", 1);
    assert_refused(
        &deck,
        &["4 things", "job.inp:26", "S4 is a shell", "job.inp:28", "contact", "job.inp:31", "job.inp:37", "radiation"],
    );
}

#[test]
fn small_strain_takes_nlgeom_and_the_solve_says_what_that_leaves_out() {
    let deck = with_steps(BAR, &["*CLOAD\nTIP, 1, 10\n"]).replace("*STEP\n", "*STEP, NLGEOM\n");
    let (scratch, _) = import_with(&deck, "--small-strain");
    let mean = &scratch.json("solve out/problem.toml")["outputs"]["mean_ux"];
    let stretch = 1.0 + mean["value"].as_f64().unwrap() + mean["large_displacement_change"].as_f64().unwrap();
    assert_close(&[stretch * (stretch * stretch - 1.0) / 2.0], &[0.04], 1e-3);
    assert!(scratch.run("solve out/problem.toml").err.contains("large displacements"));
}

#[test]
fn the_suggested_parameters_can_be_used_as_they_stand() {
    let (scratch, run) = import_with(&with_steps(BAR, &[PULL]), "");
    assert!(run.err.contains("young_soft, force_x_tip"), "{}", run.err);
    let text = scratch
        .read("out/problem.toml")
        .replace("# [parameters]", "[parameters]")
        .replace("# young_soft", "young_soft");
    scratch.write("out/problem.toml", text.replace("young = 1000", "young = 'young_soft'"));
    let answer = scratch.json("solve out/problem.toml --set young_soft=800");
    assert_close(&[answer["outputs"]["mean_ux"]["value"].as_f64().unwrap()], &[0.005], 1e-12);
}
