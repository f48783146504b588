//! The keys of a material.

use super::document::{Node, Section};
use super::{Assignment, GroupNames};
use crate::Result;
use crate::error::brief;
use crate::expression::{Allowed, Datum, Expr};
use crate::material::{
    Elasticity, Hardening, Law, Material, Plasticity, Principal, PronyTerm, SurfaceData, Viscoelasticity, Wlf,
};
use crate::tensor::{AXIS_NAMES, Matrix3, Vector, cross, dot3};

pub(super) const KEYS: [&str; 10] = [
    "young",
    "poisson",
    "shear",
    "stiffness",
    "expansion",
    "conductivity",
    "electric_conductivity",
    "orientation",
    "plasticity",
    "viscoelasticity",
];
const PLANES: [&str; 3] = ["xy", "yz", "xz"];
const STIFFNESSES: [&str; 9] = ["xxxx", "yyyy", "zzzz", "xyxy", "yzyz", "xzxz", "xxyy", "yyzz", "xxzz"];

/// Also returns the number of data that had been read when the base materials were done.
pub(super) fn read(node: &Node, stress_free: Option<&Datum>) -> Result<(Vec<Assignment>, usize)> {
    let mut assignments = Vec::new();
    let mut sections = Vec::new();
    for (name, entry) in node.entries()? {
        let section = entry.section(&[&KEYS[..], &["regions", "fine", "optional", "expansion_zero"]].concat())?;
        let own_name = || GroupNames { names: vec![name.to_owned()], place: entry.place() };
        let regions = section.optional("regions", GroupNames::read)?.unwrap_or_else(own_name);
        assignments.push(Assignment {
            regions,
            optional: section.optional("optional", Node::flag)? == Some(true),
            base: rebased(material(name, &section)?, &section, stress_free)?,
            fine: None,
        });
        sections.push(section);
    }
    let base_data = node.data_count();
    for (assignment, section) in assignments.iter_mut().zip(sections) {
        let name = &assignment.base.name;
        assignment.fine = section.optional("fine", |fine| {
            rebased(material(name, &section.overlaid(fine.section(&KEYS)?))?, &section, stress_free)
        })?;
    }
    Ok((assignments, base_data))
}

/// A secant expansion that is measured from `expansion_zero` gives the thermal strain
/// `α(T) (T − zero) − α(T₀) (T₀ − zero)`. This turns it into the secant from the stress-free temperature `T₀`.
fn rebased(mut material: Material, section: &Section, stress_free: Option<&Datum>) -> Result<Material> {
    let (Some(zero), Some(start)) =
        (section.optional_datum("expansion_zero", Allowed::Any)?, stress_free.map(|own| &own.expr))
    else {
        return Ok(material);
    };
    for datum in
        material.expansion.iter_mut().flat_map(Principal::data_mut).filter(|datum| datum.expr.uses_temperature())
    {
        let (heating, rise) = (Expr::TEMPERATURE - start, &datum.expr - datum.expr.with_temperature(start));
        // This is 1 / heating, but finite where there is none.
        datum.expr = &datum.expr + rise * (start - &zero.expr) * &heating / (&heating * &heating + 1e-200);
    }
    Ok(material)
}

pub(super) fn material(name: &str, section: &Section) -> Result<Material> {
    let axes = section.optional("orientation", orientation)?;
    let elasticity = elasticity(section)?;
    let law = match (section.get("plasticity"), section.get("viscoelasticity")) {
        (None, None) => Law::Elastic,
        (Some(node), None) => Law::Plastic(Box::new(plasticity(node, axes)?)),
        (None, Some(node)) => Law::Viscoelastic(Box::new(viscoelasticity(node)?)),
        (Some(_), Some(node)) => return Err(node.fault("a material is plastic or viscoelastic, not both")),
    };
    let expansion = section.optional("expansion", |node| principal(node, Allowed::Any))?;
    let directed =
        matches!(expansion, Some(Principal::ByAxis(_))) || !matches!(elasticity, Some(Elasticity::Isotropic { .. }));
    if let (true, Some(node)) = (directed, section.get("viscoelasticity")) {
        return Err(node.fault("a viscoelastic material needs isotropic `young`, `poisson` and `expansion`"));
    }
    Ok(Material {
        name: name.to_owned(),
        place: section.node.place(),
        axes,
        elasticity,
        expansion,
        law,
        conductivity: section.optional("conductivity", |node| principal(node, Allowed::Positive))?,
        electric_conductivity: section.optional("electric_conductivity", |node| principal(node, Allowed::Positive))?,
    })
}

