//! Materials, orientations and the sections that give them to elements.

use std::collections::HashMap;
use std::fmt::Write;

use super::steps::Procedure;
use super::timeline::{Timeline, rising};
use super::{list, number, quoted, table};
use crate::Result;
use crate::error::unknown_name;
use crate::mesh::abaqus::{Assembly, Card};
use crate::tensor::{Matrix3, Vector, cross, dot3, rotation};

#[derive(Default)]
struct Material {
    name: String,
    /// Lines of the problem file, by the keyword that gave them.
    keys: HashMap<String, String>,
    density: Option<Timeline>,
}

struct Section<'a> {
    card: &'a Card,
    instance: String,
    set: String,
}

#[derive(Default)]
pub(super) struct Materials<'a> {
    materials: Vec<Material>,
    /// By instance and name.
    orientations: HashMap<(String, String), Matrix3>,
    sections: Vec<Section<'a>>,
    section_of: HashMap<u32, usize>,
    thickness: Option<f64>,
}

/// A card's records of `count` values and a temperature, by rising temperature. A record of more than eight takes two lines.
fn records(card: &Card, count: usize) -> Result<Vec<Vec<f64>>> {
    let (lines, mut records) = (card.lines().collect::<Vec<_>>(), Vec::new());
    for own in lines.chunks(if count > 8 { 2 } else { 1 }) {
        let mut record = Vec::new();
        for (k, line) in own.iter().enumerate() {
            record.resize(8 * k, 0.0);
            record.extend(line.reals()?);
        }
        if record.len() > count + 1 {
            return Err(own[0].fault(format!(
                "*{} takes {count} values and a temperature; field variables are not supported",
                card.spelt
            )));
        }
        record.resize(count + 1, 0.0);
        records.push(record);
    }
    records.sort_by(|a, b| a[count].total_cmp(&b[count]));
    if records.is_empty() { Err(card.fault("its data are missing")) } else { Ok(records) }
}

/// Each column as a value of the problem file.
fn properties(card: &Card, count: usize) -> Result<Vec<String>> {
    let records = records(card, count)?;
    if !records.is_sorted_by(|a, b| a[count] < b[count]) {
        return Err(card.fault("two lines have the same temperature"));
    }
    Ok((0..count)
        .map(|k| table("T", &records.iter().map(|record| (record[count], number(record[k]))).collect::<Vec<_>>()))
        .collect())
}

fn keyed(key: &str, names: &[&str], values: &[String]) -> String {
    format!(
        "{key} = {{ {} }}\n",
        names.iter().zip(values).map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    )
}

fn elasticity(card: &Card) -> Result<String> {
    Ok(match card.choice("TYPE").as_deref() {
        None | Some("ISO" | "ISOTROPIC") => {
            properties(card, 2).map(|own| format!("young = {}\npoisson = {}\n", own[0], own[1]))?
        }
        Some("ORTHO" | "ORTHOTROPIC") => keyed(
            "stiffness",
            &["xxxx", "xxyy", "yyyy", "xxzz", "yyzz", "zzzz", "xyxy", "xzxz", "yzyz"],
            &properties(card, 9)?,
        ),
        Some("ENGINEERINGCONSTANTS") => {
            let (own, planes) = (properties(card, 9)?, ["xy", "xz", "yz"]);
            keyed("young", &["x", "y", "z"], &own)
                + &keyed("poisson", &planes, &own[3..])
                + &keyed("shear", &planes, &own[6..])
        }
        Some(other) => return Err(card.fault(format!("the type {other} is not supported"))),
    })
}

fn principal(card: &Card, key: &str) -> Result<String> {
    match card.choice("TYPE").as_deref() {
        None | Some("ISO" | "ISOTROPIC") => Ok(format!("{key} = {}\n", properties(card, 1)?[0])),
        Some("ORTHO" | "ORTHOTROPIC") => Ok(keyed(key, &["x", "y", "z"], &properties(card, 3)?)),
        Some(other) => Err(card.fault(format!("the type {other} is not supported"))),
    }
}

