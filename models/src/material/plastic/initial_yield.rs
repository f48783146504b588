//! Probes of a virgin plastic point, for plots and verification: where it yields, and how hard it is to return to
//! there.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use super::{Plasticity, ReturnMapping};
use crate::expression::Scope;
use crate::material::{Material, Step, ZZ};
use crate::tensor::{Tensor, contract, deviator, scaled, symmetric_product};
use crate::{ErrorKind, Result};

/// The trial stresses of the iteration map go up to this many times the yield stress.
const LARGEST_TRIAL: f64 = 30.0;

/// A biaxial stress at which a virgin point yields.
#[derive(Clone, Copy, Debug)]
pub struct LocusPoint {
    /// The normal stress along x.
    pub xx: f64,
    /// The normal stress along y.
    pub yy: f64,
}

/// How a virgin sheet in the xy plane yields in uniaxial tension.
#[derive(Clone, Copy, Debug)]
pub struct TensileYield {
    /// The tensile stress at yield.
    pub stress: f64,
    /// Lankford's ratio of the plastic strain across the width to that through the thickness.
    pub r_value: f64,
}

impl Plasticity {
    /// Returns the multiple of a `stress` at which a virgin point yields.
    pub fn yield_multiple(&self, stress: &Tensor, scope: &Scope) -> Result<f64> {
        Ok(self.hardening.flow_stress(*scope, 0.0, 0.0)? / self.equivalent_stress(stress, scope)?)
    }

    /// Returns the closed yield locus in the plane of the stresses xx and yy, with a point for each degree.
    pub fn locus(&self, scope: &Scope) -> Result<Vec<LocusPoint>> {
        let mut locus = Vec::new();
        for degrees in 0..=360 {
            let (sin, cos) = (f64::from(degrees) * PI / 180.0).sin_cos();
            let multiple = self.yield_multiple(&[cos, sin, 0.0, 0.0, 0.0, 0.0], scope)?;
            locus.push(LocusPoint { xx: multiple * cos, yy: multiple * sin });
        }
        Ok(locus)
    }

    /// Returns how a virgin point yields in tension at an angle from x, in the xy plane.
    pub fn in_tension(&self, degrees: f64, scope: &Scope) -> Result<TensileYield> {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let [along, across] = [[cos, sin, 0.0], [-sin, cos, 0.0]].map(|axis| symmetric_product(axis, axis));
        let flow = self.surface_at(scope)?.derivatives(&deviator(&along), 0.0).normal;
        Ok(TensileYield { stress: self.yield_multiple(&along, scope)?, r_value: contract(&flow, &across) / flow[ZZ] })
    }

    /// Returns the iterations that a virgin point needs to return from a `trial` stress, or nothing if the return
    /// fails.
    pub fn count_iterations(
        &self,
        material: &Material,
        trial: &Tensor,
        step: &Step,
        method: ReturnMapping,
    ) -> Result<Option<usize>> {
        match self.return_to_surface(&material.stiffness(&step.scope)?, trial, step, 0.0, method) {
            Ok(Some(returned)) => Ok(Some(returned.iterations)),
            Ok(None) => Ok(Some(0)),
            Err(error) if error.kind() == ErrorKind::Computation => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Counts the iterations of the return from trial stresses in the deviatoric plane of the normal stresses.
    ///
    /// The result is a square image of `side` pixels, by rows from the top. A pixel's distance from the centre is its
    /// trial stress as a multiple of yield, from 1 to 30. Pixels outside that ring are NaN, and failures are infinite.
    pub fn iteration_map(
        &self,
        material: &Material,
        step: &Step,
        side: usize,
        method: ReturnMapping,
    ) -> Result<Vec<f64>> {
        let coordinate = |pixel: usize| LARGEST_TRIAL * (2.0 * (pixel as f64 + 0.5) / side as f64 - 1.0);
        let iterations_at = |index: usize| {
            let x = coordinate(index % side);
            let y = coordinate(side - 1 - index / side);
            let multiple = x.hypot(y);
            if !(1.0..=LARGEST_TRIAL).contains(&multiple) {
                return Ok(f64::NAN);
            }
            let direction = deviatoric_direction(y.atan2(x));
            let trial = scaled(multiple * self.yield_multiple(&direction, &step.scope)?, &direction);
            Ok(self.count_iterations(material, &trial, step, method)?.map_or(f64::INFINITY, |count| count as f64))
        };
        (0..side * side).into_par_iter().map(iterations_at).collect()
    }
}

/// Returns a deviator without shear, at an `angle` in radians from tension along x in the deviatoric plane.
fn deviatoric_direction(angle: f64) -> Tensor {
    from_fn(|k| if k < 3 { (angle - TAU * k as f64 / 3.0).cos() } else { 0.0 })
}