fn components<const N: usize>(node: &Node, keys: [&str; N], allowed: impl Fn(usize) -> Allowed) -> Result<[Datum; N]> {
    let section = node.section(&keys)?;
    let mut data = std::array::from_fn(|_| Datum::fixed(0.0));
    for (k, key) in keys.iter().enumerate() {
        data[k] = section.datum(key, allowed(k))?;
    }
    Ok(data)
}

fn is_by_axis(node: &Node) -> bool {
    node.is_table() && !node.has("values") && !node.has("T") && !node.has("t")
}

fn principal(node: &Node, allowed: Allowed) -> Result<Principal> {
    Ok(if is_by_axis(node) {
        Principal::ByAxis(components(node, AXIS_NAMES, |_| allowed)?)
    } else {
        Principal::Uniform(node.datum(allowed)?)
    })
}

fn elasticity(section: &Section) -> Result<Option<Elasticity>> {
    if let Some(node) = section.get("stiffness") {
        section.forbid(&["young", "poisson", "shear"], "give either `stiffness` or the engineering constants")?;
        let allowed = |k: usize| if k < 6 { Allowed::Positive } else { Allowed::Any };
        return Ok(Some(Elasticity::Stiffness(components(node, STIFFNESSES, allowed)?)));
    }
    if ["young", "poisson", "shear"].iter().all(|key| section.get(key).is_none()) {
        return Ok(None);
    }
    let (young, poisson) = (section.require("young")?, section.require("poisson")?);
    if !is_by_axis(young) {
        section
            .forbid(&["shear"], "`shear` belongs to an orthotropic material, with young = { x = …, y = …, z = … }")?;
        return Ok(Some(Elasticity::Isotropic {
            young: young.datum(Allowed::Positive)?,
            poisson: poisson.datum(Allowed::Poisson)?,
        }));
    }
    let [x, y, z] = components(young, AXIS_NAMES, |_| Allowed::Positive)?;
    let [g_xy, g_yz, g_xz] = components(section.require("shear")?, PLANES, |_| Allowed::Positive)?;
    let [xy, yz, xz] = components(poisson, PLANES, |_| Allowed::Any)?;
    Ok(Some(Elasticity::Engineering([x, y, z, g_xy, g_yz, g_xz, xy, yz, xz])))
}

/// The material's axes, as rows, from its x axis and a direction in its xy plane.
fn orientation(node: &Node) -> Result<Matrix3> {
    let section = node.section(&["x", "y"])?;
    let direction = |key| section.require(key)?.fixed_list(|item| item.number(Allowed::Any));
    let normalised = |vector: Vector| vector.map(|c| c / dot3(vector, vector).sqrt());
    let x = normalised(direction("x")?);
    let z = cross(x, normalised(direction("y")?));
    if dot3(z, z) > 1e-12 {
        Ok([x, cross(normalised(z), x), normalised(z)])
    } else {
        Err(node.fault("`x` and `y` must be directions that are neither zero nor parallel"))
    }
}

fn plasticity(node: &Node, axes: Option<Matrix3>) -> Result<Plasticity> {
    let keys =
        ["surface", "exponent", "first", "second", "ratios", "yield", "linear", "curve", "voce", "rate", "angle"];
    let section = node.section(&keys)?;
    let pair = |key, names: [&str; 2], allowed: [Allowed; 2]| {
        section.optional(key, |node| components(node, names, |k| allowed[k]))
    };
    let curve = section.optional("curve", |node| {
        section.forbid(&["linear"], "give either `linear` or `curve`")?;
        let table = node.section(&["plastic_strain", "values"])?;
        let (knots, values) =
            table.require("plastic_strain")?.knots_for(table.require("values")?, |v| v.datum(Allowed::NotNegative))?;
        if knots[0] == 0.0 {
            Ok((knots, values))
        } else {
            Err(node.fault("the curve must begin at a plastic strain of 0"))
        }
    })?;
    let initial = match (&curve, section.get("yield")) {
        (Some((_, values)), None) => Datum { allowed: Allowed::Positive, ..values[0].clone() },
        _ => section.datum("yield", Allowed::Positive)?,
    };
    if let Some((_, values)) = &curve
        && let (Some(start), Some(stress)) = (values[0].expr.constant(), initial.expr.constant())
        && start != 0.0
        && start != stress
    {
        return Err(node.fault(format!(
            "`curve` begins at {} but `yield` is {}; leave `yield` out",
            brief(start),
            brief(stress)
        )));
    }
    let hardening = Hardening {
        initial,
        linear: section.optional_datum("linear", Allowed::NotNegative)?,
        curve,
        voce: pair("voce", ["saturation", "rate"], [Allowed::NotNegative, Allowed::Positive])?,
        rate: pair("rate", ["reference", "exponent"], [Allowed::Positive, Allowed::AtLeastOne])?,
    };
    Plasticity::new(node.place(), surface(&section)?, hardening, axes, section.optional_datum("angle", Allowed::Any)?)
}

