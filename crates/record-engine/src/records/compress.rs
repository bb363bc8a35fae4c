//! compress.

use std::cell::RefCell;

use crate::support::*;

menu!(Algorithm {
    LOWEST "N to 1 Low Value", HIGHEST "N to 1 High Value", MEAN "N to 1 Average", AVERAGE "Average",
    CIRCULAR "Circular Buffer", MEDIAN "N to 1 Median",
});
menu!(Order { FIFO "FIFO Buffer", LIFO "LIFO Buffer" });

/// A ring of results. One is added in place, so the ring is copied only for a reader.
#[derive(Default)]
struct Results(RefCell<Ring>);

#[derive(Default)]
struct Ring {
    slots: Vec<f64>,
    /// The slot after the newest result, or with LIFO the newest itself.
    offset: usize,
    used: usize,
    is_lifo: bool,
}

impl Ring {
    fn first(&self) -> usize {
        if self.is_lifo { self.offset } else { self.offset + self.slots.len() - self.used }
    }

    fn push(&mut self, value: f64) {
        let size = self.slots.len();
        let slot = if self.is_lifo { (self.offset + size - 1) % size } else { self.offset };
        self.slots[slot] = value;
        (self.offset, self.used) = (if self.is_lifo { slot } else { (slot + 1) % size }, size.min(self.used + 1));
    }
}

impl Field for Results {
    fn class(&self) -> Class {
        Class::Array(Type::Double, self.0.borrow().slots.len() as u32)
    }

    fn load(&self) -> Value {
        let ring = self.0.borrow();
        Array::from((0..ring.used).map(|nth| ring.slots[(ring.first() + nth) % ring.slots.len()]).collect::<Vec<_>>())
            .into()
    }

    /// As in Base, a put overwrites results and then counts as that many new ones. Where the ring does not start at its
    /// first slot, Base turns a put of doubles by that much, where it should turn the ring.
    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        let ring = &mut *self.0.borrow_mut();
        let (size, first) = (ring.slots.len(), ring.first());
        let values = value.to_array(Type::Double, size, 0)?.to_vec::<f64>()?;
        let is_double =
            matches!(value, Value::Double(_)) || matches!(value, Value::Array(a) if a.kind() == Type::Double);
        for (nth, turned) in (0..values.len()).map(|nth| (nth, (first + nth) % size)) {
            let (slot, source) = if is_double { (nth, turned) } else { (turned, nth) };
            ring.slots[slot] = values.get(source).copied().unwrap_or_default();
        }
        let moved = if ring.is_lifo { 0 } else { values.len() };
        (ring.offset, ring.used) = ((ring.offset + moved) % size.max(1), size.min(ring.used + values.len()));
        Ok(())
    }
}

fields! {
    struct Compress {
        /// Results
        val: Results [PP | ASL0 | SCALED | SPECIAL],
        /// Link that gives the samples
        inp: Link,
        /// How samples become results
        alg: Cell<Algorithm> [SPECIAL],
        /// Samples for each result
        n: Cell<u32> [SPECIAL] = 1_u32,
        /// Whether fewer than N samples give a result too
        pbuf: Cell<YesNo> [SPECIAL],
        /// Whether the oldest or the newest result comes first
        balg: Cell<Order> [SPECIAL],
        /// Any put starts afresh
        res: Cell<i16> [ASL0 | SPECIAL],
        /// Most results
        nsam: Cell<u32> [SHAPE] = 1_u32,
        /// Samples at the start of an array are skipped while above this
        ihil: Cell<f64> [SCALED],
        /// Samples at the start of an array are skipped while below this
        ilil: Cell<f64> [SCALED],
        /// Digits after the point
        prec: Cell<i16> [PROP],
        display: Display<f64>,
        /// Where in the ring the next result goes
        off: Cell<u32> [RO],
        /// Results held
        nuse: Cell<u32> [RO],
        /// NUSE as last posted
        ouse: Cell<u32> [RO],
        /// Most elements that INP can give
        inpn: Cell<i32> [RO],
        /// The result being built from single samples
        cvb: Cell<f64> [RO],
        /// Samples taken towards the next result
        inx: Cell<u32> [RO],
        sums: Private<RefCell<Vec<f64>>>,
    }
}

impl Compress {
    fn reset(&self) {
        // The old ring goes first, since there may be room for only one.
        self.val.0.take();
        let (slots, is_lifo) = (vec![0.0; self.nsam.get() as usize], self.balg.get() != Order::FIFO);
        self.val.0.replace(Ring { slots, offset: 0, used: 0, is_lifo });
        self.add([]);
        self.inx.set(0);
        self.cvb.set(0.0);
        self.res.set(0);
    }

    /// Returns whether there were any results.
    fn add(&self, results: impl IntoIterator<Item = f64>) -> bool {
        let mut ring = self.val.0.borrow_mut();
        let count = results.into_iter().map(|result| ring.push(result)).count();
        self.off.set(ring.offset as u32);
        self.nuse.set(ring.used as u32);
        count > 0
    }

