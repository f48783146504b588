//! Measures how much quicker a trained model is than finite elements, and tells the user.
//!
//! Nothing in the model depends on these times.

use std::time::Instant;

use rom_models::Result;
use rom_models::physics::Discretization;
use rom_online::{Model, Reduced};

use crate::{Job, Progress, design};

/// Below this speed-up a model hardly repays its training, which costs dozens of solves.
const WORTHWHILE_SPEED_UP: f64 = 5.0;
/// Finite elements with fewer unknowns take only milliseconds.
const SMALL_MESH_UNKNOWNS: usize = 3000;
/// The query is timed so many times, and the quickest counts, since the first also fills the caches.
const QUERY_REPEATS: usize = 3;

/// The time of finite elements over that of a query, in the middle of the ranges. Nothing if either fails there.
fn measure(model: &Model, discretization: &Discretization) -> Option<f64> {
    let centre = design::centre(&discretization.problem.parameters);
    let started = Instant::now();
    discretization.solve(&centre).ok()?;
    let full_seconds = started.elapsed().as_secs_f64();

    let mut workspace = model.workspace();
    let mut query_seconds = f64::INFINITY;
    for _ in 0..QUERY_REPEATS {
        let started = Instant::now();
        model.answer(&centre, &mut workspace).ok()?;
        query_seconds = query_seconds.min(started.elapsed().as_secs_f64());
    }
    Some(full_seconds / query_seconds)
}

/// Why a model is slow, and what to try.
fn diagnosis(model: &Model, discretization: &Discretization) -> String {
    let modes = model.head.record.rounds.last().map_or(0, |round| round.modes);
    let unknowns = discretization.total_unknowns();
    match &model.head.reduced {
        Reduced::Cms(data) if data.mesh_free.is_none() => {
            "with --full-duals each query works on the whole mesh; leave that flag out".into()
        }
        _ if unknowns < SMALL_MESH_UNKNOWNS => {
            format!(
                "with only {unknowns} unknowns finite elements are quick themselves; solve the problem file, or train on the finer mesh that you need"
            )
        }
        _ => format!(
            "it needs {modes} modes, since the solution changes much over the ranges; narrow them, or loosen --tol"
        ),
    }
}

/// Notes the speed-up of a model that was just trained, and warns if it is small.
pub fn report(model: &Model, discretization: &Discretization, job: &Job) -> Result<()> {
    if !job.cluster.leads() {
        return Ok(());
    }
    (job.watch)(Progress::Stage("timing finite elements and the model".into()))?;
    let Some(speed_up) = measure(model, discretization) else { return Ok(()) };
    let decimals = usize::from(speed_up < 10.0);
    let measured = format!("{speed_up:.decimals$} times as fast as finite elements");
    (job.watch)(if speed_up < WORTHWHILE_SPEED_UP {
        Progress::Warning(format!("a query is only {measured}, a small speed-up: {}", diagnosis(model, discretization)))
    } else {
        Progress::Note(format!("measured speed-up: a query is {measured}"))
    })
}
