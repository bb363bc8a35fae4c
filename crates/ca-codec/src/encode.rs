//! Payloads to bytes.

use db_value::{
    AlarmLimits, Array, DEFAULT_PRECISION, Elements, MAX_STRING, Number, Numeric, Properties, Sample, Str, Type, Value,
    prefetch, with_elements,
};

use crate::dbr::{ALL, LABEL_SIZE, MAX_LABELS, STRING_SIZE, UNITS_SIZE};
use crate::{Command, Dbr, Family, Header, Metadata, Reading, Status};

/// Evaluates an expression with `T` as the Rust type of a [`Dbr`]'s elements, or another one for strings.
macro_rules! with_element {
    ($dbr:expr, $T:ident => $number:expr, String => $string:expr) => {
        with_element!(@ $dbr, $T, $number, $string, Short i16, Float f32, Enum u16, UChar u8, Long i32, Double f64)
    };
    (@ $dbr:expr, $T:ident, $number:expr, $string:expr, $($variant:ident $rust:ty),*) => {
        match $dbr.kind() {
            $(Type::$variant => {
                type $T = $rust;
                $number
            })*
            _ => $string,
        }
    };
}
pub(crate) use with_element;

/// The processor does not read ahead past the end of a page by itself.
const PAGE: usize = 4096;

/// Appends a successful reply or update that holds one number. It asks for properties only if its type has them.
pub type NumberWriter = fn(ReplyTo, Numeric, &Sample, &dyn Fn() -> Properties, &mut Vec<u8>);

/// The command of a request, and the client's number for it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct ReplyTo(pub Command, pub u32);

/// Makes a table of a function's copies for each type, in which every size and offset is a constant.
macro_rules! for_each_type {
    ($function:ident) => {
        for_each_type!($function, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
            32 33 34 35 36 37 38)
    };
    ($function:ident, $($code:literal)*) => { [$($function::<$code>),*] };
}

/// Gives the metadata of a value to a type that has a place for them.
pub trait Describe {
    /// What the type carries beside the sample.
    fn metadata(&self) -> Metadata;

    /// Units, precision and limits, or zeros if there are none.
    fn properties(&self) -> Properties {
        let Metadata::Properties(properties) = self.metadata() else {
            let alarms = AlarmLimits { hihi: 0.0, high: 0.0, low: 0.0, lolo: 0.0 };
            return Properties { alarms, ..Properties::default() };
        };
        properties
    }

    /// The digits with which numbers become text.
    fn precision(&self) -> i16 {
        self.properties().precision.unwrap_or(DEFAULT_PRECISION)
    }
}

impl<F: Fn() -> Metadata> Describe for F {
    fn metadata(&self) -> Metadata {
        self()
    }
}

type Encoder = fn(&Header, &Sample, &dyn Describe, &mut Vec<u8>) -> Option<Tail>;

impl Dbr {
    /// Appends a message with `header.count` elements, cutting the value or filling it up with zeros.
    ///
    /// Text should have been through [`Dbr::convert`]: an element that does not convert is sent as zero. Numbers need
    /// not, and become text with the precision in the reading's properties.
    pub fn write(self, header: &Header, reading: &Reading, out: &mut Vec<u8>) {
        if let Some(mut tail) = self.start(header, reading, out) {
            tail.write(usize::MAX, out);
        }
    }

    /// As [`Dbr::write`], but leaves the elements of an array to a [`Tail`], which can be written in pieces.
    pub fn start(self, header: &Header, reading: &Reading, out: &mut Vec<u8>) -> Option<Tail> {
        self.encode(header, &reading.sample, &|| reading.metadata.clone(), out)
    }

    /// As [`Dbr::start`], from parts that are only lent. `metadata` is asked only if it is needed.
    #[inline]
    pub fn encode(self, header: &Header, sample: &Sample, metadata: &dyn Describe, out: &mut Vec<u8>) -> Option<Tail> {
        static ENCODERS: [Encoder; 39] = for_each_type!(encode);
        ENCODERS[usize::from(self.code())](header, sample, metadata, out)
    }

    /// [`Dbr::encode`] for one number, if this type is of numbers and has no labels.
    pub fn number_writer(self) -> Option<NumberWriter> {
        static WRITERS: [NumberWriter; 39] = for_each_type!(write_number);
        let has_labels = self.kind() == Type::Enum && matches!(self.family(), Family::Gr | Family::Ctrl);
        (self.kind() != Type::String && !has_labels && self.code() < 35).then(|| WRITERS[usize::from(self.code())])
    }

