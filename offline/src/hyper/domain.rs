//! From bases to a hyper-reduced model: the elements that it keeps, and its data on them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rom_algebra::{Matrix, dot, nonnegative_least_squares, norm};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::mesh::sorted;
use rom_models::newton::Balance;
use rom_models::physics::{Measure, Physics};
use rom_models::tensor::{apply, scaled};
use rom_online::hyper::{Hyper, HyperField, HyperOutput, Rule, unknowns_of};
use rom_online::projection::Fit;
use rom_online::{BasisSize, Bulk, Record, Spectrum};

use super::digest::{Digester, FieldDigest};
use crate::pod::Basis;
use crate::pod::deim::deim;
use crate::sites;

/// A cubature rule has this many elements for each mode.
const ELEMENTS_PER_MODE: usize = 12;
/// It is chosen among at most this many elements.
const CANDIDATES: usize = 12_000;
/// The weight of an element that is kept only to be read from.
const BYSTANDER: f64 = 1e-12;

/// One field's modes, stress modes and element-force modes.
type Bases = [Basis; 3];

impl Digester<'_> {
    pub fn reduce(&mut self, truncation: f64, rule: Rule, record: &mut Record) -> Result<(Hyper, Bulk)> {
        let (discretization, mesh, job) = (self.discretization, &self.discretization.mesh, self.job);
        let mut all: Vec<Bases> = Vec::new();
        (record.spectra, record.bases) = (Vec::new(), Vec::new());
        for field in &mut self.fields {
            let [modes, fluxes, forces] = field.streams.each_mut().map(|stream| job.cluster.finish(stream.snapshot()?));
            let (mut bases, physics) = ([modes?, fluxes?, forces?], field.reference.physics);
            let most = if physics == Physics::Heat { job.settings.max_thermal_modes } else { job.settings.max_modes };
            bases[0].truncate(truncation, most);
            let most = 3 * bases[0].modes.columns() + 5;
            bases[1..].iter_mut().for_each(|basis| basis.truncate(truncation, most));
            for (name, basis) in [physics.field_name(), ["current", "heat flux", "stress"][physics]].iter().zip(&bases)
            {
                record
                    .spectra
                    .push(Spectrum { name: (*name).to_owned(), singular_values: basis.singular_values.clone() });
                record.bases.push(BasisSize { name: (*name).to_owned(), size: basis.modes.columns() });
            }
            all.push(bases);
        }
        let mechanics = self.fields.iter().find(|field| field.reference.physics == Physics::Mechanics);
        let motion = |measure: &Measure, field: &FieldDigest| match measure {
            Measure::Reaction(unknowns) => field.reference.extended(unknowns.iter().map(|&unknown| (unknown, 1.0))),
            _ => Ok(vec![0.0; field.reference.liftings.rows()]),
        };
        let motions = match mechanics {
            None => Matrix::default(),
            Some(field) => Matrix::from_columns(
                field.reference.liftings.rows(),
                discretization
                    .outputs
                    .iter()
                    .map(|output| motion(&output.measure, field))
                    .collect::<Result<Vec<_>>>()?,
            ),
        };
        let choose = |(output, observations): (&rom_models::physics::Output, &Vec<Vec<f64>>)| match &output.measure {
            Measure::Field(functional, own) => Some(sites::choose(functional, own, observations, 0.02 * truncation)),
            _ => None,
        };
        let chosen: Vec<Option<Sites>> =
            discretization.outputs.par_iter().zip(&self.observations).map(choose).collect();
        let domain = self.integration_domain(&all, rule)?;
        let weighted = if rule == Rule::Cubature {
            self.cubature(&all, &motions)
        } else {
            domain.iter().map(|&element| (element, 1.0)).collect()
        };
        let elements = sorted(weighted.iter().map(|entry| entry.0).chain(self.needed(&chosen, rule)?).collect());
        let weight =
            |element: &u32| weighted.iter().find(|entry| entry.0 == *element).map_or(BYSTANDER, |entry| entry.1);
        let (rom_models::mesh::Piece { mesh: piece, node_origins: nodes }, within) =
            (mesh.piece(&elements, false), mesh.nodes_within(&elements));
        let (weights, tested) = match rule {
            Rule::Cubature => (elements.iter().map(weight).collect(), Vec::new()),
            _ => (Vec::new(), nodes.iter().map(|&node| within[node as usize]).collect()),
        };
        record.bases.push(BasisSize { name: "elements".into(), size: elements.len() });
        let (fields, outputs, calibration, scales) = Default::default();
        let mut data =
            Hyper { rule, piece, elements, nodes, weights, tested, fields, outputs, calibration, scales, domain };
        let bases = self.restrict(&mut data, &all, chosen, &motions);
        Ok((data, Bulk { bases, support_motions: motions, ..Bulk::default() }))
    }

    /// The nodes at which the liftings are told apart.
    fn lifting_nodes(field: &FieldDigest) -> Result<Vec<u32>> {
        let (own, liftings) = (field.reference.field, &field.reference.liftings);
        let fixed: Vec<usize> = (0..liftings.rows()).filter(|&unknown| own.constraints.is_fixed(unknown)).collect();
        Ok(deim(&liftings.select_rows(&fixed))?
            .into_iter()
            .map(|row| (fixed[row] / own.operator.components()) as u32)
            .collect())
    }

    fn loaded_nodes(field: &FieldDigest) -> Vec<u32> {
        let loads = field.reference.field.loadings[0].loads.iter().filter(|load| load.is_nodal);
        loads.flat_map(|load| load.sites.nodes.clone().compact()).collect()
    }

    /// The elements round the rows that DEIM picks in each field's modes and in its stress modes.
    fn integration_domain(&self, all: &[Bases], rule: Rule) -> Result<Vec<u32>> {
        let (mesh, mut nodes) = (&self.discretization.mesh, Vec::new());
        for (field, [modes, fluxes, _]) in self.fields.iter().zip(all) {
            nodes.extend(
                deim(&modes.modes)?.into_iter().map(|row| (row / field.reference.field.operator.components()) as u32),
            );
            nodes.extend(
                deim(&fluxes.modes)?
                    .into_iter()
                    .flat_map(|row| mesh.element(self.discretization.equations.volume.points[row / 6].element)),
            );
            nodes.extend(Self::lifting_nodes(field)?.into_iter().chain(Self::loaded_nodes(field)));
            // Without a loaded equation, nothing would drive the modes.
            for load in field.reference.field.loadings[0].loads.iter().filter(|load| load.sites.count() > 0) {
                nodes.extend(
                    (0..4).flat_map(|k| load.sites.nodes.row(k * load.sites.count() / 4)).map(|entry| entry.0 as u32),
                );
            }
            let films = field.reference.field.films.iter().map(|film| &film.operator.quadrature.patches);
            nodes.extend(
                films
                    .flat_map(|patches| patches.iter().step_by(patches.len().div_ceil(4).max(1)))
                    .flat_map(|patch| mesh.element(patch.element)),
            );
        }
        // With no finite-element region beside them, so few equations are unstable where flow gathers in bands.
        let elements = mesh.elements_touching(&nodes);
        Ok(if rule == Rule::Deim { mesh.grown(&mesh.grown(&elements)) } else { elements })
    }

    /// The elements that the outputs read, and those with the nodes that carry liftings and nodal loads.
    fn needed(&self, chosen: &[Option<Sites>], rule: Rule) -> Result<Vec<u32>> {
        let (mesh, mut nodes, mut elements) = (&self.discretization.mesh, Vec::new(), Vec::new());
        for mut sites in chosen.iter().flatten().cloned() {
            let points = sites.points.compact();
            nodes.extend(sites.nodes.compact().into_iter().filter(|_| points.is_empty()));
            elements.extend(points.iter().map(|&q| self.discretization.equations.volume.points[q as usize].element));
        }
        for field in &self.fields {
            nodes.extend(Self::lifting_nodes(field)?.into_iter().chain(Self::loaded_nodes(field)));
            // Under DEIM a reaction needs all the load that acts on its supports directly.
            let (own, mut loaded) = (field.reference.field, Vec::new());
            loaded.extend(
                own.loadings[0]
                    .loads
                    .iter()
                    .flat_map(|load| load.sites.nodes.clone().compact())
                    .filter(|_| rule == Rule::Deim),
            );
            for output in self.discretization.outputs.iter().filter(|_| field.reference.physics == Physics::Mechanics) {
                if let Measure::Reaction(unknowns) = &output.measure {
                    let supports = unknowns.iter().map(|unknown| unknown / own.operator.components() as u32);
                    elements.extend(
                        mesh.elements_touching(&supports.filter(|node| loaded.contains(node)).collect::<Vec<_>>()),
                    );
                }
            }
        }
        elements.extend(mesh.elements_covering(&nodes));
        Ok(elements)
    }

    /// Positive weights with which a few elements do the work of all: of each mode of the elements' forces on each mode
    /// and support motion, and of the elastic stiffness, which keeps the reduced matrix definite.
    fn cubature(&self, all: &[Bases], motions: &Matrix) -> Vec<(u32, f64)> {
        let (mesh, mut random) = (&self.discretization.mesh, ChaCha8Rng::seed_from_u64(0));
        let count = ELEMENTS_PER_MODE * (all.iter().map(|bases| bases[0].modes.columns()).sum::<usize>() + 3);
        if 2 * count >= mesh.element_count() {
            return mesh.all_elements().into_iter().map(|element| (element, 1.0)).collect();
        }
        let candidates: Vec<usize> =
            (0..mesh.element_count()).step_by(mesh.element_count().div_ceil(CANDIDATES)).collect();
        // More equations than a few times the weights add little, so they are summed into that many with random signs.
        let (mut matrix, mut target, mut row) = (Matrix::zeros(candidates.len(), 4 * count), vec![0.0; 4 * count], 0);
        let mut add = |works: &[f64], weight: f64| {
            let (weight, slot) = (if random.random() { weight } else { -weight }, row % target.len());
            matrix
                .column_mut(slot)
                .iter_mut()
                .zip(&candidates)
                .for_each(|(entry, &element)| *entry += weight * works[element]);
            (target[slot], row) = (target[slot] + weight * works.iter().sum::<f64>(), row + 1);
        };
        let volumes: Vec<f64> = self
            .discretization
            .equations
            .volume
            .patches
            .iter()
            .map(|patch| patch.points.clone().map(|q| self.discretization.equations.volume.points[q].weight).sum())
            .collect();
        add(&volumes, 0.1 / volumes.iter().sum::<f64>());
        for (field, [modes, _, forces]) in self.fields.iter().zip(all) {
            let mut tests = modes.modes.clone();
            for motion in motions
                .iter_columns()
                .filter(|motion| field.reference.physics == Physics::Mechanics && norm(motion) > 0.0)
            {
                // A support that alone holds the body moves it rigidly, with no energy to scale by.
                let energy = dot(motion, &field.reference.tangent.apply_tangent(motion)).sqrt();
                let length = energy.max(norm(motion) / tests.iter_columns().next().map_or(1.0, norm));
                tests.push_column(&motion.iter().map(|entry| entry / length).collect::<Vec<_>>());
            }
            let (tests, components) = (self.spread(&tests), field.reference.field.operator.components());
            let works = |forces: &[f64], test: &[f64]| {
                let mut pairs = forces.iter().zip(test);
                mesh.kinds
                    .iter()
                    .map(|kind| pairs.by_ref().take(kind.node_count() * components).map(|(a, b)| a * b).sum())
                    .collect::<Vec<f64>>()
            };
            let elastic: Vec<Vec<f64>> = tests.iter_columns().map(|test| field.apart.apply_tangent(test)).collect();
            let of_runs = forces
                .modes
                .iter_columns()
                .zip(&forces.singular_values)
                .map(|(mode, value)| (mode, (value / forces.singular_values[0]).sqrt(), tests.columns()));
            for (forces, importance, reach) in
                of_runs.chain(elastic.iter().zip(1..).map(|(forces, reach)| (&forces[..], 0.05, reach)))
            {
                let rows: Vec<Vec<f64>> =
                    (0..reach).into_par_iter().map(|test| works(forces, tests.column(test))).collect();
                let size =
                    rows.iter().map(|row| row.iter().map(|work| work.abs()).sum()).fold(f64::MIN_POSITIVE, f64::max);
                rows.iter().for_each(|row| add(row, importance / size));
            }
        }
        nonnegative_least_squares(&matrix.transposed(), &target, 1e-9, count)
            .into_iter()
            .map(|(candidate, weight)| (candidates[candidate] as u32, weight))
            .collect()
    }

    /// Fills in the fields and the outputs on the piece, and returns the bases on the whole mesh.
    fn restrict(&self, data: &mut Hyper, all: &[Bases], chosen: Vec<Option<Sites>>, motions: &Matrix) -> [Matrix; 3] {
        let volume = &self.discretization.equations.volume;
        let points: Vec<usize> =
            data.elements.iter().flat_map(|&element| volume.patches[element as usize].points.clone()).collect();
        let weight = |q: usize| {
            data.elements
                .binary_search(&volume.points[q].element)
                .ok()
                .and_then(|own| data.weights.get(own))
                .map_or(1.0, |weight| weight.sqrt())
        };
        let (mut bases, mut seen) = (<[Matrix; 3]>::default(), Matrix::default());
        for (field, [modes, fluxes, _]) in self.fields.iter().zip(all) {
            let (reference, rows) =
                (field.reference, unknowns_of(&points.iter().map(|&q| q as u32).collect::<Vec<_>>(), 6));
            let basis = Matrix::from_columns(
                modes.modes.rows(),
                reference.liftings.iter_columns().chain(modes.modes.iter_columns()),
            );
            let factors: Vec<f64> = points.iter().map(|&q| weight(q)).collect();
            seen =
                Matrix::from_fn(rows.len(), fluxes.modes.columns(), |i, j| factors[i / 6] * fluxes.modes[(rows[i], j)]);
            data.fields[reference.physics] = Some(HyperField {
                basis: basis.select_rows(&unknowns_of(&data.nodes, reference.field.operator.components())),
                liftings: reference.liftings.columns(),
                whiteners: points
                    .iter()
                    .zip(&factors)
                    .map(|(&q, factor)| {
                        field.whiteners[q].map(|row| scaled(factor * volume.points[q].weight.sqrt(), &row))
                    })
                    .collect(),
                flux_modes: seen.clone().left_singular(&mut <[f64]>::len).unwrap_or_default().0,
            });
            bases[reference.physics] = basis;
        }
        let mut node_of = vec![0; self.discretization.mesh.nodes.len()];
        data.nodes.iter().zip(0..).for_each(|(&node, own)| node_of[node as usize] = own);
        let unknowns = unknowns_of(&data.nodes, self.discretization.mesh.dimension);
        for (index, sites) in chosen.into_iter().enumerate() {
            let motion = |keep: &dyn Fn(usize) -> bool| {
                unknowns.iter().map(|&unknown| if keep(unknown) { -motions[(unknown, index)] } else { 0.0 }).collect()
            };
            data.outputs.push(match (sites, self.fields.last().zip(all.last())) {
                (Some(mut sites), _) => {
                    sites.nodes.renumber(|node| node_of[node as usize]);
                    sites.points.renumber(|q| points.partition_point(|&other| other < q as usize) as u32);
                    HyperOutput::Sites(sites)
                }
                (None, Some((field, [_, fluxes, _]))) if data.rule == Rule::Deim => {
                    // The whole stress is rebuilt from the domain's by the gappy method, and its work on the supports taken.
                    let fixed = &field.reference.field.constraints.fixed_mask();
                    let supports: Vec<f64> = motions
                        .column(index)
                        .iter()
                        .zip(fixed)
                        .map(|(&own, &fixed)| if fixed { own } else { 0.0 })
                        .collect();
                    let strains = field.reference.field.operator.apply(&supports);
                    let whiten = |q: usize| {
                        scaled(
                            volume.points[q].weight.sqrt(),
                            &apply(
                                &field.whiteners[q],
                                &apply(&field.reference.tangent.volume_moduli()[q], &strains[q]),
                            ),
                        )
                    };
                    let whitened: Vec<_> = (0..strains.len()).map(whiten).collect();
                    let works: Vec<f64> =
                        fluxes.modes.iter_columns().map(|mode| dot(mode, whitened.as_flattened())).collect();
                    let by_stress = Fit::new(&seen, (0..seen.rows()).collect()).functional(&works);
                    HyperOutput::Reaction([Vec::new(), motion(&|unknown| fixed[unknown]), by_stress])
                }
                (None, _) => HyperOutput::Reaction([motion(&|_| true), Vec::new(), Vec::new()]),
            });
        }
        bases
    }
}
