//! The keys of a material's inelastic law.

use super::document::{Node, Section};
use super::values::Tabulated;
use crate::Result;
use crate::axes::Axes;
use crate::error::brief;
use crate::expression::{Allowed, Datum, Expr};
use crate::material::{
    Hardening, HardeningCurve, Law, Plasticity, PronyTerm, RateDependence, SurfaceData, Viscoelasticity, Voce, Wlf,
};

/// How a file asks for one inelastic law.
pub(super) struct LawKey {
    /// The key of the material that holds the law's table.
    pub key: &'static str,
    /// What messages call a material with this law.
    adjective: &'static str,
    /// Whether the law needs isotropic elasticity and expansion.
    isotropic: bool,
    /// Reads the law's table, given the material's axes. For a flat table of constants, [`Node::named_data`] does it
    /// all.
    read: fn(&Node, Option<Axes>) -> Result<Law>,
}

/// The inelastic laws, of which a material may have one. A new law adds its line here.
pub(super) const LAWS: &[LawKey] = &[
    LawKey { key: "plasticity", adjective: "plastic", isotropic: false, read: plasticity },
    LawKey { key: "viscoelasticity", adjective: "viscoelastic", isotropic: true, read: viscoelasticity },
];

/// Reads the law of a `material` with these `axes`, if it has one.
pub(super) fn read(material: &Section, axes: Option<Axes>) -> Result<Option<Law>> {
    let mut given = LAWS.iter().filter(|law| material.has(law.key));
    let Some(law) = given.next() else { return Ok(None) };
    if let Some(other) = given.next() {
        material.forbid(&[other.key], &format!("a material is {} or {}, not both", law.adjective, other.adjective))?;
    }
    (law.read)(material.require(law.key)?, axes).map(Some)
}

/// Refuses a law that needs isotropy, for a `material` that lacks it.
pub(super) fn forbid_isotropic_laws(material: &Section) -> Result<()> {
    for law in LAWS.iter().filter(|law| law.isotropic) {
        let reason = format!("a {} material needs isotropic `young`, `poisson` and `expansion`", law.adjective);
        material.forbid(&[law.key], &reason)?;
    }
    Ok(())
}

fn plasticity(node: &Node, axes: Option<Axes>) -> Result<Law> {
    let keys =
        ["surface", "exponent", "first", "second", "ratios", "yield", "linear", "curve", "voce", "rate", "angle"];
    let section = node.section(&keys)?;
    let hardening = hardening(&section)?;
    let surface = surface(&section)?;
    let angle = section.optional_datum("angle", Allowed::Any)?;
    Plasticity::new(node.place(), surface, hardening, axes, angle).map(Law::new)
}

fn hardening(section: &Section) -> Result<Hardening> {
    if section.has("curve") {
        section.forbid(&["linear"], "give either `linear` or `curve`")?;
    }
    let curve = section.optional("curve", hardening_curve)?;
    Ok(Hardening {
        initial: initial_yield_stress(section, curve.as_ref())?,
        linear: section.optional_datum("linear", Allowed::NotNegative)?,
        curve,
        voce: section.optional("voce", voce)?,
        rate: section.optional("rate", rate_dependence)?,
    })
}

fn hardening_curve(node: &Node) -> Result<HardeningCurve> {
    let section = node.section(&["plastic_strain", "values"])?;
    let strains = section.require("plastic_strain")?;
    let Tabulated { knots, values } =
        strains.knots_for(section.require("values")?, |value| value.datum(Allowed::NotNegative))?;
    if knots.first() != Some(&0.0) {
        return Err(node.fault("the curve must begin at a plastic strain of 0"));
    }
    Ok(HardeningCurve { plastic_strains: knots, stresses: values })
}

/// Reads `yield`, or takes the first stress of the `curve` in its place. Where both are given, the curve must begin at
/// the yield stress, or else at zero to give only the rise above it.
fn initial_yield_stress(section: &Section, curve: Option<&HardeningCurve>) -> Result<Datum> {
    let Some(curve) = curve else { return section.datum("yield", Allowed::Positive) };
    let Some(initial) = section.optional_datum("yield", Allowed::Positive)? else {
        return Ok(Datum { allowed: Allowed::Positive, ..curve.first_stress().clone() });
    };
    if let Some(curve_start) = curve.first_stress().expr.constant()
        && let Some(yield_stress) = initial.expr.constant()
        && curve_start != 0.0
        && curve_start != yield_stress
    {
        return Err(section.node.fault(format!(
            "`curve` begins at {} but `yield` is {}; leave `yield` out",
            brief(curve_start),
            brief(yield_stress)
        )));
    }
    Ok(initial)
}

