//! A model of component modes while it grows.

use rom_models::Result;
use rom_models::physics::{Discretization, Physics};
use rom_models::problem::describe_point;
use rom_online::cms::{self, Cms, CmsField, Engine, WeighedDual, Workspace};
use rom_online::{BasisSize, Bulk};

use super::{CmsOptions, Components};

/// The modes that a subspace gains at a time.
const MODES_PER_STEP: usize = 10;
/// A subspace gains modes if its indicator is at least this share of the largest, as Larson and Jakobsson have it.
const MARKING_SHARE: f64 = 0.5;
/// Refinement stops once what is left to gain is below this share of what a full subspace still misses.
const WORTHWHILE_SHARE: f64 = 0.01;

/// A number for each field that has component modes, and each of its subspaces.
pub type BySubspace = Vec<Vec<f64>>;

/// What one query shows of one output.
pub struct Finding {
    pub value: f64,
    pub signed_estimate: f64,
    pub indicators: BySubspace,
}

impl Finding {
    /// The sum of the indicators' magnitudes. The error does not fall monotonically and its terms cancel, so this is what
    /// must meet the tolerance.
    pub fn magnitude(&self) -> f64 {
        self.indicators.iter().flatten().map(|work| work.abs()).sum()
    }
}

/// A subspace that can take more modes.
struct Candidate {
    physics: Physics,
    subspace: usize,
    indicator: f64,
    room: usize,
}

pub struct Adaptation<'a> {
    pub discretization: &'a Discretization,
    options: &'a CmsOptions,
    pub fields: Vec<Components<'a>>,
    pub data: Cms,
    pub bulk: Bulk,
    pub workspace: Workspace,
}

impl<'a> Adaptation<'a> {
    /// Starts with one mode in each subspace.
    pub fn new(
        discretization: &'a Discretization,
        options: &'a CmsOptions,
        fields: Vec<Components<'a>>,
        subdomain_of: Vec<u32>,
    ) -> Self {
        let mut data = Cms { fields: [None, None, None], full_duals: true, mesh_free: None };
        for components in &fields {
            data.fields[components.reference.physics] = Some(CmsField {
                liftings: components.reference.liftings.columns(),
                kept: components.ranks.iter().map(|&rank| rank.min(1)).collect(),
                stored: Vec::new(),
            });
        }
        let bulk = Bulk { subdomain_of, ..Bulk::default() };
        Self { discretization, options, fields, data, bulk, workspace: Workspace::default() }
    }

    /// Finds the modes that the counts call for, and makes the workspace use them.
    pub fn rebuild(&mut self) -> Result<()> {
        for components in &mut self.fields {
            let physics = components.reference.physics;
            let Some(sizes) = &mut self.data.fields[physics] else { continue };
            sizes.stored.clone_from(&sizes.kept);
            components.require(&sizes.stored)?;
            self.bulk.bases[physics] = components.stored(sizes);
            self.workspace.primal[physics] = None;
        }
        Engine::new(&self.data, self.discretization, &self.bulk).equip(self.discretization, &mut self.workspace)
    }

    /// A finding for each output at one point of the ranges.
    pub fn examine(&mut self, point: &[f64]) -> Result<Vec<Finding>> {
        let mut indicators = vec![vec![Vec::new(); self.fields.len()]; self.discretization.outputs.len()];
        let mut observe = |weighed: WeighedDual| {
            for (field, components) in self.fields.iter().enumerate() {
                if components.reference.physics == weighed.physics {
                    indicators[weighed.output][field] = components.indicators(weighed.dual, weighed.residual)?;
                }
            }
            Ok(())
        };
        let answers = cms::solve(self.discretization, &mut self.workspace, point, &mut observe).map_err(|error| {
            error.at(format!("at {}", describe_point(&self.discretization.problem.parameters, point)))
        })?;
        let finding = |(answer, indicators): (rom_online::Value, BySubspace)| Finding {
            value: answer.value,
            signed_estimate: answer.shares.unwrap_or_default().iter().sum(),
            indicators,
        };
        Ok(answers.into_iter().zip(indicators).map(finding).collect())
    }

    /// Adds modes to the subspaces with the largest `indicators`, up to `max_modes` in each. False if that is not worthwhile.
    pub fn refine(&mut self, indicators: &BySubspace, max_modes: usize) -> bool {
        let mut candidates = Vec::new();
        for (components, indicators) in self.fields.iter().zip(indicators) {
            let physics = components.reference.physics;
            for (subspace, &kept) in self.data.fields[physics].iter().flat_map(|sizes| &sizes.kept).enumerate() {
                let room = components.ranks[subspace].min(max_modes).saturating_sub(kept);
                candidates.push(Candidate { physics, subspace, indicator: indicators[subspace], room });
            }
        }
        let largest_of =
            |candidates: &[Candidate]| candidates.iter().map(|candidate| candidate.indicator).fold(0.0, f64::max);
        let largest_of_all = largest_of(&candidates);
        candidates.retain(|candidate| candidate.room > 0);
        let largest = largest_of(&candidates);
        if largest <= WORTHWHILE_SHARE * largest_of_all {
            return false;
        }
        for candidate in candidates {
            if let Some(sizes) = &mut self.data.fields[candidate.physics]
                && (self.options.even || candidate.indicator >= MARKING_SHARE * largest)
            {
                sizes.kept[candidate.subspace] += candidate.room.min(MODES_PER_STEP);
            }
        }
        true
    }

    /// The count of kept modes, over all fields and subspaces.
    pub fn total_modes(&self) -> usize {
        self.data.fields.iter().flatten().flat_map(|sizes| &sizes.kept).sum()
    }

    /// The count of kept modes in each subspace, by name.
    pub fn basis_sizes(&self) -> Vec<BasisSize> {
        let mut sizes = Vec::new();
        for physics in Physics::ALL {
            let Some(CmsField { kept, .. }) = &self.data.fields[physics] else { continue };
            for (&size, number) in kept.iter().zip(1..) {
                let subspace =
                    if number == kept.len() { "interface".to_owned() } else { format!("subdomain {number}") };
                sizes.push(BasisSize { name: format!("{}, {subspace}", physics.field_name()), size });
            }
        }
        sizes
    }
}
