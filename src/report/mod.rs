//! Self-contained HTML pages, which fetch nothing and run no script.
//!
//! `model`, `model_error` and `material` each compose one kind of page. They fill a [`Page`] with tables, with line
//! charts from `chart`, and with pictures of meshes and fields from `picture`.

mod chart;
mod colour;
mod material;
mod mesh_view;
mod model;
mod model_error;
mod page;
mod picture;
mod raster;
pub mod text;

pub use chart::{Chart, Series, Style};
pub use material::material_page;
pub use model::model_page;
pub use page::Page;
pub use picture::{Colouring, field_figure, map_figure};
