//! Runs a command in one process, or in all the processes (ranks) of an MPI job.

use rom::Result;
use rom_models::refuse;
use rom_offline::cluster::{Alone, Cluster};

/// The environment variables in which Open MPI, MPICH, MVAPICH and Slurm give the number of ranks that they started.
const RANK_COUNT_VARIABLES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

/// The number of ranks that a launcher says it started, or 1 if there is no launcher.
fn launched_ranks() -> usize {
    RANK_COUNT_VARIABLES.into_iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(1)
}

/// Runs a command on the ranks that were launched. `shares_work` says whether the command can use more than one.
pub fn run(shares_work: bool, command: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    let rank_count = launched_ranks();
    if rank_count <= 1 {
        return command(&Alone);
    }
    if !shares_work {
        refuse!("this was launched as {rank_count} ranks, but only sample, train and campaign share their work");
    }
    run_on_all_ranks(rank_count, command)
}

#[cfg(not(feature = "mpi"))]
fn run_on_all_ranks(rank_count: usize, _: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    refuse!(
        "this was launched as {rank_count} ranks, but was built without MPI; \
         run it once, or build it with `--features mpi`"
    )
}

#[cfg(feature = "mpi")]
use world::run_on_all_ranks;

/// A [`Cluster`] over MPI's world communicator.
#[cfg(feature = "mpi")]
mod world {
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator, Destination, Root, Source};

    use super::{Cluster, Result, refuse};
    use crate::{console, progress};

    /// The most numbers in one MPI message. MPI counts in 32 bits, so longer vectors are sent in chunks.
    const CHUNK_LENGTH: usize = 1 << 26;

    /// This process's place in the job. Only the main thread sends and receives.
    ///
    /// A vector travels as its length followed by its chunks, so that the receiver can allocate it first.
    struct World {
        rank: usize,
        size: usize,
    }

    impl Cluster for World {
        fn rank(&self) -> usize {
            self.rank
        }

        fn size(&self) -> usize {
            self.size
        }

        fn send(&self, to: usize, numbers: &[f64]) {
            let world = SimpleCommunicator::world();
            let receiver = world.process_at_rank(to as i32);
            receiver.send(&(numbers.len() as u64));
            for chunk in numbers.chunks(CHUNK_LENGTH) {
                receiver.send(chunk);
            }
        }

        fn receive(&self, from: usize) -> Vec<f64> {
            let world = SimpleCommunicator::world();
            let sender = world.process_at_rank(from as i32);
            let (length, _status) = sender.receive::<u64>();
            let mut numbers = vec![0.0_f64; length as usize];
            for chunk in numbers.chunks_mut(CHUNK_LENGTH) {
                _ = sender.receive_into(chunk);
            }
            numbers
        }

        fn broadcast(&self, root: usize, mut numbers: Vec<f64>) -> Vec<f64> {
            let world = SimpleCommunicator::world();
            let root_process = world.process_at_rank(root as i32);
            let mut length = numbers.len() as u64;
            root_process.broadcast_into(&mut length);
            numbers.resize(length as usize, 0.0);
            for chunk in numbers.chunks_mut(CHUNK_LENGTH) {
                root_process.broadcast_into(chunk);
            }
            numbers
        }
    }

    /// Starts MPI, and runs the command as one of the `rank_count` ranks that the launcher started.
    pub fn run_on_all_ranks(rank_count: usize, command: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
        let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
            refuse!("MPI could not be started")
        };
        let world = universe.world();
        if world.size() as usize != rank_count {
            refuse!(
                "this was launched as {rank_count} ranks, but MPI sees {}; \
                 use the launcher of the MPI that it was built with",
                world.size()
            );
        }
        if world.rank() != 0 {
            progress::silence();
        }
        // The other ranks may be waiting for this one, so an error ends them all.
        if let Err(error) = command(&World { rank: world.rank() as usize, size: rank_count }) {
            world.abort(console::report_error(&error).into());
        }
        Ok(())
    }
}
