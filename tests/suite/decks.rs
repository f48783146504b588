//! Imported decks, against the values that CalculiX gave for them.
//!
//! Each deck in `tests/data/decks` ends with a comment line for each node, `**= x, y, z, ux, uy, uz, temperature`, that
//! holds CalculiX's solution.

use rom::{Problem, Solve};

use crate::support::*;

/// The decks give their nodes to nine decimals, and no two nodes are nearly this close.
const POSITION_TOLERANCE: f64 = 1e-6;

/// CalculiX's solution at one node.
struct ReferenceNode {
    position: [f64; 3],
    displacement: [f64; 3],
    temperature: f64,
}

impl ReferenceNode {
    fn parse(row: &str) -> Self {
        let numbers: Vec<f64> = row.split(',').map(|field| field.trim().parse().unwrap()).collect();
        let [x, y, z, ux, uy, uz, temperature] = numbers[..] else { panic!("expected seven numbers in `{row}`") };
        Self { position: [x, y, z], displacement: [ux, uy, uz], temperature }
    }

    fn is_at(&self, point: &[f64; 3]) -> bool {
        (0..3).all(|axis| (point[axis] - self.position[axis]).abs() < POSITION_TOLERANCE)
    }

    fn value(&self, field_name: &str, component: usize) -> f64 {
        if field_name == "temperature" { self.temperature } else { self.displacement[component] }
    }
}

fn read_deck(name: &str) -> String {
    std::fs::read_to_string(repository(&format!("tests/data/decks/{name}.inp"))).unwrap()
}

/// Splits a deck into the cards of its mesh and those from its first material on.
fn split_after_mesh(deck: &str) -> (&str, &str) {
    deck.split_at(deck.find("*MATERIAL").unwrap())
}

/// Runs `rom import` on a deck, and opens the problem that it writes.
pub fn import(deck: &str) -> Problem {
    let scratch = Scratch::new();
    scratch.write("job.inp", deck);
    scratch.ok("import job.inp -o out");
    Problem::open(scratch.path("out/problem.toml")).unwrap()
}

/// Solves a deck, and returns the largest difference from CalculiX, relative to the largest value of its field.
fn difference_from_calculix(deck: &str) -> f64 {
    let reference: Vec<ReferenceNode> =
        deck.lines().filter_map(|line| line.strip_prefix("**=")).map(ReferenceNode::parse).collect();
    let fields = import(deck).fields(&[]).unwrap();
    assert_eq!(reference.len(), fields.points.len());
    assert!(!fields.nodal.is_empty());

    let mut largest_relative_difference = 0.0f64;
    for (field_name, array) in &fields.nodal {
        let computed = array.as_slice().unwrap();
        let component_count = computed.len() / reference.len();
        let mut largest_value = 0.0f64;
        let mut largest_difference = 0.0f64;
        for reference_node in &reference {
            let node = fields.points.iter().position(|point| reference_node.is_at(point)).unwrap();
            for component in 0..component_count {
                let expected = reference_node.value(field_name, component);
                let difference = computed[node * component_count + component] - expected;
                largest_value = largest_value.max(expected.abs());
                largest_difference = largest_difference.max(difference.abs());
            }
        }
        largest_relative_difference = largest_relative_difference.max(largest_difference / largest_value);
    }
    largest_relative_difference
}

#[test]
fn every_element_type_and_keyword_agrees_with_calculix() {
    let paths = std::fs::read_dir(repository("tests/data/decks")).unwrap().map(|entry| entry.unwrap().path());
    let decks: Vec<_> = paths.filter(|path| path.extension().is_some_and(|extension| extension == "inp")).collect();
    assert!(decks.len() > 90);
    let mut disagreements = Vec::new();
    for path in decks {
        let difference = difference_from_calculix(&std::fs::read_to_string(&path).unwrap());
        disagreements.extend((difference.is_nan() || difference >= 1e-3).then_some((path, difference)));
    }
    assert_eq!(disagreements, []);
}

#[test]
fn other_spellings_change_nothing() {
    // Fortran's exponents, a trailing comma, a continued keyword line, Windows line ends and lower case.
    let respelt = read_deck("dsload")
        .replace("210000, 0.3", "2.1D+05,3.-1,")
        .replace("*SOLID SECTION, ELSET=EALL, ", "*SOLID SECTION, ELSET=EALL,\n ")
        .replace('\n', "\r\n")
        .to_lowercase();
    assert!(difference_from_calculix(&respelt) < 1e-5);
}

