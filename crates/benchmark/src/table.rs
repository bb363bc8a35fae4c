//! Results, and their form as a Markdown table.

use std::fmt;

pub(crate) const HEAD: &str = "| Load | Cost (lower is better) | Base | oxioc | Base ÷ oxioc |\n|---|---|--:|--:|--:|";

pub(crate) struct Row {
    pub(crate) load: &'static str,
    pub(crate) figure: &'static str,
    pub(crate) base: Option<Spread>,
    pub(crate) server: Option<Spread>,
    /// Taken within each turn.
    pub(crate) ratio: Option<Spread>,
}

#[derive(Clone, Copy)]
pub(crate) struct Spread {
    pub(crate) lowest: f64,
    pub(crate) median: f64,
    pub(crate) highest: f64,
}

impl Spread {
    pub(crate) fn of(samples: impl Iterator<Item = f64>) -> Option<Self> {
        let samples: Vec<_> = samples.collect();
        let at = |fraction| quantile(&samples, fraction);
        (!samples.is_empty()).then(|| Self { lowest: at(0.0), median: at(0.5), highest: at(1.0) })
    }
}

/// Interpolates between the two nearest samples, of which there must be at least one.
pub(crate) fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = fraction * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

/// Three digits, or more before the point.
pub(crate) fn rounded(number: f64) -> String {
    let decimals = (2.0 - number.abs().log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{number:.decimals$}")
}

impl fmt::Display for Row {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "| {} | {} |", self.load, self.figure)?;
        [self.base, self.server, self.ratio].iter().try_for_each(|cell| match cell {
            Some(cell) => {
                write!(out, " {} ({}–{}) |", rounded(cell.median), rounded(cell.lowest), rounded(cell.highest))
            }
            None => write!(out, " |"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_gives_the_median_and_the_extremes() {
        let server = Spread::of([1234.4, 0.5, 10.0, 20.0].into_iter());
        let row = Row { load: "get", figure: "ns", base: None, server, ratio: Spread::of([].into_iter()) };
        assert_eq!(row.to_string(), "| get | ns | | 15.0 (0.500–1234) | |");
    }
}
