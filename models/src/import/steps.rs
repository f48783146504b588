//! Steps, and the supports, loads and temperatures that they set, as a timeline for each node, face or element.

use std::collections::{BTreeMap, HashMap};

use super::timeline::{Amplitude, Span, Timeline};
use crate::Result;
use crate::error::unknown_name;
use crate::mesh::abaqus::{Assembly, Card, Line};

const MOST_INCREMENTS: f64 = 1000.0;

/// Whether heat is solved, and whether mechanics is.
pub(super) type Procedure = [bool; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    FixedTemperature,
    Flux,
    Source,
    NodalFlux,
    Film,
    Sink,
    Displacement(usize),
    Force(usize),
    Pressure,
    Body(usize),
    Gravity(usize),
    /// The square of the rate of turning about one of the deck's axes.
    Spin(usize),
    Temperature,
}

/// A node or an element, with a side for a face.
pub(super) type Target = (u32, Option<u8>);

#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub timeline: Timeline,
    /// The set or surface that the card named.
    pub source: String,
    pub card: &'a Card,
}

#[derive(Default)]
pub(super) struct Steps<'a> {
    amplitudes: HashMap<String, Amplitude>,
    procedure: Option<Procedure>,
    /// Of the step that is open.
    span: Option<Span>,
    sudden: bool,
    pending: BTreeMap<(Kind, Target), Entry<'a>>,
    /// The cards of this step that have OP=NEW.
    renewals: Vec<&'a Card>,
    pub entries: BTreeMap<(Kind, Target), Entry<'a>>,
    /// The ends of the increments.
    pub times: Vec<f64>,
    pub initial: HashMap<u32, f64>,
    /// A point and a direction each.
    pub axes: Vec<[f64; 6]>,
    pub has_history: bool,
}

/// The kinds that a keyword sets, and that its OP=NEW removes.
fn belongs(kind: Kind, keyword: &str) -> bool {
    keyword
        == match kind {
            Kind::FixedTemperature | Kind::Displacement(_) => "BOUNDARY",
            Kind::Force(_) => "CLOAD",
            Kind::NodalFlux => "CFLUX",
            Kind::Temperature => "TEMPERATURE",
            Kind::Flux | Kind::Source => return keyword.ends_with("FLUX") && keyword != "CFLUX",
            Kind::Film | Kind::Sink => return keyword.ends_with("FILM"),
            _ => return keyword == "DLOAD" || keyword == "DSLOAD",
        }
}

impl<'a> Steps<'a> {
    pub fn procedure(&self) -> Option<Procedure> {
        self.procedure.filter(|_| self.span.is_none() && !self.times.is_empty())
    }

    fn start(&self) -> f64 {
        self.span.map_or(self.times.last().copied().unwrap_or(0.0), |span| span[0])
    }

    pub fn amplitude(&mut self, card: &Card) -> Result<()> {
        card.allow(&["NAME", "TIME", "DEFINITION", "INPUT"])?;
        let numbers: Vec<f64> = card.lines().map(|line| line.reals()).collect::<Result<Vec<_>>>()?.concat();
        let curve = Timeline(numbers.as_chunks().0.iter().map(|&[time, value]| (time, value)).collect());
        if card.choice("DEFINITION").is_some_and(|own| own != "TABULAR")
            || curve.0.is_empty()
            || numbers.len() % 2 == 1
            || !curve.times().is_sorted_by(|a, b| a < b)
        {
            return Err(card.fault("only tabular amplitudes are supported: pairs of a rising time and a value"));
        }
        self.amplitudes.insert(
            card.require("NAME")?.to_lowercase(),
            Amplitude { curve, in_total_time: card.choice("TIME").as_deref() == Some("TOTALTIME") },
        );
        Ok(())
    }

