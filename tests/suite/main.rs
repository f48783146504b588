//! The end-to-end tests, in one program so that it is linked once.

mod bad_input;
mod bounds;
mod campaigns;
mod cells;
mod clusters;
mod cms;
mod commands;
mod decks;
mod elements;
mod fuzz;
mod fuzz_models;
mod fuzz_tables;
mod histories;
mod hybrids;
mod hyper;
mod in_memory;
mod linear_hybrids;
mod manual;
mod materials;
mod meshes;
mod model_error;
mod model_file;
mod pod;
mod snapshots;
mod support;
