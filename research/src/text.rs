//! Formats numbers for people to read.

use jostle_sim_core::estimate::Estimate;

/// A number with `places` decimals, or a dash.
pub(crate) fn shown(value: Option<f64>, places: usize) -> String {
    value.filter(|value| value.is_finite()).map_or("–".into(), |value| format!("{value:.places$}"))
}

/// Like "1 trial" and "2 trials".
pub(crate) fn counted(count: usize, thing: &str) -> String {
    let ending = if count == 1 { "" } else { "s" };
    format!("{count} {thing}{ending}")
}

/// A mean with its standard error.
pub(crate) fn with_error(estimate: &Estimate, places: usize) -> String {
    shown(estimate.mean(), places) + &estimate.error().map_or(String::new(), |error| format!(" ± {error:.places$}"))
}
