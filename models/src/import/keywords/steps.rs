//! `*STEP`, `*END STEP` and the analysis cards: what is solved, and at which times.
//!
//! The steps follow one another on one axis of total time, which becomes the time of the problem file.

use crate::import::condition::{InitialTemperatures, Quantity};
use crate::import::history::{History, Step};
use crate::import::{Dialect, blockers};
use crate::mesh::abaqus::Card;
use crate::{Error, Result};

/// The limit on the increments of one step. A deck's increment is often a cautious first try that its solver would
/// enlarge, while ours are all equal.
const MAX_INCREMENTS: f64 = 1000.0;
/// A period that exceeds a whole number of increments by less than this fraction of one does so by rounding.
const INCREMENT_COUNT_TOLERANCE: f64 = 1e-6;
/// The shortest period, relative to the time before its step. A jump in a shorter step would be lost to rounding.
const MIN_RELATIVE_PERIOD: f64 = 1e-6;
/// The bound on a period that keeps sums and products of times finite.
const MAX_PERIOD: f64 = 1e100;
/// The period of a step whose analysis card gives none.
const DEFAULT_PERIOD: f64 = 1.0;

/// What the steps of a deck solve for.
#[derive(Clone, Copy, PartialEq)]
pub struct Procedure {
    /// Whether the temperature is an unknown.
    pub solves_heat: bool,
    /// Whether the displacement is an unknown.
    pub solves_mechanics: bool,
}

/// The steps read so far.
#[derive(Default)]
pub struct Steps<'a> {
    /// The supports, loads and temperatures that the steps prescribe.
    pub history: History<'a>,
    /// The total time at the end of each increment of each step.
    pub increment_ends: Vec<f64>,
    /// Whether any load or support is scaled by an amplitude.
    pub uses_amplitudes: bool,
    step_count: usize,
    procedure: Option<Procedure>,
    /// The step whose `*END STEP` is still to come.
    open_step: Option<Step>,
    /// The first step that asks for large displacements.
    nonlinear_step: Option<&'a Card>,
    /// The first step that asks for the linear response about the state before it.
    perturbation_step: Option<&'a Card>,
    /// The card of the last step.
    last_step: Option<&'a Card>,
}

/// What the analysis cards that we read solve for. The coupled and the uncoupled one are the same here, since no supported keyword
/// lets the displacement act on the temperature.
fn procedure_of(keyword: &str) -> Option<Procedure> {
    match keyword {
        "STATIC" => Some(Procedure { solves_heat: false, solves_mechanics: true }),
        "HEATTRANSFER" => Some(Procedure { solves_heat: true, solves_mechanics: false }),
        "UNCOUPLEDTEMPERATURE-DISPLACEMENT" | "COUPLEDTEMPERATURE-DISPLACEMENT" => {
            Some(Procedure { solves_heat: true, solves_mechanics: true })
        }
        _ => None,
    }
}

/// Whether a keyword is that of an analysis card, supported or not.
pub fn is_analysis(keyword: &str) -> bool {
    procedure_of(keyword).is_some() || blockers::PROCEDURES.contains(&keyword)
}

impl<'a> Steps<'a> {
    pub fn new(dialect: Dialect) -> Self {
        Self { history: History::new(dialect), ..Self::default() }
    }

    /// Reads `*STEP`. The step is opened even if the card is refused, so that its other cards are judged by themselves.
    pub fn read_step(&mut self, card: &'a Card) -> Result<()> {
        if card.choice("NLGEOM").is_some_and(|nonlinear_geometry| nonlinear_geometry != "NO") {
            self.nonlinear_step.get_or_insert(card);
        }
        self.perturbation_step = self.perturbation_step.or(card.has_option("PERTURBATION").then_some(card));
        self.last_step = Some(card);
        self.history.begin_step();
        let start = self.end_time();
        let unfinished =
            self.open_step.replace(Step { start, end: start, applies_at_once: card.has_choice("AMPLITUDE", "STEP") });
        self.step_count += 1;
        if unfinished.is_some() {
            return Err(card.error("the step before this one has no *END STEP"));
        }
        card.allow_options(&[
            "NAME",
            "INC",
            "INCF",
            "NLGEOM",
            "AMPLITUDE",
            "EXTRAPOLATION",
            "UNSYMM",
            "CONVERTSDI",
            "PERTURBATION",
            "SOLVER",
        ])?;
        card.allow_choices("AMPLITUDE", &["STEP", "RAMP"])
    }

    /// Refuses `NLGEOM`, unless there is no displacement.
    pub fn require_small_displacements(&self) -> Result<()> {
        match self.nonlinear_step.filter(|_| self.procedure.is_none_or(|procedure| procedure.solves_mechanics)) {
            Some(card) => Err(card.error(
                "NLGEOM asks for large displacements; --small-strain solves without them, and estimates what they would change",
            )),
            None => Ok(()),
        }
    }