    #[inline(always)]
    fn put_metadata(self, sample: &Sample, metadata: &dyn Describe, to: &mut [u8]) {
        if self.value_offset > 0 {
            put(sample.status.to_be_bytes(), 0, to);
            put(sample.severity.to_be_bytes(), 2, to);
        }
        match (self.family(), self.kind()) {
            (Family::Time, _) => {
                put(sample.time.seconds.to_be_bytes(), 4, to);
                put(sample.time.nanos.to_be_bytes(), 8, to);
            }
            (Family::Stsack, _) => {
                let Metadata::Acknowledgement(ackt, acks) = metadata.metadata() else { return };
                put(ackt.to_be_bytes(), 4, to);
                put(acks.to_be_bytes(), 6, to);
            }
            (_, Type::String) => {}
            (Family::Gr | Family::Ctrl, Type::Enum) => {
                let Metadata::Labels(labels) = metadata.metadata() else { return };
                put((labels.len().min(MAX_LABELS) as u16).to_be_bytes(), 4, to);
                let places = to[6..].chunks_exact_mut(LABEL_SIZE).take(MAX_LABELS);
                places.zip(&labels).for_each(|(place, label)| put_text(label, place));
            }
            (Family::Gr | Family::Ctrl, _) => self.put_properties(&metadata.properties(), to),
            _ => {}
        }
    }

    #[inline(always)]
    fn put_properties(self, Properties { units, precision, display, control, alarms }: &Properties, to: &mut [u8]) {
        let is_real = self.kind().is_real();
        if is_real {
            put(precision.unwrap_or(0).to_be_bytes(), 4, to);
        }
        let (place, to) = to[if is_real { 8 } else { 4 }..].split_at_mut(UNITS_SIZE);
        put_text(units, place);
        let shown = |limit: f64| if is_real || limit.is_finite() { limit } else { 0.0 };
        let [hihi, high, low, lolo] = [shown(alarms.hihi), shown(alarms.high), shown(alarms.low), shown(alarms.lolo)];
        let limits = [display.high, display.low, hihi, high, low, lolo];
        with_element!(self,
            T => {
                let mut put_nth = |nth: usize, limit: f64| put(limit.cast::<T>().to_be_bytes(), nth * size_of::<T>(), to);
                limits.into_iter().enumerate().for_each(|(nth, limit)| put_nth(nth, limit));
                if self.family() == Family::Ctrl {
                    put_nth(6, control.high);
                    put_nth(7, control.low);
                }
            },
            String => {});
    }
}

fn encode<const CODE: usize>(
    header: &Header,
    sample: &Sample,
    metadata: &dyn Describe,
    out: &mut Vec<u8>,
) -> Option<Tail> {
    let (dbr, value) = (const { ALL[CODE] }, &sample.value);
    if header.count != 1 || matches!(value, Value::Array(_)) {
        return Some(start_array(dbr, header, sample, metadata, out));
    }
    let (size, offset) = (dbr.size(1), usize::from(dbr.value_offset));
    let (head, payload) = zeros(Header::SIZE + size, out).split_at_mut(Header::SIZE);
    header.put_short(size as u16, 1, head);
    dbr.put_metadata(sample, metadata, payload);
    match (dbr.kind(), value) {
        (Type::String, Value::String(text)) => put_text(text, &mut payload[offset..][..STRING_SIZE]),
        // A cast would round the smallest floats up.
        (Type::Float, Value::Float(number)) => put(number.to_be_bytes(), offset, payload),
        _ => with_element!(dbr,
            T => put(value.to::<T>().unwrap_or_default().to_be_bytes(), offset, payload),
            String => put_as_text(value, metadata.precision(), out.len() - size + offset, out)),
    }
    None
}

#[inline(never)]
fn start_array(dbr: Dbr, header: &Header, sample: &Sample, metadata: &dyn Describe, out: &mut Vec<u8>) -> Tail {
    let (size, offset) = (dbr.size(header.count), usize::from(dbr.value_offset));
    header.write_head(size, out);
    dbr.put_metadata(sample, metadata, zeros(offset, out));
    let precision = if dbr.kind() == Type::String { metadata.precision() } else { 0 };
    let array = match &sample.value {
        Value::Array(array) => Some(array.clone()),
        scalar => scalar.to_array(dbr.kind(), 1, precision).ok(),
    };
    let end = array.as_ref().map_or(0, Array::len).min(header.count as usize);
    Tail { dbr, array, precision, next: 0, end, bytes_left: size - offset }
}

