//! The terms in which a law states its closed form: a ramp of equal steps from a virgin state, at a constant
//! temperature.

use super::Step;

/// One step of the ramp. The law chooses the strain, so that it can follow a path on which it knows the exact stress.
#[derive(Clone, Copy, Debug)]
pub struct RampStep<'a> {
    /// The Mandel component that is driven.
    pub component: usize,
    /// The elastic strain of that component per unit of its stress, when all other stresses are zero.
    pub compliance: f64,
    /// The duration of the entire ramp.
    pub total_duration: f64,
    /// The circumstances of the step, which are the same for all steps.
    pub step: Step<'a>,
    /// Which step this is, from 1 to [`COUNT`](Self::COUNT).
    pub number: i32,
}

impl RampStep<'_> {
    /// The number of steps in a ramp.
    pub const COUNT: i32 = 20;
    /// The strain at which a linear law's ramp ends. Any would do, since the error is relative.
    pub const LINEAR_STRAIN: f64 = 1e-3;

    /// Returns the share of the ramp that is done at the end of this step.
    pub fn progress(&self) -> f64 {
        f64::from(self.number) / f64::from(Self::COUNT)
    }

    /// Whether the driven component is a normal one, and not a shear.
    pub fn is_normal(&self) -> bool {
        self.component < 3
    }
}

/// How the point is held during a ramp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RampControl {
    /// The driven component has the strain, and all others have no stress: uniaxial stress, or pure shear.
    OneComponent,
    /// All three normal components have the strain, and there is no shear strain.
    EvenSwelling,
}

/// The exact solution of the backward Euler equations at the end of one step of a ramp.
#[derive(Clone, Copy, Debug)]
pub struct ExactStep {
    /// How the strain is applied.
    pub control: RampControl,
    /// The total strain of the driven component.
    pub strain: f64,
    /// The stress of the driven component.
    pub stress: f64,
}
