//! Component mode synthesis: each field in the span of its subdomains' own modes and of the interface's, with a
//! dual-weighted estimate of each output's error.
//!
//! The bulk's bases are the liftings, the interface modes, and the subdomains' modes; the subdomains do not overlap, so
//! their `k`-th modes share a column.

use std::sync::Arc;

use rayon::prelude::*;
use rom_algebra::{Matrix, dot};
use rom_models::discrete::PrescribedValue;
use rom_models::mesh::Mesh;
use rom_models::newton::{Balance, Space, Stiffness};
use rom_models::physics::{
    Adjoint, Conduction, Discretization, Field, FullSpace, Observer, Physics, Reading, Solver, State, Tape, fingerprint,
};
use rom_models::solver::singular;
use rom_models::{Result, expression::Scope};

use crate::projection::Liftings;
use crate::{Accuracy, Bulk, Value};

/// The counts of modes are by subdomain, and then for the interface.
#[derive(Clone, Debug)]
pub struct CmsField {
    pub liftings: usize,
    pub kept: Vec<usize>,
    /// Those of the richer space in which the duals are solved, unless they are solved in full.
    pub stored: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Cms {
    pub fields: [Option<CmsField>; 3],
    pub full_duals: bool,
}

/// By subdomain: its free unknowns at nodes that no other subdomain has.
pub fn interiors(mesh: &Mesh, subdomain_of: &[u32], field: &Field) -> Vec<Vec<usize>> {
    const SHARED: u32 = u32::MAX;
    let mut owners = vec![None; mesh.nodes.len()];
    for (&subdomain, element) in subdomain_of.iter().zip(0..) {
        for &node in mesh.element(element) {
            let owner = &mut owners[node as usize];
            *owner = Some(if owner.is_none_or(|other| other == subdomain) { subdomain } else { SHARED });
        }
    }
    let mut unknowns = vec![Vec::new(); subdomain_of.iter().max().map_or(0, |&last| last as usize + 1)];
    for unknown in (0..field.operator.unknowns()).filter(|&unknown| field.constraints.is_free(unknown)) {
        owners[unknown / field.operator.components()]
            .filter(|&owner| owner != SHARED)
            .into_iter()
            .for_each(|owner| unknowns[owner as usize].push(unknown));
    }
    unknowns
}

pub struct ComponentBasis {
    liftings: Liftings,
    interface: Matrix,
    /// Each subdomain's unknowns, and its modes on them.
    interiors: Vec<(Vec<usize>, Matrix)>,
}

impl ComponentBasis {
    pub fn new(field: &Field, interiors: Vec<Vec<usize>>, stored: &Matrix, own: &CmsField, counts: &[usize]) -> Self {
        let columns = |first: usize, count: usize| {
            Matrix::from_columns(stored.rows(), stored.iter_columns().skip(first).take(count))
        };
        let first_interior = own.liftings + own.stored[interiors.len()];
        let interface = columns(own.liftings, counts[interiors.len()]);
        let modes = |(unknowns, &count): (Vec<usize>, &usize)| {
            let modes = Matrix::from_fn(unknowns.len(), count, |i, k| stored[(unknowns[i], first_interior + k)]);
            (unknowns, modes)
        };
        Self {
            liftings: Liftings::new(columns(0, own.liftings), &field.constraints),
            interface,
            interiors: interiors.into_iter().zip(counts).map(modes).collect(),
        }
    }

    /// The interface modes' works, then each subdomain's.
    fn test(&self, forces: &[f64]) -> Vec<f64> {
        let mut works: Vec<f64> = self.interface.iter_columns().map(|mode| dot(mode, forces)).collect();
        for (unknowns, modes) in &self.interiors {
            let own: Vec<f64> = unknowns.iter().map(|&unknown| forces[unknown]).collect();
            works.extend(modes.iter_columns().map(|mode| dot(mode, &own)));
        }
        works
    }

