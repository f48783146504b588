//! Suggests the `[parameters]` that an imported problem could have: its constant properties and loads.

use crate::error::brief;
use crate::import::toml_text::number;

/// A deck may have a load on each node, and a longer list would not be read.
const MOST_SUGGESTIONS: usize = 16;
/// A suggested range reaches this share of the deck's value to either side.
const SPREAD: f64 = 0.2;
/// The properties that engineers usually vary.
const MATERIAL_KEYS: [&str; 3] = ["young", "expansion", "conductivity"];

struct Suggestion {
    name: String,
    value: f64,
}

#[derive(Default)]
pub struct Suggestions(Vec<Suggestion>);

impl Suggestions {
    /// Takes a value as the problem file spells it, if it is a number other than zero. Its name is made of these words.
    fn consider(&mut self, words: &[&str], value: &str) {
        let name: String = words
            .join("_")
            .chars()
            .map(|letter| if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { '_' })
            .collect();
        if let Some(value) = value.parse().ok().filter(|&value: &f64| value != 0.0)
            && self.0.len() < MOST_SUGGESTIONS
            && self.0.iter().all(|known| known.name != name)
        {
            self.0.push(Suggestion { name, value });
        }
    }

    /// Looks through the lines `key = value` of a material.
    pub fn consider_material(&mut self, material: &str, lines: &str) {
        for (key, value) in
            lines.lines().filter_map(|line| line.split_once(" = ")).filter(|(key, _)| MATERIAL_KEYS.contains(key))
        {
            self.consider(&[key, material], value);
        }
    }

    /// Looks at the effect of a condition on a group: `key = value`, or `key = { part = value, … }`.
    pub fn consider_condition(&mut self, group: &str, effect: &str) {
        let Some((key, value)) = effect.split_once(" = ") else { return };
        self.consider(&[key, group], value);
        for (part, value) in value.trim_matches(['{', '}', ' ']).split(", ").filter_map(|part| part.split_once(" = ")) {
            self.consider(&[key, part, group], value);
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.0.iter().map(|suggestion| suggestion.name.clone()).collect()
    }

    /// The section `[parameters]`, as a comment.
    pub fn comment(&self) -> String {
        let mut text = "\n# To vary a value, declare a parameter here and write its name, in quotes, in place of the number:\n# [parameters]\n".to_owned();
        for &Suggestion { ref name, value } in &self.0 {
            let [lower, upper] = [-SPREAD, SPREAD].map(|share| brief(value + share * value.abs()));
            text += &format!("# {name} = {{ range = [{lower}, {upper}], default = {} }}\n", number(value));
        }
        text
    }
}
