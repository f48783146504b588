//! ParaView's collections (`.pvd`), which list a `.vtu` file for each time so that they play as a film.

use std::path::{Path, PathBuf};

use crate::table::parse_real;
use crate::{Result, file, refuse};

/// Writes a collection. Each frame is `(time, name of a file in the same folder)`.
pub fn write_collection(path: &Path, frames: &[(f64, String)]) -> Result<()> {
    let mut text = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n".to_owned();
    for (time, name) in frames {
        text += &format!("<DataSet timestep=\"{time}\" file=\"{}\"/>\n", escaped(name));
    }
    text += "</Collection>\n</VTKFile>\n";
    file::write_text(path, &text)
}

/// Reads a collection, and returns `(time, path of the file)` for each frame.
pub fn read_collection(path: &Path) -> Result<Vec<(f64, PathBuf)>> {
    let folder = path.with_file_name("");
    let mut frames = Vec::new();
    for data_set in file::read_text(path)?.split("<DataSet").skip(1) {
        match (attribute(data_set, "timestep").and_then(parse_real), attribute(data_set, "file")) {
            (Some(time), Some(name)) => frames.push((time, folder.join(unescaped(name)))),
            _ => refuse!("{}: each DataSet needs a timestep and a file", path.display()),
        }
    }
    Ok(frames)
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
