//! Binds a problem's `[outputs]` to a mesh: the sites that each one reads, or the unknowns whose reactions it sums.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rom_algebra::dot;

use super::groups::GroupLookup;
use crate::discrete::{Geometry, NEGLIGIBLE_COEFFICIENT, PrescribedValue, Sites, WeightedUnknown};
use crate::error::brief_point;
use crate::kinematics::Kinematics;
use crate::physics::{Equations, Field, Freedom, Functional, Measure, Output, Physics, SupportMotion, cell};
use crate::problem::{Effective, GroupNames, OutputKind, OutputRequest, Problem, Quantity, Reduction};
use crate::tensor::{AXIS_NAMES, Vector};
use crate::{Error, Result, refuse};

/// A surface of revolution lies on the axis if its area is no more than this share of the mesh's size squared.
const NEGLIGIBLE_AREA: f64 = 1e-12;

/// The problem's outputs, in the file's order. It is an input error if one needs a field that the problem lacks.
pub fn bind_outputs(problem: &Problem, equations: &Equations, geometry: Geometry) -> Result<Vec<Output>> {
    let groups = GroupLookup::in_mesh(geometry.mesh);
    let mut outputs = Vec::new();
    for request in &problem.outputs {
        let measure = OutputBinder { problem, equations, geometry, groups: &groups, request }.measure()?;
        outputs.push(Output { name: request.name.clone(), time: request.time, measure });
    }
    Ok(outputs)
}

/// One requested output, with all that it is bound to. In its methods, `over` is the entire body if no groups are
/// given.
struct OutputBinder<'a> {
    problem: &'a Problem,
    equations: &'a Equations,
    geometry: Geometry<'a>,
    groups: &'a GroupLookup<'a>,
    request: &'a OutputRequest,
}

