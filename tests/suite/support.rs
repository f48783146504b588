//! Small problems made in memory, and the binary run in a scratch folder.

use std::path::{Path, PathBuf};
use std::process::Command;

use rom::{Problem, Solve};
use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh, abaqus};
use rom_models::physics::{Discretization, State};
use rom_models::problem::Source;

/// A grid whose region `a` is the boxes that `is_a` picks, and `b` the rest.
pub fn grid(
    kind: Kind,
    counts: &[usize],
    is_a: impl Fn([usize; 3]) -> bool,
    place: impl FnMut([f64; 3]) -> [f64; 3],
) -> Mesh {
    Draft::grid(&counts[..kind.dimension()], |cell| Some((kind, if is_a(cell) { "a" } else { "b" })), place)
        .finish()
        .unwrap()
}

pub fn unit_grid(kind: Kind, count: usize) -> Mesh {
    grid(kind, &[count; 3], |[i, j, _]| (i + 2 * j) % 3 == 0, |point| point)
}

/// `text` follows `file` in the `[mesh]` section.
pub fn try_problem(mesh: &Mesh, text: &str) -> rom::Result<Problem> {
    let source =
        Source { name: "p.toml".into(), text: format!("[mesh]\nfile = \"m.inp\"\n{text}"), attachments: Vec::new() };
    Ok(Problem { full_order: Discretization::new(rom_models::problem::Problem::parse(source)?, mesh.clone())?.into() })
}

pub fn problem(mesh: &Mesh, text: &str) -> Problem {
    try_problem(mesh, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// The `kinematics` line that a mesh needs.
pub fn plane_strain(mesh: &Mesh) -> &'static str {
    if mesh.dimension == 2 { "kinematics = 'plane-strain'\n" } else { "" }
}

pub fn values(subject: &dyn Solve, settings: &[(&str, f64)]) -> Vec<f64> {
    subject.solve(settings).unwrap().outputs.iter().map(|(_, output)| output.value).collect()
}

pub fn defaults(subject: &dyn Solve) -> Vec<f64> {
    subject.parameters().iter().map(|parameter| parameter.default).collect()
}

pub fn final_state(problem: &Problem) -> State {
    let mut last = State::default();
    let mut keep = |state: &State| {
        last = state.clone();
        Ok(())
    };
    problem.discretization().unwrap().solve_observed(&defaults(problem), false, &mut keep).unwrap();
    last
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance * expected.abs();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(close), "{found:?} is not {expected:?}");
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A small heated strip with three parameters.
pub const STRIP: &str = r#"kinematics = "plane-stress"
[parameters]
stiffness = { range = [1, 100], scale = "log", default = 5 }
biot = { range = [0.5, 5] }
pull = { range = [-1e-3, 1e-3], default = 5e-4 }
[materials.a]
young = "stiffness"
poisson = 0.2
expansion = 1e-4
conductivity = 3
[materials.b]
young = 1
poisson = 0.3
expansion = 1e-3
conductivity = 1
[heat]
conditions = [{ on = "x0", temperature = 1 }, { on = "y1", convection = { coefficient = "biot", ambient = 0 } }]
[mechanics]
stress_free_temperature = 0
conditions = [{ on = "x0", displacement = { x = 0, y = 0 } }, { on = "x1", traction = { x = "pull" } }]
[outputs]
tip = { mean = "displacement.x", over = "x1" }
warmth = { mean = "temperature" }
"#;

pub struct Scratch(tempfile::TempDir);

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `p.toml` and `m.inp`.
    pub fn with_problem(mesh: &Mesh, text: &str) -> Self {
        let scratch = Self::new();
        scratch.write("p.toml", format!("[mesh]\nfile = \"m.inp\"\n{text}"));
        scratch.write_mesh("m.inp", mesh);
        scratch
    }

    pub fn strip() -> Self {
        Self::with_problem(&unit_grid(Kind::Quadrilateral4, 8), STRIP)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn write_mesh(&self, name: &str, mesh: &Mesh) {
        abaqus::write(mesh, "CPS", &mut std::fs::File::create(self.path(name)).unwrap()).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rom"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run { code: output.status.code().unwrap_or(-1), out: text(&output.stdout), err: text(&output.stderr) }
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!(run.code, 0, "rom {arguments}: {}", run.err);
        run.out
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, words: &[&str]) {
        let run = self.run(arguments);
        assert!(
            run.code == code && words.iter().all(|word| run.err.contains(word)),
            "rom {arguments}: exit {}: {}",
            run.code,
            run.err
        );
    }
}

/// How many cases a property test tries.
pub fn seeds() -> u64 {
    std::env::var("ROM_SEEDS").map_or(8, |count| count.parse().unwrap())
}
