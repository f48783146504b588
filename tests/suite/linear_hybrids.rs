//! Certified models on meshes that they were not trained on.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, HybridOptions, Model, Solve, TrainOptions};
use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};

use crate::hybrids::{hybrid_on, porous_bar, with_layers};
use crate::hyper::bar_mesh;
use crate::support::*;

/// One box of the grid that differs from the trained mesh.
#[derive(Clone, Copy)]
struct Defect {
    cell: [usize; 2],
    /// Otherwise the box has the other material.
    is_pore: bool,
}

/// A unit square of 12 by 12 boxes, with the material `a` in one corner.
fn square(kind: Kind, defects: &[Defect]) -> Draft {
    let contents = |[i, j, _]: [usize; 3]| match defects.iter().find(|defect| defect.cell == [i, j]) {
        Some(Defect { is_pore: true, .. }) => None,
        defect => Some((kind, if (i < 5 && j < 4) != defect.is_some() { "a" } else { "b" })),
    };
    Draft::grid(&[12, 12], contents, |point| point)
}

fn strip_text() -> String {
    STRIP.replace("[0.5, 5]", "[0.5, 5], scale = 'log'")
}

fn cell_text() -> String {
    let strip = strip_text();
    let materials = &strip[..strip.find("[heat]").unwrap()];
    format!(
        "{materials}[homogenization]\nboundary = 'periodic'\n[outputs]\ncte = {{ effective = 'expansion.xx' }}\n\
         young = {{ effective = 'young.y' }}\nk = {{ effective = 'conductivity.xx' }}"
    )
}

fn trained_on_square(kind: Kind, text: &str) -> Model {
    problem(&square(kind, &[]).finish().unwrap(), text).train(&TrainOptions::with_tolerance(1e-3)).unwrap()
}

/// At two random points, each output must be exact or have a bound that holds. Unless the layers are fixed, the bound must
/// be narrow too.
#[track_caller]
fn assert_bounds_hold(model: &Model, changed: &Mesh, text: &str, layers: Option<usize>, seed: u64) {
    let hybrid = hybrid_on(model, changed, &layers.map(with_layers).unwrap_or_default());
    let full = problem(changed, text);
    for point in crate::bounds::random_points(&mut ChaCha8Rng::seed_from_u64(seed), model, 2) {
        let query: Vec<_> = model.parameters().iter().map(|parameter| parameter.name.as_str()).zip(point).collect();
        let answer = hybrid.solve(&query).unwrap();
        for ((name, output), truth) in answer.outputs.iter().zip(values(&full, &query)) {
            if output.accuracy == Accuracy::Reference {
                assert!(["warmth", "k"].contains(&name.as_str()), "{name}, seed {seed}: {:?}", answer.warnings);
                assert_close(&[output.value], &[truth], 1e-10);
                continue;
            }
            let Accuracy::Bound { lower, upper } = output.accuracy else { panic!("{name}, seed {seed}: {output:?}") };
            assert!((lower..=upper).contains(&truth), "{name}, seed {seed}: {truth} {output:?}");
            assert!(layers.is_some() || upper - lower <= 0.05 * truth.abs(), "{name}, seed {seed}: {output:?}");
        }
    }
}

#[test]
fn bounds_hold_over_random_pores_and_inclusions() {
    for (text, kind) in
        [(strip_text(), Kind::Triangle3), (cell_text(), Kind::Quadrilateral4), (strip_text(), Kind::Quadrilateral8)]
    {
        let model = trained_on_square(kind, &text);
        for seed in 0..seeds() {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let defect = |first_column: usize| Defect {
                cell: [first_column + random.random_range(1..5), random.random_range(1..11)],
                is_pore: random.random(),
            };
            let changed = square(kind, &[0, 6].map(defect)).finish().unwrap();
            let layers = (seed % 4 < 3).then_some(seed as usize % 4);
            assert_bounds_hold(&model, &changed, &text, layers, seed);
        }
    }
}

#[test]
fn a_model_that_was_trained_by_iteration_keeps_its_bounds() {
    let sound = problem(&square(Kind::Quadrilateral8, &[]).finish().unwrap(), &strip_text());
    let model = sound.with_solver(rom::SolverChoice::Iterative).train(&TrainOptions::with_tolerance(1e-2)).unwrap();
    let changed = square(Kind::Quadrilateral8, &[Defect { cell: [5, 6], is_pore: true }]).finish().unwrap();
    assert_bounds_hold(&model, &changed, &strip_text(), Some(1), 0);
}

