//! Hybrid solves of hyper-reduced models. Nothing is proven here: the estimate is the change from one size of the region
//! to the next, plus what the modes miss on the trained mesh.

use rom_algebra::{Matrix, dot, norm};
use rom_models::Result;
use rom_models::mesh::{marks, sorted};
use rom_models::physics::{Equations, Frame, Measure, Physics, State};

use super::{GROWTH, Hybrid, Size};
use crate::hyper::{Extension, Hyper, follow, unknowns_of};
use crate::projection::Projection;
use crate::{Accuracy, Answer, History, Value, replay};

/// The imbalance that Newton's method may leave, as a share of the hybrid's tolerance.
const IMBALANCE: f64 = 0.05;

/// The first two sizes are solved side by side, so they are kept close.
const FIRST_GROWTH: f64 = 1.15;

/// The region and its rim with the reduced domain, ready to solve.
struct Setup<'a> {
    equations: Equations,
    projections: [Option<Projection>; 3],
    extensions: [Option<Extension<'a>>; 3],
}

fn relative_change(mut before: Vec<f64>, after: &[f64]) -> f64 {
    rom_algebra::add_scaled(&mut before, -1.0, after);
    norm(&before) / norm(after).max(f64::MIN_POSITIVE)
}

impl Hybrid<'_> {
    /// `everywhere` integrates over the whole mesh, which is slower but cannot be unstable.
    fn setup<'a>(&self, data: &Hyper, bases: &'a [Matrix; 3], size: &Size, everywhere: bool) -> Result<Setup<'a>> {
        let (mesh, free) = (&self.discretization.mesh, self.free_nodes(size));
        let in_domain = marks(self.model.discretization()?.mesh.element_count(), &data.domain);
        let is_kept = |&element: &u32| {
            everywhere || self.change.element_origins[element as usize].is_some_and(|origin| in_domain[origin as usize])
        };
        let elements = sorted(
            mesh.all_elements()
                .into_iter()
                .filter(is_kept)
                .chain(mesh.grown(&mesh.elements_touching(&size.nodes)))
                .collect(),
        );
        let (rom_models::mesh::Piece { mesh: piece, node_origins: nodes }, within) =
            (mesh.piece(&elements, false), mesh.nodes_within(&elements));
        let [tested, free] =
            [within, free].map(|marks| nodes.iter().map(|&node| marks[node as usize]).collect::<Vec<_>>());
        let mut setup = Setup {
            equations: Equations::on_piece(&self.discretization.problem, &piece, &[])?,
            projections: [None, None, None],
            extensions: [None, None, None],
        };
        for physics in Physics::ALL {
            if let (Some(field), Some(own)) = (&setup.equations.fields[physics], &data.fields[physics]) {
                let components = field.operator.components();
                let basis = bases[physics].select_rows(&unknowns_of(&nodes, components));
                let mut projection = Projection::new(field, &basis, own.liftings, &tested, &free)?;
                if physics == Physics::Mechanics && size.nodes.len() < mesh.nodes.len() {
                    projection.tolerance = IMBALANCE * self.options.tolerance;
                }
                setup.projections[physics] = Some(projection);
                setup.extensions[physics] = Some(Extension::new(&bases[physics], &nodes, components, &free));
            }
        }
        Ok(setup)
    }

    /// The outputs are read from the whole changed mesh, with the materials integrated along the hybrid displacements.
    fn run(&self, data: &Hyper, bases: &[Matrix; 3], size: &Size, parameters: &[f64]) -> Result<(Vec<f64>, History)> {
        let attempt = |everywhere: bool| {
            let (setup, mut history) = (self.setup(data, bases, size, everywhere)?, Vec::new());
            let mut keep = |state: &State| {
                history.push(Frame { time: state.time, nodal: Extension::all(&setup.extensions, state) });
                Ok(())
            };
            follow(&self.discretization.problem, &setup.equations, &setup.projections, parameters, true, &mut keep)
                .map(|()| history)
        };
        let history = attempt(false).or_else(|_| attempt(true))?;
        let (discretization, mut values) = (&self.discretization, vec![0.0; self.discretization.outputs.len()]);
        let motions = discretization.equations.fields[Physics::Mechanics]
            .as_ref()
            .map(|field| Ok::<_, rom_models::Error>(self.change.carry(&self.model.bulk()?.support_motions, field)))
            .transpose()?;
        replay(discretization, parameters, &history, &mut |state| {
            discretization.read_outputs(parameters, state, 0, &mut values)?;
            // Nodal forces at the supports carry the modes' imbalance; their work on a smooth motion averages it out.
            for (index, output) in
                discretization.outputs.iter().enumerate().filter(|(_, output)| output.time == state.time)
            {
                if let (Measure::Reaction(unknowns), Some(motions)) = (&output.measure, &motions) {
                    let mut motion = motions.column(index).to_vec();
                    unknowns.iter().for_each(|&unknown| motion[unknown as usize] = 1.0);
                    values[index] = -dot(&motion, &state.residuals[Physics::Mechanics]);
                }
            }
            Ok(())
        })?;
        Ok((values, history))
    }

    /// The strains at the core's points, step after step.
    fn core_strains(&self, history: &History) -> Vec<f64> {
        let Some(field) = &self.discretization.equations.fields[Physics::Mechanics] else { return Vec::new() };
        let core = field.operator.around(&marks(self.discretization.mesh.nodes.len(), &self.core)).operator;
        history.iter().flat_map(|frame| core.apply(&frame.nodal[Physics::Mechanics]).into_flattened()).collect()
    }

    /// The least size at which one more changes the elastic strains in the core by less than the tolerance. Plastic flow
    /// reaches farther, so histories on smaller ones would be wasted.
    fn elastic_size(&self, data: &Hyper, bases: &[Matrix; 3], parameters: &[f64]) -> Result<Size> {
        let (mut size, discretization) = (self.size(2), &self.discretization);
        let strains = |size: &Size| {
            let (setup, mut history) = (self.setup(data, bases, size, false)?, Vec::new());
            let mut keep = |state: &State| {
                history.push(Frame { time: state.time, nodal: Extension::all(&setup.extensions, state) });
                Ok(())
            };
            follow(
                &discretization.problem,
                &setup.equations.elastic()?,
                &setup.projections,
                parameters,
                false,
                &mut keep,
            )
            .map(|()| self.core_strains(&history))
        };
        while let Some(next) =
            size.next(&discretization.mesh, FIRST_GROWTH).filter(|_| discretization.equations.has_memory())
        {
            let (before, after) = rayon::join(|| strains(&size), || strains(&next));
            let change = relative_change(before?, &after?);
            if change <= self.options.tolerance {
                break;
            }
            size = next;
        }
        Ok(size)
    }

    pub(super) fn solve_stepped(&self, data: &Hyper, parameters: &[f64]) -> Result<(Answer, History, Size)> {
        let (mesh, sound) = (&self.discretization.mesh, &self.model.bulk()?.bases);
        let bases = Physics::ALL.map(|physics| {
            self.discretization.equations.fields[physics]
                .as_ref()
                .map_or(Matrix::default(), |field| self.change.carry(&sound[physics], field))
        });
        let run = |size: &Size| self.run(data, &bases, size, parameters);
        let fixed = self.options.layers.map(|layers| self.size(layers));
        // With no layer to take away, the comparison is with one more.
        let other = match self.options.layers {
            Some(layers) => self.size(if layers == 0 { 1 } else { layers - 1 }),
            None => self.elastic_size(data, &bases, parameters).unwrap_or_else(|_| self.size(2)),
        };
        let mut size = fixed.clone().or_else(|| other.next(mesh, FIRST_GROWTH)).unwrap_or_else(|| other.clone());
        let (before, own) = rayon::join(|| run(&other), || run(&size));
        let (mut before, mut own) = (before?, own?);
        let mut modal = self.model.workspace();
        let is_modal = self.model.answer(parameters, &mut modal).is_ok();
        loop {
            let mut answer = Answer::default();
            let is_whole = size.nodes.len() == mesh.nodes.len();
            // One output may stand still by chance while the fields that it is read from still move.
            let moved = relative_change(self.core_strains(&before.1), &self.core_strains(&own.1));
            for ((&value, before), output) in own.0.iter().zip(&before.0).zip(&self.discretization.outputs) {
                let least = if matches!(output.measure, Measure::Reaction(_)) { 0.0 } else { moved * value.abs() };
                let estimate = if is_whole { 1e-6 * value.abs() } else { (value - before).abs().max(least) };
                answer.outputs.push(Value::new(value, Accuracy::Estimate(estimate)));
            }
            match size.next(mesh, GROWTH).filter(|_| fixed.is_none() && !self.is_enough(&answer, &data.scales)) {
                Some(next) => (before, size) = (std::mem::replace(&mut own, run(&next)?), next),
                None => {
                    for (output, modal) in
                        answer.outputs.iter_mut().zip(&modal.answer.outputs).filter(|_| is_modal && !is_whole)
                    {
                        if let (Accuracy::Estimate(estimate), Accuracy::Estimate(missed)) =
                            (&mut output.accuracy, modal.accuracy)
                        {
                            *estimate += missed;
                        }
                    }
                    return Ok((answer, own.1, size));
                }
            }
        }
    }
}
