//! The pictures on a model's page: the mesh, the way that the method divides it, and the fields.

use rom_models::mesh::vtu::Array;
use rom_models::mesh::{Mesh, marks, sorted};
use rom_models::physics::{Discretization, Physics, State};
use rom_models::voxels::ImageState;
use rom_online::Reduced;
use rom_online::cms::Cms;

use crate::report::page::Figure;
use crate::report::{Colouring, field_figure};
use crate::{Model, Result};

/// A picture shows no more pixels of an image than this along a side.
const MOST_DRAWN_PIXELS: usize = 256;

/// Draws a model's mesh, and its fields at these parameter values at the end of the load history.
///
/// A model made from snapshots alone has one picture, of its field, or none if the snapshots came without a mesh.
pub fn mesh_and_fields(model: &Model, parameters: &[f64]) -> Result<Vec<Figure>> {
    let bulk = model.inner.bulk()?;
    if bulk.image.is_some() {
        let state = model.inner.image_state(parameters, model.inner.problem()?.end_time())?;
        return state.as_ref().map_or(Ok(Vec::new()), section_figures);
    }
    let Some(mesh) = &bulk.mesh else { return Ok(Vec::new()) };
    if let Some(interpolated) = model.inner.interpolated() {
        let field = bulk.snapshot_modes.combination(&interpolated.coefficients(parameters)?);
        return Ok(vec![nodal_array_figure(mesh, &interpolated.on_mesh(bulk, &field)?)]);
    }

    let discretization = model.inner.discretization()?;
    let mut figures = vec![materials_figure(mesh, discretization)];
    match &model.inner.head.reduced {
        Reduced::Hyper(hyper) => {
            let elements = hyper.locals.iter().flat_map(|local| &local.elements).copied();
            figures.extend(reduced_domain_figures(mesh, &sorted(elements.collect())));
        }
        Reduced::Elements(hyper) => figures.extend(reduced_domain_figures(mesh, &hyper.elements)),
        Reduced::Cms(cms) => figures.extend(subdomain_figures(mesh, cms, &bulk.subdomain_of)),
        Reduced::Certified(_) | Reduced::Interpolated(_) => {}
    }
    model.inner.rebuild(parameters, &[discretization.problem.end_time()], &mut |state: &State| {
        figures.extend(state_figures(mesh, discretization, parameters, state)?);
        Ok(())
    })?;
    Ok(figures)
}

/// Draws the materials and the stress in a 2D image, or in the middle layer of a 3D one.
fn section_figures(state: &ImageState) -> Result<Vec<Figure>> {
    let image = &state.cell.image;
    let section = image.section(MOST_DRAWN_PIXELS);
    if section.pixels.is_empty() {
        return Ok(Vec::new());
    }
    let size: Vec<String> = image.counts.iter().map(usize::to_string).collect();
    let place = if image.dimension() == 3 { ", in the middle layer" } else { "" };
    let material_of = &state.cell.phases.equations.material_of;
    let class_of: Vec<u32> =
        section.pixels.iter().map(|&pixel| material_of[usize::from(image.phases[pixel])]).collect();
    let colouring = Colouring::Classes { class_of: &class_of, names: &material_names(&state.cell.phases) };
    let mut figures =
        vec![field_figure(&section.mesh, &colouring, &format!("{} pixels, by material{place}", size.join(" by ")))];
    for array in state.pixel_arrays(&section.pixels)?.iter().filter(|array| array.name == "von_mises") {
        figures.push(field_figure(
            &section.mesh,
            &Colouring::ByElement(&array.values),
            &format!("{}{place}", array.name),
        ));
    }
    Ok(figures)
}

fn material_names(discretization: &Discretization) -> Vec<String> {
    discretization.problem.materials.iter().map(|assignment| assignment.base.name.clone()).collect()
}

fn materials_figure(mesh: &Mesh, discretization: &Discretization) -> Figure {
    let names = material_names(discretization);
    let colouring = Colouring::Classes { class_of: &discretization.equations.material_of, names: &names };
    field_figure(mesh, &colouring, &format!("{} elements, by material", mesh.element_count()))
}

/// Draws the reduced domain: the elements in which a hyper-reduced model evaluates the material law.
fn reduced_domain_figures(mesh: &Mesh, elements: &[u32]) -> Vec<Figure> {
    const LEFT_OUT: u32 = 0;
    const KEPT: u32 = 1;
    let is_kept = marks(mesh.element_count(), elements);
    let class_of: Vec<u32> = is_kept.into_iter().map(|is_kept| if is_kept { KEPT } else { LEFT_OUT }).collect();
    let colouring = Colouring::Classes { class_of: &class_of, names: &["left out".into(), "kept".into()] };
    let caption = format!("The reduced domain: {} of {} elements", elements.len(), mesh.element_count());
    let mut figures = vec![field_figure(mesh, &colouring, &caption)];

    // The surface of a solid hides the kept elements inside it.
    if mesh.dimension == 3 && !elements.is_empty() {
        let all_kept = Colouring::Classes { class_of: &vec![KEPT; elements.len()], names: &[] };
        figures.push(field_figure(&mesh.piece(elements, false).mesh, &all_kept, "The same elements alone"));
    }
    figures
}

/// Draws the subdomains of component mode synthesis, and for each field the number of modes that each subdomain keeps.
fn subdomain_figures(mesh: &Mesh, cms: &Cms, subdomain_of: &[u32]) -> Vec<Figure> {
    let subdomains = Colouring::Classes { class_of: subdomain_of, names: &[] };
    let mut figures = vec![field_figure(mesh, &subdomains, "The subdomains")];
    for physics in Physics::ALL {
        let Some(field) = &cms.fields[physics] else { continue };
        // There is a count for each subdomain, and a last one for the interface.
        let mode_counts = &field.kept;
        let interface_mode_count = mode_counts[mode_counts.len() - 1];
        let by_element: Vec<f64> =
            subdomain_of.iter().map(|&subdomain| mode_counts[subdomain as usize] as f64).collect();
        let caption = format!(
            "Modes of the {} in each subdomain; the interface has {interface_mode_count}",
            physics.field_name()
        );
        figures.push(field_figure(mesh, &Colouring::ByElement(&by_element), &caption));
    }
    figures
}

/// Draws a solution's nodal fields, unless they are uniform or belong to a unit cell, and its scalar fields by element.
fn state_figures(
    mesh: &Mesh,
    discretization: &Discretization,
    parameters: &[f64],
    state: &State,
) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for array in discretization.nodal_arrays(parameters, state)? {
        let varies = array.values.iter().any(|&value| value != array.values[0]);
        if varies && !discretization.equations.is_cell {
            figures.push(nodal_array_figure(mesh, &array));
        }
    }
    // The first scalar array is each element's material, which has a figure already.
    let scalar_arrays = discretization.element_arrays(state).into_iter().filter(|array| array.components == 1);
    for array in scalar_arrays.skip(1) {
        figures.push(field_figure(mesh, &Colouring::ByElement(&array.values), &array.name));
    }
    Ok(figures)
}

/// Draws a nodal field: a scalar with its sign, or the Euclidean norm of a vector.
fn nodal_array_figure(mesh: &Mesh, array: &Array) -> Figure {
    let scalar_at_node = |components: &[f64]| match components {
        [scalar] => *scalar,
        vector => rom_algebra::norm(vector),
    };
    let values: Vec<f64> = array.values.chunks(array.components).map(scalar_at_node).collect();
    field_figure(mesh, &Colouring::ByNode(&values), &array.name)
}
