//! Checks the manual against the program: its commands run, its links lead somewhere, and it lists every flag.
//!
//! A page's `sh` blocks run in order in one empty folder, and a block whose fence names a file is saved as that file.
//! `bash` blocks install or measure, which takes too long for a test; see `.ci/install`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

/// A fenced block of a Markdown page.
struct CodeBlock<'a> {
    /// The text after the opening backticks, such as `sh` or `toml file=problem.toml`.
    fence: &'a str,
    body: &'a str,
}

fn code_blocks(markdown: &str) -> impl Iterator<Item = CodeBlock<'_>> {
    // Prose and code alternate between the fences, and prose comes first.
    markdown.split("```").skip(1).step_by(2).map(|block| {
        let (fence, body) = block.split_once('\n').unwrap();
        CodeBlock { fence, body }
    })
}

/// The targets of a page's links, without their `#anchors`.
fn link_targets(markdown: &str) -> impl Iterator<Item = &str> {
    markdown.split("](").skip(1).filter_map(|from_target| from_target.split([')', '#']).next())
}

/// The Markdown files in `docs`, and the README.
fn manual_pages() -> Vec<PathBuf> {
    let mut pages = Vec::new();
    for entry in std::fs::read_dir(repository("docs")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
    pages.push(repository("README.md"));
    pages
}

/// Runs a shell script from `page` in the scratch folder, with the `rom` under test first on the search path.
fn assert_script_succeeds(script: &str, scratch: &Scratch, page: &Path) {
    let binary_folder = Path::new(env!("CARGO_BIN_EXE_rom")).parent().unwrap();
    let search_path = format!("{}:{}", binary_folder.display(), std::env::var("PATH").unwrap());
    let output = Command::new("sh")
        .args(["-ec", script])
        .env("PATH", search_path)
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}: {script}{}", page.display(), String::from_utf8_lossy(&output.stderr));
}

/// Runs a page's `sh` blocks, and returns how many there were.
fn run_code_blocks(page: &Path, markdown: &str) -> usize {
    let scratch = Scratch::new();
    let mut script_count = 0;
    for block in code_blocks(markdown) {
        if let Some((_language, file_name)) = block.fence.split_once(" file=") {
            scratch.write(file_name, block.body);
        } else if block.fence == "sh" {
            assert_script_succeeds(block.body, &scratch, page);
            script_count += 1;
        }
    }
    script_count
}

#[test]
#[cfg(unix)]
fn every_command_runs_and_every_link_leads_somewhere() {
    let mut script_count = 0;
    for page in manual_pages() {
        let markdown = std::fs::read_to_string(&page).unwrap();
        script_count += run_code_blocks(&page, &markdown);
        for target in link_targets(&markdown) {
            assert!(target.starts_with("http") || page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
    assert!(script_count > 10, "only {script_count} of the manual's scripts were found");
}

#[test]
fn every_flag_is_in_the_reference() {
    const COMMANDS: [&str; 10] =
        ["example", "info", "solve", "train", "sample", "verify", "campaign", "model-error", "material", "import"];
    // The reference writes `--output` as `-o`.
    const EXEMPT_FLAGS: [&str; 2] = ["--help", "--output"];

    let scratch = Scratch::new();
    let reference = std::fs::read_to_string(repository("docs/commands.md")).unwrap();
    for command in COMMANDS {
        let help = scratch.ok(&format!("{command} -h"));
        for word in help.split([' ', '\n']).filter(|word| word.starts_with("--")) {
            let flag = word.trim_end_matches([',', ';', ':']);
            assert!(EXEMPT_FLAGS.contains(&flag) || reference.contains(flag), "{command} {flag}");
        }
    }
}
