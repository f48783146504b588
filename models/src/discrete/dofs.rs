//! From a field's unknowns to the equations of its sparse system.

use std::sync::Arc;

use rom_algebra::{Analysis, Cholesky, FIXED, Matrix, Pattern};

use super::Operator;
use crate::{Error, Result, memory};

#[derive(Clone, Debug)]
pub struct Constraints {
    /// By unknown.
    pub fixed: Vec<bool>,
    /// By node: itself, or the periodic partner whose values it shares.
    pub partners: Vec<u32>,
}

impl Constraints {
    /// What is left of nodal forces once supports have taken theirs, and periodic partners have pooled theirs.
    pub fn free_forces(&self, forces: &[f64], components: usize) -> Vec<f64> {
        let mut pooled = vec![0.0; forces.len()];
        for (unknown, force) in forces.iter().enumerate().filter(|(unknown, _)| !self.fixed[*unknown]) {
            pooled[self
                .partners
                .get(unknown / components)
                .map_or(unknown, |&partner| partner as usize * components + unknown % components)] += force;
        }
        pooled
    }
}

#[derive(Clone)]
pub struct Dofs {
    /// By unknown; `FIXED` for those with no equation.
    pub equations: Arc<[u32]>,
    pub analysis: Arc<Analysis>,
}

impl Dofs {
    /// Orders the equations and analyses their pattern.
    pub fn new(operator: &Operator, constraints: &Constraints) -> Result<Self> {
        let (components, nodal) = (operator.components(), operator.nodal_unknowns());
        let free =
            |node: usize| (node * components..(node + 1) * components).filter(|&unknown| !constraints.fixed[unknown]);
        let owners: Vec<usize> = (0..operator.nodes)
            .filter(|&node| constraints.partners[node] == node as u32 && free(node).next().is_some())
            .collect();
        let mut block_of = vec![FIXED; operator.nodes];
        owners.iter().zip(0..).for_each(|(&node, block)| block_of[node] = block);
        let block =
            |&node: &u32| Some(block_of[constraints.partners[node as usize] as usize]).filter(|&block| block != FIXED);
        let quadrature = &operator.quadrature;
        let cliques: Vec<Vec<u32>> =
            quadrature.patches.iter().map(|patch| quadrature.nodes(patch).iter().filter_map(block).collect()).collect();
        let sizes: Vec<usize> = owners.iter().map(|&node| free(node).count()).collect();
        let border: Vec<usize> = (nodal..operator.unknowns()).filter(|&unknown| !constraints.fixed[unknown]).collect();
        let (pattern, firsts) = Pattern::new(&sizes, &cliques, border.len());

        let mut equations = vec![FIXED; operator.unknowns()];
        for (&node, &first) in owners.iter().zip(&firsts) {
            free(node).zip(first as u32..).for_each(|(unknown, equation)| equations[unknown] = equation);
        }
        for unknown in 0..nodal {
            equations[unknown] =
                equations[constraints.partners[unknown / components] as usize * components + unknown % components];
        }
        border
            .iter()
            .zip((pattern.size() - border.len()) as u32..)
            .for_each(|(&unknown, equation)| equations[unknown] = equation);
        let analysis =
            Analysis::new(pattern).ok_or_else(|| Error::computation("out of memory while analysing the matrix"))?;
        memory::check(analysis.factor_bytes(), "the factorisation of this mesh")?;
        Ok(Self { equations: equations.into(), analysis: Arc::new(analysis) })
    }

    pub fn count(&self) -> usize {
        self.analysis.pattern.size()
    }

    /// Sums nodal forces by equation.
    pub fn gather(&self, forces: &[f64]) -> Vec<f64> {
        let mut gathered = vec![0.0; self.count()];
        let with_equation = self.equations.iter().zip(forces).filter(|(equation, _)| **equation != FIXED);
        with_equation.for_each(|(&equation, force)| gathered[equation as usize] += force);
        gathered
    }

    /// The field with these values of the equations' unknowns, and zero where it is fixed.
    pub fn scatter(&self, values: &[f64]) -> Vec<f64> {
        self.equations.iter().map(|&equation| values.get(equation as usize).copied().unwrap_or(0.0)).collect()
    }

    /// The field with zeros where it is fixed, and one value for periodic partners.
    pub fn constrained(&self, field: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.count()];
        self.equations
            .iter()
            .zip(field)
            .filter(|(equation, _)| **equation != FIXED)
            .for_each(|(&equation, &value)| values[equation as usize] = value);
        self.scatter(&values)
    }

    /// The fields that balance each of the nodal forces.
    pub fn solve<F: AsRef<[f64]>>(&self, factor: &Cholesky, forces: &[F]) -> Vec<Vec<f64>> {
        let mut columns = Matrix::from_columns(self.count(), forces.iter().map(|forces| self.gather(forces.as_ref())));
        factor.solve(&mut columns);
        columns.iter_columns().map(|column| self.scatter(column)).collect()
    }
}
