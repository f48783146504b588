//! Hyper-reduced models: the full solver's own steps, on a few elements and in a space of modes.
//!
//! The bulk's bases are the liftings and modes on the whole mesh. Its one extra has a column for each output: for a
//! reaction, a unit motion of its supports, extended elastically.

use std::sync::Arc;

use rom_algebra::{Matrix, dot, norm};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::mesh::Mesh;
use rom_models::newton::Space;
use rom_models::physics::{Equations, Frame, Functional, Observer, Physics, Reading, Solver, State};
use rom_models::problem::Problem;
use rom_models::tensor::{Tangent, apply};

use crate::projection::{Fit, Projection};
use crate::{Accuracy, Answer, Value};

/// How a hyper-reduced model chooses its elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Rule {
    /// A reduced integration domain round the points that DEIM picks. Only equations strictly inside it are tested.
    Deim,
    /// Empirical cubature: scattered elements with positive weights, which keeps the equations symmetric.
    Cubature,
}

#[derive(Clone, Debug)]
pub struct HyperField {
    /// On the piece's nodes: the liftings, then the modes.
    pub basis: Matrix,
    pub liftings: usize,
    /// By point: takes a stress or flux to components whose squares sum to its complementary energy.
    pub whiteners: Vec<Tangent>,
    /// An orthonormal basis of the stress modes in those components.
    pub flux_modes: Matrix,
}

#[derive(Clone, Debug)]
pub enum HyperOutput {
    Sites(Sites),
    /// The sum of the work of the residual, of the external forces and of the whitened stress on these; any may be empty.
    Reaction([Vec<f64>; 3]),
}

#[derive(Clone, Debug)]
pub struct Hyper {
    pub rule: Rule,
    pub piece: Mesh,
    /// The piece's elements and nodes in the whole mesh.
    pub elements: Vec<u32>,
    pub nodes: Vec<u32>,
    /// By element, and by node; empty for all ones.
    pub weights: Vec<f64>,
    pub tested: Vec<bool>,
    pub fields: [Option<HyperField>; 3],
    pub outputs: Vec<HyperOutput>,
    /// By output: the estimate is the first number times the indicator, plus the second.
    pub calibration: Vec<[f64; 2]>,
    /// By output: its largest magnitude in training.
    pub scales: Vec<f64>,
    /// The reduced integration domain in the whole mesh, whichever rule is used. Hybrid solves build on it.
    pub domain: Vec<u32>,
}

pub struct Engine {
    problem: Arc<Problem>,
    data: Hyper,
    equations: Equations,
    projections: [Option<Projection>; 3],
}

/// Steps through the times that an answer needs, or through all.
pub(crate) fn follow(
    problem: &Problem,
    equations: &Equations,
    projections: &[Option<Projection>; 3],
    parameters: &[f64],
    every_step: bool,
    observe: Observer,
) -> Result<()> {
    let mut spaces = projections.each_ref().map(|projection| projection.as_ref().map(Projection::space));
    let spaces = spaces.each_mut().map(|space| space.as_mut().map(|space| space as &mut dyn Space));
    let times = if every_step || equations.has_memory() { &problem.times } else { &problem.output_times() };
    Solver::new(equations, spaces, parameters, 0).follow(times, observe).map_err(|error| match error.kind() {
        rom_models::ErrorKind::Computation => error.at("the reduced solve did not converge, so there is no answer"),
        _ => error,
    })
}

/// The unknowns of the given nodes.
pub fn unknowns_of(nodes: &[u32], components: usize) -> Vec<usize> {
    nodes.iter().flat_map(|&node| (0..components).map(move |c| node as usize * components + c)).collect()
}

/// Carries a solution from a piece to the whole mesh: by the modes that fit it where it is made of modes.
pub(crate) struct Extension<'a> {
    basis: &'a Matrix,
    unknowns: Vec<usize>,
    fit: Fit,
}

impl<'a> Extension<'a> {
    pub fn new(basis: &'a Matrix, nodes: &[u32], components: usize, free: &[bool]) -> Self {
        let unknowns = unknowns_of(nodes, components);
        let modal = (0..unknowns.len()).filter(|own| free.get(own / components) != Some(&true)).collect();
        Self { fit: Fit::new(&basis.select_rows(&unknowns), modal), basis, unknowns }
    }

