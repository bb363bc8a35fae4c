//! Payloads to bytes.

use db_value::{
    Array, DEFAULT_PRECISION, Elements, Number, Numeric, Properties, Sample, Str, Type, Value, prefetch, with_elements,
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

/// Payloads up to this size are cleared with a few stores, in place of a call.
const TINY: usize = 112;

/// Appends a successful reply or update that holds one number. It asks for properties only if its type has them.
pub type NumberWriter = fn(ReplyTo, Numeric, &Sample, &dyn Fn() -> Properties, &mut Vec<u8>);

/// The command of a request, and the client's number for it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct ReplyTo(pub Command, pub u32);

impl Dbr {
    /// Appends a message with `header.count` elements, cutting the value or filling it up with zeros.
    ///
    /// The value should have been through [`Dbr::convert`]: an element that does not convert is sent as zero. An array
    /// of numbers need not, and then becomes text piece by piece, with the precision in the reading's properties.
    #[inline]
    pub fn write(self, header: &Header, reading: &Reading, out: &mut Vec<u8>) {
        if let Some(mut tail) = self.start(header, reading, out) {
            tail.write(usize::MAX, out);
        }
    }

    /// As [`Dbr::write`], but leaves the elements of an array to a [`Tail`], which can be written in pieces.
    #[inline]
    pub fn start(self, header: &Header, reading: &Reading, out: &mut Vec<u8>) -> Option<Tail> {
        let (size, offset) = (self.size(header.count), usize::from(self.value_offset));
        header.write_head(size, out);
        let value = &reading.sample.value;
        if header.count == 1 && !matches!(value, Value::Array(_)) {
            let payload = zeros(size, out);
            self.put_metadata(reading, payload);
            self.put_scalar(value, &mut payload[offset..]);
            return None;
        }
        self.put_metadata(reading, zeros(offset, out));
        let array = match value {
            Value::Array(array) => Some(array.clone()),
            scalar => scalar.to_array(self.kind(), 1, 0).ok(),
        };
        let end = array.as_ref().map_or(0, Array::len).min(header.count as usize);
        let precision = if let Metadata::Properties(shown) = &reading.metadata { shown.precision } else { None };
        Some(Tail {
            dbr: self,
            array,
            precision: precision.unwrap_or(DEFAULT_PRECISION),
            next: 0,
            end,
            bytes_left: size - offset,
        })
    }

    /// The short way to write one number, which most messages are. Strings and labels have none.
    #[inline]
    pub fn number_writer(self) -> Option<NumberWriter> {
        // Each type gets a copy of the writer in which every offset is a constant.
        macro_rules! writers {
            ($($code:literal)*) => {{
                let mut all = [None; 35];
                $(all[$code] = Some(write_number::<$code> as NumberWriter);)*
                all
            }};
        }
        static WRITERS: [Option<NumberWriter>; 35] =
            writers!(1 2 3 4 5 6 8 9 10 11 12 13 15 16 17 18 19 20 22 23 25 26 27 29 30 32 33 34);
        *WRITERS.get(usize::from(self.code()))?
    }

    #[inline]
    fn put_scalar(self, value: &Value, to: &mut [u8]) {
        match (self.kind(), value) {
            (Type::String, Value::String(text)) => put_text(text, &mut to[..STRING_SIZE]),
            (Type::Float, Value::Float(number)) => put(number.to_be_bytes(), 0, to),
            _ => with_element!(self, T => put(value.to::<T>().unwrap_or_default().to_be_bytes(), 0, to), String => {}),
        }
    }

    #[inline(always)]
    fn put_alarm_and_time(self, sample: &Sample, to: &mut [u8]) {
        if self.value_offset > 0 {
            put(sample.status.to_be_bytes(), 0, to);
            put(sample.severity.to_be_bytes(), 2, to);
        }
        if self.family() == Family::Time {
            put(sample.time.seconds.to_be_bytes(), 4, to);
            put(sample.time.nanos.to_be_bytes(), 8, to);
        }
    }

    fn put_metadata(self, Reading { sample, metadata }: &Reading, to: &mut [u8]) {
        self.put_alarm_and_time(sample, to);
        match (self.family(), self.kind(), metadata) {
            (Family::Stsack, _, Metadata::Acknowledgement(ackt, acks)) => {
                put(ackt.to_be_bytes(), 4, to);
                put(acks.to_be_bytes(), 6, to);
            }
            (Family::Gr | Family::Ctrl, Type::Enum, Metadata::Labels(labels)) => {
                put((labels.len().min(MAX_LABELS) as u16).to_be_bytes(), 4, to);
                let places = to[6..].chunks_exact_mut(LABEL_SIZE).take(MAX_LABELS);
                places.zip(labels).for_each(|(place, label)| put_text(label, place));
            }
            (_, Type::String | Type::Enum, _) => {}
            (Family::Gr | Family::Ctrl, _, Metadata::Properties(properties)) => self.put_properties(properties, to),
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

fn write_number<const CODE: usize>(
    ReplyTo(command, id): ReplyTo,
    number: Numeric,
    sample: &Sample,
    properties: &dyn Fn() -> Properties,
    out: &mut Vec<u8>,
) {
    let dbr = const { ALL[CODE] };
    let (start, size) = (out.len(), dbr.size(1));
    out.extend_from_slice(&[0; TINY][..16 + size]);
    let (head, payload) = out[start..][..16 + size].split_at_mut(16);
    command.header(dbr.code(), 1, Status::NORMAL.0, id).put_short(size as u16, 1, head);
    dbr.put_alarm_and_time(sample, payload);
    if matches!(dbr.family(), Family::Gr | Family::Ctrl) {
        dbr.put_properties(&properties(), payload);
    }
    with_element!(dbr, T => put(number.cast::<T>().to_be_bytes(), dbr.value_offset.into(), payload), String => {});
}

/// Swaps bytes with the widest instructions that the processor has.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn extend_swapped<T: Copy, const N: usize>(out: &mut Vec<u8>, numbers: &[T], to_bytes: impl Fn(T) -> [u8; N]) {
    // A block fits in the processor's registers, so that reading, swapping and writing overlap.
    const BLOCK: usize = 32;
    let (blocks, rest) = numbers.as_chunks::<BLOCK>();
    out.reserve(N * numbers.len());
    for block in blocks {
        // The processor does not read ahead past the end of a page by itself.
        prefetch(block.as_ptr().wrapping_byte_add(4096), size_of_val(block));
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
                    put_text(&number.to_str(self.precision).unwrap_or_default(), zeros(STRING_SIZE, out));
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

#[inline]
fn zeros(size: usize, out: &mut Vec<u8>) -> &mut [u8] {
    let start = out.len();
    if size <= TINY {
        out.extend_from_slice(&[0; TINY]);
        out.truncate(start + size);
    } else {
        out.resize(start + size, 0);
    }
    &mut out[start..]
}

#[inline]
fn put<const N: usize>(bytes: [u8; N], at: usize, to: &mut [u8]) {
    to[at..at + N].copy_from_slice(&bytes);
}

/// Leaves room for the NUL.
#[inline]
fn put_text(text: &Str, to: &mut [u8]) {
    let length = text.len().min(to.len() - 1);
    to[..length].copy_from_slice(&text[..length]);
}
