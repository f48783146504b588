//! The unit cell of an image, solved with no mesh and no matrix.
//!
//! The equations are those of the image's mesh, which has a bilinear or trilinear element for each pixel. But all pixels of one
//! phase share one element matrix, and the nodes lie on a periodic grid, so a byte for each pixel is all that is stored.
//!
//! | file | job |
//! |---|---|
//! | `cell` | The problem on its image, and its solve. Start here. |
//! | `phases` | A small mesh with an element for each phase, on which the problem is checked and its data are evaluated. |
//! | `grid` | One field's unknowns and its element. |
//! | `sweep` | The loop over the pixels. |
//! | `system`, `fourier` | Conjugate gradients, with the inverse of a uniform medium as their preconditioner. |
//! | `fields` | Outputs and arrays of a solution. |
//! | `parts`, `torn` | What certified training needs: the parts of the material matrix, and a bound on a residual with pores. |

mod cell;
mod fields;
mod fourier;
mod grid;
mod parts;
mod phases;
mod sweep;
mod system;
mod torn;

pub use cell::ImageCell;
pub use fields::ImageState;
pub use grid::Grid;
pub use parts::{InMetric, VoxelParts};
pub use phases::suits_pixels;
pub use system::VoxelSystem;
