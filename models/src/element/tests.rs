use super::*;

#[test]
fn shape_functions_interpolate_and_have_the_right_slopes() {
    for kind in Kind::ALL {
        for node in 0..kind.node_count() {
            let shapes = kind.shapes(kind.reference_node(node));
            assert!(shapes.iter().enumerate().all(|(other, shape)| shape[0] == f64::from(other == node)), "{kind:?}");
        }
        let point = [0.2, 0.3, if kind.dimension() == 3 { 0.1 } else { 0.0 }];
        for axis in 0..kind.dimension() {
            let shifted = |by: f64| kind.shapes([0, 1, 2].map(|i| point[i] + by * f64::from(i == axis)));
            for ((shape, ahead), behind) in kind.shapes(point).iter().zip(shifted(0.1)).zip(shifted(-0.1)) {
                assert!((shape[1 + axis] - (ahead[0] - behind[0]) / 0.2).abs() < 1e-13, "{kind:?}");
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
        let (position, _, determinant) = physical_shapes(kind, &nodes, &mut kind.shapes(point));
        let found = kind.locate(&nodes, position).unwrap();
        assert!(determinant > 0.0 && (0..3).all(|i| (found[i] - point[i]).abs() < 1e-12), "{kind:?}");
        let mirrored: Vec<_> = kind.mirrored().iter().map(|&node| nodes[node]).collect();
        assert!(physical_shapes(kind, &mirrored, &mut kind.shapes(point)).2 < 0.0, "{kind:?}");
    }
}

#[test]
fn recovery_interpolates_the_points_and_keeps_constants() {
    for kind in Kind::ALL {
        for (own, point) in kind.rule().iter().enumerate() {
            let weights = kind.recovery(false, point.at);
            assert!(
                weights.iter().enumerate().all(|(other, weight)| (weight - f64::from(other == own)).abs() < 1e-13),
                "{kind:?}"
            );
        }
        for single_point in [false, true] {
            assert!(
                (kind.recovery(single_point, kind.reference_node(1)).iter().sum::<f64>() - 1.0).abs() < 1e-13,
                "{kind:?}"
            );
        }
    }
}
