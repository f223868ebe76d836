//! The names that other programs use for calibration parameters, in lower case and without punctuation.

pub(super) type Names = &'static [&'static str];

/// A 3 by 3 camera matrix, or Kalibr's `[fx, fy, cx, cy]`.
pub(super) const MATRIX: Names = &[
    "cameramatrix",
    "k",
    "mtx",
    "intrinsicmatrix",
    "intrinsics",
    "cameraintrinsics",
    "intrinsic",
    "cammatrix",
    "cammtx",
    "kk",
    "m",
    "matrix",
];
pub(super) const DISTORTION: Names = &[
    "distortioncoefficients",
    "distcoeff",
    "distcoeffs",
    "distcoefs",
    "distcoef",
    "distortioncoeffs",
    "distortioncoefs",
    "distortionparameters",
    "dist",
    "distortion",
    "d",
    "kc",
    "coeffs",
    // PhotonVision used this name for the distortion until 2023.
    "cameraextrinsics",
];
pub(super) const FOCAL_LENGTHS: Names = &["focallength", "fc"];
pub(super) const PRINCIPAL_POINT: Names = &["principalpoint", "cc"];
/// The names of fx, fy, cx and cy as separate fields.
pub(super) const SINGLE_INTRINSICS: [Names; 4] =
    [&["fx", "flx", "fu"], &["fy", "fly", "fv"], &["cx", "ppx", "u0"], &["cy", "ppy", "v0"]];
pub(super) const PINHOLE_TERMS: [Names; 14] = [
    &["k1"],
    &["k2"],
    &["p1"],
    &["p2"],
    &["k3"],
    &["k4"],
    &["k5"],
    &["k6"],
    &["s1"],
    &["s2"],
    &["s3"],
    &["s4"],
    &["taux"],
    &["tauy"],
];
pub(super) const FISHEYE_TERMS: [Names; 4] = [&["k1"], &["k2"], &["k3"], &["k4"]];
/// The first name here and in `TANGENTIAL` is MATLAB's.
pub(super) const RADIAL: Names = &["radialdistortion", "radial"];
pub(super) const TANGENTIAL: Names = &["tangentialdistortion", "tangential"];

pub(super) const SIZE: Names =
    &["imagesize", "resolution", "size", "imgsize", "framesize", "imageshape", "shape", "dim"];
pub(super) const WIDTH: Names = &["imagewidth", "width", "imgwidth", "nx", "w"];
pub(super) const HEIGHT: Names = &["imageheight", "height", "imgheight", "ny", "h"];

pub(super) const DISTORTION_MODEL: Names =
    &["distortionmodel", "fisheyemodel", "fisheye", "isfisheye", "lensmodel", "distortiontype"];
pub(super) const CAMERA_MODEL: Names = &["cameramodel", "modeltype", "model", "type"];
/// Substrings of a model field's value. The same goes for `PINHOLE_MODELS`.
pub(super) const FISHEYE_MODELS: Names = &["equi", "fisheye", "kannala", "kb4"];
pub(super) const PINHOLE_MODELS: Names =
    &["plumb", "rational", "radtan", "radial", "brown", "opencv", "pinhole", "none"];
/// Complete values of a model field.
pub(super) const UNSUPPORTED_MODELS: Names = &["omni", "ds", "eucm", "ucm", "fov", "mei", "scaramuzza", "ftheta"];

/// Prefixes and suffixes that identify a camera, as in `K1`, `mtxL` and `left_camera_matrix`.
pub(super) const CAMERA_TAGS: Names = &[
    "", "0", "1", "2", "3", "00", "01", "02", "03", "l", "r", "left", "right", "rgb", "color", "depth", "ir", "cam0",
    "cam1", "cam2",
];

/// If `key` is one of `names` with an optional camera tag, returns the tag.
pub(super) fn camera_tag(key: &str, names: Names) -> Option<&'static str> {
    let is_named = |rest: Option<&str>| rest.is_some_and(|rest| names.contains(&rest));
    CAMERA_TAGS
        .iter()
        .copied()
        .find(|camera_tag| is_named(key.strip_suffix(camera_tag)) || is_named(key.strip_prefix(camera_tag)))
}
