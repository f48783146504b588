//! The `[materials]` section, and the keys of one material. `laws` reads the keys of its inelastic law.

use super::conditions::GroupNames;
use super::document::{Entry, Node, Section};
use super::laws::{self, LAWS};
use crate::Result;
use crate::expression::{Allowed, Datum, Expr};
use crate::material::{ANISOTROPIC_ENTRIES, Elasticity, Material, Orthotropic, Principal};
use crate::tensor::AXIS_NAMES;

const PROPERTY_KEYS: [&str; 8] =
    ["young", "poisson", "shear", "stiffness", "expansion", "conductivity", "electric_conductivity", "orientation"];
/// The keys that a material has only in `[materials]`, and not in its `fine` table or in a material-point file.
const ASSIGNMENT_KEYS: [&str; 4] = ["regions", "fine", "optional", "expansion_zero"];
const ENGINEERING_KEYS: [&str; 3] = ["young", "poisson", "shear"];
const PLANE_NAMES: [&str; 3] = ["xy", "yz", "xz"];
/// The keys of the components of a symmetric tensor, in the order of [`crate::tensor`].
const COMPONENT_KEYS: [&str; 6] = ["xx", "yy", "zz", "xy", "yz", "xz"];
const ORTHOTROPIC_KEYS: [&str; 9] = ["xxxx", "yyyy", "zzzz", "xyxy", "yzyz", "xzxz", "xxyy", "yyzz", "xxzz"];
/// This is added to the square of a heating, to keep 0/0 away. It is far too small to change any other quotient.
const TINY_SQUARED_HEATING: f64 = 1e-200;

/// A material of the file, and the regions that it fills.
#[derive(Clone, Debug)]
pub struct Assignment {
    /// The regions. By default there is one, with the material's name.
    pub regions: GroupNames,
    /// Whether its regions may be absent from the mesh, as for an inclusion that only a changed mesh has.
    pub optional: bool,
    /// The material of the base model.
    pub base: Material,
    /// The same material with the keys of its `fine` table put in, if it has one.
    pub fine: Option<Material>,
}

/// An assignment whose `fine` table has not been read yet.
pub(super) struct BaseAssignment<'a> {
    assignment: Assignment,
    section: Section<'a>,
}

/// Lists the keys that describe a material, wherever it is defined.
pub(super) fn keys() -> Vec<&'static str> {
    PROPERTY_KEYS.into_iter().chain(LAWS.iter().map(|law| law.key)).collect()
}

/// Reads the `[materials]` section without its `fine` tables.
pub(super) fn read_base<'a>(node: &Node<'a>, stress_free: Option<&Datum>) -> Result<Vec<BaseAssignment<'a>>> {
    let keys = [&keys()[..], &ASSIGNMENT_KEYS].concat();
    let mut assignments = Vec::new();
    for Entry { key: name, node } in node.entries()? {
        let section = node.section(&keys)?;
        let namesake = || GroupNames { names: vec![name.to_owned()], place: node.place() };
        let regions = section.optional("regions", GroupNames::read)?.unwrap_or_else(namesake);
        let optional = section.optional("optional", Node::flag)?.unwrap_or(false);
        let mut base = material(name, &section)?;
        apply_expansion_zero(&mut base, &section, stress_free)?;
        assignments.push(BaseAssignment { assignment: Assignment { regions, optional, base, fine: None }, section });
    }
    Ok(assignments)
}

/// Completes the assignments with their `fine` tables.
pub(super) fn add_fine(bases: Vec<BaseAssignment>, stress_free: Option<&Datum>) -> Result<Vec<Assignment>> {
    let mut assignments = Vec::new();
    for BaseAssignment { mut assignment, section } in bases {
        if let Some(node) = section.get("fine") {
            let mut fine = material(&assignment.base.name, &section.overlaid(node.section(&keys())?))?;
            apply_expansion_zero(&mut fine, &section, stress_free)?;
            assignment.fine = Some(fine);
        }
        assignments.push(assignment);
    }
    Ok(assignments)
}

/// Turns a secant expansion `α` that is measured from `expansion_zero` into the one from the stress-free temperature
/// `T₀`.
///
/// The thermal strain is `α(T) (T − zero) − α(T₀) (T₀ − zero)`, so the new secant is
/// `α(T) + (α(T) − α(T₀)) (T₀ − zero) / (T − T₀)`.
fn apply_expansion_zero(material: &mut Material, section: &Section, stress_free: Option<&Datum>) -> Result<()> {
    let Some(zero) = section.optional_datum("expansion_zero", Allowed::Any)? else { return Ok(()) };
    let (Some(stress_free), Some(expansion)) = (stress_free, &mut material.expansion) else { return Ok(()) };
    let heating = Expr::TEMPERATURE - &stress_free.expr;
    for secant in expansion.data_mut() {
        if secant.expr.uses_temperature() {
            let rise = &secant.expr - secant.expr.with_temperature(&stress_free.expr);
            let strain_offset = rise * (&stress_free.expr - &zero.expr);
            // This divides by the heating, but stays finite where there is none.
            secant.expr = &secant.expr + strain_offset * &heating / (&heating * &heating + TINY_SQUARED_HEATING);
        }
    }
    Ok(())
}

