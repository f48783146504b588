//! Chooses the sites at which an output that is not linear is read, so that its cost does not grow with the mesh.

use rayon::prelude::*;
use rom_algebra::Matrix;
use rom_models::discrete::Sites;
use rom_models::physics::{Discretization, Measure, Physics};
use rom_models::problem::Quantity;
use rom_models::{Error, Result};
use rom_online::certified::{Engine, Probe, ProbeScratch};

use crate::{design, sites};

/// The queries that the choice is fitted to.
const QUERIES: usize = 400;

pub fn choose(
    discretization: &Discretization,
    engine: &Engine,
    primal: [Option<usize>; 3],
    bases: &[Matrix; 3],
    index: usize,
) -> Result<Probe> {
    let output = &discretization.outputs[index];
    let Measure::Field(functional, all) = &output.measure else {
        return Err(Error::computation("the output has no sites"));
    };
    let everywhere = probe(discretization, bases, functional.quantity, Sites::clone(all));
    let observe = |(workspace, scratch): &mut (_, ProbeScratch), point: &Vec<f64>| {
        engine.solve(point, output.time, workspace)?;
        let coefficients = primal.map(|case| case.map_or(&[][..], |case| engine.coefficients(case, workspace)));
        sites::observe(
            functional,
            &everywhere.sites,
            &everywhere.read(engine, point, output.time, coefficients, scratch)?,
        )
    };
    let scratch = || (engine.workspace(), ProbeScratch::new([&everywhere].into_iter(), &discretization.problem));
    let points = design::searching(&discretization.problem.parameters, QUERIES, 0);
    let observations: Vec<Vec<f64>> =
        points.par_iter().with_min_len(50).map_init(scratch, observe).collect::<Result<_>>()?;
    Ok(probe(discretization, bases, functional.quantity, sites::choose(functional, all, &observations, 1e-6)))
}

fn probe(discretization: &Discretization, bases: &[Matrix; 3], quantity: Quantity, mut sites: Sites) -> Probe {
    let (equations, dimension) = (&discretization.equations, discretization.mesh.dimension);
    let (nodes, points) =
        (sites.nodes.compact(), if quantity.is_nodal() { Vec::new() } else { sites.points.compact() });
    let tables = equations.nodal_temperatures.iter().map(|table| &table.by_node[..]);
    let thermal: Vec<&[f64]> =
        tables.chain(bases[Physics::Heat].iter_columns().filter(|_| !equations.is_cell)).collect();
    let pick = |values: &[f64], places: &[u32], width: usize| -> Vec<f64> {
        places.iter().flat_map(|&place| &values[place as usize * width..][..width]).copied().collect()
    };
    let elastic = || bases[Physics::Mechanics].iter_columns();
    let strain = |mode: &[f64]| {
        equations.fields[Physics::Mechanics]
            .as_ref()
            .map_or(Vec::new(), |field| pick(field.operator.apply(mode).as_flattened(), &points, 6))
    };
    let place = |&point: &u32| {
        let point = &equations.volume.points[point as usize];
        (point.position, equations.material_of[point.element as usize])
    };
    let moved = if matches!(quantity, Quantity::Displacement(_)) { &nodes[..] } else { &[] };
    Probe {
        sites,
        temperature: Matrix::from_columns(nodes.len(), thermal.iter().map(|field| pick(field, &nodes, 1))),
        displacement: Matrix::from_columns(moved.len() * dimension, elastic().map(|mode| pick(mode, moved, dimension))),
        points: points.iter().map(place).collect(),
        point_temperature: Matrix::from_columns(
            points.len(),
            thermal.iter().map(|field| pick(&equations.at_points(field), &points, 1)),
        ),
        strain: Matrix::from_columns(6 * points.len(), elastic().map(strain)),
    }
}