    /// What keeps the steps from being solved, which is known only once all are read.
    pub fn limits(&self, is_plastic: bool, warnings: &mut Vec<String>) -> Vec<Error> {
        let mut errors = Vec::new();
        errors
            .extend(self.last_step.filter(|_| self.is_in_step()).map(|card| card.error("this step has no *END STEP")));
        let has_temperatures = self.history.conditions.keys().any(|key| key.quantity == Quantity::TemperatureField);
        if let Some(card) = self.perturbation_step.filter(|_| self.step_count > 1 || is_plastic || has_temperatures) {
            errors.push(
                card.error("a PERTURBATION step must be the only one, with elastic materials and no *TEMPERATURE"),
            );
        }
        match self.history.change_of_supports {
            Some(card) if is_plastic => errors.push(
                card.error("this adds or releases a support; with plasticity they must stay the same in all steps"),
            ),
            Some(card) => warnings.push(format!(
                "{}: the supports change here, so only the end of the last step is solved; no earlier one affects it",
                card.place
            )),
            None => {}
        }
        errors
    }

    /// Whether a step is open.
    pub fn is_in_step(&self) -> bool {
        self.open_step.is_some()
    }

    /// Reads `*END STEP`.
    pub fn read_end_step(&mut self, card: &Card, initial_temperatures: &InitialTemperatures) -> Result<()> {
        match self.open_step.take() {
            Some(step) if step.has_analysis() => self.history.end_step(step, initial_temperatures),
            _ => Err(card.error("this step has no analysis card")),
        }
    }

    /// Reads an analysis card, whose data line is `time increment, time period`.
    pub fn read_analysis(&mut self, card: &Card, warnings: &mut Vec<String>) -> Result<()> {
        let Some(procedure) = procedure_of(&card.keyword) else {
            self.give_period(card, DEFAULT_PERIOD, DEFAULT_PERIOD)?;
            return Err(card.error(blockers::cause_of(&card.keyword)));
        };
        let numbers = card.lines().next().map_or(Ok(Vec::new()), |line| line.reals());
        let positive_field = |index: usize| numbers.as_ref().ok()?.get(index).copied().filter(|&value| value > 0.0);
        let period = positive_field(1).unwrap_or(DEFAULT_PERIOD);
        self.give_period(card, period, positive_field(0).unwrap_or(period))?;
        numbers?;

        // No supported material creeps, and the other options only steer the increments.
        let steering = ["STEADYSTATE", "DIRECT", "SOLVER", "DELTMX", "MXDEM", "CREEP", "CETOL", "END"];
        card.allow_options(&[&steering[..], &["STABILIZE", "FACTOR", "ALLSDTOL", "CONTINUE"]].concat())?;
        if card.has_option("STABILIZE") {
            warnings.push(format!("{}: the artificial damping of STABILIZE is left out", card.place));
        }
        card.allow_choices("END", &["PERIOD"])?;
        if procedure.solves_heat && !card.has_option("STEADYSTATE") {
            return Err(card.error("only STEADY STATE heat transfer is supported"));
        }
        if *self.procedure.get_or_insert(procedure) != procedure {
            return Err(
                card.error("all steps must be of one kind; for thermal stress use *UNCOUPLED TEMPERATURE-DISPLACEMENT")
            );
        }
        Ok(())
    }

    fn give_period(&mut self, card: &Card, period: f64, increment: f64) -> Result<()> {
        match &mut self.open_step {
            Some(step) if !step.has_analysis() && (MIN_RELATIVE_PERIOD * step.start..MAX_PERIOD).contains(&period) => {
                step.end = step.start + period;
                self.increment_ends.extend(equal_increment_ends(step.start, period, increment));
                Ok(())
            }
            _ => Err(card.error("each *STEP needs one analysis card, with a sensible time period")),
        }
    }

    /// Returns the step in which a load card acts. Supports may also precede the first step, and then take no time.
    pub fn step_for(&self, load_card: &Card) -> Result<Step> {
        let is_constant_support = load_card.keyword == "BOUNDARY" && !load_card.has_option("AMPLITUDE");
        match self.open_step {
            Some(step) if step.has_analysis() => Ok(step),
            None if is_constant_support && self.step_count == 0 => Ok(Step::default()),
            _ => Err(load_card.error("this belongs in a step that has an analysis card")),
        }
    }

    /// Returns what the steps solve for, or `None` if there is no step or the last one has no end.
    pub fn procedure(&self) -> Option<Procedure> {
        if self.open_step.is_some() { None } else { self.procedure }
    }

    /// Returns the total time at the end of the last increment, which is zero before the first.
    pub fn end_time(&self) -> f64 {
        self.increment_ends.last().copied().unwrap_or(0.0)
    }

    /// Tells whether the loads do more than go from zero to their values in one step, and can be followed through time.
    pub fn has_load_history(&self) -> bool {
        (self.step_count > 1 || self.uses_amplitudes) && self.history.change_of_supports.is_none()
    }
}

/// Divides a period into the fewest equal increments that are no longer than `increment`, up to [`MAX_INCREMENTS`], and
/// returns their ends. The last is exactly `start + period`.
fn equal_increment_ends(start: f64, period: f64, increment: f64) -> impl Iterator<Item = f64> {
    let count = (period / increment - INCREMENT_COUNT_TOLERANCE).ceil().clamp(1.0, MAX_INCREMENTS) as u32;
    let inner_ends = (1..count).map(move |index| start + period * f64::from(index) / f64::from(count));
    inner_ends.chain([start + period])
}
