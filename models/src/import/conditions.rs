//! Writes the steps as the physics sections of a problem file.

use std::collections::HashMap;
use std::fmt::Write;

use super::materials::Materials;
use super::steps::{Entry, Kind, Steps, Target};
use super::timeline::{Timeline, rising};
use super::{list, number, quoted, table};
use crate::mesh::abaqus::Assembly;
use crate::mesh::{Draft, Face, Group, marks};
use crate::tensor::AXIS_NAMES;
use crate::{Result, refuse};

pub(super) struct Written {
    pub text: String,
    pub has_temperature: bool,
}

/// The targets that one kind of condition treats alike.
struct Batch<'a> {
    kind: Kind,
    entry: &'a Entry<'a>,
    /// The sink temperature of a film, or the density under an acceleration.
    second: Timeline,
    targets: Vec<Target>,
}

impl Batch<'_> {
    fn is_nodal(&self) -> bool {
        matches!(self.kind, Kind::FixedTemperature | Kind::NodalFlux | Kind::Displacement(_) | Kind::Force(_))
    }

    /// The deck's own set where that is exactly these targets, and else a new group.
    fn group(&self, draft: &mut Draft) -> String {
        let (indices, mut wanted) = (self.targets.iter().map(|target| target.0).collect(), Group::default());
        wanted.faces = self.targets.iter().filter_map(|&(element, side)| Some(Face { element, side: side? })).collect();
        if wanted.faces.is_empty() {
            *if self.is_nodal() { &mut wanted.nodes } else { &mut wanted.elements } = indices;
        }
        let source = self.entry.source.replace(['"', ','], "");
        let stem = if source.parse::<u64>().is_ok() || source.is_empty() {
            self.entry.card.keyword.to_lowercase()
        } else {
            source
        };
        let sorted = crate::mesh::sorted::<u32>;
        let fits = |own: &Group| {
            (wanted.nodes.is_empty() || sorted(own.nodes.clone()) == wanted.nodes)
                && (wanted.elements.is_empty() || sorted(own.elements.clone()) == wanted.elements)
                && (wanted.faces.is_empty() || crate::mesh::sorted(own.faces.clone()) == wanted.faces)
        };
        let is_own = draft.find_group(&stem).is_some_and(fits);
        let name = if is_own {
            stem
        } else {
            (draft.groups.len()..)
                .map(|count| format!("{stem}_{count}"))
                .find(|name| draft.find_group(name).is_none())
                .unwrap_or(stem)
        };
        if !is_own {
            *draft.group(&name) = Group { name: name.clone(), ..wanted };
        }
        name
    }
}

