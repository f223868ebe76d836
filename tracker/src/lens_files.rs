//! Reads camera calibrations that other programs wrote: OpenCV's YAML and XML, ROS's, and plain YAML and JSON.

use anyhow::{Context, Result, bail, ensure};
use jostle_shared::lens::{Distortion, Lens};
use serde_yaml_ng::Value;

const MATRIX_KEYS: [&str; 6] = ["cameramatrix", "k", "mtx", "intrinsicmatrix", "intrinsics", "m1"];
const DISTORTION_KEYS: [&str; 9] = [
    "distortioncoefficients",
    "distcoeff",
    "distcoeffs",
    "distcoefs",
    "distortioncoeffs",
    "dist",
    "distortion",
    "d",
    "d1",
];

pub struct ImportedLens {
    pub lens: Lens,
    pub size: Option<(usize, usize)>,
    /// What had to be assumed.
    pub remarks: Vec<String>,
}

/// A key in lower case without punctuation, and all the words and numbers under it.
type Field = (String, Vec<String>);

/// `fisheye` overrides the guess at what four distortion coefficients mean.
pub fn parse(bytes: &[u8], fisheye: Option<bool>) -> Result<ImportedLens> {
    let text = jostle_shared::text::decode(bytes);
    let fields = if text.trim_start().starts_with('<') { xml_fields(text.trim_start())? } else { yaml_fields(&text)? };
    let words =
        |keys: &[&str]| keys.iter().find_map(|key| fields.iter().find(|field| field.0 == *key)).map(|field| &field.1);
    let numbers = |keys: &[&str]| -> Option<Result<Vec<f64>>> {
        let number = |word: &String| {
            word.parse()
                .ok()
                .filter(|value: &f64| value.is_finite())
                .with_context(|| format!("{word:?} is not a number"))
        };
        Some(words(keys)?.iter().map(number).collect())
    };
    let matrix = numbers(&MATRIX_KEYS).context("it has no camera matrix (camera_matrix, K or mtx)")??;
    let [fx, _, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] = matrix[..] else {
        bail!("its camera matrix is not nine numbers of the form [fx 0 cx; 0 fy cy; 0 0 1], with points for decimals");
    };
    ensure!(fx > 0.0 && fy > 0.0, "its focal lengths are not above zero");
    let bending = numbers(&DISTORTION_KEYS)
        .context("it has no distortion coefficients (distortion_coefficients, dist_coeff or D)")??;
    let named = words(&["distortionmodel", "model", "fisheyemodel"]).and_then(|words| words.first());
    let named = named.map(|model| ["equidistant", "fisheye", "1"].contains(&model.to_lowercase().as_str()));
    let mut remarks = Vec::new();
    // In the pinhole model the last two of four are tangential terms, which are tiny.
    let looks_fisheye = bending.len() == 4 && bending[2].abs().max(bending[3].abs()) > 0.015;
    let is_fisheye = fisheye.or(named).unwrap_or(looks_fisheye);
    if bending.len() == 4 && fisheye.or(named).is_none() {
        let model = if is_fisheye { "fisheye" } else { "pinhole" };
        remarks.push(format!(
            "it has four distortion coefficients and names no model; they are read as {model} (see --model)"
        ));
    }
    let distortion = match bending[..] {
        [k1, k2, k3, k4] if is_fisheye => Distortion::Fisheye([k1, k2, k3, k4]),
        _ if !is_fisheye
            && [4, 5, 8, 12, 14].contains(&bending.len())
            && bending.iter().skip(8).all(|&term| term == 0.0) =>
        {
            Distortion::Pinhole(std::array::from_fn(|i| bending.get(i).copied().unwrap_or(0.0)))
        }
        _ => bail!(
            "it has {} distortion coefficients; a pinhole lens takes 4, 5 or 8, and a fisheye lens 4",
            bending.len()
        ),
    };
    let length = |keys: &[&str]| numbers(keys)?.ok()?.first().copied();
    let size = match numbers(&["imagesize", "resolution", "size"]).and_then(Result::ok).as_deref() {
        Some(&[width, height]) => Some((width, height)),
        _ => length(&["imagewidth", "width"]).zip(length(&["imageheight", "height"])),
    };
    let size = size
        .filter(|&(width, height)| width >= 1.0 && height >= 1.0)
        .map(|(width, height)| (width as usize, height as usize));
    Ok(ImportedLens { lens: Lens { fx, fy, cx, cy, distortion }, size, remarks })
}

