//! The materials at a list of quadrature points, for solvers that update them many times in each step.
//!
//! What a material's data give is evaluated once for each step, and only once for all its points where it is the same at
//! all of them. Nothing here allocates once it is made, except for the threads' shares in `update_all`.

use rayon::prelude::*;
use rom_models::Result;
use rom_models::expression::Scope;
use rom_models::kinematics::Kinematics;
use rom_models::material::{CUMULATED_PLASTIC_STRAIN, IsotropicLaw, Material, Step};
use rom_models::physics::{Instant, Temperatures};
use rom_models::tensor::{Tangent, Tensor, Vector};

/// The points that one thread takes at a time.
const CHUNK: usize = 1024;

/// Whether an update lets the material flow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Free,
    /// As in an elastic predictor.
    HeldBack,
}

/// One point.
#[derive(Clone, Copy)]
struct Point {
    position: Vector,
    material: u32,
    /// The index of its [`Conditions`].
    conditions: u32,
}

/// What stays the same from one query to the next.
pub struct PointLayout {
    pub kinematics: Kinematics,
    points: Vec<Point>,
    /// For each set of points that share their conditions: one of them.
    representatives: Vec<usize>,
    /// Where each point's internal variables start, and where the last ones end.
    state_starts: Vec<usize>,
    /// For each point: where the states hold its cumulated plastic strain, if it has one.
    plastic_strain_at: Vec<Option<usize>>,
    has_memory: bool,
}

impl PointLayout {
    /// Points at these `positions`, each with the index of its material among `materials`.
    pub fn new(
        kinematics: Kinematics,
        materials: &[Material],
        temperatures: &Temperatures,
        has_nodal_temperature: bool,
        positions: Vec<Vector>,
        material_of: Vec<u32>,
    ) -> Self {
        let mut formulas = temperatures.given.iter().chain(&temperatures.stress_free);
        let temperature_is_uniform = !has_nodal_temperature && !formulas.any(|datum| datum.expr.uses_position());
        let is_uniform = |material: &Material| temperature_is_uniform && !material.varies_in_space();
        let is_uniform: Vec<bool> = materials.iter().map(is_uniform).collect();
        let offsets: Vec<_> = materials.iter().map(|material| material.state_range(CUMULATED_PLASTIC_STRAIN)).collect();

        let mut layout = Self {
            kinematics,
            points: Vec::new(),
            representatives: Vec::new(),
            state_starts: vec![0],
            plastic_strain_at: Vec::new(),
            has_memory: false,
        };
        let mut shared_conditions = vec![None; materials.len()];
        for (point, (position, material)) in positions.into_iter().zip(material_of).enumerate() {
            let index = material as usize;
            let conditions = shared_conditions[index].unwrap_or_else(|| {
                layout.representatives.push(point);
                layout.representatives.len() as u32 - 1
            });
            shared_conditions[index] = is_uniform[index].then_some(conditions);
            layout.points.push(Point { position, material, conditions });
            let start = layout.state_starts[point];
            layout.plastic_strain_at.push(offsets[index].as_ref().map(|range| start + range.start));
            layout.state_starts.push(start + materials[index].state_size());
            layout.has_memory |= !materials[index].is_elastic();
        }
        layout
    }

    /// The same points, for materials that have no internal variables.
    pub fn without_states(&self) -> Self {
        Self {
            kinematics: self.kinematics,
            points: self.points.clone(),
            representatives: self.representatives.clone(),
            state_starts: vec![0; self.state_starts.len()],
            plastic_strain_at: vec![None; self.points.len()],
            has_memory: false,
        }
    }

    /// Whether any point has internal variables.
    pub fn has_memory(&self) -> bool {
        self.has_memory
    }

    fn read_plastic_strains(&self, states: &[f64], plastic_strains: &mut [f64]) {
        assert_eq!(plastic_strains.len(), self.points.len());
        for (plastic_strain, index) in plastic_strains.iter_mut().zip(&self.plastic_strain_at) {
            *plastic_strain = index.map_or(0.0, |index| states[index]);
        }
    }

    #[inline]
    fn state_range(&self, point: usize) -> std::ops::Range<usize> {
        self.state_starts[point]..self.state_starts[point + 1]
    }
}

/// The circumstances of some points in the present step.
#[derive(Clone, Copy, Default)]
struct Conditions {
    temperature: f64,
    heating: f64,
    /// The material's constants, where it has the quick form.
    law: Option<IsotropicLaw>,
}

/// The internal variables of the points, and their circumstances in the present step.
#[derive(Default)]
pub struct MaterialPoints {
    conditions: Vec<Conditions>,
    /// At the step's start.
    old: Vec<f64>,
    /// At the strains that were tried last.
    new: Vec<f64>,
}

/// What an update of all points reads and writes, by point.
pub struct PointResults<'a> {
    /// The strains to try. In plane stress their component zz is filled in.
    pub strains: &'a mut [Tensor],
    pub stresses: &'a mut [Tensor],
    /// Empty if no tangents are wanted.
    pub tangents: &'a mut [Tangent],
}

/// All that the update of a point reads.
#[derive(Clone, Copy)]
struct Updater<'a> {
    layout: &'a PointLayout,
    materials: &'a [Material],
    instant: &'a Instant<'a>,
    conditions: &'a [Conditions],
    old: &'a [f64],
    flow: Flow,
}

