//! ParaView's collections (`.pvd`), which list a `.vtu` file for each time so that they play as a film.

use std::path::{Path, PathBuf};

use crate::table::parse_real;
use crate::{Result, file, refuse};

/// One step of a collection.
pub struct CollectionEntry {
    /// The time at which the step ends.
    pub time: f64,
    /// The name of the step's `.vtu` file, relative to the collection's folder.
    pub file_name: String,
}

impl CollectionEntry {
    /// The path of the step's file, given that of the collection.
    pub fn path(&self, collection: &Path) -> PathBuf {
        collection.with_file_name("").join(&self.file_name)
    }
}

/// Writes a collection of these steps.
pub fn write_collection(path: &Path, entries: &[CollectionEntry]) -> Result<()> {
    let mut text = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n".to_owned();
    for CollectionEntry { time, file_name } in entries {
        text += &format!("<DataSet timestep=\"{time}\" file=\"{}\"/>\n", escaped(file_name));
    }
    text += "</Collection>\n</VTKFile>\n";
    file::write_text(path, &text)
}

/// Reads the steps of a collection.
pub fn read_collection(path: &Path) -> Result<Vec<CollectionEntry>> {
    let mut entries = Vec::new();
    for data_set in file::read_text(path)?.split("<DataSet").skip(1) {
        match (attribute(data_set, "timestep").and_then(parse_real), attribute(data_set, "file")) {
            (Some(time), Some(name)) => entries.push(CollectionEntry { time, file_name: unescaped(name) }),
            _ => refuse!("{}: each DataSet needs a timestep and a file", path.display()),
        }
    }
    Ok(entries)
}

/// The value of the first `name="value"` in a piece of XML.
fn attribute<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    let (_, from_value) = xml.split_once(&format!("{name}=\""))?;
    let (value, _) = from_value.split_once('"')?;
    Some(value)
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

fn unescaped(text: &str) -> String {
    text.replace("&quot;", "\"").replace("&lt;", "<").replace("&amp;", "&")
}
