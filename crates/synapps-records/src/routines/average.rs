//! `SubAve`: the mean of a signal's last samples, and the line that fits them.
//!
//! A is how many samples, B the signal, C clears, D stops at A samples, and F chooses the result. The routine gives the
//! count in E, whether that is A in G, the mean in H, the line's end in I, the two blended in J, the slope in K and the
//! correlation in L.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use record_engine::support::{Alarm, Error, Events, Record, Severity};

const MOST_SAMPLES: f64 = 100_000.0;

#[derive(Default)]
struct Window {
    /// Times and values.
    samples: VecDeque<(f64, f64)>,
    size: usize,
    stops: bool,
    /// Of t, y, t², y² and t y, each counted from `origin`.
    sums: [f64; 5],
    origin: (f64, f64),
    /// Samples since the sums were last made afresh.
    age: usize,
}

impl Window {
    fn count(&mut self, (time, value): (f64, f64), sign: f64) {
        let (t, y) = (time - self.origin.0, value - self.origin.1);
        self.sums.iter_mut().zip([t, y, t * t, y * y, t * y]).for_each(|(sum, term)| *sum += sign * term);
    }

    fn add(&mut self, sample: (f64, f64)) {
        if self.samples.len() >= self.size {
            self.samples.pop_front().into_iter().for_each(|oldest| self.count(oldest, -1.0));
        }
        self.samples.push_back(sample);
        self.count(sample, 1.0);
        self.age += 1;
        // Sums that only ever ran on would gather errors, and keep a NaN for good.
        if self.age >= self.samples.len() {
            (self.origin, self.sums, self.age) = (sample, [0.0; 5], 0);
            (0..self.samples.len()).for_each(|nth| self.count(self.samples[nth], 1.0));
        }
    }

    /// H to L.
    fn results(&self, now: f64) -> [f64; 5] {
        let [t, y, tt, yy, ty] = self.sums.map(|sum| sum / self.samples.len() as f64);
        let (mean, covariance) = (self.origin.1 + y, ty - t * y);
        let or_zero = |number: f64| if self.samples.len() >= 3 && number.is_finite() { number } else { 0.0 };
        let slope = or_zero(covariance / (tt - t * t));
        let (correlation, lead) = (or_zero((slope * covariance / (yy - y * y)).sqrt()), now - self.origin.0 - t);
        [mean, mean + slope * lead, mean + correlation * slope * lead, slope, correlation]
    }
}

pub(super) fn process(record: &Record) -> Result<i32, Error> {
    let is_first = record.data::<Mutex<Window>>().is_none();
    let kept = record.data::<Mutex<Window>>().unwrap_or_default();
    record.set_data(Arc::clone(&kept));
    let window = &mut *kept.lock();
    let size = (record.get::<f64>("A")?.round().clamp(1.0, MOST_SAMPLES) as usize).max(1);
    let stops = record.get::<f64>("D")? != 0.0;
    let clears = record.get::<f64>("C")? != 0.0 || is_first || window.stops && !stops;
    if clears || size != window.size && !stops {
        *window = Window { size, ..Window::default() };
        record.set("VAL", 0)?;
    }
    window.stops = stops;
    if !clears && (window.samples.len() < window.size || !stops) {
        let now = record.rec().now().as_secs_f64();
        window.add((now, record.get("B")?));
        let results = window.results(now);
        ["H", "I", "J", "K", "L"].into_iter().zip(results).try_for_each(|(field, value)| record.set(field, value))?;
        record.set("VAL", *results[..3].get(usize::from(record.get::<u16>("F")?)).unwrap_or(&results[0]))?;
    }
    let is_full = window.samples.len() == window.size;
    (!is_full).then(|| record.raise(Alarm::SOFT, Severity::MAJOR, ""));
    for (field, value) in [("A", size), ("C", 0), ("E", window.samples.len()), ("G", is_full.into())] {
        if record.get::<f64>(field)? != value as f64 {
            record.set(field, value as f64)?;
            record.post(field, Events::VALUE)?;
        }
    }
    Ok(0)
}