/// Writes a number over the zeros that `out` has from `at` to its end.
fn put_as_text(number: &Value, precision: i16, at: usize, out: &mut Vec<u8>) {
    let end = out.len();
    out.truncate(at);
    number.write_text(precision, out);
    out.truncate(at + MAX_STRING);
    out.extend_from_slice(&[0; STRING_SIZE + 8]);
    out.truncate(end);
}

fn write_number<const CODE: usize>(
    ReplyTo(command, id): ReplyTo,
    number: Numeric,
    sample: &Sample,
    properties: &dyn Fn() -> Properties,
    out: &mut Vec<u8>,
) {
    let (header, sample) =
        (command.header(CODE as u16, 1, Status::NORMAL.0, id), Sample { value: number.into(), ..*sample });
    ALL[CODE].encode(&header, &sample, &|| Metadata::Properties(properties()), out);
}

/// Swaps bytes with the widest instructions that the processor has.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn extend_swapped<T: Copy, const N: usize>(out: &mut Vec<u8>, numbers: &[T], to_bytes: impl Fn(T) -> [u8; N]) {
    // A block fits in the processor's registers, so that reading, swapping and writing overlap.
    const BLOCK: usize = 32;
    let (blocks, rest) = numbers.as_chunks::<BLOCK>();
    out.reserve(N * numbers.len());
    for block in blocks {
        prefetch(block.as_ptr().wrapping_byte_add(PAGE), size_of_val(block));
        let mut swapped = [[0; N]; BLOCK];
        for (to, &number) in swapped.iter_mut().zip(block) {
            *to = to_bytes(number);
        }
        out.extend_from_slice(swapped.as_flattened());
    }
    out.extend(rest.iter().flat_map(|&number| to_bytes(number)));
}

/// The elements and padding that a message still lacks. It shares the array, so it costs no memory of its own.
#[derive(Debug)]
pub struct Tail {
    dbr: Dbr,
    array: Option<Array>,
    precision: i16,
    next: usize,
    end: usize,
    bytes_left: usize,
}

impl Tail {
    /// Appends about `budget` bytes, and says whether the message is now complete.
    pub fn write(&mut self, budget: usize, out: &mut Vec<u8>) -> bool {
        let element_size = usize::from(self.dbr.element_size);
        let count = (self.end - self.next).min(budget.div_ceil(element_size));
        let (range, start) = (self.next..self.next + count, out.len());
        match (self.dbr.kind(), self.array.as_ref().map(|array| (array, array.elements()))) {
            (_, None) => {}
            (Type::String, Some((_, Elements::String(texts)))) => {
                texts[range].iter().for_each(|text| put_text(text, zeros(STRING_SIZE, out)));
            }
            (Type::String, Some((array, _))) => {
                for number in range.filter_map(|index| array.get(index)) {
                    zeros(STRING_SIZE, out);
                    put_as_text(&number, self.precision, out.len() - STRING_SIZE, out);
                }
            }
            // A cast would round the smallest floats up.
            (Type::Float, Some((_, Elements::Float(numbers)))) => {
                extend_swapped(out, &numbers[range], f32::to_be_bytes);
            }
            (_, Some((array, _))) => with_element!(self.dbr,
                T => with_elements!(array,
                    numbers => extend_swapped(out, &numbers[range], |number| number.cast::<T>().to_be_bytes()),
                    String(_) => {}),
                String => {}),
        }
        self.next += count;
        let size = if self.next < self.end { 0 } else { budget.min(self.bytes_left) }.max(count * element_size);
        out.resize(start + size, 0);
        self.bytes_left -= size;
        self.bytes_left == 0
    }
}

#[inline(always)]
fn zeros(size: usize, out: &mut Vec<u8>) -> &mut [u8] {
    static ZEROS: [u8; 448] = [0; 448];
    let start = out.len();
    out.extend_from_slice(&ZEROS[..size]);
    &mut out[start..][..size]
}

fn put<const N: usize>(bytes: [u8; N], at: usize, to: &mut [u8]) {
    to[at..at + N].copy_from_slice(&bytes);
}

/// Leaves room for the NUL.
fn put_text(text: &Str, to: &mut [u8]) {
    let length = text.len().min(to.len() - 1);
    to[..length].copy_from_slice(&text[..length]);
}
