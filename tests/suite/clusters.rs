//! Several ranks. The tests of real ones need `--features mpi`, and `mpirun`.

use crate::support::*;

#[test]
#[cfg(not(feature = "mpi"))]
fn without_mpi_several_ranks_are_refused() {
    let output = Scratch::strip().command("train p.toml -o m.rom").env("PMI_SIZE", "2").output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("--features mpi"));
}

#[cfg(feature = "mpi")]
mod ranks {
    use std::process::Command;

    use rom_models::element::Kind;

    use super::*;
    use crate::hyper::{BAR, bar_mesh};

    fn launch(scratch: &Scratch, ranks: usize, arguments: &str) -> Command {
        let mut command = Command::new("mpirun");
        command.args(["--allow-run-as-root", "--oversubscribe", "-n", &ranks.to_string(), env!("CARGO_BIN_EXE_rom")]);
        command.args(arguments.split_whitespace()).current_dir(scratch.path(""));
        command
    }

    fn together(scratch: &Scratch, ranks: usize, arguments: &str) -> String {
        let output = launch(scratch, ranks, arguments).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{arguments}: {said}");
        said
    }

    #[test]
    fn samples_and_sweeps_do_not_depend_on_the_ranks() {
        let scratch = Scratch::strip();
        for (command, file) in
            [("sample p.toml --count 7", "outputs.csv"), ("campaign p.toml --samples 30000", "summary.json")]
        {
            scratch.ok(&format!("{command} -o alone-{file}"));
            together(&scratch, 2, &format!("{command} -o two-{file}"));
        }
        assert_eq!(scratch.read("alone-outputs.csv/outputs.csv"), scratch.read("two-outputs.csv/outputs.csv"));
        let [alone, two] = ["alone", "two"].map(|name| {
            let table = scratch.read(&format!("{name}-summary.json/results.csv"));
            table.lines().skip(1).map(|row| row.split(',').nth(6).unwrap().parse().unwrap()).collect::<Vec<f64>>()
        });
        assert_close(&two, &alone, 1e-3);
    }

    #[test]
    fn every_method_meets_its_tolerance_on_any_number_of_ranks() {
        let (strip, bar) = (Scratch::strip(), Scratch::with_problem(&bar_mesh(4), BAR));
        for (scratch, method, tolerance) in [(&strip, "rb", 1e-4), (&strip, "pod", 1e-4), (&bar, "hyper", 1e-2)] {
            for ranks in [2, 3] {
                together(scratch, ranks, &format!("train p.toml --method {method} -o m.rom"));
                let outputs = scratch.json("verify m.rom --samples 5")["outputs"].as_object().unwrap().clone();
                assert!(outputs.values().all(|own| own["largest_error"].as_f64().unwrap() < tolerance), "{outputs:?}");
            }
        }
        assert_eq!(launch(&strip, 2, "train missing.toml -o m.rom").output().unwrap().status.code(), Some(2));
    }

    #[test]
    fn a_killed_job_resumes_on_another_number_of_ranks() {
        let scratch = Scratch::with_problem(&unit_grid(Kind::Quadrilateral4, 12), STRIP);
        let mut job = launch(&scratch, 2, "sample p.toml --count 60 -o set").spawn().unwrap();
        while !scratch.path("set/run0004.vtu").exists() && job.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        assert!(Command::new("pkill").args(["-KILL", "-P", &job.id().to_string()]).status().unwrap().success());
        assert!(!job.wait().unwrap().success());
        assert!(together(&scratch, 3, "sample p.toml --count 60 -o set").contains("resuming"));
        scratch.ok("sample p.toml --count 60 -o whole");
        assert_eq!(scratch.read("set/outputs.csv"), scratch.read("whole/outputs.csv"));
    }
}
