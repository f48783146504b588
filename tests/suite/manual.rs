//! The manual's commands. A page's `sh` blocks run in order in one empty folder, and a block whose fence names a file is
//! saved as that file. `bash` blocks install or measure, which takes too long for a test; see `.ci/install`.

use std::path::Path;
use std::process::Command;

use crate::support::*;

fn run_page(path: &Path) -> usize {
    let (text, scratch) = (std::fs::read_to_string(path).unwrap(), Scratch::new());
    let folder = Path::new(env!("CARGO_BIN_EXE_rom")).parent().unwrap();
    let search = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let mut count = 0;
    for (fence, body) in text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()) {
        if let Some((_, name)) = fence.split_once(" file=") {
            scratch.write(name, body);
        } else if fence == "sh" {
            let output = Command::new("sh")
                .args(["-ec", body])
                .env("PATH", &search)
                .current_dir(scratch.path(""))
                .output()
                .unwrap();
            assert!(output.status.success(), "{}: {body}{}", path.display(), String::from_utf8_lossy(&output.stderr));
            count += 1;
        }
    }
    for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
        assert!(link.starts_with("http") || path.with_file_name(link).exists(), "{}: {link}", path.display());
    }
    count
}

#[test]
#[cfg(unix)]
fn every_command_runs_and_every_link_leads_somewhere() {
    let pages = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|own| own == "md")).chain([repository("README.md")]);
    assert!(pages.map(|path| run_page(&path)).sum::<usize>() > 10);
}

#[test]
fn every_flag_is_in_the_reference() {
    let (scratch, reference) = (Scratch::new(), std::fs::read_to_string(repository("docs/commands.md")).unwrap());
    for command in
        ["example", "info", "solve", "train", "sample", "verify", "campaign", "model-error", "material", "import"]
    {
        for flag in scratch.ok(&format!("{command} -h")).split([' ', '\n']).filter(|word| word.starts_with("--")) {
            let flag = flag.trim_end_matches([',', ';', ':']);
            assert!(["--help", "--output"].contains(&flag) || reference.contains(flag), "{command} {flag}");
        }
    }
}