    pub fn all(extensions: &[Option<Self>; 3], state: &State) -> [Vec<f64>; 3] {
        Physics::ALL.map(|physics| {
            let Some(own) = &extensions[physics] else { return Vec::new() };
            let mut discretization = own.basis.combination(&own.fit.coefficients(&state.nodal[physics]));
            own.unknowns
                .iter()
                .zip(&state.nodal[physics])
                .for_each(|(&unknown, &value)| discretization[unknown] = value);
            discretization
        })
    }
}

impl Engine {
    pub fn new(data: &Hyper, problem: Arc<Problem>) -> Result<Self> {
        let (equations, mut projections) =
            (Equations::on_piece(&problem, &data.piece, &data.weights)?, [None, None, None]);
        for physics in Physics::ALL {
            if let (Some(field), Some(own)) = (&equations.fields[physics], &data.fields[physics]) {
                projections[physics] = Some(Projection::new(field, &own.basis, own.liftings, &data.tested, &[])?);
            }
        }
        Ok(Self { problem, data: data.clone(), equations, projections })
    }

    /// Each output's value, and the indicator up to its time.
    ///
    /// The stress modes are in equilibrium and the computed stress obeys the material, so the distance between them in
    /// the compliance norm is a constitutive-relation error. It is taken at far more points than there are modes.
    pub fn solve(&self, parameters: &[f64]) -> Result<Vec<[f64; 2]>> {
        let mut results = vec![[0.0; 2]; self.data.outputs.len()];
        let mut largest = [[0.0f64; 2]; 3];
        follow(&self.problem, &self.equations, &self.projections, parameters, false, &mut |state| {
            let mut whitened = Matrix::default();
            for (physics, field) in
                Physics::ALL.into_iter().filter_map(|physics| Some((physics, self.data.fields[physics].as_ref()?)))
            {
                let rows: Vec<_> = field
                    .whiteners
                    .iter()
                    .zip(state.flux(physics))
                    .map(|(whitener, flux)| apply(whitener, flux))
                    .collect();
                whitened = Matrix::from_columns(6 * rows.len(), [rows.as_flattened()]);
                let mut misfit = whitened.clone();
                misfit.add_product(-1.0, &field.flux_modes, &field.flux_modes.transposed_times(&whitened));
                largest[physics] =
                    [largest[physics][0].max(norm(misfit.values())), largest[physics][1].max(norm(whitened.values()))];
            }
            let indicator = largest.iter().map(|[misfit, size]| misfit / size.max(f64::MIN_POSITIVE)).sum();
            let plastic_strain = state.points.plastic_strains(&self.equations);
            let reading = Reading::new(&self.equations, parameters, state, &plastic_strain);
            for (index, request) in
                self.problem.outputs.iter().enumerate().filter(|(_, request)| request.time == state.time)
            {
                let value = match (&self.data.outputs[index], Functional::requested(&request.kind)) {
                    (HyperOutput::Sites(sites), Some(functional)) => functional.evaluate(sites, &reading)?,
                    (HyperOutput::Reaction(works), _) => {
                        let forces = [&state.residuals[Physics::Mechanics], &state.external, whitened.values()];
                        works.iter().zip(forces).map(|(own, forces)| dot(own, &forces[..own.len()])).sum()
                    }
                    _ => 0.0,
                };
                results[index] = [value, indicator];
            }
            Ok(())
        })?;
        Ok(results)
    }

    pub fn answer(&self, parameters: &[f64], answer: &mut Answer) -> Result<()> {
        let value = |([value, indicator], [slope, floor]): ([f64; 2], &[f64; 2])| {
            Value::new(value, Accuracy::Estimate(slope * indicator + floor))
        };
        answer.outputs = self.solve(parameters)?.into_iter().zip(&self.data.calibration).map(value).collect();
        Ok(())
    }

    /// The nodal fields on the whole mesh at every step.
    pub fn history(&self, parameters: &[f64], bases: &[Matrix; 3]) -> Result<crate::History> {
        let extension = |physics: Physics| {
            self.equations.fields[physics]
                .as_ref()
                .map(|field| Extension::new(&bases[physics], &self.data.nodes, field.operator.components(), &[]))
        };
        let (extensions, mut history) = (Physics::ALL.map(extension), Vec::new());
        follow(&self.problem, &self.equations, &self.projections, parameters, true, &mut |state| {
            history.push(Frame { time: state.time, nodal: Extension::all(&extensions, state) });
            Ok(())
        })?;
        Ok(history)
    }
}
