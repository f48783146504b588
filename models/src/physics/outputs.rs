//! The one way to evaluate outputs: weighted sums over sites, reactions, and the means of a cell.

use std::array::from_fn;
use std::sync::Arc;

use super::loading::Binder;
use super::{Equations, Physics, State, Temperatures, cell};
use crate::discrete::Sites;
use crate::error::brief_point;
use crate::expression::{Datum, Scope};
use crate::problem::{GroupNames, OutputKind, OutputRequest, Problem, Quantity, Reduction};
use crate::tensor::{AXIS_NAMES, FROM_MANDEL, Tensor, von_mises};
use crate::{Error, Result, refuse};

/// What sites read: values by node and by volume point.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub scope: Scope<'a>,
    pub dimension: usize,
    pub temperatures: &'a Temperatures,
    pub nodal: [&'a [f64]; 3],
    pub strain: &'a [Tensor],
    pub stress: &'a [Tensor],
    pub plastic_strain: &'a [f64],
}

/// A quantity's largest value over some sites, or its sum with their weights.
#[derive(Clone, Debug)]
pub struct Functional {
    pub quantity: Quantity,
    pub largest: bool,
    pub weight: Option<Datum>,
}

/// One component of a cell's mean strain or flux under one loading.
#[derive(Clone, Copy, Debug)]
pub struct CellEntry {
    pub physics: Physics,
    pub loading: usize,
    /// The unit loading that does work on this component.
    pub dual_loading: usize,
    pub unknown: usize,
    pub component: usize,
    pub volume: f64,
    pub reciprocal: bool,
}

#[derive(Clone)]
pub enum Measure {
    Field(Functional, Arc<Sites>),
    /// The supported unknowns.
    Reaction(Vec<u32>),
    Cell(CellEntry),
}

#[derive(Clone)]
pub struct Output {
    pub name: String,
    pub time: f64,
    pub measure: Measure,
}

impl<'a> Reading<'a> {
    pub fn new(equations: &'a Equations, parameters: &'a [f64], state: &'a State, plastic_strain: &'a [f64]) -> Self {
        let mut nodal = state.nodal.each_ref().map(Vec::as_slice);
        if equations.is_cell {
            nodal[Physics::Heat] = &[];
        }
        Self {
            scope: Scope::new(parameters, state.time),
            dimension: equations.kinematics.dimension(),
            temperatures: &equations.temperatures,
            nodal,
            strain: &state.points.strain,
            stress: &state.points.stress,
            plastic_strain,
        }
    }

    fn temperature(&self, sites: &Sites, site: usize) -> Result<f64> {
        let nodal = self.nodal[Physics::Heat];
        let carried = if nodal.is_empty() { 0.0 } else { sites.nodes.combine(site, |node| nodal[node]) };
        Ok(self.temperatures.scope_at(self.scope, sites.positions[site], carried)?.temperature)
    }

    pub fn stress_at(&self, sites: &Sites, site: usize) -> Tensor {
        from_fn(|k| sites.points.combine(site, |point| self.stress[point][k]))
    }
}

impl Functional {
    pub fn requested(kind: &OutputKind) -> Option<Self> {
        let OutputKind::Field { quantity, reduction, weight, .. } = kind else { return None };
        Some(Self { quantity: *quantity, largest: *reduction == Reduction::Max, weight: weight.clone() })
    }

    /// The user's weight, and its derivative in the temperature.
    pub(super) fn weight_at(&self, sites: &Sites, site: usize, reading: &Reading) -> Result<(f64, f64)> {
        let Some(weight) = &self.weight else { return Ok((1.0, 0.0)) };
        let temperature = if weight.expr.uses_temperature() { reading.temperature(sites, site)? } else { 0.0 };
        weight.with_slope(&reading.scope.at(sites.positions[site]).heated_to(temperature))
    }

    /// The quantity at a site, times the user's weight.
    pub fn integrand(&self, sites: &Sites, site: usize, reading: &Reading) -> Result<f64> {
        Ok(self.quantity_at(sites, site, reading)? * self.weight_at(sites, site, reading)?.0)
    }

    pub(super) fn quantity_at(&self, sites: &Sites, site: usize, reading: &Reading) -> Result<f64> {
        let (nodes, points) = (&sites.nodes, &sites.points);
        Ok(match self.quantity {
            Quantity::Temperature => reading.temperature(sites, site)?,
            Quantity::Potential => nodes.combine(site, |node| reading.nodal[Physics::Electric][node]),
            Quantity::Displacement(axis) => {
                nodes.combine(site, |node| reading.nodal[Physics::Mechanics][node * reading.dimension + axis])
            }
            Quantity::Strain(k) => FROM_MANDEL[k] * points.combine(site, |point| reading.strain[point][k]),
            Quantity::Stress(k) => FROM_MANDEL[k] * points.combine(site, |point| reading.stress[point][k]),
            Quantity::VonMises => von_mises(&reading.stress_at(sites, site)),
            Quantity::PlasticStrain => points.combine(site, |point| reading.plastic_strain[point]),
        })
    }

    /// It allocates nothing.
    pub fn evaluate(&self, sites: &Sites, reading: &Reading) -> Result<f64> {
        if self.largest {
            return (0..sites.count())
                .try_fold(f64::MIN, |largest, site| Ok(largest.max(self.integrand(sites, site, reading)?)));
        }
        // Compensated, so that a long sum stays within a certified model's allowance for rounding.
        let (mut sum, mut lost) = (0.0, 0.0);
        for site in 0..sites.count() {
            let term = sites.weights[site] * self.integrand(sites, site, reading)? - lost;
            (sum, lost) = (sum + term, ((sum + term) - sum) - term);
        }
        Ok(sum)
    }
}

