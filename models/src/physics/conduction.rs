//! Steady conduction of heat or of current.
//!
//! The residual of a field `u` is `f + Σ w N s − Σ w Bᵀ k B u − Σ w N h (u − T∞)`. Here `f` holds the loads, `s` is a
//! source, `k` the conductivity and `w` a point's weight. The last sum is over the faces that have convection.

use std::iter::once;

use rayon::prelude::*;

use super::{Equations, Field, Film, Load, Loading, Physics};
use crate::Result;
use crate::discrete::Operator;
use crate::expression::{Scope, ValueAndSlope};
use crate::newton::{Balance, TangentTerm};
use crate::tensor::{Tangent, Tensor, Vector, apply, contract, scaled, unit};

/// The equations of the potential or of the temperature at one instant.
///
/// Where the data of heat conduction depend on the temperature, their derivatives are the tangent's remainder.
pub struct Conduction<'a> {
    equations: &'a Equations,
    physics: Physics,
    field: &'a Field,
    loading: &'a Loading,
    scope: Scope<'a>,
    /// The nodal temperature at which an electric conductivity is taken.
    temperature: &'a [f64],
    /// The source `s` at each point, which is the Joule heat per volume. It is empty if there is none.
    pub source: Vec<f64>,
    /// A uniform temperature at which to take all data, which makes the equations linear, for a first guess.
    pub frozen_at: Option<f64>,
    /// The derivatives of the volume's term, and then those of each film's.
    terms: Vec<TermDerivatives>,
    /// For each load, the derivative of its density in the temperature at each of its sites.
    load_slopes: Vec<Vec<f64>>,
    /// The gradient times the flux at each volume point, from the last residual. For the potential it is the Joule
    /// heat.
    pub power: Vec<f64>,
    /// The conductivity times the gradient at each volume point, from the last residual.
    pub fluxes: Vec<Tensor>,
}

/// What the law of conduction or of convection gives at one point.
struct PointResponse {
    flux: Tensor,
    /// The derivative of the flux in the operator's result, with the data held.
    modulus: Tangent,
    /// The derivative of the flux in the temperature, through the data.
    slope: Tensor,
}

/// The modulus and the slope of a [`PointResponse`] at each point of the volume, or of one film.
struct TermDerivatives {
    moduli: Vec<Tangent>,
    slopes: Vec<Tensor>,
}

/// The responses at each point of the volume, or of one film.
struct TermResponse {
    fluxes: Vec<Tensor>,
    derivatives: TermDerivatives,
}

impl TermResponse {
    /// Evaluates a law at each of an operator's points, and takes the internal forces `Σ w Bᵀ flux` from the residual.
    fn evaluate(
        operator: &Operator,
        law: impl Fn(usize) -> Result<PointResponse> + Sync,
        residual: &mut [f64],
    ) -> Result<Self> {
        let points = &operator.quadrature.points;
        let mut fluxes = vec![[0.0; 6]; points.len()];
        let mut moduli = vec![[[0.0; 6]; 6]; points.len()];
        let mut slopes = vec![[0.0; 6]; points.len()];
        let results = (&mut fluxes, &mut moduli, &mut slopes).into_par_iter();
        results.enumerate().try_for_each(|(q, (flux, modulus, slope))| -> Result<()> {
            let response = law(q)?;
            *flux = response.flux;
            *modulus = response.modulus;
            *slope = response.slope;
            Ok(())
        })?;
        operator.add_transposed(&|q| scaled(-points[q].weight, &fluxes[q]), residual);
        Ok(Self { fluxes, derivatives: TermDerivatives { moduli, slopes } })
    }
}

impl<'a> Conduction<'a> {
    /// The equations of a conduction field under its loading of this index, with no source. Only the electric field
    /// reads the nodal `temperature`, which may be empty.
    pub fn new(
        equations: &'a Equations,
        physics: Physics,
        field: &'a Field,
        loading: usize,
        scope: Scope<'a>,
        temperature: &'a [f64],
    ) -> Self {
        Self {
            equations,
            physics,
            field,
            loading: &field.loadings[loading],
            scope,
            temperature,
            source: Vec::new(),
            frozen_at: None,
            terms: Vec::new(),
            load_slopes: Vec::new(),
            power: Vec::new(),
            fluxes: Vec::new(),
        }
    }

    /// The operator of each of the `terms`.
    fn operators(&self) -> impl Iterator<Item = &'a Operator> + use<'a> {
        once(&self.field.operator).chain(self.field.films.iter().map(|film| &film.operator))
    }

