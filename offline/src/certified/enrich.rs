//! Makes a model exact at some queries.

use rayon::prelude::*;
use rom_algebra::dot;
use rom_models::Result;
use rom_models::physics::Physics;
use rom_online::certified::Column;

use super::builder::{Builder, DEPENDENT, Query};

/// What the model misses at one query, by case.
struct Shortfall {
    moduli: Vec<f64>,
    discrepancies: Vec<Column>,
    /// The rounding in each discrepancy, and the size of the case's stress.
    sizes: Vec<[f64; 2]>,
}

impl Builder<'_> {
    /// Takes a query for each process at most, and the first process's word for which. The stages go in order, since each
    /// sees the one before. False if no basis grew.
    pub fn enrich_all(&mut self, cases: Vec<usize>, queries: Vec<Query>) -> Result<bool> {
        let orders = queries.into_iter().map(|(point, time)| [point, vec![time]].concat());
        let orders = self
            .job
            .cluster
            .share(0, [cases.iter().map(|&case| case as f64).collect()].into_iter().chain(orders).collect());
        let queries: Vec<Query> = orders[1..]
            .iter()
            .filter_map(|order| order.split_last())
            .map(|(&time, point)| (point.to_vec(), time))
            .collect();
        let size = |builder: &Self| {
            builder.data.cases.iter().map(|case| case.modes.len() + case.stress_modes.len()).sum::<usize>()
        };
        let before = size(self);
        for stage in 0..3 {
            let own: Vec<usize> = orders[0]
                .iter()
                .map(|&case| case as usize)
                .filter(|&case| self.data.cases[case].stage() == stage)
                .collect();
            if let Some(&first) = own.first() {
                self.enrich(self.split.cases[first].physics, &own, &queries)?;
            }
        }
        Ok(self.agree(size(self) > before))
    }

    /// What is solved for is the error of the present model, so that the new modes are accurate however small it is.
    fn enrich(&mut self, physics: Physics, cases: &[usize], queries: &[Query]) -> Result<()> {
        let (engine, cluster) = (self.engine(), self.job.cluster);
        let (mut workspace, mut shortfalls, mut own_errors) = (engine.workspace(), Vec::new(), Vec::new());
        for (task, (parameters, time)) in queries.iter().enumerate() {
            engine.solve(parameters, *time, &mut workspace)?;
            let (discrepancies, sizes) = cases.iter().map(|&case| engine.discrepancy(case, &workspace)).unzip();
            let mut shortfall = Shortfall { moduli: engine.moduli(physics, &workspace).to_vec(), discrepancies, sizes };
            if cluster.owns(task) {
                own_errors = self.solve_errors(physics, &mut shortfall)?;
            }
            shortfalls.push(shortfall);
        }
        for (task, shortfall) in shortfalls.into_iter().enumerate() {
            let errors =
                cluster.share(task, if cluster.owns(task) { std::mem::take(&mut own_errors) } else { Vec::new() });
            self.add_errors(physics, cases, shortfall, errors)?;
        }
        Ok(())
    }

    fn solve_errors(&mut self, physics: Physics, shortfall: &mut Shortfall) -> Result<Vec<Vec<f64>>> {
        let field = self.field(physics);
        field.moduli.clone_from(&shortfall.moduli);
        let forces: Vec<Vec<f64>> =
            field.expand(&mut shortfall.discrepancies).par_iter().map(|rows| field.parts.forces(rows)).collect();
        let mut errors = field.solve(&forces)?;
        for ((error, forces), [slack, _]) in errors.iter_mut().zip(&forces).zip(&shortfall.sizes) {
            if dot(error, forces) <= (0.5 * slack).powi(2) {
                error.fill(0.0);
            }
        }
        Ok(errors)
    }

    /// The discrepancy less the stress of the field's error is in equilibrium with no load: the new stress mode.
    fn add_errors(
        &mut self,
        physics: Physics,
        cases: &[usize],
        shortfall: Shortfall,
        errors: Vec<Vec<f64>>,
    ) -> Result<()> {
        let Shortfall { moduli, discrepancies, sizes } = shortfall;
        let strains = self.add_modes(physics, cases.iter().copied().zip(errors).collect())?;
        let compliances: Vec<f64> = moduli.iter().map(|modulus| modulus.recip()).collect();
        let mut stresses = Vec::new();
        for (((&case, mut stress), strain), [slack, whole]) in cases.iter().zip(discrepancies).zip(strains).zip(sizes) {
            let error = stress.product(&stress, &compliances).sqrt();
            stress.add(|part| -moduli[part], &strain);
            let size = stress.product(&stress, &compliances).sqrt();
            if size > (DEPENDENT * error).max(0.5 * slack) {
                stresses.push((case, stress, size / whole));
            }
        }
        self.add_stress_modes(physics, stresses)
    }
}
