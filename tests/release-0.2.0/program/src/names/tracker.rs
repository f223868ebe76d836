//! The names that `jostle-tracker` exported. The crate is internal, so its types may change shape.

use jostle_tracker::aruco::{Effort, detect};
use jostle_tracker::boards::{
    Board, BoardView, PRINTED_DICTIONARY, PRINTED_MARKER_SHARE, PRINTED_SQUARES, marker_squares,
};
use jostle_tracker::footage::{Annotator, Footage, Orientation};
use jostle_tracker::lens_files::{Choices, ImportedLens, import};
use jostle_tracker::lens_fit::{FEWEST_VIEWS, LensFit, fit_lens};
use jostle_tracker::quality::{Print, flicker, print_of, sharpness};
use jostle_tracker::{
    CameraCalibration, Dictionary, FloorMap, Gray, LensModel, Locator, Marker, Optics, Quad, Rectifier, Site, Survey,
    Tracker,
};
