//! Formats numbers for people to read.

use jostle_sim_core::estimate::Estimate;

/// A number with `places` decimals, or a dash.
pub(crate) fn format_number(value: Option<f64>, decimals: usize) -> String {
    value.filter(|value| value.is_finite()).map_or("–".into(), |value| format!("{value:.decimals$}"))
}

/// Like "1 trial" and "2 trials".
pub(crate) fn pluralise(count: usize, noun: &str) -> String {
    let suffix = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{suffix}")
}

/// A mean with its standard error.
pub(crate) fn format_estimate(estimate: &Estimate, decimals: usize) -> String {
    format_number(estimate.mean(), decimals)
        + &estimate.error().map_or(String::new(), |error| format!(" ± {error:.decimals$}"))
}
