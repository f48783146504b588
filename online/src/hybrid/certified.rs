//! Hybrid solves of certified models, with bounds on the changed mesh.
//!
//! Outside the region the equilibrated stress comes from the model's lifts and stress modes. Inside, the region is solved
//! alone under the nodal forces that this stress puts on it. Together they are in equilibrium on the changed mesh, which
//! is checked, so the constitutive-relation error is a bound. The temperature is solved in full: a Poincaré constant on
//! the changed mesh would take a factorisation of the same matrix.

use rom_algebra::{Matrix, add_scaled, dot, norm};
use rom_models::discrete::Restriction;
use rom_models::expression::Scope;
use rom_models::mesh::marks;
use rom_models::newton::{Linearized, Space, Stiffness};
use rom_models::physics::{Field, Frame, Physics};
use rom_models::solver::singular;
use rom_models::split::{Case, LinearOutput, Parts, Split, Term};
use rom_models::tensor::distance;
use rom_models::{Error, Result};

use super::{GROWTH, Hybrid, Size};
use crate::certified::{Budget, Certified, interval};
use crate::projection::{Fit, Projection, dofs_at};
use crate::{Accuracy, Answer, FieldBound, History, Value, replay};

/// An imbalance below this share of the nodal forces is rounding.
const BALANCED: f64 = 1e-10;
/// The allowance for that, and for all other rounding, as a share of each case's energy norm.
const ROUNDING: f64 = 1e-6;

/// One elastic case at one instant. Strains and stresses are scaled so that plain norms are energy norms.
struct Solved {
    field: Vec<f64>,
    loads: Vec<f64>,
    strain: Vec<f64>,
    discrepancy: Vec<f64>,
    size: f64,
    is_balanced: bool,
}

impl Solved {
    fn error(&self) -> f64 {
        norm(&self.discrepancy) + ROUNDING * self.size
    }
}

/// What stays the same as the region grows.
struct Context<'a> {
    split: Split,
    field: &'a Field,
    /// Every elastic case's liftings and modes, on the changed mesh.
    modes: Matrix,
    /// By case: the model's lifts and stress modes in the changed mesh's rows, and the lifts' factors.
    stresses: Vec<(Matrix, &'a [crate::certified::Known])>,
    cases: Vec<usize>,
}

fn sum(terms: &[Term], scope: &Scope, length: usize) -> Vec<f64> {
    let mut total = vec![0.0; length];
    terms.iter().for_each(|term| add_scaled(&mut total, term.factor.evaluate(scope), &term.value));
    total
}

