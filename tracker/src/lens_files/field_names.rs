//! The names that programs give to the parts of a calibration, in lower case and without punctuation.

pub(super) type Names = &'static [&'static str];

/// Nine numbers, or Kalibr's four.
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
    // So PhotonVision called it until 2023.
    "cameraextrinsics",
];
pub(super) const FOCAL_LENGTHS: Names = &["focallength", "fc"];
pub(super) const PRINCIPAL_POINT: Names = &["principalpoint", "cc"];
/// fx, fy, cx and cy, each alone.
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
/// The first of each is MATLAB's.
pub(super) const RADIAL: Names = &["radialdistortion", "radial"];
pub(super) const TANGENTIAL: Names = &["tangentialdistortion", "tangential"];

pub(super) const SIZE: Names =
    &["imagesize", "resolution", "size", "imgsize", "framesize", "imageshape", "shape", "dim"];
pub(super) const WIDTH: Names = &["imagewidth", "width", "imgwidth", "nx", "w"];
pub(super) const HEIGHT: Names = &["imageheight", "height", "imgheight", "ny", "h"];

pub(super) const DISTORTION_MODEL: Names =
    &["distortionmodel", "fisheyemodel", "fisheye", "isfisheye", "lensmodel", "distortiontype"];
pub(super) const CAMERA_MODEL: Names = &["cameramodel", "modeltype", "model", "type"];
/// Parts of those fields' words.
pub(super) const FISHEYE_MODELS: Names = &["equi", "fisheye", "kannala", "kb4"];
pub(super) const PINHOLE_MODELS: Names =
    &["plumb", "rational", "radtan", "radial", "brown", "opencv", "pinhole", "none"];
/// Whole words.
pub(super) const UNSUPPORTED_MODELS: Names = &["omni", "ds", "eucm", "ucm", "fov", "mei", "scaramuzza", "ftheta"];

/// What stands before or after a name to say whose it is, as in K1, mtxL and left_camera_matrix.
pub(super) const CAMERA_TAGS: Names = &[
    "", "0", "1", "2", "3", "00", "01", "02", "03", "l", "r", "left", "right", "rgb", "color", "depth", "ir", "cam0",
    "cam1", "cam2",
];

/// Whose `key` is, if it is one of `names`.
pub(super) fn camera_tag(key: &str, names: Names) -> Option<&'static str> {
    let is_named = |rest: Option<&str>| rest.is_some_and(|rest| names.contains(&rest));
    CAMERA_TAGS
        .iter()
        .copied()
        .find(|camera_tag| is_named(key.strip_suffix(camera_tag)) || is_named(key.strip_prefix(camera_tag)))
}
