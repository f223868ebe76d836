//! The tracker's output: marker detections, and diagnostics about the camera's view.

use crate::RobotId;
use crate::geometry::Pose;
use crate::size::Size;
use std::fmt;

/// A detection that is more than this many metres outside the walls is ignored.
pub const MAX_DISTANCE_OUTSIDE_WALLS: f64 = 0.1;

/// A marker that was found in the image, as opposed to predicted.
#[derive(Clone, Copy, Debug)]
pub struct Detection {
    pub marker: RobotId,
    pub pose: Pose,
    /// False for a marker that may be a copy of another.
    pub trusted: bool,
}

/// A problem with what the camera sees.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SceneDiagnostic {
    DuplicateMarker(RobotId),
    /// Without this corner the arena cannot be mapped.
    CornerMissing(RobotId),
    /// The arena is mapped, but this corner has been out of view for a long time.
    CornerHidden(RobotId),
    CornerMoved(RobotId),
    /// Either the camera or the only visible corner has moved.
    LoneCornerMoved(RobotId),
    CornersOutOfOrder([RobotId; 4]),
    /// The arena, measured with the corner markers' size as the scale, differs from the configured size.
    ArenaMisfit {
        stated: Size,
        measured: Size,
        laid_out: CornerLayout,
        is_calibrated: bool,
    },
    /// Misplaced corner markers were moved, and the arena was mapped again.
    CornersRelaid,
    /// The measured side of the robots' markers differs from the configured one.
    MarkerMisfit {
        stated: f64,
        measured: f64,
    },
    /// The lens model cannot be inverted at a corner, so the arena cannot be mapped.
    LensFolds,
    /// The camera moved, and mapping the arena again shifted its centre by `shift` metres.
    CameraMoved {
        shift: f64,
    },
    /// The configured dictionary cannot read the visible markers.
    /// `fitting` names a dictionary that can, and `rendition` is how the markers appear.
    Unreadable {
        fitting: String,
        rendition: MarkerAppearance,
        markers: usize,
    },
}

/// How the corner markers' layout differs from the configured rectangle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CornerLayout {
    /// Scaled equally along both axes. Corner markers with the side `corner_size` would also explain that.
    Scaled { corner_size: f64 },
    /// Scaled differently along the two axes.
    Stretched,
    /// The corner markers do not form a rectangle. The sides are listed counter-clockwise from the origin.
    Askew { sides: [f64; 4], diagonals: [f64; 2] },
}

/// How markers appear in an image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarkerAppearance {
    AsPrinted,
    Mirrored,
    /// Black and white are swapped.
    Inverted,
}

/// A camera movement that shifts the arena by more than this, in metres, puts a jump into every trajectory.
const MAX_TOLERATED_SHIFT: f64 = 0.005;

impl SceneDiagnostic {
    /// A stable identifier for scripts.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::DuplicateMarker(_) => "duplicate_marker",
            Self::CornerMissing(_) | Self::CornerHidden(_) => "corner_hidden",
            Self::CornerMoved(_) | Self::LoneCornerMoved(_) | Self::CornersRelaid => "corner_moved",
            Self::CornersOutOfOrder(_) => "corner_order",
            Self::ArenaMisfit { .. } => "arena_size",
            Self::MarkerMisfit { .. } => "marker_size",
            Self::LensFolds => "lens_folds",
            Self::CameraMoved { .. } => "camera_moved",
            Self::Unreadable { rendition: MarkerAppearance::AsPrinted, .. } => "wrong_dictionary",
            Self::Unreadable { rendition: MarkerAppearance::Mirrored, .. } => "mirrored",
            Self::Unreadable { rendition: MarkerAppearance::Inverted, .. } => "inverted",
        }
    }

    pub fn marker(&self) -> Option<RobotId> {
        match *self {
            Self::DuplicateMarker(id)
            | Self::CornerMissing(id)
            | Self::CornerHidden(id)
            | Self::CornerMoved(id)
            | Self::LoneCornerMoved(id) => Some(id),
            _ => None,
        }
    }

    /// Whether this problem has made poses wrong, or may have.
    pub fn invalidates_poses(&self) -> bool {
        match *self {
            Self::LoneCornerMoved(_) | Self::CornersRelaid => true,
            Self::CameraMoved { shift } => shift > MAX_TOLERATED_SHIFT,
            _ => false,
        }
    }
}

impl fmt::Display for SceneDiagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::DuplicateMarker(id) => write!(out, "marker {id} is in view twice; remove the copy"),
            Self::CornerMissing(id) => write!(out, "corner marker {id} is not in view, so the arena cannot be mapped"),
            Self::CornerHidden(id) => {
                write!(out, "corner marker {id} is not in view, so its last known position is used")
            }
            Self::CornerMoved(id) => {
                write!(out, "corner marker {id} has moved, and its old position is still used; put the marker back")
            }
            Self::LoneCornerMoved(id) => {
                write!(out, "corner marker {id} or the camera has moved; uncover another corner marker")
            }
            Self::CornersOutOfOrder(ids) => {
                write!(out, "corner markers {ids:?} do not run counter-clockwise from above; reorder arena.corner_ids")
            }
            Self::ArenaMisfit { stated, measured, laid_out, is_calibrated } => {
                let Size { width, height } = measured;
                write!(
                    out,
                    "the corners measure {width:.3} x {height:.3} m, but arena.size is {} x {} m, so poses may be wrong; ",
                    stated.width, stated.height
                )?;
                match laid_out {
                    CornerLayout::Scaled { corner_size } => write!(
                        out,
                        "move the corner markers or correct arena.size; if both are right, the corner markers are \
                         printed {:.1} mm wide: print them at 100%, or set markers.corner_size",
                        1e3 * corner_size
                    ),
                    CornerLayout::Stretched => {
                        write!(out, "move the corner markers, or set arena.size = [{width:.3}, {height:.3}]")
                    }
                    CornerLayout::Askew { sides, diagonals } => {
                        write!(
                            out,
                            "the corner markers do not form a rectangle (sides {sides:.3?} m, \
                             diagonals {diagonals:.3?} m), so move them, and lay them flat"
                        )
                    }
                }?;
                write!(
                    out,
                    "{}",
                    if *is_calibrated { "" } else { " (a lens that is not calibrated can also cause this)" }
                )
            }
            Self::MarkerMisfit { stated, measured } => write!(
                out,
                "the robots' markers measure {:.1} mm, not {:.1} mm; \
                 check markers.height, markers.robot_size and the print's scale",
                1e3 * measured,
                1e3 * stated
            ),
            Self::CornersRelaid => write!(out, "the corner markers were moved, and the arena was mapped again"),
            Self::LensFolds => write!(
                out,
                "the lens's distortion model cannot be inverted in part of the arena, so poses would be wrong; \
                 calibrate again with the board also in the image's corners"
            ),
            Self::CameraMoved { shift } => {
                write!(out, "the camera has moved by {:.0} mm, and the arena was mapped again", shift * 1e3)
            }
            Self::Unreadable { fitting, rendition, markers } => {
                let advice = match rendition {
                    MarkerAppearance::AsPrinted => "; set markers.dictionary to that dictionary",
                    MarkerAppearance::Mirrored => {
                        ", but mirrored, so ids and poses would be wrong; turn off the camera's mirroring, or flip the picture back"
                    }
                    MarkerAppearance::Inverted => {
                        ", but inverted (white on black); print them black on white, or invert the picture"
                    }
                };
                write!(out, "{markers} markers of {fitting} are in view{advice}")
            }
        }
    }
}
