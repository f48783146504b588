//! Material-point files, which give one material and a path for the point driver to follow.

use std::path::Path;

use super::document::{Document, Entry, Node, Section};
use super::outputs::COMPONENT_SPELLINGS;
use super::{Parameter, Source, materials, parameters, time};
use crate::expression::{Allowed, Datum};
use crate::material::{Control, LoadPath, Material};
use crate::tensor::component_named;
use crate::{Result, refuse};

/// What a material-point file says.
#[derive(Clone, Debug)]
pub struct PointProblem {
    /// The file's name, as messages show it.
    pub name: String,
    /// The quantities that a run may set, in the file's order.
    pub parameters: Vec<Parameter>,
    /// The `[material]` section.
    pub material: Material,
    /// The `[path]` and `[time]` sections.
    pub path: LoadPath,
}

impl PointProblem {
    /// Reads a material-point file. The tables that it names are looked for in its folder.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&Source::read(path)?, path.parent())
    }

    /// Reads the text of a material-point file. Tables that the source does not hold are looked for in `folder`.
    pub fn parse(source: &Source, folder: Option<&Path>) -> Result<Self> {
        let document = Document::parse(source, folder)?;
        let root = document.root().section(&["material", "time", "path", "parameters"])?;
        let parameters = parameters::declare(&root)?;
        let material = materials::material("material", &root.require("material")?.section(&materials::keys())?)?;
        let section = root.require("path")?.section(&["strain", "stress", "temperature"])?;
        let path = LoadPath {
            controls: controls(&section)?,
            temperature: section.optional_datum("temperature", Allowed::Any)?,
            times: time::read(root.require("time")?)?,
        };
        let uses_temperature = |datum: &Datum| datum.expr.uses_temperature();
        let lacks_temperature = match &path.temperature {
            // A temperature that depends on itself is none.
            Some(temperature) => uses_temperature(temperature),
            None => material.law_needs_temperature() || document.data.borrow().iter().any(uses_temperature),
        };
        if lacks_temperature {
            refuse!(
                "{}: the material or the path depends on T, so [path] needs a `temperature`, which may depend on t",
                source.name
            );
        }
        Ok(Self { name: source.name.clone(), parameters, material, path })
    }
}

/// Reads the `strain` and the `stress` of a `path`. A component that neither names has no stress.
fn controls(path: &Section) -> Result<[Control; 6]> {
    let strains = path.optional("strain", components)?.unwrap_or_default();
    let stresses = path.optional("stress", components)?.unwrap_or_default();
    let mut controls: [Control; 6] = Default::default();
    for (control, given) in controls.iter_mut().zip(strains.into_iter().zip(stresses)) {
        *control = match given {
            (None, None) => Control::StressFree,
            (Some(strain), None) => Control::Strain(strain),
            (None, Some(stress)) => Control::Stress(stress),
            (Some(_), Some(stress)) => {
                refuse!("{}: the strain of this component is given too; control one or the other", stress.place)
            }
        };
    }
    Ok(controls)
}

/// Reads a table of some components of a symmetric tensor, such as `{ xx = 1, xy = 2 }`.
fn components(node: &Node) -> Result<[Option<Datum>; 6]> {
    let mut data: [Option<Datum>; 6] = Default::default();
    for Entry { key, node } in node.section(&COMPONENT_SPELLINGS)?.entries {
        let component = component_named(key).expect("the keys are names of components");
        if data[component].is_some() {
            return Err(node.fault("this component is given twice"));
        }
        data[component] = Some(node.datum(Allowed::Any)?);
    }
    Ok(data)
}