    /// False if the card is not about steps.
    pub fn read(&mut self, assembly: &Assembly, instance: &str, card: &'a Card) -> Result<bool> {
        match card.keyword.as_str() {
            "STEP" => self.open(card)?,
            "STATIC" => self.analysis(card, [false, true])?,
            "HEATTRANSFER" => self.analysis(card, [true, false])?,
            "UNCOUPLEDTEMPERATURE-DISPLACEMENT" | "COUPLEDTEMPERATURE-DISPLACEMENT" => {
                self.analysis(card, [true, true])?
            }
            "ENDSTEP" => self.close(card)?,
            "INITIALCONDITIONS" if card.choice("TYPE").as_deref() == Some("TEMPERATURE") => {
                card.allow(&["TYPE", "INPUT"])?;
                for line in card.lines() {
                    let value = line.real(line.field(1))?;
                    self.initial.extend(
                        assembly.members(instance, &line, line.field(0), true)?.into_iter().map(|node| (node, value)),
                    );
                }
            }
            "BOUNDARY" | "CLOAD" | "CFLUX" | "TEMPERATURE" | "DLOAD" | "DSLOAD" | "DFLUX" | "DSFLUX" | "FILM"
            | "SFILM" => {
                card.allow(&["OP", "AMPLITUDE", "FILMAMPLITUDE", "INPUT"])?;
                self.renewals.extend((card.choice("OP").as_deref() == Some("NEW")).then_some(card));
                card.lines().try_for_each(|line| self.load(assembly, instance, card, &line))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn open(&mut self, card: &Card) -> Result<()> {
        card.allow(&["NAME", "INC", "INCF", "NLGEOM", "AMPLITUDE", "EXTRAPOLATION", "UNSYMM"])?;
        if card.choice("NLGEOM").is_some_and(|own| own != "NO") {
            return Err(card.fault("NLGEOM is not supported: strains and rotations are small here"));
        } else if self.span.is_some() {
            return Err(card.fault("the step before this one has no *END STEP"));
        }
        // What the model itself sets holds from the start.
        self.entries.append(&mut self.pending);
        (self.span, self.sudden) = (Some([self.start(); 2]), card.choice("AMPLITUDE").as_deref() == Some("STEP"));
        self.has_history |= !self.times.is_empty();
        Ok(())
    }

    fn analysis(&mut self, card: &Card, procedure: Procedure) -> Result<()> {
        card.allow(&["STEADYSTATE", "DIRECT", "SOLVER", "DELTMX"])?;
        let line = card.lines().next().map_or(Ok(Vec::new()), |line| line.reals())?;
        let given = |k: usize| line.get(k).copied().filter(|&value| value > 0.0);
        let (start, period) = (self.start(), given(1).unwrap_or(1.0));
        if procedure[0] && card.option("STEADYSTATE").is_none() {
            return Err(card.fault("only STEADY STATE heat transfer is supported"));
        } else if self.procedure.replace(procedure).is_some_and(|other| other != procedure) {
            return Err(
                card.fault("all steps must be of one kind; for thermal stress use *UNCOUPLED TEMPERATURE-DISPLACEMENT")
            );
        } else if self.span != Some([start; 2]) || !(1e-6 * start..1e100).contains(&period) {
            return Err(card.fault("each *STEP needs one analysis card, with a sensible time period, before its loads"));
        }
        let count = (period / given(0).unwrap_or(period) - 1e-6).ceil().clamp(1.0, MOST_INCREMENTS) as u32;
        self.times.extend(
            (1..=count)
                .map(|k| if k == count { start + period } else { start + period * f64::from(k) / f64::from(count) }),
        );
        self.span = Some([start, start + period]);
        Ok(())
    }

    fn close(&mut self, card: &Card) -> Result<()> {
        let Some(span @ [start, _]) = self.span.take().filter(|span| span[1] > span[0]) else {
            return Err(card.fault("this step has no analysis card"));
        };
        let initial = |key: &(Kind, Target)| {
            if key.0 == Kind::Temperature { self.initial.get(&key.1.0).copied().unwrap_or(0.0) } else { 0.0 }
        };
        for renewal in std::mem::take(&mut self.renewals) {
            let dropped = self.entries.iter().filter(|(key, _)| {
                belongs(key.0, &renewal.keyword) && key.0 != Kind::Sink && !self.pending.contains_key(key)
            });
            for (key, entry) in dropped.map(|(key, entry)| (*key, entry.clone())).collect::<Vec<_>>() {
                if renewal.keyword != "BOUNDARY" {
                    self.pending.insert(
                        key,
                        Entry { timeline: Timeline::asked(initial(&key), span, None, self.sudden), ..entry },
                    );
                } else if start > 0.0 {
                    return Err(renewal
                        .fault("OP=NEW releases a support here; the supported nodes must stay the same in all steps"));
                } else {
                    self.entries.remove(&key);
                }
            }
        }
        for (key, entry) in std::mem::take(&mut self.pending) {
            let before = self.entries.get(&key).map(|own| own.timeline.clone());
            if before.is_none() && start > 0.0 && belongs(key.0, "BOUNDARY") {
                return Err(entry
                    .card
                    .fault("this adds a support; the supported nodes must stay the same in all steps"));
            }
            let own_start = if matches!(key.0, Kind::Film | Kind::Sink) && start == 0.0 {
                entry.timeline.at(0.0)
            } else {
                initial(&key)
            };
            let timeline = before.unwrap_or(Timeline(vec![(0.0, own_start)])).followed_by(&entry.timeline, start);
            self.entries.insert(key, Entry { timeline, ..entry });
        }
        Ok(())
    }

    /// What one data line sets, and on what.
    fn values(&mut self, card: &Card, line: &Line) -> Result<Vec<(Kind, f64)>> {
        let (label, real) = (line.field(1).to_uppercase(), |k: usize| line.real(line.field(k)));
        let unsupported = || line.fault(format!("*{}: the type `{label:.20}` is not supported", card.spelt));
        let face = |letter: char| {
            label
                .strip_prefix(letter)
                .is_some_and(|rest| rest.len() <= 1 && rest.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let direction = |first: usize| {
            let vector = [real(first)?, real(first + 1)?, real(first + 2)?];
            let length = rom_algebra::norm(&vector);
            if length > 0.0 { Ok(vector.map(|c| c / length)) } else { Err(line.fault("the direction is zero")) }
        };
        Ok(match (card.keyword.as_str(), label.as_str()) {
            ("BOUNDARY", "ENCASTRE" | "PINNED") => (0..3).map(|axis| (Kind::Displacement(axis), 0.0)).collect(),
            ("BOUNDARY", "XSYMM" | "YSYMM" | "ZSYMM") => {
                vec![(Kind::Displacement(usize::from(label.as_bytes()[0] - b'X')), 0.0)]
            }
            ("BOUNDARY", _) => {
                let (first, value) = (label.parse::<usize>().map_err(|_| unsupported())?, real(3)?);
                let kind = |freedom: usize| match freedom {
                    1..=3 => Some(Ok((Kind::Displacement(freedom - 1), value))),
                    0 | 11 => Some(Ok((Kind::FixedTemperature, value))),
                    // Solids have no rotations to hold.
                    4..=6 if value == 0.0 => None,
                    _ => Some(Err(line.fault(format!("degree of freedom {freedom} is not supported")))),
                };
                (first..=(real(2)? as usize).max(first)).filter_map(kind).collect::<Result<_>>()?
            }
            ("CLOAD", "1" | "2" | "3") => vec![(Kind::Force(usize::from(label.as_bytes()[0] - b'1')), real(2)?)],
            ("CFLUX", "11" | "0" | "") => vec![(Kind::NodalFlux, real(2)?)],
            ("TEMPERATURE", _) => vec![(Kind::Temperature, real(1)?)],
            ("DLOAD" | "DSLOAD", _) if face('P') => vec![(Kind::Pressure, real(2)?)],
            ("DLOAD", "BX" | "BY" | "BZ") => vec![(Kind::Body(usize::from(label.as_bytes()[1] - b'X')), real(2)?)],
            ("DLOAD", "GRAV") => direction(3)?
                .into_iter()
                .enumerate()
                .map(|(axis, share)| Ok((Kind::Gravity(axis), real(2)? * share)))
                .collect::<Result<_>>()?,
            ("DLOAD", "CENTRIF") => {
                let [x, y, z] = direction(6)?;
                let axis = [real(3)?, real(4)?, real(5)?, x, y, z];
                self.axes.extend((!self.axes.contains(&axis)).then_some(axis));
                vec![(Kind::Spin(self.axes.iter().take_while(|&&other| other != axis).count()), real(2)?)]
            }
            ("DFLUX" | "DSFLUX", _) if face('S') => vec![(Kind::Flux, real(2)?)],
            ("DFLUX", "BF") => vec![(Kind::Source, real(2)?)],
            ("FILM" | "SFILM", _) if face('F') => vec![(Kind::Sink, real(2)?), (Kind::Film, real(3)?)],
            _ => return Err(unsupported()),
        })
    }

    fn load(&mut self, assembly: &Assembly, instance: &str, card: &'a Card, line: &Line) -> Result<()> {
        let (name, label) = (line.field(0), line.field(1));
        let span = match self.span {
            Some(span) if span[1] > span[0] => span,
            None if card.keyword == "BOUNDARY" && self.times.is_empty() && card.option("AMPLITUDE").is_none() => {
                [0.0; 2]
            }
            _ => return Err(card.fault("this belongs in a step, after its analysis card")),
        };
        for (kind, value) in self.values(card, line)? {
            let whole = |members: Vec<u32>| members.into_iter().map(|member| (member, None)).collect();
            let targets: Vec<Target> = match kind {
                Kind::Flux | Kind::Film | Kind::Sink | Kind::Pressure => {
                    let surface = || {
                        assembly.find_set(instance, name).map(|set| set.faces.clone()).filter(|faces| !faces.is_empty())
                    };
                    let faces = match label.len() {
                        1 => surface()
                            .ok_or_else(|| line.fault(format!("`{name:.80}` is no surface of element faces")))?,
                        _ => assembly.faces(line, &assembly.members(instance, line, name, false)?, label)?,
                    };
                    faces.into_iter().map(|face| (face.element, Some(face.side))).collect()
                }
                // Abaqus/CAE leaves the set out for the whole model.
                Kind::Gravity(_) if name.is_empty() => whole((0..assembly.draft.entities.len() as u32).collect()),
                Kind::Source | Kind::Body(_) | Kind::Gravity(_) | Kind::Spin(_) => {
                    whole(assembly.members(instance, line, name, false)?)
                }
                _ => whole(assembly.members(instance, line, name, true)?),
            };
            let named = card.option(if kind == Kind::Film { "FILMAMPLITUDE" } else { "AMPLITUDE" });
            let find = |name: &str| {
                self.amplitudes
                    .get(&name.to_lowercase())
                    .ok_or_else(|| card.fault(unknown_name("amplitude", name, self.amplitudes.keys())))
            };
            let asked = Timeline::asked(value, span, named.map(find).transpose()?, self.sudden);
            self.has_history |= named.is_some();
            let adds_up = !matches!(
                kind,
                Kind::FixedTemperature | Kind::Displacement(_) | Kind::Temperature | Kind::Film | Kind::Sink
            );
            for target in crate::mesh::sorted(targets) {
                let earlier = self.pending.get(&(kind, target)).filter(|_| adds_up);
                let timeline = earlier.map_or_else(|| asked.clone(), |earlier| earlier.timeline.plus(&asked, span[0]));
                self.pending.insert((kind, target), Entry { timeline, source: name.to_owned(), card });
            }
        }
        Ok(())
    }
}