impl Updater<'_> {
    /// Returns the stress, and sets the `tangent` if one is given.
    #[inline(always)]
    fn update(
        &self,
        point: usize,
        strain: &mut Tensor,
        new: &mut [f64],
        tangent: Option<&mut Tangent>,
    ) -> Result<Tensor> {
        let Point { position, material, conditions } = self.layout.points[point];
        let Conditions { temperature, heating, law } = &self.conditions[conditions as usize];
        let material = &self.materials[material as usize];
        let scope = Scope { position, temperature: *temperature, ..self.instant.scope };
        let frozen = self.flow == Flow::HeldBack;
        let old = &self.old[self.layout.state_range(point)];
        if let Some(law) = law {
            let update = law.update(material, &scope, frozen, strain, old, new)?;
            if let Some(tangent) = tangent {
                *tangent = law.tangent(&update);
            }
            return Ok(update.stress);
        }
        let step = Step { scope, heating: *heating, duration: self.instant.duration, frozen };
        let response = material.update_in(self.layout.kinematics, strain, &step, old, new)?;
        *strain = response.strain;
        if let Some(tangent) = tangent {
            *tangent = response.tangent;
        }
        Ok(response.stress)
    }
}

impl MaterialPoints {
    /// Virgin points.
    pub fn new(layout: &PointLayout) -> Self {
        let states = vec![0.0; layout.state_starts[layout.points.len()]];
        Self { conditions: vec![Conditions::default(); layout.representatives.len()], old: states.clone(), new: states }
    }

    /// Makes them virgin again.
    pub fn reset(&mut self) {
        self.old.fill(0.0);
    }

    /// Evaluates the data for the step that ends at `instant`. `nodal_temperature` gives what the nodes add at a point.
    pub fn begin_step(
        &mut self,
        layout: &PointLayout,
        materials: &[Material],
        temperatures: &Temperatures,
        instant: &Instant,
        nodal_temperature: impl Fn(usize) -> f64,
    ) -> Result<()> {
        for (conditions, &point) in self.conditions.iter_mut().zip(&layout.representatives) {
            let Point { position, material, .. } = layout.points[point];
            let step = temperatures.step_at(instant, false, position, nodal_temperature(point))?;
            let law = materials[material as usize].isotropic_law(layout.kinematics, &step)?;
            *conditions = Conditions { temperature: step.scope.temperature, heating: step.heating, law };
        }
        Ok(())
    }

    #[inline(always)]
    fn split<'a>(
        &'a mut self,
        layout: &'a PointLayout,
        materials: &'a [Material],
        instant: &'a Instant,
        flow: Flow,
    ) -> (Updater<'a>, &'a mut [f64]) {
        (Updater { layout, materials, instant, conditions: &self.conditions, old: &self.old, flow }, &mut self.new)
    }

    /// Tries a strain at one point. In plane stress its component zz is filled in.
    #[inline(always)]
    pub fn stress(
        &mut self,
        layout: &PointLayout,
        materials: &[Material],
        instant: &Instant,
        point: usize,
        flow: Flow,
        strain: &mut Tensor,
    ) -> Result<Tensor> {
        let (updater, new) = self.split(layout, materials, instant, flow);
        updater.update(point, strain, &mut new[layout.state_range(point)], None)
    }

    /// The same, for the consistent tangent.
    #[inline]
    pub fn tangent(
        &mut self,
        layout: &PointLayout,
        materials: &[Material],
        instant: &Instant,
        point: usize,
        flow: Flow,
        strain: &Tensor,
    ) -> Result<Tangent> {
        let (updater, new) = self.split(layout, materials, instant, flow);
        let mut tangent = [[0.0; 6]; 6];
        updater.update(point, &mut strain.clone(), &mut new[layout.state_range(point)], Some(&mut tangent))?;
        Ok(tangent)
    }

    /// Tries a strain at every point, on all threads.
    pub fn update_all(
        &mut self,
        layout: &PointLayout,
        materials: &[Material],
        instant: &Instant,
        flow: Flow,
        results: PointResults,
    ) -> Result<()> {
        let PointResults { strains, stresses, mut tangents } = results;
        assert!(strains.len() == layout.points.len() && stresses.len() == strains.len());
        let (updater, mut new) = self.split(layout, materials, instant, flow);
        let mut shares = Vec::new();
        for (strains, stresses) in strains.chunks_mut(CHUNK).zip(stresses.chunks_mut(CHUNK)) {
            let first = shares.len() * CHUNK;
            let states = new.split_off_mut(..layout.state_starts[first + strains.len()] - layout.state_starts[first]);
            let tangents = tangents.split_off_mut(..strains.len()).unwrap_or_default();
            shares.push((first, strains, stresses, tangents, states.expect("the points share the states out")));
        }
        let first_error = shares.into_par_iter().find_map_first(|(first, strains, stresses, tangents, mut states)| {
            let update = |(index, (strain, stress)): (usize, (&mut Tensor, &mut Tensor))| {
                let state = states.split_off_mut(..layout.state_range(first + index).len()).unwrap_or_default();
                updater.update(first + index, strain, state, tangents.get_mut(index)).map(|found| *stress = found)
            };
            strains.iter_mut().zip(stresses).enumerate().try_for_each(update).err()
        });
        first_error.map_or(Ok(()), Err)
    }

    /// Makes the states that were tried last those from which the next step starts. Every point must have been tried.
    pub fn accept(&mut self) {
        std::mem::swap(&mut self.old, &mut self.new);
    }

    /// Each point's cumulated plastic strain at the end of the last accepted step.
    pub fn plastic_strains(&self, layout: &PointLayout, plastic_strains: &mut [f64]) {
        layout.read_plastic_strains(&self.old, plastic_strains);
    }

    /// The same at the strains that were tried last.
    pub fn trial_plastic_strains(&self, layout: &PointLayout, plastic_strains: &mut [f64]) {
        layout.read_plastic_strains(&self.new, plastic_strains);
    }
}