/// Curves at different temperatures may have different points, so each is read at the points of all.
fn plasticity(card: &Card) -> Result<String> {
    if card.choice("HARDENING").is_some_and(|own| own != "ISOTROPIC") {
        return Err(card.fault("only isotropic hardening is supported"));
    }
    let records = records(card, 2)?;
    let curves: Vec<(f64, Timeline)> = records
        .chunk_by(|a, b| a[2] == b[2])
        .map(|own| (own[0][2], Timeline(own.iter().map(|r| (r[1], r[0])).collect())))
        .collect();
    if !curves.iter().all(|(_, curve)| curve.0[0].0 == 0.0 && curve.times().is_sorted_by(|a, b| a < b)) {
        return Err(card.fault("each curve must start at a plastic strain of 0, and go on to rising ones"));
    }
    let strains = rising(records.iter().map(|record| record[1]));
    let values = strains.iter().map(|&strain| {
        table(
            "T",
            &curves.iter().map(|(temperature, curve)| (*temperature, number(curve.at(strain)))).collect::<Vec<_>>(),
        )
    });
    Ok(format!(
        "plasticity.curve = {{ plastic_strain = {}, values = {} }}\n",
        list(strains.iter().copied().map(number)),
        list(values)
    ))
}

/// From two points and an origin, and then a further turn about one of the axes.
fn orientation(card: &Card) -> Result<Matrix3> {
    card.allow(&["NAME", "SYSTEM", "DEFINITION"])?;
    let lines: Vec<Vec<f64>> = card.lines().map(|line| line.reals()).collect::<Result<_>>()?;
    let value = |line: usize, k: usize| lines.get(line).and_then(|own| own.get(k)).copied().unwrap_or(0.0);
    let unit = |vector: Vector| vector.map(|c| c / dot3(vector, vector).sqrt());
    let [a, b] = [0, 3].map(|first| [0, 1, 2].map(|k| value(0, first + k) - value(0, 6 + k)));
    let axes = [unit(a), cross(unit(cross(a, b)), unit(a)), unit(cross(a, b))];
    let is_plain = card.choice("SYSTEM").is_none_or(|own| own.starts_with('R'))
        && card.choice("DEFINITION").is_none_or(|own| own == "COORDINATES");
    if !is_plain || !axes.as_flattened().iter().all(|c| c.is_finite()) {
        return Err(card.fault("only a rectangular system from the coordinates of two independent points is supported"));
    }
    let turn = rotation(axes[(value(1, 0) as usize).clamp(1, 3) - 1], value(1, 1));
    Ok(axes.map(|axis| turn.map(|row| dot3(row, axis))))
}

impl<'a> Materials<'a> {
    /// False if the card is not about materials.
    pub fn read(&mut self, assembly: &Assembly, instance: &str, card: &'a Card) -> Result<bool> {
        let keys = match card.keyword.as_str() {
            "MATERIAL" => {
                self.materials.push(Material { name: card.require("NAME")?.to_owned(), ..Material::default() });
                return card.allow(&["NAME"]).map(|()| true);
            }
            "ORIENTATION" => {
                return orientation(card)
                    .and_then(|axes| {
                        Ok(self.orientations.insert((instance.to_owned(), card.require("NAME")?.to_lowercase()), axes))
                    })
                    .map(|_| true);
            }
            "SOLIDSECTION" => return self.section(assembly, instance, card).map(|()| true),
            "ELASTIC" => elasticity(card)?,
            "CONDUCTIVITY" => principal(card, "conductivity")?,
            "PLASTIC" => plasticity(card)?,
            "DENSITY" => String::new(),
            "EXPANSION" => {
                let (keys, zero) =
                    (principal(card, "expansion")?, card.option("ZERO").map_or(Some(0.0), crate::table::parse_real));
                let zero = zero.ok_or_else(|| card.fault("ZERO must be a number"))?;
                if keys.contains("T = ") { format!("{keys}expansion_zero = {}\n", number(zero)) } else { keys }
            }
            _ => return Ok(false),
        };
        card.allow(&["TYPE", "ZERO", "HARDENING"])?;
        let material = self.materials.last_mut().ok_or_else(|| card.fault("this must follow a *MATERIAL"))?;
        if card.keyword == "DENSITY" {
            material.density = Some(Timeline(records(card, 1)?.iter().map(|record| (record[1], record[0])).collect()));
        }
        material.keys.insert(card.keyword.clone(), keys);
        Ok(true)
    }

