//! What keeps a deck from being imported. All of it is reported at once.

use std::collections::HashMap;

use crate::{Error, Result};

/// A longer list would push its first and most telling lines off the screen.
const MOST_LISTED: usize = 30;

/// What we lack, by the keywords that ask for it.
const UNSUPPORTED: [(&[&str], &str); 15] = [
    (&["FLUIDSECTION", "FLUIDCONSTANTS", "SPECIFICGASCONSTANT", "BOUNDARYF", "MASSFLOW"], "fluids are not supported"),
    (&PROCEDURES, "only static and steady heat analyses are supported"),
    (
        &["CONTACT", "CONTACTPAIR", "CONTACTINCLUSIONS", "CONTACTPROPERTYASSIGNMENT", "GAP", "CLEARANCE"],
        "contact is not supported",
    ),
    (&["SHELLSECTION", "SHELLGENERALSECTION", "MEMBRANESECTION"], "shells and membranes are not supported"),
    (&["BEAMSECTION", "BEAMGENERALSECTION"], "beams are not supported"),
    (
        &["SPRING", "DASHPOT", "MASS", "CONNECTORSECTION", "FOUNDATION"],
        "springs, masses and connectors are not supported",
    ),
    (&["HYPERELASTIC", "HYPERFOAM", "DEFORMATIONPLASTICITY"], "materials for large strains are not supported"),
    (&["USERMATERIAL", "DEPVAR", "USERELEMENT"], "user subroutines are not supported"),
    (&["CREEP"], "creep is not supported"),
    (&["VISCOELASTIC"], "this is not translated; write `viscoelasticity` in the problem file"),
    (&["RADIATE", "SRADIATE", "CRADIATE"], "radiation is not supported"),
    (&["INITIALCONDITIONS"], "only initial temperatures are supported"),
    (&["MODELCHANGE"], "the elements must stay the same in all steps"),
    (&["PRE-TENSIONSECTION"], "bolt loads are not supported"),
    (&["CYCLICSYMMETRYMODEL", "SUBMODEL"], "cyclic symmetry and submodels are not supported"),
];
/// The analysis cards that we cannot solve.
pub const PROCEDURES: [&str; 15] = [
    "FREQUENCY",
    "COMPLEXFREQUENCY",
    "BUCKLE",
    "DYNAMIC",
    "MODALDYNAMIC",
    "STEADYSTATEDYNAMICS",
    "VISCO",
    "GEOSTATIC",
    "SOILS",
    "CFD",
    "ELECTROMAGNETICS",
    "SENSITIVITY",
    "NOANALYSIS",
    "SUBSTRUCTUREGENERATE",
    "COUPLEDTHERMAL-ELECTRICAL",
];

/// Says why a keyword that is not read cannot be left out.
pub fn cause_of(keyword: &str) -> &'static str {
    let known = UNSUPPORTED.iter().find(|(keywords, _)| keywords.contains(&keyword));
    known.map_or("this keyword is not supported, and leaving it out could change the answer", |(_, cause)| cause)
}

/// The errors so far, each of which begins with its place.
#[derive(Default)]
pub struct Blockers {
    errors: Vec<Error>,
}

impl Blockers {
    /// Returns an outcome's value, or notes its error.
    pub fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.errors.push(error)).ok()
    }

    pub fn extend(&mut self, errors: impl IntoIterator<Item = Error>) {
        self.errors.extend(errors);
    }

    /// An error that lists all causes, each with its first place, unless there are none.
    pub fn require_none(&self) -> Result<()> {
        let mut lines: Vec<String> = Vec::new();
        let mut repeats: Vec<usize> = Vec::new();
        let mut line_of_cause = HashMap::new();
        for message in self.errors.iter().map(Error::to_string) {
            let cause = message.split_once(": ").map_or(&*message, |(_place, cause)| cause).to_owned();
            let index = *line_of_cause.entry(cause).or_insert(lines.len());
            match repeats.get_mut(index) {
                Some(count) => *count += usize::from(lines[index] != message),
                None => {
                    lines.push(message);
                    repeats.push(0);
                }
            }
        }
        for (line, count) in lines.iter_mut().zip(repeats).filter(|(_, count)| *count > 0) {
            *line += &format!(" (and at {count} more places)");
        }
        let count = lines.len();
        if count > MOST_LISTED {
            lines.splice(MOST_LISTED.., [format!("and {} more", count - MOST_LISTED)]);
        }
        match count {
            0 => Ok(()),
            1 => Err(Error::input(lines.remove(0))),
            _ => Err(Error::input(format!(
                "{count} things keep this deck from being imported:\n  {}",
                lines.join("\n  ")
            ))),
        }
    }
}
