//! The materials that the benchmarks update.

use rom_models::material::Material;
use rom_models::problem::{PointProblem, Source};

const ALUMINIUM_2090: &str = "surface = 'yld2004-18p', exponent = 8, \
    first = [-0.069888, 0.936408, 0.079143, 1.003060, 0.524741, 1.363180, 1.023770, 1.069060, 0.954322], \
    second = [0.981171, 0.476741, 0.575316, 0.866827, 1.145010, -0.079294, 1.051660, 1.147100, 1.404620]";

/// Each one's name and keys.
pub fn all() -> Vec<(&'static str, String)> {
    let plastic = |surface: &str| format!("plasticity = {{ {surface}, yield = 200 }}");
    let glass = "viscoelasticity = { rubbery = { bulk = 9e3, shear = 10 }, volumetric = 'volumetric.csv', deviatoric = 'deviatoric.csv' }";
    vec![
        ("elastic", String::new()),
        ("von Mises", plastic("surface = 'von-mises'")),
        ("Hill", plastic("surface = 'hill', ratios = [1, 1.2, 0.9, 1.1, 0.8, 1.3]")),
        ("Hosford 6", plastic("surface = 'hosford', exponent = 6")),
        ("Hosford 8", plastic("surface = 'hosford', exponent = 8")),
        ("Hosford 100", plastic("surface = 'hosford', exponent = 100")),
        ("Yld2004-18p", plastic(ALUMINIUM_2090)),
        ("Prony, 57 terms", glass.to_owned()),
    ]
}

pub fn material(keys: &str) -> Material {
    let text =
        format!("[material]\nyoung = 70e3\npoisson = 0.25\n{keys}\n[time]\npoints = [1]\n[path]\ntemperature = 0");
    PointProblem::parse(&Source { text, ..Source::default() }, Some("examples/seal".as_ref())).unwrap().material
}
