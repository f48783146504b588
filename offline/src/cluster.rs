//! Processes that share a job. Each runs the same code, and they meet in the same order.

use rom_algebra::Matrix;
use rom_models::Result;

use crate::pod::{Basis, Stream};

pub trait Cluster: Sync {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    fn send(&self, to: usize, numbers: &[f64]);
    fn receive(&self, from: usize) -> Vec<f64>;
    /// Everyone gets the root's numbers.
    fn broadcast(&self, root: usize, numbers: Vec<f64>) -> Vec<f64>;
}

/// A single process.
pub struct Alone;

impl Cluster for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn send(&self, _: usize, _: &[f64]) {
        unreachable!("a single process has no partner")
    }

    fn receive(&self, _: usize) -> Vec<f64> {
        unreachable!("a single process has no partner")
    }

    fn broadcast(&self, _: usize, numbers: Vec<f64>) -> Vec<f64> {
        numbers
    }
}

fn pack<V: AsRef<[f64]>>(vectors: impl IntoIterator<Item = V>) -> Vec<f64> {
    let mut numbers = Vec::new();
    for vector in vectors {
        numbers.push(vector.as_ref().len() as f64);
        numbers.extend(vector.as_ref());
    }
    numbers
}

fn unpack(numbers: Vec<f64>) -> Vec<Vec<f64>> {
    let mut numbers = numbers.into_iter();
    std::iter::from_fn(|| numbers.next().map(|length| numbers.by_ref().take(length as usize).collect())).collect()
}

impl dyn Cluster + '_ {
    pub fn leads(&self) -> bool {
        self.rank() == 0
    }

    /// Whether this process does the task of that number.
    pub fn owns(&self, task: usize) -> bool {
        task % self.size() == self.rank()
    }

    /// Everyone gets the vectors of the process that owns the task.
    pub fn share(&self, task: usize, vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        if self.size() == 1 { vectors } else { unpack(self.broadcast(task % self.size(), pack(vectors))) }
    }

    /// Returns once every process has come here.
    pub fn meet(&self) {
        (0..self.size()).for_each(|rank| _ = self.broadcast(rank, Vec::new()));
    }

    /// Merges the processes' streams in a binary tree, so that none holds more than two sets of modes.
    pub fn finish(&self, mut stream: Stream) -> Result<Basis> {
        let (rank, length, mut gap) = (self.rank(), stream.length(), 1);
        while gap < self.size() && rank & gap == 0 {
            if rank + gap < self.size() {
                let vectors = unpack(self.receive(rank + gap));
                stream.merge(&(Matrix::from_columns(length, &vectors[1..]), vectors[0][0]))?;
            }
            gap *= 2;
        }
        let own = if self.leads() {
            let basis = stream.finish()?;
            if self.size() == 1 {
                return Ok(basis);
            }
            pack([&[basis.error][..], &basis.singular_values].into_iter().chain(basis.modes.iter_columns()))
        } else {
            let (modes, discarded) = stream.into_summary()?;
            self.send(rank - gap, &pack([&[discarded][..]].into_iter().chain(modes.iter_columns())));
            Vec::new()
        };
        let vectors = unpack(self.broadcast(0, own));
        Ok(Basis {
            modes: Matrix::from_columns(length, &vectors[2..]),
            singular_values: vectors[1].clone(),
            error: vectors[0][0],
        })
    }
}