    /// Reads the samples, and returns whether they gave a result, unless there were none.
    fn sample(&self, rec: &Rec) -> Option<bool> {
        let count = self.inp.shape().map(|(_, count)| count as i32).filter(|&count| count > 0)?;
        if ![0, count].contains(&self.inpn.replace(count)) {
            self.reset();
        }
        let mut has_news = None;
        _ = self.inp.read(rec, Want::Array(Type::Double, count as u32), &mut |read| {
            has_news = match read {
                Value::Array(all) if all.is_empty() || rec.afford(Type::Double, all.len()).is_err() => None,
                Value::Array(all) => Some(self.compress(&mut all.to_vec()?)),
                one => Some(self.compress(&mut [one.to()?])),
            };
            Ok(())
        });
        has_news
    }

    fn compress(&self, samples: &mut [f64]) -> bool {
        match (self.alg.get(), samples) {
            (Algorithm::AVERAGE, samples) => self.average(samples),
            (Algorithm::CIRCULAR, samples) => self.add(samples.iter().copied()),
            (_, [sample]) => self.reduce_scalar(*sample),
            (_, samples) => self.reduce_array(samples),
        }
    }

    /// Averages N arrays, element by element.
    fn average(&self, samples: &[f64]) -> bool {
        let (mut sums, samples) = (self.sums.borrow_mut(), &samples[..samples.len().min(self.nsam.get() as usize)]);
        let length = sums.len().max(samples.len());
        sums.resize(length, 0.0);
        let is_first = self.inx.get() == 0;
        sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum = if is_first { *sample } else { *sum + sample });
        self.n.set(self.n.get().max(1));
        self.inx.set(if self.inx.get() + 1 < self.n.get() { self.inx.get() + 1 } else { 0 });
        if self.inx.get() != 0 {
            return false;
        }
        sums[..samples.len()].iter_mut().for_each(|sum| *sum *= 1.0 / f64::from(self.n.get()));
        self.add(sums[..samples.len()].iter().copied())
    }

    /// Reduces each N elements of one array.
    fn reduce_array(&self, samples: &mut [f64]) -> bool {
        let (low, high) = (self.ilil.get(), self.ihil.get());
        let skipped = samples.iter().take_while(|&&sample| low < high && (sample < low || sample > high)).count();
        self.n.set(self.n.get().max(1));
        let n = self.n.get() as usize;
        let groups = samples[skipped..].chunks_mut(n).take(self.nsam.get() as usize);
        self.add(groups.filter(|group| group.len() == n || self.pbuf.get() == YesNo::YES).map(|group| {
            let pick = |beats: fn(&f64, &f64) -> bool| {
                group.iter().fold(group[0], |best, new| if beats(new, &best) { *new } else { best })
            };
            match self.alg.get() {
                Algorithm::LOWEST => pick(f64::lt),
                Algorithm::HIGHEST => pick(f64::gt),
                Algorithm::MEAN => group.iter().sum::<f64>() / group.len() as f64,
                Algorithm::MEDIAN => *group.select_nth_unstable_by(group.len() / 2, f64::total_cmp).1,
                _ => 0.0,
            }
        }))
    }

    /// Reduces N single samples in turn. As in Base, their median is taken to be their mean.
    fn reduce_scalar(&self, sample: f64) -> bool {
        let (taken, so_far) = (self.inx.get(), self.cvb.get());
        self.cvb.set(match self.alg.get() {
            Algorithm::LOWEST if taken == 0 || sample < so_far => sample,
            Algorithm::HIGHEST if taken == 0 || sample > so_far => sample,
            Algorithm::MEAN | Algorithm::MEDIAN => (f64::from(taken) * so_far + sample) / (f64::from(taken) + 1.0),
            _ => so_far,
        });
        self.inx.set(if taken.saturating_add(1) < self.n.get() { taken + 1 } else { 0 });
        (self.inx.get() == 0 || self.pbuf.get() == YesNo::YES) && self.add([self.cvb.get()])
    }

    fn monitor(&self, rec: &Rec) {
        let alarm = rec.reset_alarms();
        if self.ouse.replace(self.nuse.get()) != self.nuse.get() || !alarm.is_empty() {
            rec.post(&self.nuse, alarm | Events::CHANGE);
        }
        rec.post(&self.val, alarm | Events::CHANGE);
    }
}

impl RecordSupport for Compress {
    fn reserved_bytes(&self) -> usize {
        Type::Double.footprint(self.nsam.get() as usize)
    }

    fn prepare(&self) {
        self.nsam.set(self.nsam.get().max(1));
        self.reset();
    }

    fn process(&self, rec: &Rec) -> Processed {
        match self.sample(rec) {
            None => _ = rec.raise(Alarm::LINK, Severity::INVALID),
            Some(false) => return Err(Pause::Quiet),
            Some(true) => {}
        }
        rec.set_defined(true);
        rec.stamp();
        self.monitor(rec);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        if field.is(&self.val) {
            let before = self.nuse.clone();
            self.add([]);
            rec.post_change(&self.nuse, &before, Events::CHANGE);
        } else {
            self.reset();
            self.monitor(rec);
        }
        Ok(())
    }

    fn channel(&self, field: FieldRef) -> (Class, bool) {
        let (class, is_writable) = usual::channel(field);
        (class, is_writable && !(field.is(&self.val) && self.balg.get() == Order::LIFO))
    }

    fn scale(&self) -> Option<Scale<'_>> {
        Some(self.display.scale(Some(self.prec.get())))
    }
}