fn voce(node: &Node) -> Result<Voce<Datum>> {
    let [saturation, rate] = node.named_data([("saturation", Allowed::NotNegative), ("rate", Allowed::Positive)])?;
    Ok(Voce { saturation, rate })
}

fn rate_dependence(node: &Node) -> Result<RateDependence> {
    let [reference, exponent] =
        node.named_data([("reference", Allowed::Positive), ("exponent", Allowed::AtLeastOne)])?;
    Ok(RateDependence { reference, exponent })
}

fn surface(section: &Section) -> Result<SurfaceData> {
    let choices = ["von-mises", "hill", "hosford", "yld2004-18p"].map(|name| (name, name));
    let name = section.optional("surface", |node| node.choice(&choices))?.unwrap_or("von-mises");
    let exponent = || section.datum("exponent", Allowed::AtLeastOne);
    let coefficients = |key| section.require(key)?.fixed_list(|item| item.datum(Allowed::Any)).map(Box::new);
    let surface = match name {
        "hill" => {
            let ratios = section.require("ratios")?.fixed_list(|item| item.datum(Allowed::Positive))?;
            SurfaceData::Hill { ratios: Box::new(ratios) }
        }
        "hosford" => SurfaceData::Hosford { exponent: exponent()? },
        "yld2004-18p" => SurfaceData::Barlat {
            exponent: exponent()?,
            first: coefficients("first")?,
            second: coefficients("second")?,
        },
        _ => SurfaceData::VonMises,
    };
    let meaningless: &[&str] = match surface {
        SurfaceData::VonMises => &["exponent", "first", "second", "ratios"],
        SurfaceData::Hill { .. } => &["exponent", "first", "second"],
        SurfaceData::Hosford { .. } => &["first", "second", "ratios"],
        SurfaceData::Barlat { .. } => &["ratios"],
    };
    section.forbid(meaningless, &format!("this has no meaning for the surface \"{name}\""))?;
    Ok(surface)
}

fn viscoelasticity(node: &Node, _axes: Option<Axes>) -> Result<Law> {
    let section = node.section(&["rubbery", "volumetric", "deviatoric", "wlf"])?;
    let rubbery = section.require("rubbery")?.section(&["bulk", "shear", "expansion"])?;
    let wlf = section.optional("wlf", wlf)?;
    Ok(Law::new(Viscoelasticity {
        rubbery_bulk: rubbery.datum("bulk", Allowed::NotNegative)?,
        rubbery_shear: rubbery.datum("shear", Allowed::NotNegative)?,
        rubbery_expansion: rubbery.optional_datum("expansion", Allowed::Any)?,
        volumetric: prony_series(section.require("volumetric")?)?,
        deviatoric: prony_series(section.require("deviatoric")?)?,
        wlf,
    }))
}

fn wlf(node: &Node) -> Result<Wlf> {
    let [c1, c2, reference] =
        node.named_data([("c1", Allowed::NotNegative), ("c2", Allowed::Positive), ("reference", Allowed::Any)])?;
    Ok(Wlf { c1, c2, reference })
}

/// Reads either the name of a table, or a list `[[time, weight], …]`.
fn prony_series(node: &Node) -> Result<Vec<PronyTerm>> {
    let mut series = Vec::new();
    if node.is_text() {
        for ([time, weight], number) in node.table(["time", "weight"])?.into_iter().zip(1..) {
            series.push(prony_term(node, &format!("term {number}"), time.into(), weight.into())?);
        }
    } else {
        for item in node.items()? {
            let [time, weight] = item.fixed_list(|entry| Ok(entry.datum(Allowed::Any)?.expr))?;
            series.push(prony_term(&item, "a term", time, weight)?);
        }
    }
    Ok(series)
}

/// Makes a term that messages call `label`, at the place of `node`.
fn prony_term(node: &Node, label: &str, time: Expr, weight: Expr) -> Result<PronyTerm> {
    let datum = |what: &str, expr, allowed| {
        Datum { expr, place: format!("{}: the {what} of {label}", node.place()).into(), allowed }.checked_if_constant()
    };
    Ok(PronyTerm {
        time: datum("time", time, Allowed::Positive)?,
        weight: datum("weight", weight, Allowed::NotNegative)?,
    })
}
