//! The ways in which a robot's motion can disagree with its orders.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MotionFault {
    /// The robot moved further than its wheels could have taken it.
    Carried,
    /// The robot drives at this angle to its heading.
    OffHeading(f64),
    /// The robot turns the wrong way, drives backwards, or drives when it should turn.
    Miswired,
    /// The robot keeps turning at this rate.
    Spinning(f64),
}

impl MotionFault {
    /// The stable name of the fault's diagnostic.
    pub(crate) fn kind(self) -> &'static str {
        match self {
            Self::Carried => "carried",
            Self::OffHeading(_) => "off_heading",
            Self::Miswired => "miswired",
            Self::Spinning(_) => "spinning",
        }
    }

    /// Whether the fault stays until someone attends to the robot. Such a robot cannot be steered, so it is held.
    pub(super) fn is_lasting(self) -> bool {
        matches!(self, Self::OffHeading(_) | Self::Miswired)
    }
}

/// Completes "robot 3 ...".
impl fmt::Display for MotionFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Carried => out.write_str("was carried or pushed: it moved further than its wheels could take it"),
            Self::OffHeading(angle) => write!(
                out,
                "moves {:.0}° off its heading, so it is held (its marker may have slipped; \
                 straighten the marker, or calibrate the robot)",
                angle.abs().to_degrees()
            ),
            Self::Miswired => out.write_str(
                "does not move as ordered, so it is held (its wiring or its marker differs from its calibration; \
                 calibrate it with `coordinator calibrate robots`)",
            ),
            Self::Spinning(rate) => {
                write!(out, "spins at {:.1} rad/s; calibrate it, which also measures the lag of the poses", rate.abs())
            }
        }
    }
}
