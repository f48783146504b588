//! Hyper-reduced models.

use rom::{Accuracy, Model, Problem, Rule, Solve, TrainOptions, unwatched};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;
use rom_online::Reduced;

use crate::support::*;

pub const BAR: &str = "kinematics = 'plane-strain'
[parameters]
strength = { range = [250, 350] }
pull = { range = [0.01, 0.015] }
[materials.steel]
regions = ['a', 'b']
young = 210e3
poisson = 0.3
expansion = 1e-5
conductivity = 1
plasticity = { yield = 'strength', linear = 8000 }
[time]
end = 1.25
steps = 5
[mechanics]
conditions = [{ on = 'x0', displacement = { x = 0, y = 0 } }, { on = 'x1', displacement = { x = 'pull * min(t, 2 - t)' } }]
[outputs]
force = { reaction = 'x', over = 'x1', time = 1 }
flow = { mean = 'plastic_strain', over = 'a' }
";

/// Thinnest in the middle.
pub fn waisted([x, y, z]: [f64; 3]) -> [f64; 3] {
    [4.0 * x, (y - 0.5) * (1.0 + (x - 0.5).powi(2)), z]
}

pub fn bar_mesh(count: usize) -> Mesh {
    grid(Kind::Quadrilateral4, &[3 * count, count], |[i, ..]| i / count == 1, waisted)
}

pub fn trained(problem: &Problem, rule: Rule, tolerance: f64) -> Model {
    let mut options = TrainOptions::with_tolerance(tolerance);
    options.rule = Some(rule);
    problem.train(&options).unwrap()
}

#[track_caller]
fn assert_estimates_cover(model: &Model, tolerance: f64) {
    for own in model.verify(20, 1, &unwatched).unwrap().outputs {
        let covered = own.errors.iter().zip(&own.claims).filter(|(error, claim)| **error <= 3.0 * **claim).count();
        assert!(model.reached_tolerance() && own.largest_error() < tolerance && covered >= 19, "{own:?}");
    }
}

#[test]
fn both_rules_meet_the_tolerance_with_estimates_that_cover_the_error() {
    for rule in [Rule::Cubature, Rule::Deim] {
        let model = trained(&problem(&bar_mesh(6), BAR), rule, 5e-3);
        assert_estimates_cover(&model, 1e-2);
        let outside = model.solve(&[("strength", 360.0)]).unwrap();
        assert!(matches!(outside.outputs[0].1.accuracy, Accuracy::Estimate(_)) && outside.warnings.len() == 1);
    }
}

#[test]
fn other_materials_kinematics_and_thermal_loads() {
    let heated = "[heat]\nconditions = [{ on = 'x0', temperature = '100 * t' }, { on = 'x1', flux = 5 }]\n\
                  [mechanics]\nstress_free_temperature = 0";
    let glassy = "viscoelasticity = { rubbery = { bulk = 9e4, shear = 1e3 }, volumetric = [[1, 1]], deviatoric = [[0.3, 0.5], [3, 0.5]] }";
    for text in [
        BAR.replace("plane-strain", "plane-stress").replace("{ yield", "{ surface = 'hosford', exponent = 8, yield"),
        BAR.replace("[mechanics]", heated).replace("conductivity = 1", "conductivity = '1 + 0.002 * T'"),
        BAR.replace("plasticity = { yield = 'strength', linear = 8000 }", glassy)
            .replace("210e3", "'700 * strength'")
            .replace("plastic_strain", "von_mises"),
    ] {
        assert_estimates_cover(&problem(&bar_mesh(4), &text).train(&TrainOptions::default()).unwrap(), 2e-2);
    }
}

#[test]
fn a_training_run_is_reproduced_to_the_truncation_error() {
    let scratch = Scratch::with_problem(&bar_mesh(4), BAR);
    scratch.write("runs.csv", "strength,pull\n260,0.011\n340,0.011\n300,0.0125\n260,0.014\n340,0.014\n");
    scratch.ok("sample p.toml --params runs.csv -o set");
    scratch.ok("train p.toml --snapshots set --tol 1e-6 -o m.rom");
    let (model, query) = (Model::load(scratch.path("m.rom")).unwrap(), [("strength", 260.0), ("pull", 0.014)]);
    let problem = Problem::open(scratch.path("p.toml")).unwrap();
    assert_close(&values(&model, &query), &values(&problem, &query), 1e-5);
    let [found, expected] = [&model as &dyn Solve, &problem].map(|own| own.fields(&query).unwrap().nodal.remove(0).1);
    assert!((found - expected).iter().all(|error| error.abs() < 1e-7));
    scratch.ok("report m.rom -o m.html");
    assert!(scratch.read("m.html").contains("domain"));
}

#[test]
fn the_online_cost_follows_the_reduced_domain_and_not_the_mesh() {
    let [coarse, fine] = [6, 18].map(|count| {
        let model = trained(&problem(&bar_mesh(count), BAR), Rule::Cubature, 1e-2);
        let Reduced::Hyper(data) = &model.inner.head.reduced else { panic!() };
        // Damage to the part of the file that has the mesh goes unnoticed by a query.
        let mut bytes = model.to_bytes().unwrap();
        let middle = bytes.len() - 100;
        bytes[middle] ^= 1;
        let scratch = Scratch::new();
        scratch.write("m.rom", bytes);
        scratch.ok("solve m.rom");
        scratch.fails("solve m.rom --fields f.vtu", 2, &["damaged"]);
        data.piece.element_count()
    });
    assert!(fine < 3 * coarse, "{coarse} {fine}");
}