#[test]
fn bounds_hold_where_a_change_touches_a_periodic_face() {
    let model = trained_on_square(Kind::Quadrilateral4, &cell_text());
    let inclusion = |cell| Defect { cell, is_pore: false };
    let pore = |cell| Defect { cell, is_pore: true };
    // The corner holds the node at which the cell is held. A pore must go on through the opposite face.
    for defects in [&[inclusion([11, 6])][..], &[inclusion([0, 0])], &[pore([0, 7]), pore([11, 7])]] {
        let changed = square(Kind::Quadrilateral4, defects).finish().unwrap();
        for layers in [Some(0), Some(1), None] {
            assert_bounds_hold(&model, &changed, &cell_text(), layers, 0);
        }
    }
}

/// The square with a crack along x = 2/3, between y = 1/3 and y = 2/3. Its three inner nodes are doubled.
fn cracked_square() -> Mesh {
    let sound = square(Kind::Quadrilateral4, &[]).finish().unwrap();
    let mut cracked = Mesh::empty(2);
    cracked.nodes.clone_from(&sound.nodes);
    cracked.groups.clone_from(&sound.groups);
    let is_on_crack = |&[x, y, _]: &[f64; 3]| (x - 2.0 / 3.0).abs() < 1e-9 && (y - 0.5).abs() < 0.1;
    let doubled: Vec<u32> =
        (0..).zip(&sound.nodes).filter(|(_, position)| is_on_crack(position)).map(|(node, _)| node).collect();
    cracked.nodes.extend(doubled.iter().map(|&node| sound.nodes[node as usize]));
    cracked.node_labels = (1..=cracked.nodes.len() as u64).collect();
    for element in sound.all_elements() {
        let is_right_of_crack = sound.centre(element)[0] > 2.0 / 3.0;
        let copy_of = |node: u32| match doubled.iter().position(|&other| other == node) {
            Some(index) if is_right_of_crack => (sound.nodes.len() + index) as u32,
            _ => node,
        };
        let nodes: Vec<u32> = sound.element(element).iter().copied().map(copy_of).collect();
        cracked.push_element(sound.kind(element), u64::from(element) + 1, &nodes);
    }
    assert_eq!(doubled.len(), 3);
    cracked
}

#[test]
fn doubled_nodes_are_a_crack() {
    for text in [strip_text(), cell_text()] {
        let model = trained_on_square(Kind::Quadrilateral4, &text);
        let change = values(&problem(&cracked_square(), &text), &[])[0] / values(&model, &[])[0] - 1.0;
        assert!(change.abs() > 1e-3, "the crack must matter: {change}");
        for layers in [Some(0), Some(2), None] {
            assert_bounds_hold(&model, &cracked_square(), &text, layers, 0);
        }
    }
}

#[test]
fn a_mesh_made_afresh_and_a_tight_tolerance_go_to_finite_elements() {
    let model = trained_on_square(Kind::Quadrilateral4, STRIP);
    let fresh = unit_grid(Kind::Triangle6, 7);
    let answer = hybrid_on(&model, &fresh, &HybridOptions::default()).solve(&[]).unwrap();
    assert_eq!(answer.outputs, problem(&fresh, STRIP).solve(&[]).unwrap().outputs);
    assert!(answer.warnings[0].contains("plain finite elements"));

    let mut options = HybridOptions::default();
    assert_eq!(model.hybrid(None, &options).unwrap().solve(&[]).unwrap().outputs, model.solve(&[]).unwrap().outputs);
    options.tolerance = 1e-14;
    let same_mesh = square(Kind::Quadrilateral4, &[]).finish().unwrap();
    assert_eq!(
        hybrid_on(&model, &same_mesh, &options).solve(&[]).unwrap().output("tip").unwrap().accuracy,
        Accuracy::Reference
    );
    assert_eq!(model.hybrid(None, &options).unwrap().solve(&[]).unwrap().outputs[0].1.accuracy, Accuracy::Reference);
}

#[test]
fn at_the_stress_free_temperature_a_bound_holds_the_finite_elements_noise() {
    let text = STRIP.replace("temperature = 1 ", "temperature = 293.1 ").replace("ambient = 0", "ambient = 293.1");
    let text = text.replace("stress_free_temperature = 0", "stress_free_temperature = 293.1");
    let model = problem(&bar_mesh(8), &text).train(&TrainOptions::default()).unwrap();
    let mesh = porous_bar(&[[12, 3, 0]]);
    let hybrid = hybrid_on(&model, &mesh, &with_layers(100));
    let unloaded = [("pull", 0.0)];
    let Accuracy::Bound { lower, upper } = hybrid.solve(&unloaded).unwrap().outputs[0].1.accuracy else {
        panic!("no bound")
    };
    assert!((lower..=upper).contains(&values(&problem(&mesh, &text), &unloaded)[0]) && upper - lower < 1e-9);
    assert!(hybrid.solve(&[("pull", 1e160)]).is_err());
}