    fn section(&mut self, assembly: &Assembly, instance: &str, card: &'a Card) -> Result<()> {
        card.allow(&["ELSET", "MATERIAL", "ORIENTATION"])?;
        let name = card.require("ELSET")?;
        let set = assembly
            .find_set(instance, name)
            .ok_or_else(|| card.fault(format!("the element set {name} is not defined")))?;
        if set.elements.iter().any(|&element| {
            self.section_of.insert(element, self.sections.len()).is_some_and(|other| other != self.sections.len())
        }) {
            return Err(card.fault("some of these elements already have a section"));
        }
        let given = card.lines().next().map_or(Ok(0.0), |line| line.real(line.field(0)))?;
        let thickness = if given > 0.0 && assembly.element_types.iter().any(|own| own.1 == 2 && !own.0.contains("AX")) {
            given
        } else {
            1.0
        };
        if self.thickness.replace(thickness).is_some_and(|other| other != thickness) {
            return Err(card.fault("all sections must have the same thickness"));
        }
        self.sections.extend((!set.elements.is_empty()).then(|| Section {
            card,
            instance: instance.to_owned(),
            set: set.name.clone(),
        }));
        Ok(())
    }

    fn of_section(&self, section: &Section) -> Result<&Material> {
        let name = section.card.require("MATERIAL")?;
        let unknown = || section.card.fault(unknown_name("material", name, self.materials.iter().map(|own| &own.name)));
        self.materials.iter().find(|own| own.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)
    }

    pub fn thickness(&self) -> Option<f64> {
        self.thickness.filter(|&thickness| thickness != 1.0)
    }

    /// Mass is conserved, so it is the density at the initial temperature that counts.
    pub fn density(&self, element: u32, temperature: f64) -> Option<f64> {
        Some(
            self.of_section(self.sections.get(*self.section_of.get(&element)?)?)
                .ok()?
                .density
                .as_ref()?
                .at(temperature),
        )
    }

    fn mechanical_keys(&self) -> impl Iterator<Item = (&String, &String)> {
        self.sections
            .iter()
            .flat_map(|section| self.of_section(section))
            .flat_map(|own| &own.keys)
            .filter(|(keyword, _)| *keyword != "CONDUCTIVITY")
    }

    pub fn is_plastic(&self) -> bool {
        self.mechanical_keys().any(|(keyword, _)| keyword == "PLASTIC")
    }

    pub fn depends_on_temperature(&self) -> bool {
        self.mechanical_keys().any(|(_, keys)| keys.contains("T = "))
    }

    /// A table for each material in each orientation.
    pub fn write(&self, assembly: &Assembly, [heat, mechanics]: Procedure, has_temperature: bool) -> Result<String> {
        let mut tables: Vec<(&Material, String, Vec<String>)> = Vec::new();
        for section in &self.sections {
            let (material, mut keys) = (self.of_section(section)?, String::new());
            for (keyword, _) in [
                ("ELASTIC", mechanics),
                ("EXPANSION", mechanics && has_temperature),
                ("CONDUCTIVITY", heat),
                ("PLASTIC", mechanics),
            ]
            .iter()
            .filter(|own| own.1)
            {
                keys += match (material.keys.get(*keyword), *keyword) {
                    (Some(own), _) => own,
                    (None, "EXPANSION") => "expansion = 0\n",
                    (None, "PLASTIC") => "",
                    (None, _) => {
                        return Err(section.card.fault(format!("the material {} has no *{keyword}", material.name)));
                    }
                };
            }
            if let Some(name) = section.card.option("ORIENTATION") {
                let find = |instance: &str| {
                    Some((
                        *self.orientations.get(&(instance.to_owned(), name.to_lowercase()))?,
                        assembly.rotation_of(instance),
                    ))
                };
                let (axes, turn) = find(&section.instance)
                    .or_else(|| find(""))
                    .ok_or_else(|| section.card.fault(format!("the orientation {name} is not defined")))?;
                keys += &keyed(
                    "orientation",
                    &["x", "y"],
                    &[0, 1].map(|k| list(turn.map(|row| number(dot3(row, axes[k]))))),
                );
            }
            match tables.iter_mut().find(|own| own.0.name == material.name && own.1 == keys) {
                Some(own) => own.2.push(section.set.clone()),
                None => tables.push((material, keys, vec![section.set.clone()])),
            }
        }
        let mut text = String::new();
        for (index, (material, keys, sets)) in tables.iter().enumerate() {
            let is_repeated = tables[..index].iter().any(|other| other.0.name == material.name);
            let name = if is_repeated { format!("{}_{}", material.name, index + 1) } else { material.name.clone() };
            let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
            _ = write!(
                text,
                "\n[materials.{}]\nregions = {}\n{keys}",
                if is_bare { name } else { quoted(&name) },
                list(sets.iter().map(|set| quoted(set)))
            );
        }
        Ok(text)
    }
}