impl<'a> Steps<'a> {
    fn batches(&'a self, materials: &Materials, start_temperature: f64) -> Result<Vec<Batch<'a>>> {
        let (mut batches, mut known) = (Vec::<Batch>::new(), HashMap::new());
        for (&(kind, target), entry) in
            self.entries.iter().filter(|(key, _)| !matches!(key.0, Kind::Sink | Kind::Temperature))
        {
            let second = match kind {
                Kind::Film => {
                    self.entries.get(&(Kind::Sink, target)).map_or(Timeline::default(), |sink| sink.timeline.clone())
                }
                Kind::Gravity(_) | Kind::Spin(_) => Timeline(vec![(
                    0.0,
                    materials
                        .density(target.0, start_temperature)
                        .ok_or_else(|| entry.card.fault("this needs a *DENSITY"))?,
                )]),
                _ => Timeline::default(),
            };
            let source = if entry.source.parse::<u64>().is_ok() { "" } else { &entry.source };
            let index =
                *known.entry(format!("{kind:?}{:?}{second:?}{source}", entry.timeline)).or_insert(batches.len());
            match batches.get_mut(index) {
                Some(batch) => batch.targets.push(target),
                None => batches.push(Batch { kind, entry, second, targets: vec![target] }),
            }
        }
        Ok(batches)
    }

    /// The keys of a condition, or nothing where it has no effect.
    fn effect(&self, batch: &Batch, dimension: usize, timed: bool) -> Result<Option<String>> {
        let end = self.times[self.times.len() - 1];
        let over_time = |timeline: &Timeline, spell: &dyn Fn(f64) -> String| match timed {
            true => table("t", &timeline.0.iter().map(|&(time, value)| (time, spell(value))).collect::<Vec<_>>()),
            false => spell(timeline.at(end)),
        };
        let (timeline, density) = (&batch.entry.timeline, batch.second.at(0.0));
        let (value, is_zero) = (over_time(timeline, &number), timeline.0.iter().all(|knot| knot.1 == 0.0));
        let along = |key: &str, axis: usize, value: &str| format!("{key} = {{ {} = {value} }}", AXIS_NAMES[axis]);
        Ok(Some(match batch.kind {
            Kind::Displacement(axis) | Kind::Force(axis) | Kind::Body(axis) | Kind::Gravity(axis)
                if axis >= dimension =>
            {
                return if is_zero {
                    Ok(None)
                } else {
                    Err(batch.entry.card.fault("a plane model has no direction 3"))
                };
            }
            Kind::Displacement(axis) => along("displacement", axis, &value),
            Kind::FixedTemperature => format!("temperature = {value}"),
            _ if is_zero => return Ok(None),
            Kind::Flux => format!("flux = {value}"),
            Kind::Source => format!("source = {value}"),
            Kind::NodalFlux => format!("nodal_flux = {value}"),
            Kind::Film => {
                format!("convection = {{ coefficient = {value}, ambient = {} }}", over_time(&batch.second, &number))
            }
            Kind::Pressure => format!("pressure = {value}"),
            Kind::Force(axis) => along("force", axis, &value),
            Kind::Body(axis) => along("body_force", axis, &value),
            Kind::Gravity(axis) => along(
                "body_force",
                axis,
                &over_time(timeline, &|own| quoted(&format!("{} * {}", number(density), number(own)))),
            ),
            Kind::Spin(index) => {
                let (point, direction) = self.axes[index].split_at(3);
                // The offset from the axis, less its part along the axis.
                let term = |i: usize, j: usize| {
                    let (factor, offset) = (
                        f64::from(i == j) - direction[i] * direction[j],
                        format!("({} - {})", AXIS_NAMES[j], number(point[j])),
                    );
                    (factor.abs() > 1e-15).then(|| {
                        format!("{} * {}", number(factor), if point[j] == 0.0 { AXIS_NAMES[j] } else { &offset })
                    })
                };
                let component = |i: usize| {
                    let radius = (0..3).filter_map(|j| term(i, j)).collect::<Vec<_>>().join(" + ");
                    let spell = |own: f64| quoted(&format!("{} * {} * ({radius})", number(density), number(own)));
                    (!radius.is_empty()).then(|| format!("{} = {}", AXIS_NAMES[i], over_time(timeline, &spell)))
                };
                format!("body_force = {{ {} }}", (0..dimension).filter_map(component).collect::<Vec<_>>().join(", "))
            }
            Kind::Sink | Kind::Temperature => return Ok(None),
        }))
    }

    /// The keys that give the temperature, with a table by node for each time at which it is not uniform.
    fn temperatures(
        &self,
        draft: &Draft,
        nodes: &[u32],
        timed: bool,
        shift: bool,
        files: &mut Vec<(String, Vec<u8>)>,
    ) -> String {
        let end = self.times[self.times.len() - 1];
        let timeline = |node: u32| self.entries.get(&(Kind::Temperature, (node, None))).map(|entry| &entry.timeline);
        let initial = |node: u32| self.initial.get(&node).copied().unwrap_or(0.0);
        let at = |node: u32, time: f64| {
            timeline(node).map_or(initial(node), |own| own.at(time)) - if shift { initial(node) } else { 0.0 }
        };
        let times = if timed {
            rising(nodes.iter().filter_map(|&node| timeline(node)).flat_map(Timeline::times).chain([end]))
        } else {
            vec![end]
        };
        if times.iter().all(|&time| nodes.iter().all(|&node| at(node, time) == at(nodes[0], time))) {
            return format!(
                "temperature = {}\n",
                table("t", &times.iter().map(|&time| (time, number(at(nodes[0], time)))).collect::<Vec<_>>())
            );
        }
        let mut text = "nodal_temperature = [\n".to_owned();
        for (k, &time) in times.iter().enumerate() {
            let rows: String = nodes
                .iter()
                .map(|&node| format!("{},{}\n", draft.node_labels[node as usize], number(at(node, time))))
                .collect();
            let hat: Vec<(f64, String)> = (k.saturating_sub(1)..times.len().min(k + 2))
                .map(|j| (times[j], u8::from(j == k).to_string()))
                .collect();
            files.push((format!("temperature{}.csv", k + 1), format!("node,temperature\n{rows}").into_bytes()));
            _ = writeln!(text, "  {{ file = \"temperature{}.csv\", scale = {} }},", k + 1, table("t", &hat));
        }
        text + "]\n"
    }

    pub fn write(
        &'a self,
        assembly: &mut Assembly,
        materials: &Materials,
        dimension: usize,
        files: &mut Vec<(String, Vec<u8>)>,
    ) -> Result<Written> {
        let ([heat, mechanics], draft) = (self.procedure().unwrap_or_default(), &mut assembly.draft);
        let nodes = crate::mesh::sorted(
            (0..draft.entities.len() as u32).flat_map(|entity| draft.entity_nodes(entity)).copied().collect(),
        );
        let Some(start) = nodes.first().map(|node| self.initial.get(node).copied().unwrap_or(0.0)) else {
            refuse!("the deck has no elements")
        };
        let is_uneven = nodes.iter().any(|node| self.initial.get(node).copied().unwrap_or(0.0) != start);
        let is_given = self.entries.iter().find(|(key, _)| key.0 == Kind::Temperature).map(|(_, entry)| entry.card);
        if let (true, Some(card)) = (heat, is_given) {
            return Err(
                card.fault("the temperature is solved for in this step; fix it with *BOUNDARY on degree of freedom 11")
            );
        } else if is_uneven && mechanics && (heat || materials.depends_on_temperature()) {
            refuse!(
                "*INITIAL CONDITIONS: an uneven initial temperature needs a *STATIC step, and properties that do not depend on it"
            );
        }
        let (timed, used) =
            (self.has_history || (mechanics && materials.is_plastic()), marks(draft.nodes.len(), &nodes));
        let mut sections = [String::new(), String::new()];
        for mut batch in self.batches(materials, start)? {
            let section = usize::from(batch.kind >= Kind::Displacement(0));
            if ![heat, mechanics][section] && batch.kind == Kind::FixedTemperature {
                return Err(batch.entry.card.fault("a *STATIC step takes its temperatures from *TEMPERATURE"));
            }
            let (count, is_nodal) = (batch.targets.len(), batch.is_nodal());
            batch.targets.retain(|target| !is_nodal || used[target.0 as usize]);
            if batch.targets.len() < count && matches!(batch.kind, Kind::Force(_) | Kind::NodalFlux) {
                return Err(batch.entry.card.fault("a loaded node belongs to no element"));
            }
            if let Some(effect) = self
                .effect(&batch, dimension, timed)?
                .filter(|_| [heat, mechanics][section] && !batch.targets.is_empty())
            {
                _ = writeln!(sections[section], "  {{ on = {}, {effect} }},", quoted(&batch.group(draft)));
            }
        }
        let mut text = String::new();
        if timed {
            let (end, knots) =
                (self.times[self.times.len() - 1], self.entries.values().flat_map(|entry| entry.timeline.times()));
            // A jump is taken in the increment that follows it.
            let is_step = |time: &f64| {
                *time < end && [0.0].iter().chain(&self.times).all(|known| (time - known).abs() > 1e-8 * end)
            };
            _ = writeln!(
                text,
                "\n[time]\npoints = {}",
                list(rising(self.times.iter().copied().chain(knots.filter(is_step))).into_iter().map(number))
            );
        }
        if heat {
            _ = writeln!(text, "\n[heat]\nconditions = [\n{}]", sections[0]);
        }
        let has_temperature = heat || is_given.is_some() || materials.depends_on_temperature();
        if mechanics {
            text += "\n[mechanics]\n";
            if has_temperature {
                text += if is_uneven {
                    "# The initial temperature is uneven, so temperatures here are rises above it.\n"
                } else {
                    ""
                };
                _ = writeln!(text, "stress_free_temperature = {}", number(if is_uneven { 0.0 } else { start }));
                text += &if heat { String::new() } else { self.temperatures(draft, &nodes, timed, is_uneven, files) };
            }
            _ = writeln!(text, "conditions = [\n{}]", sections[1]);
        }
        text += "\n[outputs]\n";
        text += if heat {
            "mean_temperature = { mean = \"temperature\" }\npeak_temperature = { max = \"temperature\" }\n"
        } else {
            ""
        };
        for axis in AXIS_NAMES[..dimension].iter().filter(|_| mechanics) {
            _ = writeln!(text, "mean_u{axis} = {{ mean = \"displacement.{axis}\" }}");
        }
        text += if mechanics { "peak_stress = { max = \"von_mises\" }\n" } else { "" };
        Ok(Written { text, has_temperature })
    }
}