    /// The tangent between all modes. One product serves the `k`-th modes of all subdomains, since they do not couple.
    pub fn matrix(&self, balance: &dyn Balance) -> Matrix {
        let (shared, deepest) =
            (self.interface.columns(), self.interiors.iter().map(|own| own.1.columns()).max().unwrap_or(0));
        let layer = |k: usize| {
            let mut field = vec![0.0; self.interface.rows()];
            for (unknowns, modes) in self.interiors.iter().filter(|own| k < own.1.columns()) {
                unknowns.iter().zip(modes.column(k)).for_each(|(&unknown, &value)| field[unknown] = value);
            }
            field
        };
        let product = |k: usize| {
            self.test(&balance.apply_tangent(&if k < shared {
                self.interface.column(k).to_vec()
            } else {
                layer(k - shared)
            }))
        };
        let works: Vec<Vec<f64>> = (0..shared + deepest).into_par_iter().map(product).collect();
        let places: Vec<(usize, usize)> = self
            .interiors
            .iter()
            .enumerate()
            .flat_map(|(subdomain, own)| (0..own.1.columns()).map(move |k| (subdomain, k)))
            .collect();
        Matrix::from_fn(shared + places.len(), shared + places.len(), |i, j| {
            match (i.min(j).checked_sub(shared), i.max(j)) {
                (None, other) => works[i.min(j)][other],
                (Some(own), other) if places[own].0 == places[other - shared].0 => works[shared + places[own].1][other],
                _ => 0.0,
            }
        })
    }
}

pub struct ComponentSpace {
    basis: Arc<ComponentBasis>,
    /// The fingerprint and the Cholesky factor of the last matrix.
    factor: Option<(u64, Matrix)>,
}

impl Space for ComponentSpace {
    fn impose(&mut self, field: &mut [f64], prescribed: &[PrescribedValue]) {
        self.basis.liftings.impose(field, prescribed);
    }

    fn test(&self, residual: &[f64]) -> Vec<f64> {
        self.basis.test(residual)
    }

    fn prepare(&mut self, balance: &dyn Balance, _: Stiffness) -> Result<()> {
        let name = fingerprint(balance);
        if self.factor.as_ref().is_none_or(|factor| factor.0 != name) {
            self.factor = Some((name, self.basis.matrix(balance).cholesky_factor().ok_or_else(singular)?));
        }
        Ok(())
    }

    fn solve(&self, tested: &[f64]) -> Result<Vec<f64>> {
        let coefficients = self.factor.as_ref().map_or(Vec::new(), |factor| factor.1.solve_with_factor(tested));
        let mut first = self.basis.interface.columns();
        let mut field = self.basis.interface.combination(&coefficients[..first]);
        for (unknowns, modes) in &self.basis.interiors {
            unknowns
                .iter()
                .zip(modes.combination(&coefficients[first..][..modes.columns()]))
                .for_each(|(&unknown, value)| field[unknown] += value);
            first += modes.columns();
        }
        Ok(field)
    }
}

/// By physics: the bases of the fields, and of the duals where those are reduced.
pub struct Engine([[Option<Arc<ComponentBasis>>; 3]; 2]);

/// Spaces keep their factors from one query to the next, which serves wherever the moduli stay the same.
#[derive(Default)]
pub struct Workspace {
    pub primal: [Option<Box<dyn Space>>; 3],
    pub dual: [Option<Box<dyn Space>>; 3],
    /// What the last query spent on its estimate.
    pub estimate_seconds: Option<f64>,
}

/// Is shown an output's index, a field, its dual and its residual.
pub type DualObserver<'a> = &'a mut dyn FnMut(usize, Physics, &[f64], &[f64]) -> Result<()>;

impl Engine {
    pub fn new(data: &Cms, discretization: &Discretization, bulk: &Bulk) -> Self {
        let basis = |physics: Physics, dual: bool| {
            let (field, own) = (
                discretization.equations.fields[physics].as_ref()?,
                data.fields[physics].as_ref().filter(|_| !dual || !data.full_duals)?,
            );
            let interiors = interiors(&discretization.mesh, &bulk.subdomain_of, field);
            Some(Arc::new(ComponentBasis::new(
                field,
                interiors,
                &bulk.bases[physics],
                own,
                if dual { &own.stored } else { &own.kept },
            )))
        };
        Self([false, true].map(|dual| Physics::ALL.map(|physics| basis(physics, dual))))
    }

