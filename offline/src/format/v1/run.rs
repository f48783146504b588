//! How the frames of a finite-element run are laid out as the vectors of a record.
//!
//! Each frame is four vectors: its time alone, then the potential, the temperature and the displacement. A field is in
//! the order of the mesh's nodes, with a node's components together. A field that the problem lacks is empty.

use std::mem::take;

use rom_models::physics::{Frame, Physics};

/// The fields, in the order in which they follow a frame's time.
const FIELDS: [Physics; 3] = [Physics::Electric, Physics::Heat, Physics::Mechanics];
const VECTORS_PER_FRAME: usize = 1 + FIELDS.len();

/// The vectors that store a run's frames.
pub fn store_frames(frames: Vec<Frame>) -> Vec<Vec<f64>> {
    let mut vectors = Vec::new();
    for mut frame in frames {
        vectors.push(vec![frame.time]);
        vectors.extend(FIELDS.map(|physics| take(&mut frame.nodal[physics])));
    }
    vectors
}

/// The inverse of [`store_frames`]. Nothing if the vectors do not have that layout.
pub fn load_frames(mut vectors: Vec<Vec<f64>>) -> Option<Vec<Frame>> {
    let (stored_frames, []) = vectors.as_chunks_mut::<VECTORS_PER_FRAME>() else { return None };
    let mut frames = Vec::new();
    for [time, fields @ ..] in stored_frames {
        let &[time] = time.as_slice() else { return None };
        let mut frame = Frame { time, nodal: Default::default() };
        for (physics, field) in FIELDS.into_iter().zip(fields) {
            frame.nodal[physics] = take(field);
        }
        frames.push(frame);
    }
    Some(frames)
}
