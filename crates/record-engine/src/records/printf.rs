//! printf.

use std::cell::RefCell;

use db_value::{Format, Operand};

use crate::support::*;

fields! {
    struct Printf {
        string: LongString,
        /// Format, as in C; `%ls` reads a long string
        fmt: FormatField [PP],
        /// Links that give the values, in the order that the format takes them
        inputs: Bank<Link, 10, 10> as "INP*" (HEX),
        /// Shown in place of a value that cannot be read
        ivls: Text<16> = "LNK",
        /// Where device support writes
        out: Link [OUT | DEVICE],
    }
}

/// A format, which is read when it is set.
#[derive(Default)]
struct FormatField(RefCell<Format>);

impl FormatField {
    const SIZE: u32 = 81;
}

impl Field for FormatField {
    fn class(&self) -> Class {
        Class::Text(Self::SIZE)
    }

    fn load(&self) -> Value {
        self.0.borrow().text().clone().into()
    }

    fn store(&self, value: &Value) -> Result<(), ConvertError> {
        self.0.replace(Format::new(value.to_str(db_value::DEFAULT_PRECISION)?.truncated(Self::SIZE as usize - 1)));
        Ok(())
    }
}

impl Printf {
    /// As in Base, LEN also counts what follows a NUL from `%c`.
    fn format(&self, rec: &Rec) {
        let (LongString { val, len, .. }, mut inputs, mut length) = (&self.string, self.inputs.all(), 0);
        let read = |operand: Operand| match (inputs.next()?, operand) {
            (link, Operand::One(kind)) if link.is_constant() => link.constant(Want::One(kind)),
            (link, Operand::One(kind)) => link.get(rec, Want::One(kind)).ok()?,
            (link, _) if link.is_constant() => link.constant(val.want()),
            (link, _) => link.get(rec, Want::Array(Type::Char, val.size.get())).ok()?,
        };
        // An input that processes may put to FMT, so this works from a handle of its own.
        let format = self.fmt.0.borrow().clone();
        val.set(Str::build(|text| {
            format.write(text, val.size.get() as usize - 1, read, || self.ivls.get());
            length = text.len() as u32 + 1;
        }));
        val.measure();
        len.set(val.size.get().min(length));
    }
}

impl RecordSupport for Printf {
    fn prepare(&self) {
        self.string.prepare();
    }

    fn init_record(&self, rec: &Rec) {
        Request { link: &self.out, want: self.string.val.want() }.init(rec);
    }

    fn process(&self, rec: &Rec) -> Processed {
        let LongString { val, len, .. } = &self.string;
        if !rec.resuming.get() {
            self.format(rec);
            rec.set_defined(true);
            rec.stamp();
        }
        let status = Request { link: &self.out, want: val.want() }.write(rec, &val.load())?;
        let events = rec.reset_alarms() | Events::CHANGE;
        rec.post(val, events);
        rec.post(len, events);
        Ok(status)
    }
}
