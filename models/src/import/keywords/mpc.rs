//! `*MPC`: named kinds of constraint, each as the linear equations that it is for small displacements.

use std::array::from_fn;
use std::collections::BTreeMap;

use rom_algebra::Matrix;

use super::constraints::{ConstraintCard, paired};
use crate::Result;
use crate::axes::{Axes, axes_around, axes_from};
use crate::element::Kind;
use crate::import::Dialect;
use crate::import::relation::{Carrier, FIRST_ROTATION, NodalTerm};
use crate::mesh::abaqus::{Line, normalized};
use crate::tensor::{IDENTITY_MATRIX, Vector, cross, difference, dot3, normalised};

/// The Gauss–Newton method needs one step on a straight line or a plane, and few on a sound curved one.
const PROJECTION_STEPS: usize = 20;

/// A line or a face through some nodes: those of a quadrilateral with these local numbers, along so many of its reference axes.
#[derive(Clone, Copy)]
struct Patch {
    kind: Kind,
    nodes: &'static [usize],
    axes: usize,
}

const LINE: Patch = Patch { kind: Kind::Quadrilateral4, nodes: &[0, 1], axes: 1 };
const PARABOLA: Patch = Patch { kind: Kind::Quadrilateral8, nodes: &[0, 4, 1], axes: 1 };
const PLANE: Patch = Patch { kind: Kind::Triangle3, nodes: &[0, 1, 2], axes: 2 };
const BILINEAR: Patch = Patch { kind: Kind::Quadrilateral4, nodes: &[0, 1, 2, 3], axes: 2 };
const BIQUADRATIC: Patch = Patch { kind: Kind::Quadrilateral8, nodes: &[0, 1, 2, 3, 4, 5, 6, 7], axes: 2 };

impl Patch {
    /// The shape functions at the point of the patch, or of its continuation, that is nearest to a target.
    fn weights(self, positions: &[Vector], target: Vector) -> Option<Vec<f64>> {
        // A line is the quadrilateral's first side.
        let mut point = if self.axes == 1 { [0.0, -1.0, 0.0] } else { self.kind.family().centre() };
        for _ in 0..PROJECTION_STEPS {
            let shapes = self.kind.shapes(point);
            let sum = |i: usize, k: usize| -> f64 {
                self.nodes
                    .iter()
                    .zip(positions)
                    .map(|(&node, position)| shapes[node][k] * (position[i] - target[i]))
                    .sum()
            };
            let tangents = Matrix::from_fn(3, self.axes, |i, axis| sum(i, 1 + axis));
            let offset = Matrix::from_fn(3, 1, |i, _| sum(i, 0));
            let step = tangents.transposed_times(&tangents).solve(&tangents.transposed_times(&offset))?;
            rom_algebra::add_scaled(&mut point[..self.axes], -1.0, step.values());
        }
        let shapes = self.kind.shapes(point);
        Some(self.nodes.iter().map(|&node| shapes[node][0]).collect()).filter(|_| point.iter().all(|at| at.is_finite()))
    }
}

/// One constraint of the card: its type, and the nodes of each of its further fields.
struct Record<'a> {
    line: Line<'a>,
    kind: String,
    fields: Vec<Vec<u32>>,
}

