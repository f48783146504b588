//! Chooses the sites at which an output that is not linear is read, so that its cost does not grow with the mesh.

use rayon::prelude::*;
use rom_algebra::{Matrix, nonnegative_least_squares, norm};
use rom_models::discrete::Sites;
use rom_models::mesh::sorted;
use rom_models::physics::{Discretization, Measure, Physics};
use rom_models::problem::Quantity;
use rom_models::{Error, Result};
use rom_online::certified::{Engine, Probe, ProbeScratch};

use crate::design;

/// So few sites are all kept.
const FEW: usize = 200;
/// The queries that the choice is fitted to.
const QUERIES: usize = 400;
/// A cubature rule is chosen among at most this many sites.
const CANDIDATES: usize = 4000;

/// For a maximum, the sites that come near it at any query; for a sum, an empirical cubature rule.
pub fn choose(
    whole: &Discretization,
    engine: &Engine,
    primal: [Option<usize>; 3],
    bases: &[Matrix; 3],
    index: usize,
) -> Result<Probe> {
    let output = &whole.outputs[index];
    let Measure::Field(functional, sites) = &output.measure else {
        return Err(Error::computation("the output has no sites"));
    };
    let probe_of = |chosen: &[(usize, f64)]| probe(whole, bases, functional.quantity, sites.select(chosen));
    let everywhere = probe_of(&sites.weights.iter().copied().enumerate().collect::<Vec<_>>());
    if sites.count() <= FEW {
        return Ok(everywhere);
    }
    // An odd stride, so that it does not keep to one point of each element.
    let candidates: Vec<usize> = (0..sites.count()).step_by(sites.count().div_ceil(CANDIDATES) | 1).collect();
    let sample = |(workspace, scratch): &mut (_, ProbeScratch), point: &Vec<f64>| {
        engine.solve(point, output.time, workspace)?;
        let coefficients = primal.map(|case| case.map_or(&[][..], |case| engine.coefficients(case, workspace)));
        let reading = everywhere.read(engine, point, output.time, coefficients, scratch)?;
        let values: Vec<f64> = (0..sites.count())
            .map(|site| functional.integrand(&everywhere.sites, site, &reading))
            .collect::<Result<_>>()?;
        let mut ranked: Vec<usize> = (0..values.len()).collect();
        ranked.select_nth_unstable_by(3, |&a, &b| values[b].total_cmp(&values[a]));
        let mut row: Vec<f64> =
            candidates.iter().map(|&site| values[site]).chain([rom_algebra::dot(&values, &sites.weights)]).collect();
        let length = norm(&row[..candidates.len()]).max(f64::MIN_POSITIVE);
        row.iter_mut().for_each(|value| *value /= length);
        Ok((ranked[..3].to_vec(), row))
    };
    let scratch = || (engine.workspace(), ProbeScratch::new([&everywhere].into_iter(), &whole.problem));
    let points = design::searching(&whole.problem.parameters, QUERIES, 0);
    let (peaks, rows): (Vec<Vec<usize>>, Vec<Vec<f64>>) =
        points.par_iter().with_min_len(50).map_init(scratch, sample).collect::<Result<Vec<_>>>()?.into_iter().unzip();
    if functional.largest {
        return Ok(probe_of(&sorted(peaks.concat()).into_iter().map(|site| (site, 1.0)).collect::<Vec<_>>()));
    }
    let integrals: Vec<f64> = rows.iter().map(|row| row[candidates.len()]).collect();
    let rule =
        nonnegative_least_squares(&Matrix::from_fn(rows.len(), candidates.len(), |i, j| rows[i][j]), &integrals, 1e-6);
    Ok(probe_of(&rule.into_iter().map(|(candidate, weight)| (candidates[candidate], weight)).collect::<Vec<_>>()))
}

fn probe(whole: &Discretization, bases: &[Matrix; 3], quantity: Quantity, mut sites: Sites) -> Probe {
    let (equations, dimension) = (&whole.equations, whole.mesh.dimension);
    let (nodes, points) =
        (sites.nodes.compact(), if quantity.is_nodal() { Vec::new() } else { sites.points.compact() });
    let tables = equations.nodal_temperatures.iter().map(|(_, values)| &values[..]);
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
