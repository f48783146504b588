//! Properties that every kind of element must have.

use super::*;

fn kronecker_delta(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { 0.0 }
}

#[test]
fn shape_functions_interpolate() {
    for kind in Kind::ALL {
        for node in 0..kind.node_count() {
            for (other, [value, ..]) in kind.shapes(kind.reference_node(node)).into_iter().enumerate() {
                assert_eq!(value, kronecker_delta(node, other), "{kind:?}");
            }
        }
    }
}

#[test]
fn shape_functions_have_the_right_slopes() {
    // A central difference is exact for a quadratic, whatever the step.
    const STEP: f64 = 0.1;
    for kind in Kind::ALL {
        let point = [0.2, 0.3, if kind.dimension() == 3 { 0.1 } else { 0.0 }];
        for axis in 0..kind.dimension() {
            let value_at = |node: usize, shift: f64| {
                let mut shifted = point;
                shifted[axis] += shift;
                let [value, ..] = kind.shapes(shifted)[node];
                value
            };
            for (node, [_, gradient @ ..]) in kind.shapes(point).into_iter().enumerate() {
                let difference = (value_at(node, STEP) - value_at(node, -STEP)) / (2.0 * STEP);
                assert!((gradient[axis] - difference).abs() < 1e-13, "{kind:?}");
            }
        }
    }
}

#[test]
fn side_rules_satisfy_the_divergence_theorem() {
    for kind in Kind::ALL {
        let volume: f64 = kind.rule().iter().map(|point| point.weight).sum();
        assert!((volume - kind.centre_rule()[0].weight).abs() < 1e-14);
        let on_sides = || (0..kind.family().sides().len()).flat_map(|side| kind.side_rule(side));
        for axis in 0..kind.dimension() {
            // The field `(3 + ξ) e` along one axis has the divergence 1.
            let flux: f64 = on_sides().map(|p| p.weight * p.normal.unwrap()[axis] * (3.0 + p.at[axis])).sum();
            assert!((flux - volume).abs() < 1e-13, "{kind:?}");
        }
    }
}

#[test]
fn points_are_found_in_curved_elements_and_mirroring_inverts() {
    for kind in Kind::ALL {
        let bend = |[x, y, z]: [f64; 3]| [2.0 * x + 0.1 * y * y, y + 0.1 * x * y, z * (1.0 + 0.1 * x)];
        let nodes: Vec<_> = (0..kind.node_count()).map(|node| bend(kind.reference_node(node))).collect();
        let point = kind.rule()[0].at;
        let Mapping { position, determinant, .. } = physical_shapes(kind, &nodes, &mut kind.shapes(point));
        let located = kind.locate(&nodes, position).unwrap();
        assert!(determinant > 0.0 && (0..3).all(|i| (located[i] - point[i]).abs() < 1e-12), "{kind:?}");

        let mirrored: Vec<_> = kind.mirrored().iter().map(|&node| nodes[node]).collect();
        let mirrored_determinant = physical_shapes(kind, &mirrored, &mut kind.shapes(point)).determinant;
        assert!(mirrored_determinant < 0.0, "{kind:?}");
    }
}

#[test]
fn recovery_interpolates_the_points_and_keeps_constants() {
    for kind in Kind::ALL {
        for (target, point) in kind.rule().iter().enumerate() {
            for (source, weight) in kind.recovery(false, point.at).into_iter().enumerate() {
                assert!((weight - kronecker_delta(source, target)).abs() < 1e-13, "{kind:?}");
            }
        }
        for single_point in [false, true] {
            let total_weight: f64 = kind.recovery(single_point, kind.reference_node(1)).iter().sum();
            assert!((total_weight - 1.0).abs() < 1e-13, "{kind:?}");
        }
    }
}