#[test]
fn includes_change_nothing_and_must_not_be_circular() {
    let deck = read_deck("dsload");
    let (mesh_cards, other_cards) = split_after_mesh(&deck);
    let scratch = Scratch::new();
    scratch.write("mesh.txt", mesh_cards);
    scratch.write("job.inp", format!("*INCLUDE, INPUT=mesh.txt\n{other_cards}"));
    scratch.ok("import job.inp -o out");
    let with_include = Problem::open(scratch.path("out/problem.toml")).unwrap();
    assert_eq!(values(&with_include, &[]), values(&import(&deck), &[]));

    // A second import does not overwrite a problem file that the user has edited.
    scratch.write("out/problem.toml", "# edited");
    scratch.fails("import job.inp -o out", 2, &["problem.toml"]);

    scratch.write("mesh.txt", "*INCLUDE, INPUT=mesh.txt\n");
    scratch.fails("import job.inp -o again", 2, &["mesh.txt:1"]);
}

/// What follows the mesh of the deck `dsload` to make it a part with two instances.
///
/// The second is moved along y and turned by a right angle about z.
/// It alone is loaded, with twice that deck's pressure.
const TWO_BLOCKS: &str = "\
*Solid Section, elset=EALL, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=Block-1, part=Block
*End Instance
*Instance, name=Block-2, part=Block
0., 5., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Elset, elset=second, instance=Block-2, generate
1, 2, 1
*End Assembly
*Material, name=Steel
*Elastic
210000., 0.3
*Boundary
Block-1.LEFT, ENCASTRE
Block-2.LEFT, ENCASTRE
*Step, name=Load, nlgeom=NO
*Static
1., 1., 1e-05, 1.
*Dsload
Block-2.TOP, P, 20.
*Output, field, variable=PRESELECT
*End Step
";

#[test]
fn instances_of_a_part_are_moved_and_turned() {
    let one_block = read_deck("dsload");
    let (mesh_cards, _) = split_after_mesh(&one_block);
    let two_blocks = format!("*Part, name=Block\n{mesh_cards}{TWO_BLOCKS}");
    // Twice the load on one of two blocks gives the same means, turned by a right angle about z.
    let [mean_ux, mean_uy, ..] = values(&import(&one_block), &[])[..] else { panic!("outputs are missing") };
    assert_close(&values(&import(&two_blocks), &[])[..2], &[-mean_uy, mean_ux], 1e-9);
}

/// Checks that the deck `dsload` is refused once `original` is replaced in it, that the message gives that line and
/// `word`, and that nothing is written.
fn assert_refused(original: &str, replacement: &str, word: &str) {
    let deck = read_deck("dsload");
    let line_number = deck[..deck.find(original).unwrap()].lines().count() + 1;
    let scratch = Scratch::new();
    scratch.write("job.inp", deck.replacen(original, replacement, 1));
    scratch.fails("import job.inp -o out", 2, &[word, &format!("job.inp:{line_number}")]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn what_would_change_the_answer_is_refused_by_name_and_line() {
    assert_refused("*MATERIAL", "*CONTACT PAIR\nTOP, TOP\n*MATERIAL", "contact");
    assert_refused("*NODE", "*NODE, OFFSET=3", "OFFSET");
    assert_refused("*ELASTIC", "*HYPERELASTIC, NEO HOOKE", "*HYPERELASTIC");
    assert_refused("*STEP", "*STEP, NLGEOM", "NLGEOM");
    assert_refused("*STATIC", "*FREQUENCY", "*FREQUENCY");
    assert_refused("*STATIC", "*HEAT TRANSFER", "STEADY STATE");
    assert_refused("*DSLOAD", "*DSLOAD, LOAD CASE=2", "LOAD");
    assert_refused("TOP, P,", "TOP, HP,", "`HP`");
    assert_refused("LEFT, 1, 3", "LFT, 1, 3", "LFT");
}

#[test]
fn an_approximated_element_type_is_named_in_a_warning() {
    let scratch = Scratch::new();
    scratch.write("job.inp", read_deck("c3d10").replace("C3D10", "C3D10M"));
    let run = scratch.run("import job.inp -o out");
    assert!(run.code == 0 && run.err.contains("warning") && run.err.contains("C3D10M"), "{}", run.err);
}
