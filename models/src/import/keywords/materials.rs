//! `*MATERIAL` and the cards of its properties, each of which is translated into lines of the problem file.

use super::property_tables::{Row, read_properties, read_rows};
use crate::error::unknown_name;
use crate::import::Dialect;
use crate::import::curve::{Curve, Knot, sorted_distinct};
use crate::import::toml_text::{components_line, has_temperature_table, list, number, number_list, temperature_table};
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::{Card, normalized};
use crate::tensor::AXIS_NAMES;
use crate::{Error, Result};

/// The nine stiffnesses of `*ELASTIC, TYPE=ORTHO` in the card's order: D1111, D1122, D2222 and so on.
const ORTHOTROPIC_STIFFNESSES: [&str; 9] = ["xxxx", "xxyy", "yyyy", "xxzz", "yyzz", "zzzz", "xyxy", "xzxz", "yzyz"];
/// The same for `TYPE=ANISO`: D1111, D1122, D2222, D1133, D2233, D3333, D1112 and so on.
const ANISOTROPIC_STIFFNESSES: [&str; 21] = [
    "xxxx", "xxyy", "yyyy", "xxzz", "yyzz", "zzzz", "xxxy", "yyxy", "zzxy", "xyxy", "xxxz", "yyxz", "zzxz", "xyxz",
    "xzxz", "xxyz", "yyyz", "zzyz", "xyyz", "yzxz", "yzyz",
];
/// The components of an anisotropic expansion, and of CalculiX's conductivity, in the card's order.
const DIAGONAL_FIRST: [&str; 6] = ["xx", "yy", "zz", "xy", "xz", "yz"];
/// Those of Abaqus's conductivity.
const BY_COLUMNS: [&str; 6] = ["xx", "xy", "yy", "xz", "yz", "zz"];
/// The planes of the Poisson's ratios and of the shear moduli among the engineering constants, in the card's order.
const PLANE_NAMES: [&str; 3] = ["xy", "xz", "yz"];

/// A material, with `None` for each card that it lacks.
#[derive(Default)]
pub struct Material {
    /// The name as the deck spells it.
    pub name: String,
    /// The lines of the problem file for `*ELASTIC`.
    pub elasticity: Option<String>,
    /// The lines of the problem file for `*PLASTIC`.
    pub plasticity: Option<String>,
    /// The lines of the problem file for `*EXPANSION`.
    pub expansion: Option<String>,
    /// The lines of the problem file for `*CONDUCTIVITY`.
    pub conductivity: Option<String>,
    /// The density over temperature. It is written only as a factor of gravity and of centrifugal loads.
    pub density: Option<Curve>,
}

impl Material {
    /// Tells whether its elasticity, plasticity or coefficient of expansion varies with the temperature.
    pub fn mechanics_depends_on_temperature(&self) -> bool {
        let properties = [&self.elasticity, &self.plasticity, &self.expansion];
        properties.into_iter().flatten().any(|lines| has_temperature_table(lines))
    }
}

/// The materials read so far.
#[derive(Default)]
pub struct Materials {
    in_deck_order: Vec<Material>,
}

impl Materials {
    /// Reads `*MATERIAL`, which starts the material that the following cards describe.
    pub fn read_material(&mut self, card: &Card) -> Result<()> {
        let name = card.required_option("NAME")?.to_owned();
        let is_taken = self.in_deck_order.iter().any(|material| material.name.eq_ignore_ascii_case(&name));
        self.in_deck_order.push(Material { name, ..Material::default() });
        if is_taken {
            return Err(card.error("another material has this name, and a section could mean either; rename one"));
        }
        card.allow_options(&["NAME"])
    }

    /// Reads `*ELASTIC`.
    pub fn read_elastic(&mut self, card: &Card, kinematics: Kinematics) -> Result<()> {
        // MODULI tells only a viscoelastic material which moduli these are.
        card.allow_options(&["TYPE", "MODULI"])?;
        let lines = match card.choice("TYPE").as_deref() {
            None | Some("ISO" | "ISOTROPIC") => {
                let [young, poisson] = read_properties(card)?;
                format!("young = {young}\npoisson = {poisson}\n")
            }
            Some("ORTHO" | "ORTHOTROPIC") => {
                components_line("stiffness", &ORTHOTROPIC_STIFFNESSES, &read_properties::<9>(card)?)
            }
            Some("ANISO" | "ANISOTROPIC") => {
                components_line("stiffness", &ANISOTROPIC_STIFFNESSES, &read_properties::<21>(card)?)
            }
            Some("ENGINEERINGCONSTANTS") => engineering_constant_lines(read_properties(card)?),
            // In plane stress the constants across the plane change only the thickness.
            Some("LAMINA") if kinematics == Kinematics::PlaneStress => {
                let [e1, e2, nu12, g12, _, _] = read_properties(card)?;
                let zero = || "0".to_owned();
                engineering_constant_lines([e1, e2.clone(), e2, nu12, zero(), zero(), g12.clone(), g12.clone(), g12])
            }
            Some(other) => return Err(unsupported_type(card, other)),
        };
        self.described_by(card)?.elasticity = Some(lines);
        Ok(())
    }

    /// Reads `*PLASTIC`, whose lines are `yield stress, plastic strain, temperature`.
    pub fn read_plastic(&mut self, card: &Card) -> Result<()> {
        card.allow_options(&["HARDENING", "EXTRAPOLATION"])?;
        card.allow_choices("EXTRAPOLATION", &["CONSTANT"])?;
        if card.choice("HARDENING").is_some_and(|hardening| hardening != "ISOTROPIC") {
            return Err(card.error("only isotropic hardening is supported"));
        }
        let rows = read_rows(card)?;
        let curves: Vec<HardeningCurve> =
            rows.chunk_by(|a, b| a.temperature == b.temperature).map(HardeningCurve::from_rows).collect();
        if !curves.iter().all(HardeningCurve::is_valid) {
            return Err(card.error("each curve must start at a plastic strain of 0, and go on to rising ones"));
        }
        self.described_by(card)?.plasticity = Some(hardening_line(&curves));
        Ok(())
    }

