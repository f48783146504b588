//! Training of certified models, as `docs/bounds.md` describes it.
//!
//! `greedy` and `from_snapshots` are the two ways to train. Both grow a model in a `builder`, which `start` fills with
//! all but the modes. They `survey` its bounds over the parameters' ranges, `enrich` it where those are worst, and
//! `finish` it. New modes enter through `bases`, and the full-order work of each physics is done in `field`.
//!
//! | file | job |
//! |---|---|
//! | `linear` | What is trained on: the split problem, with the `body` of each physics, which is `on_mesh` or `on_pixels`. |
//! | `frame`, `generator_frame` | The orthonormal bases in which strains and stresses are stored. They lie on the `shelf`. |
//! | `balance` | Equilibrium of stresses, and the radii for what a solve leaves. |

mod balance;
mod bases;
mod body;
mod builder;
mod enrich;
mod field;
mod finish;
mod frame;
mod from_snapshots;
mod generator_frame;
mod greedy;
mod linear;
mod on_mesh;
mod on_pixels;
mod poincare;
mod probes;
mod shelf;
mod snapshot_modes;
mod start;
mod survey;
mod work;

pub use from_snapshots::{train_by_sampling, train_from_set};
pub use greedy::{train_greedy, train_on_pixels};
