//! Jobs of several MPI processes, or ranks. The tests of real ones need `--features mpi`, and `mpirun`.

use crate::support::*;

#[test]
#[cfg(not(feature = "mpi"))]
fn without_mpi_several_ranks_are_refused() {
    // A launcher tells each process in this variable how many it has started.
    let output = Scratch::strip().command("train p.toml -o m.rom").env("PMI_SIZE", "2").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--features mpi"));
}

#[cfg(feature = "mpi")]
mod ranks {
    use std::process::Command;

    use rom_models::element::Kind;

    use super::*;
    use crate::campaigns::strip_warmths;
    use crate::hyper::{BAR, bar_mesh};

    /// The command that starts `rom` with these arguments on several ranks.
    fn mpirun(scratch: &Scratch, ranks: usize, arguments: &str) -> Command {
        let mut command = Command::new("mpirun");
        command.args(["--allow-run-as-root", "--oversubscribe", "-n", &ranks.to_string(), env!("CARGO_BIN_EXE_rom")]);
        command.args(arguments.split_whitespace()).current_dir(scratch.path(""));
        command
    }

    /// Runs `rom` on several ranks, checks that it succeeds, and returns its messages.
    fn run_on_ranks(scratch: &Scratch, ranks: usize, arguments: &str) -> String {
        let output = mpirun(scratch, ranks, arguments).output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{arguments}: {messages}");
        messages
    }

    #[test]
    fn samples_and_sweeps_do_not_depend_on_the_ranks() {
        let scratch = Scratch::strip();
        scratch.ok("sample p.toml --count 7 -o set-alone");
        run_on_ranks(&scratch, 2, "sample p.toml --count 7 -o set-shared");
        assert_eq!(scratch.read("set-alone/outputs.csv"), scratch.read("set-shared/outputs.csv"));

        // Two ranks train a slightly different model, so the sweeps agree only within its error.
        scratch.ok("campaign p.toml --samples 30000 -o sweep-alone");
        run_on_ranks(&scratch, 2, "campaign p.toml --samples 30000 -o sweep-shared");
        let alone = strip_warmths(&scratch.read("sweep-alone/results.csv"));
        let shared = strip_warmths(&scratch.read("sweep-shared/results.csv"));
        assert_close(&shared, &alone, 1e-3);
    }

    #[test]
    fn every_method_meets_its_tolerance_on_any_number_of_ranks() {
        let strip = Scratch::strip();
        let bar = Scratch::with_problem(&bar_mesh(4), BAR);
        for (scratch, method, tolerance) in [(&strip, "rb", 1e-4), (&strip, "pod", 1e-4), (&bar, "hyper", 1e-2)] {
            for ranks in [2, 3] {
                run_on_ranks(scratch, ranks, &format!("train p.toml --method {method} -o m.rom"));
                let verification = scratch.json("verify m.rom --samples 5");
                for (name, output) in verification["outputs"].as_object().unwrap() {
                    assert!(output["largest_error"].as_f64().unwrap() < tolerance, "{name}: {output}");
                }
            }
        }
        let bad_input = mpirun(&strip, 2, "train missing.toml -o m.rom").output().unwrap();
        assert_eq!(bad_input.status.code(), Some(2));
    }

    #[test]
    fn a_killed_job_resumes_on_another_number_of_ranks() {
        let scratch = Scratch::with_problem(&unit_grid(Kind::Quadrilateral4, 12), STRIP);
        let mut job = mpirun(&scratch, 2, "sample p.toml --count 60 -o set").spawn().unwrap();
        while !scratch.path("set/run0004.vtu").exists() && job.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        // The ranks are the launcher's children.
        assert!(Command::new("pkill").args(["-KILL", "-P", &job.id().to_string()]).status().unwrap().success());
        assert!(!job.wait().unwrap().success());

        assert!(run_on_ranks(&scratch, 3, "sample p.toml --count 60 -o set").contains("resuming"));
        scratch.ok("sample p.toml --count 60 -o unbroken");
        assert_eq!(scratch.read("set/outputs.csv"), scratch.read("unbroken/outputs.csv"));
    }
}