impl Output {
    pub fn loading(&self) -> usize {
        if let Measure::Cell(entry) = &self.measure { entry.loading } else { 0 }
    }

    pub fn evaluate(&self, state: &State, reading: &Reading) -> Result<f64> {
        Ok(match &self.measure {
            Measure::Field(functional, sites) => functional.evaluate(sites, reading)?,
            Measure::Reaction(unknowns) => {
                unknowns.iter().map(|&unknown| -state.residuals[Physics::Mechanics][unknown as usize]).sum()
            }
            Measure::Cell(entry) if entry.physics == Physics::Heat => {
                -state.residuals[Physics::Heat][entry.unknown] / entry.volume
            }
            Measure::Cell(entry) => {
                let strain = state.nodal[Physics::Mechanics][entry.unknown] * FROM_MANDEL[entry.component];
                if entry.reciprocal { strain.recip() } else { strain }
            }
        })
    }
}

pub(super) fn bind(problem: &Problem, equations: &Equations, binder: &Binder) -> Result<Vec<Output>> {
    let output = |request: &OutputRequest| {
        let lacks = |what: &str| Error::input(format!("{}: this output needs {what}", request.place));
        let mechanics = || equations.fields[Physics::Mechanics].as_ref().ok_or_else(|| lacks("a [mechanics] section"));
        let measure = match &request.kind {
            OutputKind::Effective(effective) => {
                let entry =
                    cell::entry(problem, binder.geometry, &equations.fields, *effective).filter(|_| equations.is_cell);
                Measure::Cell(entry.ok_or_else(|| lacks("a [homogenization] section"))?)
            }
            OutputKind::Reaction { axis, over } => {
                let (fixed, components) = (mechanics()?.constraints.fixed_mask(), mechanics()?.operator.components());
                let mut unknowns: Vec<u32> =
                    binder.nodes(over)?.iter().map(|node| node * components as u32 + *axis as u32).collect();
                unknowns.retain(|&unknown| *axis < components && fixed[unknown as usize]);
                if unknowns.is_empty() {
                    return Err(lacks(&format!(
                        "a support: no node of `{}` is held along {}",
                        over.names.join("`, `"),
                        AXIS_NAMES[*axis]
                    )));
                }
                Measure::Reaction(unknowns)
            }
            OutputKind::Field { quantity, reduction, over, weight } => {
                match quantity {
                    Quantity::Temperature
                        if equations.has_nodal_temperature() || equations.temperatures.given.is_some() => {}
                    Quantity::Temperature => return Err(lacks("a [heat] section, or a `temperature` in [mechanics]")),
                    Quantity::Potential => {
                        _ = problem.electric.as_ref().ok_or_else(|| lacks("an [electric] section"))?
                    }
                    _ => _ = mechanics()?,
                }
                let everywhere = GroupNames { names: Vec::new(), place: request.place.clone() };
                let sites = sites(equations, binder, *quantity, *reduction, over.as_ref().unwrap_or(&everywhere))?;
                let functional =
                    Functional { quantity: *quantity, largest: *reduction == Reduction::Max, weight: weight.clone() };
                Measure::Field(functional, Arc::new(sites))
            }
        };
        Ok(Output { name: request.name.clone(), time: request.time, measure })
    };
    problem.outputs.iter().map(output).collect()
}

fn sites(
    equations: &Equations,
    binder: &Binder,
    quantity: Quantity,
    reduction: Reduction,
    over: &GroupNames,
) -> Result<Sites> {
    let (geometry, mesh) = (binder.geometry, binder.geometry.mesh);
    let elements = || if over.names.is_empty() { Ok(mesh.all_elements()) } else { binder.elements(over) };
    if let Reduction::Point(mut position) = reduction {
        if mesh.dimension == 2 {
            position[2] = mesh.nodes[0][2];
        }
        let (allowed, mut holders) = (elements()?, mesh.locate(position));
        holders.retain(|(element, _)| allowed.binary_search(element).is_ok());
        if holders.is_empty() {
            let region = if over.names.is_empty() { "the mesh" } else { "that region" };
            refuse!("{}: the point {} is not in {region}", over.place, brief_point(position));
        }
        return Ok(Sites::at_position(mesh, &equations.volume, position, &holders));
    }
    let volume = (!quantity.is_nodal()).then_some(&*equations.volume);
    let is_region = over.names.iter().any(|name| mesh.group(name).is_ok_and(|group| !group.elements.is_empty()));
    let is_region = is_region || over.names.is_empty();
    let mut sites = match (reduction == Reduction::Max && quantity.is_nodal(), is_region) {
        (true, true) => Sites::on_nodes(mesh, &mesh.nodes_of(&elements()?)),
        (true, false) => Sites::on_nodes(mesh, &binder.nodes(over)?),
        (false, true) => Sites::on_elements(geometry, &elements()?, volume),
        (false, false) => Sites::on_faces(geometry, &binder.faces(over)?, volume),
    };
    if reduction == Reduction::Mean {
        let measure = rom_algebra::dot(&sites.weights, &vec![1.0; sites.count()]);
        if measure <= 1e-12 * mesh.size().powi(2)
            && equations.kinematics == crate::kinematics::Kinematics::Axisymmetric
            && !is_region
        {
            refuse!("{}: this boundary lies on the axis, so it has no area to take a mean over", over.place);
        }
        sites.weights.iter_mut().for_each(|weight| *weight /= measure);
    }
    Ok(sites)
}
