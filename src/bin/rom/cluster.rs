//! The processes of an MPI job.

use rom::Result;
use rom_models::refuse;
use rom_offline::cluster::{Alone, Cluster};

/// How many processes a launcher says that it started.
fn launched() -> usize {
    let counts = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"].map(std::env::var);
    counts.into_iter().flatten().find_map(|count| count.parse().ok()).unwrap_or(1)
}

/// Runs a command on the processes that there are. `shares_work` is whether it can use more than one.
pub fn run(shares_work: bool, command: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    match launched() {
        0 | 1 => command(&Alone),
        count if !shares_work => {
            refuse!("this was launched as {count} ranks, but only sample, train and campaign share their work")
        }
        count => run_together(count, command),
    }
}

#[cfg(not(feature = "mpi"))]
fn run_together(count: usize, _: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
    refuse!(
        "this was launched as {count} ranks, but was built without MPI; run it once, or build it with `--features mpi`"
    )
}

#[cfg(feature = "mpi")]
use world::run_together;

#[cfg(feature = "mpi")]
mod world {
    use mpi::topology::SimpleCommunicator;
    use mpi::traits::{Communicator, Destination, Root, Source};

    use super::{Cluster, Result, refuse};
    use crate::console;

    /// MPI counts in 32 bits, so longer messages go in pieces.
    const PIECE: usize = 1 << 26;

    /// Only the main thread sends and receives.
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
            world.process_at_rank(to as i32).send(&(numbers.len() as u64));
            numbers.chunks(PIECE).for_each(|piece| world.process_at_rank(to as i32).send(piece));
        }

        fn receive(&self, from: usize) -> Vec<f64> {
            let world = SimpleCommunicator::world();
            let mut numbers = vec![0.0; world.process_at_rank(from as i32).receive::<u64>().0 as usize];
            numbers.chunks_mut(PIECE).for_each(|piece| _ = world.process_at_rank(from as i32).receive_into(piece));
            numbers
        }

        fn broadcast(&self, root: usize, mut numbers: Vec<f64>) -> Vec<f64> {
            let (world, mut length) = (SimpleCommunicator::world(), numbers.len() as u64);
            world.process_at_rank(root as i32).broadcast_into(&mut length);
            numbers.resize(length as usize, 0.0);
            numbers.chunks_mut(PIECE).for_each(|piece| world.process_at_rank(root as i32).broadcast_into(piece));
            numbers
        }
    }

    pub fn run_together(count: usize, command: impl FnOnce(&dyn Cluster) -> Result<()>) -> Result<()> {
        let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
            refuse!("MPI could not be started")
        };
        let world = universe.world();
        if world.size() as usize != count {
            refuse!(
                "this was launched as {count} ranks, but MPI sees {}; use the launcher of the MPI that it was built with",
                world.size()
            );
        }
        console::silence_progress(world.rank() != 0);
        // The others may be waiting for this process, so an error ends them all.
        if let Err(error) = command(&World { rank: world.rank() as usize, size: count }) {
            world.abort(console::report(&error).into());
        }
        Ok(())
    }
}
