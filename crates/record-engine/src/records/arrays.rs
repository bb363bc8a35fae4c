//! waveform, aai and aao.

use crate::support::*;

/// The entry points in which the three types agree. `$range` gives the limits of a field that has its own.
macro_rules! shows_buffer {
    ($range:expr) => {
        fn prepare(&self) {
            self.buffer.prepare();
        }

        fn special(&self, rec: &Rec, _: FieldRef) -> Status {
            self.buffer.count(rec);
            Ok(())
        }

        fn scale(&self) -> Option<Scale<'_>> {
            Some(self.buffer.scale())
        }

        fn get_units(&self, field: FieldRef) -> Str {
            self.buffer.display.units_of_array(field, &self.buffer.val)
        }

        fn get_graphic_double(&self, field: FieldRef) -> Range {
            $range(self, field).unwrap_or_else(|| usual::graphic(self.scale(), field))
        }

        fn get_control_double(&self, field: FieldRef) -> Range {
            $range(self, field).unwrap_or_else(|| usual::control(self.scale(), field))
        }
    };
}

fn read(rec: &Rec, buffer: &Buffer, io: &Io, adjust: impl FnOnce(&Result<Got, Error>)) -> Processed {
    let got = io.read(rec, &buffer.val, None, None)?;
    adjust(&got);
    rec.set_defined(true);
    io.stamp_input(rec);
    buffer.count(rec);
    buffer.monitor(rec);
    Ok(got.map(|_| ()))
}

fields! {
    struct Waveform {
        buffer: Buffer,
        io: Io as ("INP"),
        /// Asks device support to arm itself again
        rarm: Cell<i16> [PP],
        /// Device support is collecting
        busy: Cell<i16> [RO],
    }
}

impl Waveform {
    fn range(&self, field: FieldRef) -> Option<Range> {
        self.buffer.range(field).or(field.is(&self.busy).then_some(Range { low: 0.0, high: 1.0 }))
    }
}

impl RecordSupport for Waveform {
    fn init_record(&self, rec: &Rec) {
        rec.is_soft().then(|| self.buffer.resize(0));
        self.io.init(rec, &self.buffer.val, None, None);
        self.buffer.count(rec);
    }

    /// In simulation, Base takes a constant SIOL for no elements, and one that fails for all of them.
    fn process(&self, rec: &Rec) -> Processed {
        if rec.resuming.get() && self.busy.get() != 0 {
            return Err(Pause::Pending);
        }
        let (val, capacity) = (&self.buffer.val, self.buffer.val.capacity() as usize);
        read(rec, &self.buffer, &self.io, |got| match got {
            Ok(Got::Nothing) if self.io.is_simulated() => val.zero(0),
            Err(Error::Disconnected) if self.io.is_simulated() && rec.afford(val.kind(), capacity).is_ok() => {
                val.set(val.get().resized(capacity));
            }
            _ => {}
        })
    }

    shows_buffer!(Self::range);
}

fields! {
    struct Aai {
        buffer: Buffer,
        io: Io as ("INP"),
    }
}

impl RecordSupport for Aai {
    fn init_record(&self, rec: &Rec) {
        self.io.init(rec, &self.buffer.val, None, None);
        self.buffer.count(rec);
    }

    fn process(&self, rec: &Rec) -> Processed {
        // As in Base, device support that sets the elements is the one to post their number.
        read(rec, &self.buffer, &self.io, |_| {
            if rec.device_converts().is_some() && !self.io.is_simulated() {
                self.buffer.nord.set(self.buffer.val.count());
            }
        })
    }

    shows_buffer!(|this: &Self, field| this.buffer.range(field));
}

fields! {
    struct Aao {
        buffer: Buffer,
        io: Io [OUT] as ("OUT"),
        desired: Desired,
    }
}

impl RecordSupport for Aao {
    fn init_record(&self, rec: &Rec) {
        rec.is_soft().then(|| self.buffer.resize(0));
        self.io.init(rec, &self.buffer.val, None, None);
        if self.desired.is_closed_loop() {
            self.desired.init(rec, &self.buffer.val);
        }
        self.buffer.count(rec);
    }

    fn process(&self, rec: &Rec) -> Processed {
        if !rec.resuming.get() {
            rec.set_defined(true);
            self.desired.fetch(rec, &self.buffer.val).map_err(|_| Pause::Quiet)?;
            self.buffer.nord.set(self.buffer.val.count());
            self.io.stamp_output(rec);
        }
        _ = self.io.write(rec, &self.buffer.val)?;
        self.io.restamp_output(rec);
        self.buffer.monitor(rec);
        Ok(Ok(()))
    }

    shows_buffer!(|this: &Self, field| this.buffer.range(field));
}