impl<'a> ConstraintCard<'a, '_> {
    /// Reads `*MPC`, whose lines are `type, nodes, nodes, …`. A line that starts with a number goes on with the one before.
    pub fn read_mpc(&mut self) -> Result<()> {
        self.card.allow_options(&["INPUT"])?;
        // Abaqus/CAE writes a line for each node that follows a reference node.
        let mut followers: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for Record { line, kind, fields } in self.mpc_records()? {
            let lists: Vec<&[u32]> = fields.iter().map(Vec::as_slice).collect();
            let takes_a_list = matches!(kind.as_str(), "PLANE" | "STRAIGHT" | "MEANROT");
            for nodes in if takes_a_list { vec![lists.concat()] } else { paired(&lists, &line)? } {
                match (kind.as_str(), &nodes[..]) {
                    ("BEAM", &[node, reference]) if self.dialect == Dialect::Abaqus => {
                        followers.entry(reference).or_default().push(node)
                    }
                    _ => self.add_mpc(&kind, &nodes, &line)?,
                }
            }
        }
        followers
            .into_iter()
            .try_for_each(|(reference, nodes)| self.add_rigid(nodes, reference, &[0, 1, 2], Axes::MODEL))
    }

    fn mpc_records(&self) -> Result<Vec<Record<'a>>> {
        let mut records: Vec<Record> = Vec::new();
        for line in self.card.lines() {
            let starts_record = line.field(0).starts_with(char::is_alphabetic);
            records.extend(starts_record.then(|| Record { line, kind: normalized(line.field(0)), fields: Vec::new() }));
            let record = records.last_mut().ok_or_else(|| line.error("the type of the constraint is missing"))?;
            for field in line.fields().skip(usize::from(starts_record)).filter(|field| !matches!(*field, "" | "0")) {
                record.fields.push(self.scope.ordered_nodes(&line, field)?);
            }
        }
        Ok(records)
    }

    fn add_mpc(&mut self, kind: &str, nodes: &[u32], line: &Line) -> Result<()> {
        let degenerate = || line.error(format!("the nodes of this {kind} constraint coincide, or lie on a line"));
        let span = |from: u32, to: u32| difference(self.position(to), self.position(from));
        match (kind, nodes) {
            ("TIE" | "PIN", &[node, other]) => {
                self.follow(node, &[(other, 1.0)], &IDENTITY_MATRIX, line)?;
                if kind == "TIE" { self.follow_in_all_else(node, &[(other, 1.0)], line) } else { Ok(()) }
            }
            ("LINK" | "BEAM", &[node, other]) => {
                self.follow(node, &[(other, 1.0)], &[normalised(span(node, other)).ok_or_else(degenerate)?], line)
            }
            ("LINEAR", &[node, _, _]) => self.interpolate(node, LINE, &nodes[1..], line),
            ("QUADRATIC", &[node, _, _, _]) => self.interpolate(node, PARABOLA, &nodes[1..], line),
            ("BILINEAR", &[node, _, _, _, _]) => self.interpolate(node, BILINEAR, &nodes[1..], line),
            ("CBIQUAD", [node, leaders @ ..]) if leaders.len() == 8 => {
                self.interpolate(*node, BIQUADRATIC, leaders, line)
            }
            ("SLIDER", &[node, start, end]) => self.add_mpc("STRAIGHT", &[start, end, node], line),
            ("STRAIGHT", &[start, end, ref others @ ..]) => {
                let [across, also_across, _] = axes_around(normalised(span(start, end)).ok_or_else(degenerate)?);
                self.keep_on(LINE, &[start, end], others, &[across, also_across], line)
            }
            ("PLANE", &[first, second, ref others @ ..]) => {
                // The third node of a set may lie in line with the first two.
                let normal_with = |node: u32| cross(span(first, second), span(first, node));
                let area_with = |node: u32| dot3(normal_with(node), normal_with(node));
                let third =
                    others.iter().copied().max_by(|&a, &b| area_with(a).total_cmp(&area_with(b))).unwrap_or(first);
                let [_, _, normal] = axes_from(span(first, second), span(first, third)).ok_or_else(degenerate)?;
                self.keep_on(PLANE, &[first, second, third], others, &[normal], line)
            }
            ("MEANROT", [listed @ .., pilot]) if !listed.is_empty() => self.add_mean_rotation(listed, *pilot, line),
            _ => Err(line.error(format!("*MPC: the type {kind:.20} with {} nodes is not supported", nodes.len()))),
        }
    }

    /// Each of the `leaders` that span a patch, with its weight at a node.
    fn weights_at(&self, node: u32, patch: Patch, leaders: &[u32], line: &Line) -> Result<Vec<(u32, f64)>> {
        let positions: Vec<Vector> = leaders.iter().map(|&leader| self.position(leader)).collect();
        let weights = patch
            .weights(&positions, self.position(node))
            .ok_or_else(|| line.error("these nodes span no line or face"))?;
        Ok(leaders.iter().copied().zip(weights).collect())
    }

    /// Makes a node move along some directions by a weighted sum of others' motions.
    fn follow(&mut self, node: u32, weights: &[(u32, f64)], directions: &[Vector], line: &Line) -> Result<()> {
        for &direction in directions {
            let mut terms = self.along(node, 0, direction, 1.0);
            terms.extend(weights.iter().flat_map(|&(other, weight)| self.along(other, 0, direction, -weight)));
            self.add_equation(terms, false, line)?;
        }
        Ok(())
    }

    /// The same for the temperature and the rotations, where all the nodes have them.
    fn follow_in_all_else(&mut self, node: u32, weights: &[(u32, f64)], line: &Line) -> Result<()> {
        let terms = |component: usize| -> Vec<NodalTerm> {
            [(node, -1.0)].iter().chain(weights).map(|&(node, factor)| NodalTerm { node, component, factor }).collect()
        };
        if terms(0).iter().all(|term| self.relations.is_in_element[term.node as usize]) {
            return self.add_equation(terms(0), true, line);
        }
        for component in FIRST_ROTATION..6 {
            if terms(component)
                .iter()
                .all(|term| matches!(self.relations.carrier(term.node, component), Carrier::Point { .. }))
            {
                self.add_equation(terms(component), false, line)?;
            }
        }
        Ok(())
    }

    fn interpolate(&mut self, node: u32, patch: Patch, leaders: &[u32], line: &Line) -> Result<()> {
        let weights = self.weights_at(node, patch, leaders, line)?;
        self.follow(node, &weights, &IDENTITY_MATRIX, line)?;
        self.follow_in_all_else(node, &weights, line)
    }

    /// Keeps nodes on the line or the plane of some leaders, which has these normals.
    fn keep_on(&mut self, patch: Patch, leaders: &[u32], nodes: &[u32], normals: &[Vector], line: &Line) -> Result<()> {
        for &node in nodes.iter().filter(|node| !leaders.contains(node)) {
            self.follow(node, &self.weights_at(node, patch, leaders, line)?, normals, line)?;
        }
        Ok(())
    }

    /// Makes the first degree of freedom of a `pilot` node the mean of the angles `(a × r) · (u − ū) / |a × r|²`. The pilot's
    /// coordinates are the axis `a`, and `r` is a node's arm from the nodes' centre, which moves by `ū`.
    fn add_mean_rotation(&mut self, listed: &[u32], pilot: u32, line: &Line) -> Result<()> {
        /// A node whose squared distance from the axis is below this share of the largest lies on it.
        const ON_AXIS: f64 = 1e-12;
        // Each node is listed once for each of its translations.
        let nodes = crate::mesh::sorted(listed.to_vec());
        let mean = |vectors: &[Vector]| -> Vector {
            from_fn(|i| vectors.iter().map(|vector| vector[i]).sum::<f64>() / nodes.len() as f64)
        };
        let positions: Vec<Vector> = nodes.iter().map(|&node| self.position(node)).collect();
        let centre = mean(&positions);
        let axis = normalised(self.position(pilot))
            .ok_or_else(|| line.error("the last node's coordinates must give the axis"))?;
        let mut tangents: Vec<Vector> =
            positions.iter().map(|&position| cross(axis, difference(position, centre))).collect();
        let least = ON_AXIS * tangents.iter().map(|&tangent| dot3(tangent, tangent)).fold(0.0, f64::max);
        let turning_count = tangents.iter().filter(|&&tangent| dot3(tangent, tangent) > least).count();
        for tangent in &mut tangents {
            let square = dot3(*tangent, *tangent);
            *tangent = tangent.map(|entry| if square > least { entry / square } else { 0.0 });
        }
        let mean_tangent = mean(&tangents);
        let mut terms = vec![NodalTerm { node: pilot, component: 0, factor: -(turning_count as f64) }];
        for (&node, tangent) in nodes.iter().zip(tangents) {
            terms.extend(self.along(node, 0, difference(tangent, mean_tangent), 1.0));
        }
        self.add_equation(terms, false, line)
    }
}
