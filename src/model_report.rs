//! A model's web page, which `report` composes from the model's answers.

use crate::report::model_page;
use crate::{Model, Result};

impl Model {
    /// Returns one self-contained HTML page about the model.
    pub fn report(&self) -> Result<String> {
        Ok(model_page(self)?.finish())
    }
}
