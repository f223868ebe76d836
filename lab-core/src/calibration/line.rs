//! A least-squares line through values over time.

pub(super) struct LinearFit {
    pub offset: f64,
    pub slope: f64,
    /// The slope's standard error. It is NaN for fewer than three points.
    pub slope_error: f64,
}

impl LinearFit {
    pub(super) fn fit<'a>(points: impl Iterator<Item = &'a (f64, f64)> + Clone) -> Option<Self> {
        let count = points.clone().count() as f64;
        let mean_time = points.clone().map(|point| point.0).sum::<f64>() / count;
        let mean_value = points.clone().map(|point| point.1).sum::<f64>() / count;
        let time_variation: f64 = points.clone().map(|point| (point.0 - mean_time).powi(2)).sum();
        let covariation: f64 = points.clone().map(|point| (point.0 - mean_time) * (point.1 - mean_value)).sum();
        let slope = covariation / time_variation;
        let offset = mean_value - slope * mean_time;
        let squared_residuals: f64 = points.map(|point| (offset + slope * point.0 - point.1).powi(2)).sum();
        let slope_error = (squared_residuals / (count - 2.0) / time_variation).sqrt();
        slope.is_finite().then_some(Self { offset, slope, slope_error })
    }
}
