//! Self-contained HTML pages, which fetch nothing and run no script.

mod chart;
mod material;
mod model;
mod model_error;
mod page;
mod picture;

pub use chart::{Chart, Series, Style};
pub use material::material_page;
pub use model::model_page;
pub use page::Page;
pub use picture::{Colouring, field_figure, map_figure};