/// Reads a material from a section that has its [`keys`].
pub(super) fn material(name: &str, section: &Section) -> Result<Material> {
    let axes = section.optional("orientation", super::axes::read)?;
    let elasticity = elasticity(section)?;
    let law = laws::read(section, axes)?;
    let expansion = section.optional("expansion", |node| principal(node, Allowed::Any))?;
    let is_isotropic = matches!(elasticity, Some(Elasticity::Isotropic { .. }))
        && matches!(expansion, None | Some(Principal::Uniform(_)));
    if !is_isotropic {
        laws::forbid_isotropic_laws(section)?;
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

/// Whether a value is a table such as `{ x = …, y = …, z = … }`, and not a tabulated function.
fn is_by_axis(node: &Node) -> bool {
    node.is_table() && !node.has("values") && !node.has("T") && !node.has("t")
}

/// Reads a table that has a datum for each of three axes or planes.
fn triple(node: &Node, names: [&str; 3], allowed: Allowed) -> Result<[Datum; 3]> {
    node.named_data(names.map(|name| (name, allowed)))
}

fn datum_or_zero(section: &Section, key: &str) -> Result<Datum> {
    Ok(section.optional_datum(key, Allowed::Any)?.unwrap_or(Datum::fixed(0.0)))
}

fn principal(node: &Node, allowed: Allowed) -> Result<Principal> {
    if is_by_axis(node) && COMPONENT_KEYS.iter().any(|key| node.has(key)) {
        let section = node.section(&COMPONENT_KEYS)?;
        let [xx, yy, zz] = ["xx", "yy", "zz"].map(|key| section.datum(key, allowed));
        let [xy, yz, xz] = PLANE_NAMES.map(|key| datum_or_zero(&section, key));
        Ok(Principal::Components(Box::new([xx?, yy?, zz?, xy?, yz?, xz?])))
    } else if is_by_axis(node) {
        triple(node, AXIS_NAMES, allowed).map(Principal::ByAxis)
    } else {
        node.datum(allowed).map(Principal::Uniform)
    }
}

fn elasticity(section: &Section) -> Result<Option<Elasticity>> {
    if let Some(node) = section.get("stiffness") {
        section.forbid(&ENGINEERING_KEYS, "give either `stiffness` or the engineering constants")?;
        return stiffness_components(node).map(Some);
    }
    if !ENGINEERING_KEYS.iter().any(|key| section.has(key)) {
        return Ok(None);
    }
    let young = section.require("young")?;
    let poisson = section.require("poisson")?;
    if is_by_axis(young) {
        return Ok(Some(Elasticity::Engineering(Orthotropic {
            normal: triple(young, AXIS_NAMES, Allowed::Positive)?,
            shear: triple(section.require("shear")?, PLANE_NAMES, Allowed::Positive)?,
            coupling: triple(poisson, PLANE_NAMES, Allowed::Any)?,
        })));
    }
    section.forbid(&["shear"], "`shear` belongs to an orthotropic material, with young = { x = …, y = …, z = … }")?;
    Ok(Some(Elasticity::Isotropic {
        young: young.datum(Allowed::Positive)?,
        poisson: poisson.datum(Allowed::Poisson)?,
    }))
}

/// Reads the nine components of an orthotropic stiffness, and any of the twelve others.
fn stiffness_components(node: &Node) -> Result<Elasticity> {
    let further_keys = ANISOTROPIC_ENTRIES.map(|[i, j]| [COMPONENT_KEYS[i], COMPONENT_KEYS[j]].concat());
    let keys: Vec<&str> = ORTHOTROPIC_KEYS.into_iter().chain(further_keys.iter().map(String::as_str)).collect();
    let section = node.section(&keys)?;
    let diagonal = |key| section.datum(key, Allowed::Positive);
    let off_diagonal = |key| section.datum(key, Allowed::Any);
    let orthotropic = Orthotropic {
        normal: [diagonal("xxxx")?, diagonal("yyyy")?, diagonal("zzzz")?],
        shear: [diagonal("xyxy")?, diagonal("yzyz")?, diagonal("xzxz")?],
        coupling: [off_diagonal("xxyy")?, off_diagonal("yyzz")?, off_diagonal("xxzz")?],
    };
    if !further_keys.iter().any(|key| section.has(key)) {
        return Ok(Elasticity::Stiffness(orthotropic));
    }
    let mut entries = Box::new(std::array::from_fn(|_| Datum::fixed(0.0)));
    for (entry, key) in entries.iter_mut().zip(&further_keys) {
        *entry = datum_or_zero(&section, key)?;
    }
    Ok(Elasticity::Anisotropic(orthotropic, entries))
}