    /// Gives the workspace the spaces that it lacks. The potential is always solved in full.
    pub fn equip(&self, discretization: &Discretization, workspace: &mut Workspace) -> Result<()> {
        for (bases, spaces) in self.0.iter().zip([&mut workspace.primal, &mut workspace.dual]) {
            for physics in discretization.physics() {
                spaces[physics] = match (spaces[physics].take(), &bases[physics]) {
                    (Some(space), _) => Some(space),
                    (None, Some(basis)) => Some(Box::new(ComponentSpace { basis: Arc::clone(basis), factor: None })),
                    (None, None) => Some(Box::new(FullSpace::new(discretization.dofs(physics)?))),
                };
            }
        }
        Ok(())
    }
}

pub fn follow(
    discretization: &Discretization,
    spaces: &mut [Option<Box<dyn Space>>; 3],
    parameters: &[f64],
    times: &[f64],
    observe: Observer,
) -> Result<()> {
    let spaces = spaces.each_mut().map(|space| space.as_mut().map(|space| &mut **space as &mut dyn Space));
    Solver::new(&discretization.equations, spaces, parameters, 0).follow(times, observe)
}

/// The outputs, each with the work of the elastic residual on its dual and of the thermal residual on the thermal dual
/// that this loads. Their sum is the error to first order.
pub fn solve(
    discretization: &Discretization,
    workspace: &mut Workspace,
    parameters: &[f64],
    observe: DualObserver,
) -> Result<Vec<Value>> {
    let (Workspace { primal, dual, estimate_seconds }, equations, count) =
        (workspace, &discretization.equations, discretization.outputs.len());
    let (mut values, mut shares, seconds) = (vec![0.0; count], vec![[0.0; 2]; count], estimate_seconds.insert(0.0));
    follow(discretization, primal, parameters, &discretization.problem.output_times(), &mut |state: &State| {
        discretization.read_outputs(parameters, state, 0, &mut values)?;
        let (estimating, no_flow) = (std::time::Instant::now(), vec![0.0; state.points.strain.len()]);
        let reading = Reading::new(equations, parameters, state, &no_flow);
        let due = |output: &rom_models::physics::Output| {
            (output.time == state.time).then(|| output.sensitivity(equations, state, &reading)).transpose()
        };
        let sensitivities: Vec<_> = discretization.outputs.iter().map(due).collect::<Result<_>>()?;
        let mut duals = vec![None; count];
        if let (Some(field), Some(space)) = (&equations.fields[Physics::Mechanics], &mut dual[Physics::Mechanics]) {
            duals = Adjoint::new(equations, field, parameters, count).step(
                &Tape::new(equations, None, state),
                &sensitivities,
                &mut **space,
            )?;
        }
        let mut weigh = |index: usize, physics: Physics, dual: &[f64]| {
            shares[index][usize::from(physics == Physics::Mechanics)] = dot(dual, &state.residuals[physics]);
            observe(index, physics, dual, &state.residuals[physics])
        };
        duals
            .iter()
            .enumerate()
            .try_for_each(|(index, dual)| dual.iter().try_for_each(|dual| weigh(index, Physics::Mechanics, dual)))?;
        if let (Some(field), Some(space)) = (&equations.fields[Physics::Heat], &mut dual[Physics::Heat]) {
            let (mut conduction, slopes) = (
                Conduction::new(equations, Physics::Heat, field, 0, Scope::new(parameters, state.time), &[]),
                equations.thermal_slopes(parameters, state)?,
            );
            conduction.residual(&state.nodal[Physics::Heat])?;
            space.prepare(&conduction, Stiffness::Initial)?;
            for (index, own) in sensitivities.iter().enumerate().filter_map(|(index, own)| Some((index, own.as_ref()?)))
            {
                let load = equations.thermal_dual_load(
                    parameters,
                    state,
                    &slopes,
                    own,
                    duals[index].as_deref().unwrap_or_default(),
                )?;
                weigh(index, Physics::Heat, &space.solve(&space.test(&load))?)?;
            }
        }
        *seconds += estimating.elapsed().as_secs_f64();
        Ok(())
    })?;
    Ok(values
        .into_iter()
        .zip(shares)
        .map(|(value, own)| Value {
            shares: Some(own),
            ..Value::new(value, Accuracy::Estimate((own[0] + own[1]).abs()))
        })
        .collect())
}