    /// The scope of the data at a position where the nodes give this temperature.
    fn scope_at(&self, position: Vector, nodal_part: f64) -> Result<Scope<'a>> {
        self.equations.temperatures.scope_at(self.scope, position, self.frozen_at.unwrap_or(nodal_part))
    }

    /// Fourier's or Ohm's law at one of the volume's points: `flux = k(T) gradient`.
    #[inline]
    fn conduction_law(&self, point: usize, gradient: &Tensor, temperature: f64) -> Result<PointResponse> {
        let material = self.equations.material_at(point);
        let scope = self.scope_at(self.equations.volume.points[point].position, temperature)?;
        let conductivity = material.conductivity_at(self.physics.conductivity(material)?, &scope)?;
        Ok(PointResponse {
            flux: apply(&conductivity.tensor, gradient),
            modulus: conductivity.tensor,
            slope: apply(&conductivity.slope, gradient),
        })
    }

    /// Newton's law of cooling at one of a film's points: `flux = h(T) (T − T∞(T))`, held in the first component.
    #[inline]
    fn convection_law(&self, film: &Film, point: usize, &[temperature, ..]: &Tensor) -> Result<PointResponse> {
        let scope = self.scope_at(film.operator.quadrature.points[point].position, temperature)?;
        let ValueAndSlope { value: coefficient, slope: coefficient_slope } = film.coefficient.with_slope(&scope)?;
        let ValueAndSlope { value: ambient, slope: ambient_slope } = film.ambient.with_slope(&scope)?;
        let excess = temperature - ambient;
        let mut modulus = [[0.0; 6]; 6];
        modulus[0][0] = coefficient;
        Ok(PointResponse {
            flux: scaled(coefficient * excess, &unit(0)),
            modulus,
            slope: scaled(coefficient_slope * excess - coefficient * ambient_slope, &unit(0)),
        })
    }

    /// Takes the volume's internal forces from the residual, and keeps the fluxes and their power.
    fn conduct(&mut self, field: &[f64], nodal_temperature: &[f64], residual: &mut [f64]) -> Result<TermDerivatives> {
        let needs_temperature = self.equations.depends_on_temperature(self.physics);
        let temperatures = self.equations.at_points(if needs_temperature { nodal_temperature } else { &[] });
        let gradients = self.field.operator.apply(field);
        let law = |q: usize| self.conduction_law(q, &gradients[q], temperatures[q]);
        let response = TermResponse::evaluate(&self.field.operator, law, residual)?;
        self.power = gradients.iter().zip(&response.fluxes).map(|(gradient, flux)| contract(gradient, flux)).collect();
        self.fluxes = response.fluxes;
        Ok(response.derivatives)
    }

    /// Takes the heat that leaves through one film from the residual.
    fn convect(&self, film: &Film, temperature: &[f64], residual: &mut [f64]) -> Result<TermDerivatives> {
        let at_points = film.operator.apply(temperature);
        let law = |q: usize| self.convection_law(film, q, &at_points[q]);
        Ok(TermResponse::evaluate(&film.operator, law, residual)?.derivatives)
    }

    fn add_source(&self, residual: &mut [f64]) {
        if self.source.is_empty() {
            return;
        }
        let points = &self.equations.volume.points;
        assert_eq!(self.source.len(), points.len());
        self.field.operator.values().add_transposed(&|q| scaled(points[q].weight * self.source[q], &unit(0)), residual);
    }

    /// The derivative of a load's density in the temperature, at each of its sites.
    fn density_slopes(&self, load: &Load, temperature: &[f64]) -> Result<Vec<f64>> {
        let at_site = |site: usize| {
            let nodal_part = load.sites.nodes.combine(site, |node| temperature[node]);
            Ok(load.density.with_slope(&self.scope_at(load.sites.positions[site], nodal_part)?)?.slope)
        };
        (0..load.sites.count()).map(at_site).collect()
    }
}

impl Balance for Conduction<'_> {
    fn residual(&mut self, field: &[f64]) -> Result<Vec<f64>> {
        let temperature = if self.physics == Physics::Heat { field } else { self.temperature };
        let scope_at = |position, nodal_part| self.scope_at(position, nodal_part);
        let mut residual = self.loading.forces(&self.field.operator, temperature, scope_at)?;

        let mut terms = vec![self.conduct(field, temperature, &mut residual)?];
        for film in &self.field.films {
            terms.push(self.convect(film, field, &mut residual)?);
        }
        self.terms = terms;
        self.add_source(&mut residual);
        if self.has_remainder() {
            let loads = self.loading.loads.iter();
            self.load_slopes = loads.map(|load| self.density_slopes(load, temperature)).collect::<Result<_>>()?;
        }
        Ok(residual)
    }

    fn tangent_terms(&self) -> Vec<TangentTerm<'_>> {
        let terms = self.operators().zip(&self.terms);
        terms.map(|(operator, term)| TangentTerm { operator, moduli: &term.moduli }).collect()
    }

    fn has_remainder(&self) -> bool {
        self.physics == Physics::Heat
            && self.frozen_at.is_none()
            && self.equations.depends_on_temperature(Physics::Heat)
    }

    fn add_remainder(&self, change: &[f64], forces: &mut [f64]) {
        if !self.has_remainder() {
            return;
        }
        for (operator, term) in self.operators().zip(&self.terms) {
            let changes = operator.values().apply(change);
            let flux_change = |q: usize| {
                let [temperature_change, ..] = changes[q];
                scaled(operator.quadrature.points[q].weight * temperature_change, &term.slopes[q])
            };
            operator.add_transposed(&flux_change, forces);
        }
        for (load, slopes) in self.loading.loads.iter().zip(&self.load_slopes) {
            let density = |site: usize| Ok(-slopes[site] * load.sites.nodes.combine(site, |node| change[node]));
            load.spread(self.field.operator.components(), density, forces).expect("this density cannot fail");
        }
    }
}