impl Hybrid<'_> {
    /// For each row of the changed mesh's strain vectors: the trained mesh's row, and the ratio that keeps its force.
    fn row_origins(&self, old: &Parts, new: &Parts) -> Vec<Option<(usize, f64)>> {
        let (old_points, new_points) = (&old.operators[0].quadrature, &new.operators[0].quadrature.points);
        let mut origins = Vec::new();
        for part in &new.parts {
            let twin = old.parts.iter().find(|twin| twin.place == part.place && twin.directions == part.directions);
            for &(point, scale) in &part.points {
                let point = &new_points[point as usize];
                let found =
                    self.change.element_origins[point.element as usize].zip(twin).and_then(|(element, twin)| {
                        let gap = |q: &usize| distance(old_points.points[*q].position, point.position);
                        let nearest = old_points.patches[element as usize]
                            .points
                            .clone()
                            .min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
                        let index = twin.points.binary_search_by_key(&(nearest as u32), |own| own.0).ok()?;
                        Some((twin.rows.start + index * twin.directions.len(), twin.points[index].1 / scale))
                    });
                origins.extend((0..part.directions.len()).map(|k| found.map(|(row, ratio)| (row + k, ratio))));
            }
        }
        origins
    }

    fn context<'a>(&'a self, data: &'a Certified, field: &'a Field) -> Result<Context<'a>> {
        let (split, sound, extras) = (
            Split::new(&self.discretization)?,
            Split::new(self.model.discretization()?)?,
            &self.model.bulk()?.hybrid_cases,
        );
        let (Some(old), Some(new)) = (&sound.parts[Physics::Mechanics], &split.parts[Physics::Mechanics]) else {
            return Err(singular());
        };
        let (origins, mut modes, mut stresses) =
            (self.row_origins(old, new), Matrix::zeros(new.unknowns(), 0), Vec::new());
        let trained = data.cases.iter().filter(|case| case.physics == Physics::Mechanics).zip(extras);
        let cases: Vec<usize> =
            (0..split.cases.len()).filter(|&case| split.cases[case].physics == Physics::Mechanics).collect();
        // A periodic cell is held at whichever node comes first, so its modes are shifted to vanish there.
        let (is_shifted, components) = (
            self.discretization.problem.cell == Some(rom_models::problem::CellBoundary::Periodic),
            field.operator.components(),
        );
        for mode in trained.clone().flat_map(|(_, stored)| {
            self.change.carry(&stored.displacements, field).iter_columns().map(<[f64]>::to_vec).collect::<Vec<_>>()
        }) {
            let shift = |unknown: usize| {
                if is_shifted && unknown < field.operator.nodal_unknowns() { mode[unknown % components] } else { 0.0 }
            };
            let mut shifted: Vec<f64> = (0..mode.len()).map(|unknown| mode[unknown] - shift(unknown)).collect();
            // Faces may pair here that did not on the trained mesh.
            field.constraints.complete(&mut shifted);
            modes.push_column(&shifted);
        }
        for &case in &cases {
            let own = trained.clone().find(|(own, _)| own.name == split.cases[case].name);
            let carried = |stress: &Matrix| {
                Matrix::from_fn(origins.len(), stress.columns(), |row, j| {
                    origins[row].map_or(0.0, |(origin, ratio)| ratio * stress[(origin, j)])
                })
            };
            stresses.push(own.map_or((Matrix::zeros(origins.len(), 0), &[][..]), |(own, stored)| {
                (carried(&stored.stresses), &own.lifts[..])
            }));
        }
        Ok(Context { split, field, modes, stresses, cases })
    }

    fn solve_cases(&self, context: &Context, size: &Size, scope: &Scope, temperature: &[f64]) -> Result<Vec<Solved>> {
        let (Context { split, field, .. }, free) = (context, self.free_nodes(size));
        let parts = split.parts[Physics::Mechanics].as_ref().ok_or_else(singular)?;
        let (moduli, discretization) = (parts.moduli(scope), &self.discretization);
        if let Some((part, value)) =
            parts.parts.iter().zip(&moduli).find(|(_, value)| !(value.is_normal() && **value > 0.0))
        {
            return Err(Error::input(format!("{} is {value}; it must be positive", part.place)));
        }
        let modulus = parts.point_moduli(0, &moduli);
        let tangent = Linearized::new(
            field.operator.clone(),
            (0..discretization.equations.volume.points.len()).map(&modulus).collect(),
        );
        let projection = Projection::new(field, &context.modes, 0, &[], &free)?;
        let mut space = projection.space();

        let Restriction { operator: inner, point_origins: origins } = field.operator.around(&free);
        let region_nodes: Vec<u32> =
            inner.quadrature.patches.iter().flat_map(|patch| inner.quadrature.nodes(patch)).copied().collect();
        let dofs = dofs_at(field, &inner, &self.free_nodes(&Size { layers: 0, nodes: region_nodes }), true)?;
        let mut values = dofs.pattern().zeros();
        dofs.assemble(&inner, &|q| modulus(origins[q]), &mut values);
        // The region may float. A slightly stiffer diagonal makes it regular, and repeated solves take that out again.
        dofs.pattern().stiffen_diagonal(&mut values, 1e-11);
        let factor = dofs.method().prepare(&values, None).map_err(|_| singular())?;
        let is_inner =
            marks(discretization.equations.volume.points.len(), &origins.iter().map(|&q| q as u32).collect::<Vec<_>>());
        let inside: Vec<bool> = parts.parts.iter().flat_map(|part| part.row_points()).map(|q| is_inner[q]).collect();
        let roots =
            parts.stiffen(&moduli.iter().map(|modulus| modulus.sqrt()).collect::<Vec<_>>(), vec![1.0; parts.rows()]);
        let times_roots = |rows: &[f64], power: i32| {
            rows.iter().zip(&roots).map(|(row, root)| row * root.powi(power)).collect::<Vec<_>>()
        };
        let imbalance = |loads: &[f64], stress: &[f64]| {
            loads.iter().zip(parts.forces(stress)).map(|(load, force)| load - force).collect::<Vec<_>>()
        };

        let solve = |(&case, (stresses, lifts)): (&usize, &(Matrix, &[crate::certified::Known]))| {
            let case: &Case = &split.cases[case];
            let (loads, mut displacement) =
                (sum(&case.loads, scope, parts.unknowns()), sum(&case.liftings, scope, parts.unknowns()));
            let heated =
                case.driver.map_or(Vec::new(), |_| split.thermal_strains(&discretization.equations, temperature));
            let mut initial = sum(&case.initial_strains, scope, parts.rows());
            add_scaled(&mut initial, 1.0, &sum(&heated, scope, parts.rows()));
            // Thermal strains may cancel, but their rounding does not.
            let summed =
                case.initial_strains.iter().chain(&heated).map(|term| (term, norm(&times_roots(&term.value, 1))));
            let by_parts =
                |term: &Term| term.value.iter().zip(&moduli).map(|(own, modulus)| own * modulus.sqrt()).sum();
            let magnitudes = summed.chain(case.cancelled.iter().map(|term| (term, by_parts(term))));
            let noise = 64.0
                * f64::EPSILON
                * magnitudes.map(|(term, own)| term.factor.evaluate(scope).abs() * own).sum::<f64>();
            let stress_of = |displacement: &[f64]| {
                parts.stiffen(
                    &moduli,
                    parts.strain(displacement).iter().zip(&initial).map(|(total, initial)| total - initial).collect(),
                )
            };
            let raw = stress_of(&displacement);
            add_scaled(
                &mut displacement,
                1.0,
                &space.correction(&tangent, &imbalance(&loads, &raw), Stiffness::Initial)?,
            );
            let stress = stress_of(&displacement);

            let mut coefficients: Vec<f64> = lifts.iter().map(|lift| lift.factor.evaluate(scope)).collect();
            let mut rest = stress.clone();
            add_scaled(&mut rest, -1.0, &stresses.leading_combination(&coefficients));
            let modes = Matrix::from_columns(
                parts.rows(),
                stresses.iter_columns().skip(lifts.len()).map(|mode| times_roots(mode, -1)),
            );
            coefficients.extend(
                Fit::new(&modes, (0..inside.len()).filter(|&row| !inside[row]).collect())
                    .coefficients(&times_roots(&rest, -1)),
            );
            let mut balanced: Vec<f64> = stresses
                .combination(&coefficients)
                .iter()
                .enumerate()
                .map(|(row, &outer)| if inside[row] { stress[row] } else { outer })
                .collect();
            for _ in 0..5 {
                let change =
                    parts.stiffen(&moduli, parts.strain(&dofs.solve(&*factor, &[imbalance(&loads, &balanced)])?[0]));
                balanced
                    .iter_mut()
                    .zip(change)
                    .zip(&inside)
                    .filter(|(_, inside)| **inside)
                    .for_each(|((own, change), _)| *own += change);
            }
            let left = field.constraints.free_forces(&imbalance(&loads, &balanced));
            // With signs that do not cancel, the stress gives the size of the forces that meet at a node.
            let alternating: Vec<f64> = balanced
                .iter()
                .zip(&raw)
                .zip(0..)
                .map(|((own, raw), row)| (own.abs() + raw.abs()) * f64::from(row).powi(2).sin())
                .collect();
            let is_balanced = norm(&left) <= BALANCED * (norm(&parts.forces(&alternating)) + norm(&loads));
            let size = norm(&times_roots(&stress, -1)) + norm(&times_roots(&initial, 1)) + norm(&times_roots(&raw, -1));
            add_scaled(&mut balanced, -1.0, &stress);
            let size = size + noise / ROUNDING;
            if !(size * size + norm(&balanced) + norm(&loads)).is_finite() {
                return Err(Error::input("the solution overflows; check the sizes and units of the data"));
            }
            Ok(Solved {
                field: displacement,
                loads,
                strain: times_roots(&stress, -1),
                discrepancy: times_roots(&balanced, -1),
                size,
                is_balanced,
            })
        };
        context.cases.iter().zip(&context.stresses).map(solve).collect()
    }

    pub(super) fn solve_certified(
        &self,
        data: &Certified,
        parameters: &[f64],
        warnings: &mut Vec<String>,
    ) -> Result<(Answer, History, Size)> {
        let (discretization, mut history) = (&self.discretization, Vec::new());
        let (conduction, own_outputs) = discretization.without_mechanics();
        let exact = conduction.solve_observed(parameters, true, &mut |state| {
            history.push(Frame { time: state.time, nodal: state.nodal.clone() });
            Ok(())
        })?;
        let mut answer = Answer {
            outputs: vec![Value::new(0.0, Accuracy::Unknown); discretization.outputs.len()],
            ..Answer::default()
        };
        for (&index, value) in own_outputs.iter().zip(exact) {
            answer.outputs[index] = Value::new(value, Accuracy::Reference);
        }
        let mut size = self.size(self.options.layers.unwrap_or(1));
        let Some(field) = &discretization.equations.fields[Physics::Mechanics] else {
            return Ok((answer, history, size));
        };
        let (context, mut scales) = (self.context(data, field)?, vec![0.0; discretization.outputs.len()]);
        let mut is_balanced;
        loop {
            is_balanced = true;
            for Frame { time, nodal } in &mut history {
                let scope = Scope::new(parameters, *time);
                discretization.problem.query_data.iter().try_for_each(|datum| datum.value(&scope).map(drop))?;
                let mut solved = self.solve_cases(&context, &size, &scope, &nodal[Physics::Heat])?;
                is_balanced &= solved.iter().all(|case| case.is_balanced);
                for (index, output) in
                    context.split.outputs.iter().enumerate().filter(|(index, _)| {
                        discretization.outputs[*index].time == *time && !own_outputs.contains(index)
                    })
                {
                    output.iter().for_each(|output| {
                        (answer.outputs[index], scales[index]) =
                            context.bound(output, &solved, &scope, &nodal[Physics::Heat])
                    });
                }
                let (energy_norm, parts) =
                    (solved[0].error(), context.split.parts[Physics::Mechanics].as_ref().ok_or_else(singular)?);
                let relative =
                    energy_norm / parts.energy_norm(&solved[0].field, &scope).max(energy_norm).max(f64::MIN_POSITIVE);
                answer.fields = vec![FieldBound { field: Physics::Mechanics.field_name(), energy_norm, relative }];
                nodal[Physics::Mechanics] = solved.swap_remove(0).field;
            }
            let has_unknown = answer.outputs.iter().any(|output| output.accuracy == Accuracy::Unknown);
            let is_enough = self.is_enough(&answer, &scales)
                && (!has_unknown || answer.fields[0].relative <= self.options.tolerance);
            match size.next(&discretization.mesh, GROWTH).filter(|_| self.options.layers.is_none() && !is_enough) {
                Some(next) => size = next,
                None => break,
            }
        }
        let mut values = vec![0.0; discretization.outputs.len()];
        replay(discretization, parameters, &history, &mut |state| {
            discretization.read_outputs(parameters, state, 0, &mut values)
        })?;
        for (index, output) in answer.outputs.iter_mut().enumerate().filter(|(index, _)| !own_outputs.contains(index)) {
            match output.accuracy {
                Accuracy::Unknown if context.split.outputs[index].is_none() => output.value = values[index],
                Accuracy::Bound { lower, upper } if !is_balanced => {
                    output.accuracy = Accuracy::Estimate(0.5 * (upper - lower))
                }
                _ => {}
            }
        }
        if !is_balanced {
            answer.fields.clear();
            warnings.push("these are estimates, not bounds: the change alters the resultant load on its region, so no stress in equilibrium could be built".into());
        }
        Ok((answer, history, size))
    }
}

