//! The spelling of values in a problem file. The file is built as text, so that it is laid out for a person to edit.

use std::ops::Range;

use crate::axes::{Axes, Cylinder};

/// The magnitudes that are short enough to read without an exponent.
const PLAIN_MAGNITUDES: Range<f64> = 1e-4..1e9;

/// Spells a number so that it reads back exactly. Zero has no sign.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        "0".to_owned()
    } else if PLAIN_MAGNITUDES.contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// Spells a string, in quotes and with the escapes that it needs.
pub fn quoted(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if character.is_control() || character == '"' || character == '\\' {
            escaped += &format!("\\u{:04x}", character as u32);
        } else {
            escaped.push(character);
        }
    }
    format!("\"{escaped}\"")
}

/// Spells a name as a key, in quotes only if it needs them.
pub fn key(name: &str) -> String {
    let is_bare = name.chars().all(|character| character.is_ascii_alphanumeric() || matches!(character, '_' | '-'));
    if is_bare { name.to_owned() } else { quoted(name) }
}

/// Spells `[a, b, …]` from items that are already spelt.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

/// Spells a list of numbers.
pub fn number_list(numbers: &[f64]) -> String {
    list(numbers.iter().copied().map(number))
}

/// Spells local axes, as the value of `orientation` or `frame`.
pub fn axes(Axes { cylinder, rotation }: Axes) -> String {
    let mut keys = Vec::new();
    if let Some(Cylinder { origin, direction }) = cylinder {
        keys.push(format!("origin = {}, axis = {}", number_list(&origin), number_list(&direction)));
    }
    if cylinder.is_none() || rotation != Axes::MODEL.rotation {
        keys.push(format!("x = {}, y = {}", number_list(&rotation[0]), number_list(&rotation[1])));
    }
    format!("{{ {} }}", keys.join(", "))
}

/// Spells the line `key = { name = value, … }` from values that are already spelt.
pub fn components_line(key: &str, names: &[&str], values: &[String]) -> String {
    assert_eq!(names.len(), values.len(), "each component needs one value");
    let components: Vec<String> = names.iter().zip(values).map(|(name, value)| format!("{name} = {value}")).collect();
    format!("{key} = {{ {} }}\n", components.join(", "))
}

/// Spells a value that is linear between the given times, or just the value if it is constant.
pub fn time_table(times: &[f64], values: Vec<String>) -> String {
    table("t", times, values)
}

/// Spells a value that is linear between the given temperatures, or just the value if it is constant.
pub fn temperature_table(temperatures: &[f64], values: Vec<String>) -> String {
    table("T", temperatures, values)
}

/// Tells whether some text holds a [`temperature_table`] that is not constant. Names in it could mislead this.
pub fn has_temperature_table(text: &str) -> bool {
    text.contains("{ T = ")
}

fn table(variable: &str, arguments: &[f64], values: Vec<String>) -> String {
    assert_eq!(arguments.len(), values.len(), "a table needs one value for each argument");
    match values.first() {
        Some(first) if values.iter().all(|value| value == first) => first.clone(),
        _ => format!("{{ {variable} = {}, values = {} }}", number_list(arguments), list(values)),
    }
}
