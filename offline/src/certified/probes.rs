//! Chooses the sites at which an output that is not linear is read, so that its cost does not grow with the mesh.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::discrete::Sites;
use rom_models::physics::{Discretization, Functional, Measure, Output, Physics};
use rom_models::problem::Quantity;
use rom_models::{Error, Result};
use rom_online::certified::{Engine, Probe, ProbePoint, ProbeScratch};

use crate::{design, sites};

/// The count of the queries that the choice is fitted to.
const QUERIES: usize = 400;

/// The fewest queries that are worth a thread's time to allocate its memory.
const QUERIES_PER_THREAD: usize = 50;

/// The relative error to which a cubature rule reproduces the full sum in those queries.
const CUBATURE_TOLERANCE: f64 = 1e-6;

/// The probe of one output of a trained model. `bases` holds the liftings and modes of each physics as nodal fields.
pub fn choose(discretization: &Discretization, engine: &Engine, bases: &[Matrix; 3], output: &Output) -> Result<Probe> {
    let Measure::Field(functional, all_sites) = &output.measure else {
        return Err(Error::computation("the output has no sites"));
    };
    let everywhere = probe_at(Sites::clone(all_sites), functional.quantity, discretization, bases);
    let observations = observe_queries(discretization, engine, &everywhere, functional, output.time)?;
    let chosen = sites::choose(functional, all_sites, &observations, CUBATURE_TOLERANCE);
    Ok(probe_at(chosen, functional.quantity, discretization, bases))
}

/// Reads a probe at queries all over the parameters' ranges, and keeps of each what the choice of sites needs.
fn observe_queries(
    discretization: &Discretization,
    engine: &Engine,
    probe: &Probe,
    functional: &Functional,
    time: f64,
) -> Result<Vec<Vec<f64>>> {
    let problem = &discretization.problem;
    let allocate = || (engine.workspace(), ProbeScratch::new([probe], problem));
    design::search_points(&problem.parameters, QUERIES, 0)
        .par_iter()
        .with_min_len(QUERIES_PER_THREAD)
        .map_init(allocate, |(workspace, scratch), parameters| {
            engine.solve(parameters, time, workspace)?;
            let reading = engine.read_probe(probe, parameters, time, workspace, scratch)?;
            sites::observe(functional, &probe.sites, &reading)
        })
        .collect()
}

/// The probe that reads a quantity at these sites.
fn probe_at(mut sites: Sites, quantity: Quantity, discretization: &Discretization, bases: &[Matrix; 3]) -> Probe {
    let equations = &discretization.equations;
    let dimension = discretization.mesh.dimension;
    let nodes = sites.nodes.compact();
    let points = if quantity.is_nodal() { Vec::new() } else { sites.points.compact() };
    let displaced_nodes = if matches!(quantity, Quantity::Displacement(_)) { &nodes[..] } else { &[] };

    let mut temperatures: Vec<&[f64]> = equations.nodal_temperatures.iter().map(|table| &table.by_node[..]).collect();
    // The heat cases of a cell give its conductivity, and are not its temperature.
    if !equations.is_cell {
        temperatures.extend(bases[Physics::Heat].iter_columns());
    }
    let mut temperature = Matrix::zeros(nodes.len(), 0);
    let mut point_temperature = Matrix::zeros(points.len(), 0);
    for field in temperatures {
        temperature.push_column(&gather(field, &nodes, 1));
        point_temperature.push_column(&gather(&equations.at_points(field), &points, 1));
    }

    let mut displacement = Matrix::zeros(dimension * displaced_nodes.len(), 0);
    let mut strain = Matrix::zeros(6 * points.len(), 0);
    if let Some(field) = &equations.fields[Physics::Mechanics] {
        for mode in bases[Physics::Mechanics].iter_columns() {
            displacement.push_column(&gather(mode, displaced_nodes, dimension));
            strain.push_column(&gather(field.operator.apply(mode).as_flattened(), &points, 6));
        }
    }

    let describe = |&index: &u32| {
        let point = &equations.volume.points[index as usize];
        ProbePoint { position: point.position, material: equations.material_of[point.element as usize] }
    };
    Probe { sites, temperature, displacement, points: points.iter().map(describe).collect(), point_temperature, strain }
}

/// The values at some nodes or points, from a list that has `components` values for each.
fn gather(values: &[f64], indices: &[u32], components: usize) -> Vec<f64> {
    indices.iter().flat_map(|&index| &values[index as usize * components..][..components]).copied().collect()
}