impl OutputBinder<'_> {
    fn measure(&self) -> Result<Measure> {
        match &self.request.kind {
            OutputKind::Effective(effective) => self.effective_property(*effective),
            OutputKind::Reaction { axis, over } => self.reaction(*axis, over),
            OutputKind::Field { quantity, reduction, over, weight } => {
                self.check_quantity(*quantity)?;
                let sites = self.sites(*quantity, *reduction, over.as_ref())?;
                Ok(Measure::Field(Functional::new(*quantity, *reduction, weight.clone()), Arc::new(sites)))
            }
        }
    }

    /// The error for an output that needs something which the problem lacks.
    fn needs(&self, what: &str) -> Error {
        Error::input(format!("{}: this output needs {what}", self.request.place))
    }

    fn mechanics(&self) -> Result<&Field> {
        self.equations.fields[Physics::Mechanics].as_ref().ok_or_else(|| self.needs("a [mechanics] section"))
    }

    fn effective_property(&self, effective: Effective) -> Result<Measure> {
        if self.equations.is_cell
            && let Some(entry) = cell::entry(self.problem, self.geometry, &self.equations.fields, effective)
        {
            return Ok(Measure::Cell(entry));
        }
        Err(self.needs("a [homogenization] section"))
    }

    /// The reaction along an axis, or from 3 on its moment about one, of the supports at some nodes or reference points.
    fn reaction(&self, axis: usize, over: &GroupNames) -> Result<Measure> {
        let field = self.mechanics()?;
        let components = field.operator.components();
        let points = self.problem.mechanics.as_ref().map_or(&[][..], |mechanics| &mechanics.conditions.points);
        let freedoms: HashSet<Freedom> = self.groups.freedoms(over, points, axis >= 3)?.into_iter().collect();
        let mut values = Vec::new();
        for &freedom in &freedoms {
            if let Freedom::Node(node) = freedom
                && axis < components
                && field.constraints.is_prescribed(node as usize * components + axis)
            {
                values.push(PrescribedValue { unknown: node * components as u32 + axis as u32, value: 1.0 });
            }
        }
        for (support, unknown) in field.directed_supports.iter().zip(field.operator.unknowns() as u32..) {
            let value = support.direction[axis % 3];
            if value != 0.0 && freedoms.contains(&support.freedom) {
                values.push(PrescribedValue { unknown, value });
            }
        }
        if values.is_empty() {
            let names = over.names.join("`, `");
            let way = if axis < 3 { "along" } else { "about" };
            return Err(self.needs(&format!("a support: no node of `{names}` is held {way} {}", AXIS_NAMES[axis % 3])));
        }
        self.check_is_determined(field, &values)?;
        Ok(Measure::Reaction(Arc::new(SupportMotion::new(&field.constraints, values))))
    }

    /// A reaction is the work of the body's unbalanced forces on a motion of its supports, which has these `values`. So that motion
    /// must meet the constraints, and must not move a load that the body does not feel.
    fn check_is_determined(&self, field: &Field, values: &[PrescribedValue]) -> Result<()> {
        let values: HashMap<u32, f64> = values.iter().map(|support| (support.unknown, support.value)).collect();
        let does_work = |terms: &Vec<WeightedUnknown>| {
            let work: f64 = terms.iter().map(|term| term.weight * values.get(&term.unknown).unwrap_or(&0.0)).sum();
            work.abs() > NEGLIGIBLE_COEFFICIENT * terms.iter().map(|term| term.weight.abs()).sum::<f64>()
        };
        if field.relations.redundancies.iter().any(does_work) {
            return Err(
                self.needs("all the supports that constraints join to these, since they may share a force in any way")
            );
        }
        if field.relations.bypasses.iter().any(does_work) {
            return Err(self.needs(
                "a support that takes no load straight from its point; couple the point in that direction too",
            ));
        }
        Ok(())
    }

    /// Refuses a quantity that the problem does not have.
    fn check_quantity(&self, quantity: Quantity) -> Result<()> {
        let has_temperature = self.equations.has_nodal_temperature() || self.equations.temperatures.given.is_some();
        match quantity {
            Quantity::Temperature if has_temperature => Ok(()),
            Quantity::Temperature => Err(self.needs("a [heat] section, or a `temperature` in [mechanics]")),
            Quantity::Potential if self.problem.electric.is_some() => Ok(()),
            Quantity::Potential => Err(self.needs("an [electric] section")),
            _ => self.mechanics().map(drop),
        }
    }

    /// The sites that an output reads, with the weights of its sum.
    fn sites(&self, quantity: Quantity, reduction: Reduction, over: Option<&GroupNames>) -> Result<Sites> {
        match reduction {
            Reduction::Point(position) => self.point_site(position, over),
            Reduction::Max if quantity.is_nodal() => self.nodal_sites(over),
            Reduction::Max | Reduction::Integral => self.quadrature_sites(quantity, over),
            Reduction::Mean => self.mean_sites(quantity, over),
        }
    }

    fn elements(&self, over: Option<&GroupNames>) -> Result<Vec<u32>> {
        match over {
            Some(regions) => self.groups.elements(regions),
            None => Ok(self.geometry.mesh.all_elements()),
        }
    }

    /// The groups, if they are a boundary. They are a region instead if any of them holds elements.
    fn as_boundary<'g>(&self, over: Option<&'g GroupNames>) -> Option<&'g GroupNames> {
        over.filter(|over| !over.names.iter().any(|name| self.groups.is_region(name)))
    }

    /// The one site at a position. Where that lies between regions, `over` says on which side it is read.
    fn point_site(&self, [x, y, z]: Vector, over: Option<&GroupNames>) -> Result<Sites> {
        let mesh = self.geometry.mesh;
        // A 2D mesh may lie in any plane of constant z.
        let [.., mesh_plane] = mesh.nodes[0];
        let position = [x, y, if mesh.dimension == 2 { mesh_plane } else { z }];
        let allowed = self.elements(over)?;
        let mut holders = mesh.locate(position);
        holders.retain(|holder| allowed.binary_search(&holder.element).is_ok());
        if holders.is_empty() {
            let point = brief_point(position);
            match over {
                Some(regions) => refuse!("{}: the point {point} is not in that region", regions.place),
                None => refuse!("{}: the point {point} is not in the mesh", self.request.place),
            }
        }
        Ok(Sites::at_position(mesh, &self.equations.volume, position, &holders))
    }

    /// A site at each node of a region or a boundary.
    fn nodal_sites(&self, over: Option<&GroupNames>) -> Result<Sites> {
        let mesh = self.geometry.mesh;
        let nodes = match self.as_boundary(over) {
            Some(boundary) => self.groups.nodes(boundary)?,
            None => mesh.nodes_of(&self.elements(over)?),
        };
        Ok(Sites::on_nodes(mesh, &nodes))
    }

    /// A site at each quadrature point of a region or a boundary, weighted with its volume or area.
    fn quadrature_sites(&self, quantity: Quantity, over: Option<&GroupNames>) -> Result<Sites> {
        let volume = if quantity.is_nodal() { None } else { Some(&*self.equations.volume) };
        Ok(match self.as_boundary(over) {
            Some(boundary) => Sites::on_faces(self.geometry, &self.groups.faces(boundary)?, volume),
            None => Sites::on_elements(self.geometry, &self.elements(over)?, volume),
        })
    }

    /// The quadrature sites, with weights that sum to 1.
    fn mean_sites(&self, quantity: Quantity, over: Option<&GroupNames>) -> Result<Sites> {
        let mut sites = self.quadrature_sites(quantity, over)?;
        // `dot` sums pairwise, and so keeps the rounding of a long sum small.
        let measure = dot(&sites.weights, &vec![1.0; sites.count()]);
        if self.geometry.kinematics == Kinematics::Axisymmetric
            && let Some(boundary) = self.as_boundary(over)
            && measure <= NEGLIGIBLE_AREA * self.geometry.mesh.size().powi(2)
        {
            refuse!("{}: this boundary lies on the axis, so it has no area to take a mean over", boundary.place);
        }
        for weight in &mut sites.weights {
            *weight /= measure;
        }
        Ok(sites)
    }
}
