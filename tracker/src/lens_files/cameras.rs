//! Finds the cameras in a list of fields, and assigns the fields to them.

use super::field::{Field, is_camera_matrix};
use super::field_names::{self, FOCAL_LENGTHS, MATRIX, Names, SINGLE_INTRINSICS};

/// A dump of ROS messages repeats the same camera in every message.
const MAX_CAMERAS: usize = 64;

pub(super) struct Camera<'a> {
    /// The name by which `--camera` selects this camera.
    pub name: String,
    /// The field with this camera's matrix or focal length.
    pub anchor: &'a Field,
    /// The entry of [`field_names::CAMERA_TAGS`] in the anchor's key.
    camera_tag: &'static str,
    /// The anchors of all cameras in the same table, including this camera's.
    siblings: Vec<&'a Field>,
    /// The fields that are not nearer to another camera's anchor, nearest first.
    pub fields: Vec<&'a Field>,
}

/// Whether `field` contains camera intrinsics under a known name.
pub(super) fn is_intrinsics(field: &Field) -> bool {
    intrinsics_tag(field).is_some()
}

fn intrinsics_tag(field: &Field) -> Option<&'static str> {
    match field.numbers() {
        numbers if is_camera_matrix(numbers) => field_names::camera_tag(&field.key, MATRIX),
        // A short name such as K may also mean four distortion coefficients, which are much smaller than a focal
        // length.
        &[fx, _, _, _] if fx > 10.0 => field_names::camera_tag(&field.key, MATRIX),
        [_, _] => field_names::camera_tag(&field.key, FOCAL_LENGTHS),
        [_] => field_names::camera_tag(&field.key, SINGLE_INTRINSICS[0]),
        _ => None,
    }
}

pub(super) fn find(fields: &[Field]) -> Vec<Camera<'_>> {
    let named = fields.iter().filter_map(|field| Some((field, intrinsics_tag(field)?)));
    let mut anchors: Vec<(&Field, &str)> = named.take(MAX_CAMERAS).collect();
    // A file may give one camera both as a matrix and as separate parameters. Keep only the matrix as its anchor.
    let matrices: Vec<_> = anchors.iter().copied().filter(|(field, _)| field.numbers().len() > 2).collect();
    let is_in_table = |field: &Field, matrix: &Field| field.path.starts_with(&matrix.path);
    anchors.retain(|&(field, camera_tag)| {
        field.numbers().len() > 2
            || !matrices.iter().any(|&(matrix, matrix_tag)| matrix_tag == camera_tag && is_in_table(field, matrix))
    });
    if anchors.is_empty() {
        // Fall back to any field in the form of a camera matrix. OpenCV's "new" matrix is for undistorted images, so
        // skip it.
        let matrix_like =
            fields.iter().filter(|field| is_camera_matrix(field.numbers()) && !field.key.starts_with("new"));
        anchors = matrix_like.map(|field| (field, "")).take(MAX_CAMERAS).collect();
    }
    let mut cameras: Vec<Camera> =
        anchors.iter().map(|&(anchor, camera_tag)| Camera::new(anchor, camera_tag, &anchors, fields)).collect();
    let repeats_a_name = |index: usize| cameras[..index].iter().any(|other| other.name == cameras[index].name);
    if (0..cameras.len()).any(repeats_a_name) {
        cameras.iter_mut().zip(1..).for_each(|(camera, number)| camera.name = format!("{number}"));
    }
    cameras
}

/// The length of the common prefix of two fields' paths.
fn common_depth(field: &Field, other: &Field) -> usize {
    field.path.iter().zip(&other.path).take_while(|(a, b)| a == b).count()
}

/// The fields that are not nearer to another anchor, nearest first. At equal depth, fields after `anchor` come first.
fn fields_near<'a>(anchor: &Field, anchors: &[(&Field, &str)], all: &'a [Field]) -> Vec<&'a Field> {
    let is_own =
        |field: &&Field| anchors.iter().all(|(other, _)| common_depth(field, other) <= common_depth(field, anchor));
    let position = all.iter().position(|field| std::ptr::eq(field, anchor)).unwrap_or(0);
    let (before, after) = all.split_at(position);
    let mut fields: Vec<&Field> = after.iter().chain(before.iter().rev()).filter(is_own).collect();
    fields.sort_by_key(|field| (anchor.path.len() - common_depth(field, anchor), field.path.len()));
    fields
}

impl<'a> Camera<'a> {
    fn new(anchor: &'a Field, camera_tag: &'static str, anchors: &[(&'a Field, &str)], all: &'a [Field]) -> Self {
        let shared_tables = anchors.iter().map(|(other, _)| common_depth(anchor, other)).min().unwrap_or(0);
        let own_table = anchor.path.get(shared_tables).map(String::as_str);
        let name = own_table
            .or(Some(camera_tag).filter(|camera_tag| !camera_tag.is_empty()))
            .unwrap_or(&anchor.key)
            .to_string();
        let siblings = anchors.iter().map(|(other, _)| *other).filter(|other| other.path == anchor.path).collect();
        Self { name, anchor, camera_tag, siblings, fields: fields_near(anchor, anchors, all) }
    }

    /// Selects this camera's field, given one candidate for each camera in its table.
    ///
    /// Candidates are matched by their keys' prefix or suffix, and otherwise by their order in the file.
    pub(super) fn select_own(&self, mut candidates: Vec<&'a Field>) -> Option<&'a Field> {
        if candidates.len() != self.siblings.len() {
            return None;
        }
        let ends_like_anchor = |field: &&&Field| field.key.chars().last() == self.anchor.key.chars().last();
        let has_unique_ending = self.siblings.iter().filter(ends_like_anchor).count() == 1;
        let is_named = |field: &&&Field| match self.camera_tag.len() {
            0 | 1 => has_unique_ending && ends_like_anchor(field),
            _ => field.key.contains(self.camera_tag),
        };
        let by_name = candidates.iter().find(is_named).copied();
        // All fields are in one slice, so address order is file order.
        candidates.sort_by_key(|field| std::ptr::from_ref(*field));
        by_name.or(Some(candidates[self.siblings.iter().position(|sibling| std::ptr::eq(*sibling, self.anchor))?]))
    }

    /// This camera's fields with one of `names`: those with its tag first, and then the untagged ones.
    pub(super) fn named(&self, names: Names) -> impl Iterator<Item = &'a Field> {
        let with_tag = move |camera_tag| {
            self.fields
                .iter()
                .copied()
                .filter(move |field| field_names::camera_tag(&field.key, names) == Some(camera_tag))
        };
        with_tag(self.camera_tag).chain(with_tag("").filter(|_| !self.camera_tag.is_empty()))
    }

    pub(super) fn numbers<const N: usize>(&self, names: Names) -> Option<[f64; N]> {
        self.named(names).find_map(|field| field.numbers().try_into().ok())
    }

    pub(super) fn number(&self, names: Names) -> Option<f64> {
        self.numbers(names).map(|[number]| number)
    }
}
