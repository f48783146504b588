//! Self-contained HTML pages, which fetch nothing and run no script.

mod chart;
mod model;
mod page;
mod picture;

pub use chart::{Chart, Series, Style};
pub use model::model_page;
pub use page::Page;
pub use picture::{Colouring, field_figure, map_figure};
