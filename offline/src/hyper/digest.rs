//! Takes in runs one at a time, and keeps only streamed decompositions of them.

use rom_algebra::{Matrix, add_scaled};
use rom_models::Result;
use rom_models::newton::{Balance, Linearized};
use rom_models::physics::{Discretization, Equations, Frame, Measure, Physics, Reading, State};
use rom_models::tensor::{Tangent, apply, scaled, whitener};
use rom_online::hyper::unknowns_of;
use rom_online::projection::Liftings;

use crate::pod::{InnerProduct, Stream, Truncation};
use crate::reference::Reference;
use crate::{Job, sites};

/// A reference's energy product, in a place that the streams can borrow it from.
pub(super) struct Product<'a>(Box<Multiply<'a>>);
type Multiply<'a> = dyn Fn(&[f64]) -> Vec<f64> + Sync + 'a;

impl<'a> Product<'a> {
    pub fn new(reference: &'a Reference) -> Self {
        Self(Box::new(|field| reference.tangent.apply_tangent(field)))
    }
}

pub(super) struct FieldDigest<'a> {
    pub reference: &'a Reference<'a>,
    liftings: Liftings,
    /// By point, with no weight.
    pub whiteners: Vec<Tangent>,
    /// The reference tangent with the elements apart.
    pub apart: Linearized,
    /// The field less its liftings; the whitened stress or flux; and each element's own residual forces.
    pub streams: [Stream<'a>; 3],
}

pub(super) struct Digester<'a> {
    pub discretization: &'a Discretization,
    pub job: &'a Job<'a>,
    apart: Equations,
    /// The node of the mesh for each node of the elements apart.
    pub origins: Vec<u32>,
    pub fields: Vec<FieldDigest<'a>>,
    /// By output, for `sites::choose`.
    pub observations: Vec<Vec<Vec<f64>>>,
}

impl<'a> Digester<'a> {
    pub fn new(
        discretization: &'a Discretization,
        references: &'a [Reference],
        products: &'a [Product],
        (point, nodal): (&[f64], &[Vec<f64>; 3]),
        job: &'a Job,
    ) -> Result<Self> {
        let rom_models::mesh::Piece { mesh, node_origins: origins } =
            discretization.mesh.piece(&discretization.mesh.all_elements(), true);
        let mut apart = Equations::on_piece(&discretization.problem, &mesh, &[])?;
        // Nodal loads belong to no element, so no cubature weight applies to them.
        apart.fields.iter_mut().flatten().for_each(|field| field.loadings[0].loads.retain(|load| !load.is_nodal));
        let mut digester = Self {
            discretization,
            job,
            apart,
            origins,
            fields: Vec::new(),
            observations: vec![Vec::new(); discretization.outputs.len()],
        };
        let mut tangents =
            digester.apart.elastic_tangents(point, discretization.problem.end_time(), digester.spread_all(nodal))?;
        let (points, finest) =
            (&discretization.equations.volume.points, Truncation::Tolerance(2e-3 * job.settings.tolerance));
        for (reference, product) in references.iter().zip(products) {
            let (field, euclidean) = (reference.field, |length| Stream::new(length, InnerProduct::Euclidean, finest));
            digester.fields.push(FieldDigest {
                reference,
                liftings: Liftings::new(reference.liftings.clone(), &field.constraints),
                whiteners: reference.tangent.volume_moduli().iter().map(whitener).collect(),
                apart: tangents[reference.physics].take().expect("the elements apart have the same fields"),
                streams: [
                    Stream::new(field.operator.unknowns(), InnerProduct::Operator(&*product.0), finest)?,
                    euclidean(6 * points.len())?,
                    euclidean(digester.origins.len() * field.operator.components())?,
                ],
            });
        }
        Ok(digester)
    }

    /// Nodal fields on the elements apart.
    pub fn spread(&self, fields: &Matrix) -> Matrix {
        fields.select_rows(&unknowns_of(&self.origins, fields.rows() / self.discretization.mesh.nodes.len()))
    }

    fn spread_all(&self, nodal: &[Vec<f64>; 3]) -> [Vec<f64>; 3] {
        nodal.each_ref().map(|field| self.spread(&Matrix::from_columns(field.len(), [field])).into_values())
    }

    /// Every process gets the run's outputs, or nothing if it has no frames. Only its owner reads them, and `learns` from them.
    pub fn digest(
        &mut self,
        task: usize,
        point: &[f64],
        frames: impl FnOnce() -> Result<Vec<Frame>>,
        learns: bool,
    ) -> Result<Option<Vec<f64>>> {
        let (discretization, frames) =
            (self.discretization, if self.job.cluster.owns(task) { frames()? } else { Vec::new() });
        let (mut news, mut states) =
            (vec![vec![0.0; discretization.outputs.len()]; frames.len().min(1)], [None::<State>, None]);
        for frame in frames {
            let state =
                discretization.equations.state_from(point, frame.time, frame.nodal.clone(), states[0].as_ref())?;
            discretization.read_outputs(point, &state, 0, &mut news[0])?;
            if learns {
                let apart =
                    self.apart.state_from(point, frame.time, self.spread_all(&frame.nodal), states[1].as_ref())?;
                self.fields.iter_mut().try_for_each(|field| field.learn(&discretization.equations, &state, &apart))?;
                let plastic_strain = state.points.plastic_strains(&discretization.equations);
                let reading = Reading::new(&discretization.equations, point, &state, &plastic_strain);
                for output in &discretization.outputs {
                    news.push(if let Measure::Field(functional, own) = &output.measure {
                        sites::observe(functional, own, &reading)?
                    } else {
                        Vec::new()
                    });
                }
                states[1] = Some(apart);
            }
            states[0] = Some(state);
        }
        let mut news = self.job.cluster.share(task, news).into_iter();
        let outputs = news.next();
        news.zip((0..discretization.outputs.len()).cycle())
            .for_each(|(observation, output)| self.observations[output].push(observation));
        Ok(outputs)
    }
}

impl FieldDigest<'_> {
    fn learn(&mut self, equations: &Equations, state: &State, apart: &State) -> Result<()> {
        let physics: Physics = self.reference.physics;
        let mut field = state.nodal[physics].clone();
        add_scaled(&mut field, -1.0, &self.liftings.nearest(&state.nodal[physics]));
        self.streams[0].push(&self.reference.space.dofs.constraints().homogeneous_part(&field))?;
        let whiten = |(q, flux)| {
            scaled(equations.volume.points[q as usize].weight.sqrt(), &apply(&self.whiteners[q as usize], flux))
        };
        self.streams[1].push((0u32..).zip(state.flux(physics)).map(whiten).collect::<Vec<_>>().as_flattened())?;
        self.streams[2].push(&apart.residuals[physics])
    }
}
