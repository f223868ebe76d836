//! Range checks whose messages name the setting, the value and what would do.

/// A setting that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

/// Accepts `low..=high`. NaN is outside every range.
pub fn within(name: &str, value: f64, low: f64, high: f64) -> Result<(), Invalid> {
    require((low..=high).contains(&value), || format!("{name} must be between {low} and {high}, not {value}"))
}

/// Accepts values above zero, up to `high`.
pub fn positive(name: &str, value: f64, high: f64) -> Result<(), Invalid> {
    require(value > 0.0 && value <= high, || format!("{name} must be above 0 and at most {high}, not {value}"))
}

/// Fails with `reason` unless `holds`.
pub fn require(holds: bool, reason: impl FnOnce() -> String) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid(reason())) }
}

/// Accepts a name that is safe as a file name, a database tag and a spreadsheet cell.
pub fn plain_name(what: &str, name: &str) -> Result<(), Invalid> {
    let plain = name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    require(plain, || {
        format!("{what} {name:?} must be 1 to 64 letters, digits, '_', '-' or '.', starting with a letter or digit")
    })
}
