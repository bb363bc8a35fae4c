//! `%<crc16>` and the other checksums.

use crc::{Algorithm, Crc, NoTable};

use super::Spec;
use super::binary::ordered;
use super::spec::until;
use crate::text::Atom;

/// Sums up a message, from a first value.
type Function = fn(&[u8], u32) -> u32;

/// Each name with its function, first value, what the result is XORed with, and its size in bytes.
const KNOWN: [(&str, Function, u32, u32, usize); 33] = [
    ("sum", sum, 0, 0, 1),
    ("sum8", sum, 0, 0, 1),
    ("sum16", sum, 0, 0, 2),
    ("sum32", sum, 0, 0, 4),
    ("xor", xor, 0, 0, 1),
    ("xor8", xor, 0, 0, 1),
    ("xor8ff", xor, 0, !0, 1),
    ("xor7", |bytes, first| xor(bytes, first) & 0x7F, 0, 0, 1),
    ("crc8", crc::<8, 0x07, false>, 0, 0, 1),
    ("ccitt8", crc::<8, 0x31, true>, 0, 0, 1),
    ("crc16", crc::<16, 0x8005, false>, 0, 0, 2),
    ("crc16r", crc::<16, 0x8005, true>, 0, 0, 2),
    ("modbus", crc::<16, 0x8005, true>, !0, 0, 2),
    ("ccitt16", crc::<16, 0x1021, false>, !0, 0, 2),
    ("ccitt16a", crc::<16, 0x1021, false>, 0x1D0F, 0, 2),
    ("ccitt16x", crc::<16, 0x1021, false>, 0, 0, 2),
    ("crc16c", crc::<16, 0x1021, false>, 0, 0, 2),
    ("xmodem", crc::<16, 0x1021, false>, 0, 0, 2),
    ("crc32", crc::<32, 0x04C1_1DB7, false>, !0, !0, 4),
    ("crc32r", crc::<32, 0x04C1_1DB7, true>, !0, !0, 4),
    ("jamcrc", crc::<32, 0x04C1_1DB7, true>, !0, 0, 4),
    ("adler32", adler, 1, 0, 4),
    ("hexsum8", |bytes, first| bytes.iter().filter_map(hexadecimal).fold(first, u32::wrapping_add), 0, 0, 1),
    ("cpi", |bytes, first| sum(bytes, first).wrapping_sub((bytes.len() as u32) << 5) % 95 + 32, 0, 0, 1),
    ("leybold", leybold, 0, 0, 1),
    ("brkscryo", brooks, 0, 0, 1),
    ("lrc", |bytes, first| sum(bytes, first).wrapping_neg(), 0, 0, 1),
    ("hexlrc", hexadecimal_lrc, 0, 0, 1),
    ("bitsum", ones, 0, 0, 1),
    ("bitsum8", ones, 0, 0, 1),
    ("bitsum16", ones, 0, 0, 2),
    ("bitsum32", ones, 0, 0, 4),
    ("hv_mps", |bytes, first| !sum(bytes, first) & 0x7F | 0x40, 0xFF, 0, 1),
];

fn sum(bytes: &[u8], first: u32) -> u32 {
    bytes.iter().fold(first, |sum, &byte| sum.wrapping_add(byte.into()))
}

fn xor(bytes: &[u8], first: u32) -> u32 {
    bytes.iter().fold(first, |sum, &byte| sum ^ u32::from(byte))
}

fn ones(bytes: &[u8], first: u32) -> u32 {
    bytes.iter().fold(first, |sum, byte| sum.wrapping_add(byte.count_ones()))
}

fn crc<const WIDTH: u8, const POLY: u32, const REFLECTS: bool>(bytes: &[u8], first: u32) -> u32 {
    let crc = Crc::<u32, NoTable>::new(
        const {
            &Algorithm {
                width: WIDTH,
                poly: POLY,
                init: 0,
                refin: REFLECTS,
                refout: REFLECTS,
                xorout: 0,
                check: 0,
                residue: 0,
            }
        },
    );
    let mut digest = crc.digest_with_initial(first & u32::MAX >> (32 - WIDTH));
    digest.update(bytes);
    digest.finalize()
}

