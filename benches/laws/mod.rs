//! The materials that the benchmarks update.

use rom_models::material::Material;
use rom_models::problem::{PointProblem, Source};

/// The Yld2004-18p surface of a 2090-T3 sheet (Barlat et al. 2005).
const ALUMINIUM_2090: &str = "surface = 'yld2004-18p', exponent = 8, \
    first = [-0.069888, 0.936408, 0.079143, 1.003060, 0.524741, 1.363180, 1.023770, 1.069060, 0.954322], \
    second = [0.981171, 0.476741, 0.575316, 0.866827, 1.145010, -0.079294, 1.051660, 1.147100, 1.404620]";

/// The Prony series of the seal example's glass.
const GLASS: &str = "viscoelasticity = { rubbery = { bulk = 9e3, shear = 10 }, \
    volumetric = 'volumetric.csv', deviatoric = 'deviatoric.csv' }";

/// One material to be measured.
pub struct Case {
    /// What the results call it.
    pub name: &'static str,
    /// The keys of its inelastic law, as a problem file gives them.
    pub keys: String,
}

/// Lists an elastic material, a plastic one for each surface, and a viscoelastic one.
pub fn all() -> Vec<Case> {
    let plastic = |name, surface: &str| Case { name, keys: format!("plasticity = {{ {surface}, yield = 200 }}") };
    vec![
        Case { name: "elastic", keys: String::new() },
        plastic("von Mises", "surface = 'von-mises'"),
        plastic("Hill", "surface = 'hill', ratios = [1, 1.2, 0.9, 1.1, 0.8, 1.3]"),
        plastic("Hosford 6", "surface = 'hosford', exponent = 6"),
        plastic("Hosford 8", "surface = 'hosford', exponent = 8"),
        plastic("Hosford 100", "surface = 'hosford', exponent = 100"),
        plastic("Yld2004-18p", ALUMINIUM_2090),
        Case { name: "Prony, 57 terms", keys: GLASS.to_owned() },
    ]
}

impl Case {
    /// Builds the material, with the elasticity that all cases share.
    pub fn material(&self) -> Material {
        let keys = &self.keys;
        let text =
            format!("[material]\nyoung = 70e3\npoisson = 0.25\n{keys}\n[time]\npoints = [1]\n[path]\ntemperature = 0");
        PointProblem::parse(&Source { text, ..Source::default() }, Some("examples/seal".as_ref())).unwrap().material
    }
}