fn surface(section: &Section) -> Result<SurfaceData> {
    let names = ["von-mises", "hill", "hosford", "yld2004-18p"];
    let name = section.optional("surface", |node| node.choice(&names.map(|name| (name, name))))?.unwrap_or(names[0]);
    let exponent = || section.datum("exponent", Allowed::AtLeastOne);
    let map = |key| section.require(key)?.fixed_list(|item| item.datum(Allowed::Any));
    let (surface, unused): (_, &[&str]) = match name {
        "hill" => {
            let ratios = section.require("ratios")?.fixed_list(|item| item.datum(Allowed::Positive))?;
            (SurfaceData::Hill(Box::new(ratios)), &["exponent", "first", "second"])
        }
        "hosford" => (SurfaceData::Hosford(exponent()?), &["first", "second", "ratios"]),
        "yld2004-18p" => (SurfaceData::Barlat(exponent()?, Box::new([map("first")?, map("second")?])), &["ratios"]),
        _ => (SurfaceData::VonMises, &["exponent", "first", "second", "ratios"]),
    };
    section.forbid(unused, &format!("this has no meaning for the surface \"{name}\""))?;
    Ok(surface)
}

fn viscoelasticity(node: &Node) -> Result<Viscoelasticity> {
    let section = node.section(&["rubbery", "volumetric", "deviatoric", "wlf"])?;
    let rubbery = section.require("rubbery")?.section(&["bulk", "shear", "expansion"])?;
    let wlf = section.optional("wlf", |node| {
        let allowed = |k: usize| [Allowed::NotNegative, Allowed::Positive, Allowed::Any][k];
        components(node, ["c1", "c2", "reference"], allowed).map(|[c1, c2, reference]| Wlf { c1, c2, reference })
    })?;
    Ok(Viscoelasticity {
        rubbery_bulk: rubbery.datum("bulk", Allowed::NotNegative)?,
        rubbery_shear: rubbery.datum("shear", Allowed::NotNegative)?,
        rubbery_expansion: rubbery.optional_datum("expansion", Allowed::Any)?,
        volumetric: spectrum(section.require("volumetric")?)?,
        deviatoric: spectrum(section.require("deviatoric")?)?,
        wlf,
    })
}

fn spectrum(node: &Node) -> Result<Vec<PronyTerm>> {
    if !node.is_text() {
        let term = |item: &Node| {
            let [time, weight] = item.fixed_list(|entry| Ok(entry.datum(Allowed::Any)?.expr))?;
            prony_term(item, "a term", time, weight)
        };
        return node.items()?.iter().map(term).collect();
    }
    let rows = node.table(&["time", "weight"])?;
    rows.iter()
        .zip(1..)
        .map(|(row, number)| prony_term(node, &format!("term {number}"), row[0].into(), row[1].into()))
        .collect()
}

fn prony_term(node: &Node, which: &str, time: Expr, weight: Expr) -> Result<PronyTerm> {
    let datum = |what: &str, expr, allowed| {
        Datum { expr, place: format!("{}: the {what} of {which}", node.place()).into(), allowed }.checked_if_constant()
    };
    Ok(PronyTerm {
        time: datum("time", time, Allowed::Positive)?,
        weight: datum("weight", weight, Allowed::NotNegative)?,
    })
}
