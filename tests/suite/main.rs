//! The end-to-end tests, in one program so that it is linked once.

mod bad_input;
mod bounds;
mod campaigns;
mod cells;
mod commands;
mod elements;
mod histories;
mod materials;
mod meshes;
mod model_file;
mod pod;
mod snapshots;
mod support;