fn adler(bytes: &[u8], first: u32) -> u32 {
    let mut sum = adler2::Adler32::from_checksum(first);
    sum.write_slice(bytes);
    sum.checksum()
}

fn leybold(bytes: &[u8], first: u32) -> u32 {
    let sum = !sum(bytes, first) & 0xFF;
    if sum < 32 { sum + 32 } else { sum }
}

fn brooks(bytes: &[u8], first: u32) -> u32 {
    let sum = bytes.iter().fold(first, |sum, &byte| sum.wrapping_add((byte & 0x7F).into()));
    ((sum >> 6 ^ sum) & 0x3F) + 0x30
}

fn hexadecimal(byte: &u8) -> Option<u32> {
    char::from(*byte).to_digit(16)
}

/// The digits pair up from the end of the message.
fn hexadecimal_lrc(bytes: &[u8], first: u32) -> u32 {
    let pair = |pair: &[u8]| {
        let (low, high) = pair.split_last()?;
        Some(hexadecimal(low)? + 16 * high.first().and_then(hexadecimal).unwrap_or(0))
    };
    bytes.rchunks(2).filter_map(pair).fold(first, u32::wrapping_add).wrapping_neg()
}

pub(crate) struct Checksum {
    pub(crate) spec: Spec,
    function: Function,
    first: u32,
    last: u32,
    size: usize,
}

impl Checksum {
    pub(super) fn parse(spec: Spec, text: &mut &[Atom]) -> Result<Self, String> {
        let written: String =
            until(text, b'>')?.iter().map(|atom| char::from(atom.byte().to_ascii_lowercase())).collect();
        let mut name = &*written;
        let mut strip = |prefixes: &[&str]| {
            prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).map(|rest| name = rest).is_some()
        };
        let (is_negated, is_inverted) = (strip(&["-", "neg"]), strip(&["~", "not"]));
        let mask = |is_set: bool| if is_set { !0 } else { 0 };
        let (negation, inversion) = (mask(strip(&["n"]) || is_negated), mask(is_inverted));
        // The start of a name is enough.
        let &(_, function, first, last, size) =
            KNOWN.iter().find(|known| known.0.starts_with(name)).ok_or_else(|| {
                let meant = ioc_files::nearest(name, KNOWN.map(|known| known.0));
                format!(
                    "there is no checksum `{written}`{}",
                    meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default()
                )
            })?;
        Ok(Self { spec, function, first: first ^ negation, last: last ^ negation ^ inversion, size })
    }

    /// The sum of a message as it is written. The width leaves bytes out at the start, and the precision at the end.
    pub(crate) fn of(&self, message: &[u8]) -> Vec<u8> {
        let spec = &self.spec;
        let covered = message.get(spec.width..message.len().saturating_sub(spec.precision.unwrap_or(0)));
        let most = u32::MAX >> (32 - 8 * self.size);
        let sum = ((self.function)(covered.unwrap_or_default(), self.first) ^ self.last) & most;
        let bytes = ordered(spec, sum.to_be_bytes().into_iter().skip(4 - self.size));
        let digits: &[u8; 16] = match () {
            () if spec.has(b'+') => return format!("{sum:00$}", most.ilog10() as usize + 1).into_bytes(),
            () if spec.has(b'0') => b"0123456789ABCDEF",
            () if spec.has(b'-') => b"0123456789:;<=>?",
            () => return bytes,
        };
        bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]).map(|half| digits[usize::from(half)]).collect()
    }

    /// Whether `input` starts with a sum that [`Checksum::of`] gave.
    pub(crate) fn starts(&self, sum: &[u8], input: &[u8]) -> bool {
        input
            .get(..sum.len())
            .is_some_and(|got| if self.spec.has(b'0') { got.eq_ignore_ascii_case(sum) } else { got == sum })
    }
}