impl Context<'_> {
    /// The hypercircle estimate of a reciprocal work, and the size that the two cases give it.
    fn bound(&self, output: &LinearOutput, solved: &[Solved], scope: &Scope, temperature: &[f64]) -> (Value, f64) {
        let (mut budget, mut size) = (Budget::default(), 0.0);
        let direct = output
            .thermal
            .iter()
            .flat_map(|[_, dual]| &self.split.cases[*dual].loads)
            .map(|load| (&load.factor, [dot(&load.value, temperature), norm(&load.value) * norm(temperature)]));
        for (factor, [value, magnitude]) in
            output.offsets.iter().map(|offset| (&offset.factor, offset.value)).chain(direct)
        {
            budget.value += factor.evaluate(scope) * value;
            budget.rounding +=
                factor.evaluate(scope).abs() * (ROUNDING * value.abs() + 64.0 * f64::EPSILON * magnitude);
        }
        if let Some([a, b]) =
            output.elastic.map(|pair| pair.map(|case| &solved[self.cases.partition_point(|&other| other < case)]))
        {
            budget.value += dot(&a.loads, &b.field) + dot(&b.loads, &a.field) - dot(&a.strain, &b.strain)
                + 0.5 * dot(&a.discrepancy, &b.discrepancy);
            budget.terms[0].0 = 0.5 * a.error() * b.error() * output.scale.abs();
            budget.rounding +=
                ROUNDING * (a.size * (norm(&b.strain) + b.error()) + b.size * (norm(&a.strain) + a.error()));
            size = norm(&a.strain) * norm(&b.strain) * output.scale.abs();
        }
        (budget.value, budget.rounding) = (budget.value * output.scale, budget.rounding * output.scale.abs());
        (interval(&budget, output.reciprocal), if output.reciprocal { 0.0 } else { size })
    }
}
