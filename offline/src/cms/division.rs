//! The options of component mode synthesis, and the division of a mesh into subdomains.

use rom_algebra::partition;
use rom_models::mesh::{Mesh, Sides, sorted};
use rom_models::{Result, refuse};

const DEFAULT_SUBDOMAINS: usize = 16;
/// By default a subdomain has at least so many elements, or it would have hardly any interior.
const FEWEST_ELEMENTS: usize = 20;

/// How component mode synthesis divides a mesh and estimates its errors. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CmsOptions {
    /// How many subdomains METIS makes. By default 16, or fewer on a small mesh.
    pub subdomains: Option<usize>,
    /// Groups of elements that are the subdomains instead. Elements in none of them form one more.
    pub regions: Vec<String>,
    /// Ask outright for the default: queries with reduced duals, which do not touch the mesh.
    pub reduced_duals: bool,
    /// Answer each query on the whole mesh, with the duals solved in full. That is about as slow as finite elements.
    pub full_duals: bool,
    /// Add modes to all subspaces alike, for comparison.
    #[doc(hidden)]
    pub even: bool,
}

/// Each element's subdomain, numbered from zero without gaps.
pub fn subdomains(mesh: &Mesh, options: &CmsOptions) -> Result<Vec<u32>> {
    let labels = if options.regions.is_empty() {
        by_graph(mesh, options.subdomains)?
    } else {
        by_regions(mesh, &options.regions)?
    };
    let used = sorted(labels.clone());
    Ok(labels.iter().map(|label| used.partition_point(|other| other < label) as u32).collect())
}

fn by_regions(mesh: &Mesh, regions: &[String]) -> Result<Vec<u32>> {
    let mut labels = vec![regions.len() as u32; mesh.element_count()];
    for (name, label) in regions.iter().zip(0..) {
        let group = mesh.group(name)?;
        if group.elements.is_empty() {
            refuse!("the group `{name}` has no elements, so it cannot be a subdomain");
        }
        for &element in &group.elements {
            labels[element as usize] = label;
        }
    }
    Ok(labels)
}

fn by_graph(mesh: &Mesh, count: Option<usize>) -> Result<Vec<u32>> {
    let elements = mesh.element_count();
    let count = count.unwrap_or(DEFAULT_SUBDOMAINS.min(elements.div_ceil(FEWEST_ELEMENTS)));
    if count == 0 || count > elements {
        refuse!(
            "{count} subdomains were asked for, but the mesh has {elements} elements; ask for between 1 and that many"
        );
    }
    let neighbours: Vec<Vec<u32>> =
        Sides::new(mesh).pairs().map(|pair| pair.map(|face| face.element).to_vec()).collect();
    Ok(partition(elements, &neighbours, count))
}
