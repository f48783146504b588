//! Bad input ends with the exit code 2, and a message that gives the cause and the place.

use rom_models::element::Kind;
use rom_models::mesh::{Draft, Entity};

use crate::support::*;

#[test]
fn faults_in_a_problem_file_are_named() {
    let material_b = &STRIP[STRIP.find("[materials.b]").unwrap()..STRIP.find("[heat]").unwrap()];
    let heat_conditions =
        "{ on = \"x0\", temperature = 1 }, { on = \"y1\", convection = { coefficient = \"biot\", ambient = 0 } }";
    // Each case replaces one piece of a sound problem file, and lists what the message must contain.
    for (sound, faulty, words) in [
        ("poisson = 0.2", "poison = 0.2", &["p.toml:10", "`poison`", "did you mean `poisson`", "poison = 0.2"][..]),
        ("over = \"x1\"", "over = \"xx1\"", &["p.toml:24", "did you mean `x1`", "y0"]),
        ("\"stiffness\"", "\"2 * stifness\"", &["p.toml:9", "did you mean `stiffness`"]),
        (material_b, "", &["region `b` has no material"]),
        ("poisson = 0.3", "poisson = 0.5", &["p.toml:15", "Poisson", "0.5"]),
        ("young = 1\n", "young = 'x - 0.5'\n", &["materials.b.young", "positive", "at the point"]),
        ("young = 1\n", "young = 1\nregions = 'all'\n", &["already has the material `a`"]),
        ("expansion = 1e-3\n", "", &["materials.b", "`expansion`"]),
        ("x = 0, y = 0", "x = 0", &["free to move", "along y"]),
        ("x = 0, y = 0", "x = 0, y = 0, z = 0", &["no component z"]),
        (heat_conditions, "{ on = 'x0', flux = 1 }", &["no temperature fixed"]),
        ("on = \"x1\", traction", "on = 'a', traction", &["boundary faces", "`a`"]),
        ("\"pull\" }", "'pull * t' }", &["[time]"]),
        ("\"pull\" }", "'ln(-pull)' }", &["NaN", "finite"]),
        ("kinematics = \"plane-stress\"", "", &["needs `kinematics`"]),
        ("stress_free_temperature = 0", "", &["`stress_free_temperature` is missing"]),
        ("mean = \"temperature\"", "point = 'temperature', at = [2, 0]", &["outputs.warmth", "not in the mesh"]),
        ("mean = \"temperature\"", "reaction = 'x', over = 'x1'", &["no node of `x1` is held"]),
        ("range = [0.5, 5]", "range = [5, 0.5]", &["lower end"]),
        ("conductivity = 3", "conductivity = { T = [2, 1], values = [1, 2] }", &["above the one before"]),
        ("[heat]", "[heat", &["p.toml:18", "TOML"]),
    ] {
        assert!(STRIP.contains(sound), "{sound}");
        let scratch = Scratch::with_problem(&unit_grid(Kind::Quadrilateral4, 3), &STRIP.replacen(sound, faulty, 1));
        scratch.fails("solve p.toml", 2, words);
    }
}

#[test]
fn faults_on_the_command_line_are_named() {
    let scratch = Scratch::strip();
    scratch.ok("train p.toml -o m.rom");
    scratch.write("typo.csv", "stifness,biot\n1,2\n");
    scratch.write("word.csv", "stiffness\n1\nsoft\n");
    for file in ["p.toml", "m.rom"] {
        scratch.fails(&format!("solve {file} --set Biot=1"), 2, &["did you mean `biot`"]);
        scratch.fails(&format!("solve {file} --set stiffness=-1"), 2, &["p.toml:9", "positive"]);
        scratch.fails(&format!("solve {file} --set biot=nan"), 2, &["finite"]);
        scratch.fails(&format!("solve {file} --set pull=1e308"), 2, &["overflow"]);
        scratch.fails(&format!("solve {file} --params typo.csv"), 2, &["typo.csv", "did you mean `stiffness`"]);
        scratch.fails(&format!("solve {file} --params word.csv"), 2, &["word.csv:3", "`soft`"]);
        scratch.fails(&format!("solve {file} --fields nowhere/f.vtu"), 2, &["nowhere"]);
    }
    scratch.fails("solve missing.rom", 2, &["missing.rom"]);
    scratch.fails("solve p.toml --fine", 2, &["`fine`"]);
    scratch.fails("train p.toml -o m.inp", 2, &["is no model"]);
    scratch.fails("train p.toml -o m.rom --tol 0", 2, &["between 0 and 1"]);
    scratch.fails("example plates", 2, &["did you mean `plate`"]);
}

#[test]
fn a_turning_body_and_a_hinge_are_refused() {
    // Two squares on a diagonal, which share one node. The group `corner` is the node at the origin.
    let mut draft = Draft::grid(&[2, 2], |[i, j, _]| (i == j).then_some((Kind::Quadrilateral4, "a")), |point| point);
    let corner = draft.add_entity(9, Entity::Point, [0]);
    draft.group("corner").elements.push(corner);
    let hinged = draft.finish().unwrap();

    let error_when_held_at = |group: &str| {
        let text = format!(
            "kinematics = 'plane-strain'
            [materials.a]
            young = 1
            poisson = 0
            [mechanics]
            conditions = [{{ on = '{group}', displacement = {{ x = 0, y = 0 }} }}]"
        );
        try_problem(&hinged, &text)
            .and_then(|problem| problem.discretization().unwrap().solve(&[]))
            .unwrap_err()
            .to_string()
    };
    assert!(error_when_held_at("corner").contains("turn about z"));
    assert!(error_when_held_at("x0").contains("hinge"));
}

#[test]
fn faces_that_do_not_pair_are_refused() {
    // The nodes on the side x = 1 are shifted along it, and those on the side x = 0 are not.
    let mesh = grid(Kind::Triangle3, &[3, 3], |_| true, |[x, y, z]| [x, y + 0.2 * x * y * (1.0 - y), z]);
    let text = "kinematics = 'plane-strain'
        [materials.a]
        conductivity = 1
        [homogenization]
        boundary = 'periodic'
        [outputs]
        k = { effective = 'conductivity.xx' }";
    Scratch::with_problem(&mesh, text).fails("solve p.toml", 2, &["x faces", "do not pair", "node", "kinematic"]);
}