fn plain_key(key: &str) -> String {
    let key = key.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    if key.starts_with("distk1") { "dist".into() } else { key }
}

fn xml_fields(text: &str) -> Result<Vec<Field>> {
    let document = roxmltree::Document::parse(text).context("it is not well-formed XML")?;
    let field = |node: roxmltree::Node| {
        let holder = node.children().find(|child| child.has_tag_name("data")).unwrap_or(node);
        (plain_key(node.tag_name().name()), holder.text().unwrap_or("").split_whitespace().map(String::from).collect())
    };
    Ok(document.descendants().filter(roxmltree::Node::is_element).map(field).collect())
}

fn yaml_fields(text: &str) -> Result<Vec<Field>> {
    // OpenCV's first line and its tag are not valid YAML.
    let lines: Vec<&str> = text.lines().map(|line| if line.starts_with("%YAML") { "" } else { line }).collect();
    let standard = lines.join("\n").replace("!!opencv-matrix", "").replace('\t', " ");
    let root: Value = serde_yaml_ng::from_str(&standard).context("it is neither YAML, JSON nor XML")?;
    let (mut fields, mut tables) = (Vec::new(), std::collections::VecDeque::from([&root]));
    while let Some(table) = tables.pop_front() {
        for (key, value) in table.as_mapping().into_iter().flatten() {
            if value.is_mapping() && value.get("data").is_none() {
                tables.push_back(value);
            } else {
                fields.push((plain_key(key.as_str().unwrap_or("")), yaml_words(value.get("data").unwrap_or(value))));
            }
        }
    }
    Ok(fields)
}

fn yaml_words(value: &Value) -> Vec<String> {
    match value {
        Value::Sequence(items) => items.iter().flat_map(yaml_words).collect(),
        Value::Number(number) => vec![number.to_string()],
        Value::String(word) => vec![word.clone()],
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const FILES: [&str; 4] = [
        "%YAML:1.0\nK: !!opencv-matrix\n  rows: 3\n  data: [9.e+02, 0., 320., 0., 901, 240, 0., 0., 1.]\nD: !!opencv-matrix\n  data: [-0.1, 0, 0, 0, 0.5]\n",
        "<?xml version=\"1.0\"?>\n<s><Camera_Matrix><data>900 0 320 0 901 240 0 0 1.</data></Camera_Matrix><Distortion_Coefficients><data>-0.1 0 0 0 0.5</data></Distortion_Coefficients></s>",
        "\u{feff}{\"left\": {\"camera_matrix\": [[900, 0, 320], [0, 901, 240], [0, 0, 1]],\r\n\t\"dist_coeff\": [[-0.1, 0, 0, 0, 0.5]]}}",
        "camera_matrix:\n  data: [900, 0, 320, 0, 901, 240, 0, 0, 1]\ndistortion_model: plumb_bob\ndistortion_coefficients:\n  data: [-0.1, 0, 0, 0, 0.5]",
    ];

    #[test]
    fn every_style_gives_the_same_lens() {
        let distortion = Distortion::Pinhole([-0.1, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0]);
        for file in FILES {
            assert_eq!(
                parse(file.as_bytes(), None).unwrap().lens,
                Lens { fx: 900.0, fy: 901.0, cx: 320.0, cy: 240.0, distortion }
            );
        }
    }

    #[test]
    fn four_large_coefficients_are_taken_for_a_fisheye_with_a_remark() {
        let imported = parse(b"K: [9, 0, 3, 0, 9, 2, 0, 0, 1]\nD: [0.02, -0.05, 0.05, -0.02]", None).unwrap();
        assert!(matches!(imported.lens.distortion, Distortion::Fisheye(_)) && imported.remarks[0].contains("fisheye"));
    }

    proptest! {
        #[test]
        fn a_damaged_file_gives_a_usable_lens_or_a_reason(file in 0..4usize, place: usize, byte: u8) {
            let mut bytes = FILES[file].as_bytes().to_vec();
            bytes[place % FILES[file].len()] = byte;
            prop_assert!(parse(&bytes, None).map_or(true, |imported| imported.lens.fx > 0.0));
        }
    }
}
