//! What the array language can work out from a run of samples, which lie one apart.

/// Less than this is zero.
pub(super) const SMALL: f64 = 1e-9;

pub(super) fn sum(all: &[f64]) -> f64 {
    all.iter().fold(0.0, |sum, value| sum + value)
}

pub(super) fn mean(all: &[f64]) -> f64 {
    sum(all) / all.len() as f64
}

pub(super) fn deviation(all: &[f64]) -> f64 {
    let mean = mean(all);
    (all.iter().fold(0.0, |sum, value| sum + (value - mean).powi(2)) / (all.len().max(2) - 1) as f64).sqrt()
}

/// The place and the value of the first element that no other beats.
pub(super) fn best(all: &[f64], beats: impl Fn(&f64, &f64) -> bool) -> (usize, f64) {
    let better = |best: (usize, f64), next: (usize, f64)| if beats(&next.1, &best.1) { next } else { best };
    all.iter().copied().enumerate().reduce(better).unwrap_or_default()
}

/// Where the line from one sample to the next has this height.
fn crossing(all: &[f64], before: usize, height: f64) -> f64 {
    before as f64 + (height - all[before]) / (all[before + 1] - all[before])
}

/// Where the sign first changes, or -1.
pub(super) fn first_zero(all: &[f64]) -> f64 {
    let after = all.iter().position(|&value| (value > 0.0) != (all[0] > 0.0));
    after.map_or(-1.0, |after| crossing(all, after - 1, 0.0))
}

/// The width of the highest peak, half-way between it and the lowest sample.
pub(super) fn full_width(all: &[f64]) -> f64 {
    let ((peak, top), (_, bottom)) = (best(all, f64::gt), best(all, f64::lt));
    let half = bottom + (top - bottom) / 2.0;
    let right = (peak + 1..all.len()).find(|&at| all[at] < half).map(|after| crossing(all, after - 1, half));
    let left = (0..peak).rfind(|&at| all[at] < half).map(|before| crossing(all, before, half));
    right.unwrap_or(all.len().saturating_sub(1) as f64) - left.unwrap_or(0.0)
}

/// A binomial filter over five samples. The two at each end stay.
pub(super) fn smooth(all: &mut [f64]) {
    let Some(&[mut a, mut b]) = all.first_chunk() else { return };
    for at in 2..all.len() - 2 {
        let smoothed = a / 16.0 + b / 4.0 + 3.0 * all[at] / 8.0 + all[at + 1] / 4.0 + all[at + 2] / 16.0;
        (a, b) = (b, std::mem::replace(&mut all[at], smoothed));
    }
}

/// Moves the samples to the right by any distance, drawing lines between them. Zeros come in at the end.
pub(super) fn shift(all: &mut [f64], distance: f64) {
    let steps = crate::run::nearest(distance);
    let (count, rest) = ((steps.unsigned_abs() as usize).min(all.len()), distance - f64::from(steps));
    let kept = all.len() - count;
    all.copy_within(if steps > 0 { 0..kept } else { count..all.len() }, if steps > 0 { count } else { 0 });
    if steps > 0 { &mut all[..count] } else { &mut all[kept..] }.fill(0.0);
    if rest.abs() > SMALL && rest.abs() < 1.0 && all.len() > 1 {
        (rest > 0.0).then(|| all.reverse());
        let last = all.len() - 1;
        (0..last).for_each(|at| all[at] += rest.abs() * (all[at + 1] - all[at]));
        all[last] += rest.abs() * (all[last] - all[last - 1]);
        (rest > 0.0).then(|| all.reverse());
    }
}

/// The `a + b x + c x²` that is nearest to some samples by least squares.
#[derive(Clone, Copy)]
pub(super) struct Parabola(pub(super) [f64; 3]);

impl Parabola {
    /// It takes three points. They are fitted with polynomials that are orthogonal over them, which loses no digits.
    pub(super) fn fit(points: impl Iterator<Item = (usize, f64)> + Clone) -> Option<Self> {
        let sum = |term: &dyn Fn(f64, f64) -> f64| points.clone().map(|(x, y)| term(x as f64, y)).sum::<f64>();
        let count = Some(points.clone().count() as f64).filter(|&count| count >= 3.0)?;
        let centre = sum(&|x, _| x) / count;
        let spread = sum(&|x, _| (x - centre).powi(2));
        let (skew, variance) = (sum(&|x, _| (x - centre).powi(3)) / spread, spread / count);
        let bend = |x: f64| (x - centre - skew) * (x - centre) - variance;
        let (level, slope) = (sum(&|_, y| y) / count, sum(&|x, y| (x - centre) * y) / spread);
        let c = sum(&|x, y| bend(x) * y) / sum(&|x, _| bend(x).powi(2));
        Some(Self([level - slope * centre + c * bend(0.0), slope - c * (2.0 * centre + skew), c]))
    }

    pub(super) fn at(self, x: usize) -> f64 {
        let (Self([a, b, c]), x) = (self, x as f64);
        a + (b + c * x) * x
    }

    fn slope(self, x: usize) -> f64 {
        self.0[1] + 2.0 * self.0[2] * x as f64
    }
}

/// The slopes of parabolas through each sample and `reach` more on either side. Those near an end share one.
pub(super) fn derivative(all: &[f64], reach: usize) -> Option<Vec<f64>> {
    let (width, inner) = (2 * reach + 1, all.len().checked_sub(2 * reach + 1)?);
    let fit = |start: usize| Parabola::fit(all[start..start + width].iter().copied().enumerate());
    let (first, last) = (fit(0)?, fit(inner)?);
    let spread = (1..=reach).map(|step| 2.0 * (step as f64).powi(2)).sum::<f64>();
    let slope = |at: usize| match at {
        _ if at < reach => first.slope(at),
        _ if at > inner + reach => last.slope(at - inner),
        // At the centre, the bend plays no part.
        _ => (1..=reach).map(|step| step as f64 * (all[at + step] - all[at - step])).sum::<f64>() / spread,
    };
    Some((0..all.len()).map(slope).collect())
}
