//! Processes that share a job, such as the ranks of an MPI run.
//!
//! Each process runs the same code. They must all make the same exchanges in the same order, or some wait for ever.

use rom_algebra::Matrix;
use rom_models::Result;

use crate::pod::{Basis, Stream, Summary};

/// The rank of the process that gathers results and writes files.
const LEADER: usize = 0;

/// The ways in which the processes of a job exchange numbers.
pub trait Cluster: Sync {
    /// This process's number, counted from 0.
    fn rank(&self) -> usize;
    /// The count of processes.
    fn size(&self) -> usize;
    /// Sends numbers to another process, which must `receive` them.
    fn send(&self, to: usize, numbers: &[f64]);
    /// Waits for the numbers that another process sends.
    fn receive(&self, from: usize) -> Vec<f64>;
    /// Returns the numbers of the process `root` to every process. What the others pass is ignored.
    fn broadcast(&self, root: usize, numbers: Vec<f64>) -> Vec<f64>;
}

/// The cluster of a single process.
pub struct Alone;

impl Cluster for Alone {
    fn rank(&self) -> usize {
        LEADER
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

impl dyn Cluster + '_ {
    /// Whether this is the one process that gathers results and writes files.
    pub fn leads(&self) -> bool {
        self.rank() == LEADER
    }

    /// Whether this process does the task of that number. Tasks are dealt out in turn.
    pub fn owns(&self, task: usize) -> bool {
        self.owner_of(task) == self.rank()
    }

    fn owner_of(&self, task: usize) -> usize {
        task % self.size()
    }

    /// Returns to every process the vectors of the one that owns the task. What the others pass is ignored.
    pub fn share(&self, task: usize, vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        if self.size() == 1 {
            return vectors;
        }
        unpack(self.broadcast(self.owner_of(task), pack(vectors)))
    }

    /// Returns once every process has come here.
    pub fn barrier(&self) {
        for rank in 0..self.size() {
            self.broadcast(rank, Vec::new());
        }
    }

    /// Returns to every process the POD of the snapshots that all of them have put into their streams.
    ///
    /// The streams are merged in a binary tree, so that no process holds more than two sets of modes.
    pub fn merge_streams(&self, mut stream: Stream) -> Result<Basis> {
        if self.size() == 1 {
            return stream.finish();
        }
        let rank = self.rank();
        let length = stream.length();
        // At the level with this distance between partners, the ranks with that bit set hand their streams down.
        let mut distance = 1;
        while distance < self.size() && rank & distance == 0 {
            if rank + distance < self.size() {
                stream.merge(&unpack_summary(self.receive(rank + distance), length))?;
            }
            distance *= 2;
        }
        let message = if self.leads() {
            pack_basis(&stream.finish()?)
        } else {
            self.send(rank - distance, &pack_summary(&stream.into_summary()?));
            Vec::new()
        };
        Ok(unpack_basis(self.broadcast(LEADER, message), length))
    }
}

/// Joins vectors into one message, each after its length.
fn pack<V: AsRef<[f64]>>(vectors: impl IntoIterator<Item = V>) -> Vec<f64> {
    let mut message = Vec::new();
    for vector in vectors {
        message.push(vector.as_ref().len() as f64);
        message.extend(vector.as_ref());
    }
    message
}

/// The inverse of [`pack`].
fn unpack(message: Vec<f64>) -> Vec<Vec<f64>> {
    let mut numbers = message.into_iter();
    let mut vectors = Vec::new();
    while let Some(length) = numbers.next() {
        vectors.push(numbers.by_ref().take(length as usize).collect());
    }
    vectors
}

fn pack_summary(summary: &Summary) -> Vec<f64> {
    let discarded = std::slice::from_ref(&summary.discarded_squares);
    pack([discarded].into_iter().chain(summary.scaled_modes.iter_columns()))
}

fn unpack_summary(message: Vec<f64>, length: usize) -> Summary {
    let vectors = unpack(message);
    let [discarded, modes @ ..] = &vectors[..] else { unreachable!("the message is from `pack_summary`") };
    Summary { scaled_modes: Matrix::from_columns(length, modes), discarded_squares: discarded[0] }
}

fn pack_basis(basis: &Basis) -> Vec<f64> {
    let error = std::slice::from_ref(&basis.error);
    pack([error, &basis.singular_values].into_iter().chain(basis.modes.iter_columns()))
}

fn unpack_basis(message: Vec<f64>, length: usize) -> Basis {
    let vectors = unpack(message);
    let [error, singular_values, modes @ ..] = &vectors[..] else { unreachable!("the message is from `pack_basis`") };
    Basis { modes: Matrix::from_columns(length, modes), singular_values: singular_values.clone(), error: error[0] }
}