    /// Reads `*EXPANSION`. Its coefficients are secants from the temperature that the option `ZERO` gives.
    pub fn read_expansion(&mut self, card: &Card, dialect: Dialect) -> Result<()> {
        card.allow_options(&["TYPE", "ZERO"])?;
        let mut lines = tensor_line(card, "expansion", &DIAGONAL_FIRST)?;
        let has_shear = |row: &Row<6>| row.values[3..] != [0.0; 3];
        if dialect == Dialect::Abaqus
            && read_rows(card)?.iter().any(has_shear)
            && card.choice("TYPE").is_some_and(|kind| kind.starts_with("ANISO"))
        {
            return Err(card.error("it is not known whether Abaqus means tensor or engineering shear strains here; give the principal values with an *ORIENTATION"));
        }
        let reference_temperature = card.real_option("ZERO")?.unwrap_or(0.0);
        // With a constant coefficient, the reference temperature drops out of the thermal strain.
        if has_temperature_table(&lines) {
            lines += &format!("expansion_zero = {}\n", number(reference_temperature));
        }
        self.described_by(card)?.expansion = Some(lines);
        Ok(())
    }

    /// Reads `*CONDUCTIVITY`.
    pub fn read_conductivity(&mut self, card: &Card, dialect: Dialect) -> Result<()> {
        card.allow_options(&["TYPE"])?;
        let line =
            tensor_line(card, "conductivity", if dialect == Dialect::Abaqus { &BY_COLUMNS } else { &DIAGONAL_FIRST })?;
        self.described_by(card)?.conductivity = Some(line);
        Ok(())
    }

    /// Reads `*DENSITY`, whose lines are `density, temperature`.
    pub fn read_density(&mut self, card: &Card) -> Result<()> {
        card.allow_options(&[])?;
        let material = self.described_by(card)?;
        let knot = |Row { values: [density], temperature }| Knot { argument: temperature, value: density };
        material.density = Some(read_rows(card)?.into_iter().map(knot).collect());
        Ok(())
    }

    /// Returns the material that a card names in its option `MATERIAL`.
    pub fn named_by(&self, card: &Card) -> Result<&Material> {
        let name = card.required_option("MATERIAL")?;
        let materials = &self.in_deck_order;
        let material = materials.iter().find(|material| material.name.eq_ignore_ascii_case(name));
        let material =
            material.or_else(|| materials.iter().find(|material| normalized(&material.name) == normalized(name)));
        material.ok_or_else(|| card.error(unknown_name("material", name, materials.iter().map(|known| &known.name))))
    }

    /// Returns the material that a property's card describes: the latest one.
    fn described_by(&mut self, card: &Card) -> Result<&mut Material> {
        self.in_deck_order.last_mut().ok_or_else(|| card.error("this must follow a *MATERIAL"))
    }
}

fn engineering_constant_lines([e1, e2, e3, nu12, nu13, nu23, g12, g13, g23]: [String; 9]) -> String {
    components_line("young", &AXIS_NAMES, &[e1, e2, e3])
        + &components_line("poisson", &PLANE_NAMES, &[nu12, nu13, nu23])
        + &components_line("shear", &PLANE_NAMES, &[g12, g13, g23])
}

fn unsupported_type(card: &Card, type_name: &str) -> Error {
    card.error(format!("the type {type_name} is not supported"))
}

/// Translates a property into a line with the given `key`. It has one value, one along each material axis, or these `components`.
fn tensor_line(card: &Card, key: &str, components: &[&str; 6]) -> Result<String> {
    match card.choice("TYPE").as_deref() {
        None | Some("ISO" | "ISOTROPIC") => {
            let [value] = read_properties(card)?;
            Ok(format!("{key} = {value}\n"))
        }
        Some("ORTHO" | "ORTHOTROPIC") => Ok(components_line(key, &AXIS_NAMES, &read_properties::<3>(card)?)),
        Some("ANISO" | "ANISOTROPIC") => Ok(components_line(key, components, &read_properties::<6>(card)?)),
        Some(other) => Err(unsupported_type(card, other)),
    }
}

/// The yield stress over the equivalent plastic strain, at one temperature.
struct HardeningCurve {
    temperature: f64,
    yield_stress: Curve,
}

impl HardeningCurve {
    /// There must be at least one row, and all must have the same temperature.
    fn from_rows(rows: &[Row<2>]) -> Self {
        let knot = |&Row { values: [stress, plastic_strain], .. }| Knot { argument: plastic_strain, value: stress };
        Self { temperature: rows[0].temperature, yield_stress: rows.iter().map(knot).collect() }
    }

    fn is_valid(&self) -> bool {
        self.yield_stress.arguments().next() == Some(0.0) && self.yield_stress.has_rising_arguments()
    }
}

/// Spells the hardening curves as one table. They may have different points, so each is read at the points of all.
fn hardening_line(curves: &[HardeningCurve]) -> String {
    let temperatures: Vec<f64> = curves.iter().map(|curve| curve.temperature).collect();
    let strains = sorted_distinct(curves.iter().flat_map(|curve| curve.yield_stress.arguments()));
    let stresses = strains.iter().map(|&strain| {
        temperature_table(&temperatures, curves.iter().map(|curve| number(curve.yield_stress.at(strain))).collect())
    });
    format!("plasticity.curve = {{ plastic_strain = {}, values = {} }}\n", number_list(&strains), list(stresses))
}
