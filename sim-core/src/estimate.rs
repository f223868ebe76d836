//! Running weighted means with their standard errors.

/// A weighted mean and variance, updated one value at a time (West's form of Welford's algorithm).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    count: u64,
    weight: f64,
    squared_weight: f64,
    mean: f64,
    squared_deviations: f64,
}

impl Estimate {
    pub fn add(&mut self, value: f64) {
        self.add_weighted(value, 1.0);
    }

    /// Ignores a value that is not finite, or whose weight is not positive.
    pub fn add_weighted(&mut self, value: f64, weight: f64) {
        if value.is_finite() && weight > 0.0 {
            self.count += 1;
            self.weight += weight;
            self.squared_weight += weight * weight;
            let deviation = value - self.mean;
            self.mean += deviation * weight / self.weight;
            self.squared_deviations += weight * deviation * (value - self.mean);
        }
    }

    /// Adds another estimate's mean as one value, with that estimate's total weight.
    pub fn add_mean_of(&mut self, other: &Self) {
        self.add_weighted(other.mean, other.weight);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn weight(&self) -> f64 {
        self.weight
    }

    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then_some(self.mean)
    }

    pub fn std_dev(&self) -> Option<f64> {
        let effective_weight = self.weight - self.squared_weight / self.weight;
        (self.count > 1).then(|| (self.squared_deviations.max(0.0) / effective_weight).sqrt())
    }

    pub fn standard_error(&self) -> Option<f64> {
        Some(self.std_dev()? * self.squared_weight.sqrt() / self.weight)
    }
}

impl FromIterator<f64> for Estimate {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut estimate = Self::default();
        values.into_iter().for_each(|value| estimate.add(value));
        estimate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mean_and_standard_error_are_exact_or_none_without_enough_values() {
        let four: Estimate = [1.0, 2.0, 3.0, 6.0, f64::NAN].into_iter().collect();
        assert_eq!(four.mean(), Some(3.0));
        assert!((four.standard_error().unwrap() - (14.0f64 / 12.0).sqrt()).abs() < 1e-12);
        assert_eq!((Estimate::from_iter([1.0]).standard_error(), Estimate::default().mean()), (None, None));
    }
}
