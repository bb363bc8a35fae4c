//! The checksums of serial protocols. Each takes a message and gives a sum as text, and none has one for no message.

use crc::{CRC_16_MODBUS, Crc, NoTable};
use db_value::unescape;

/// A sum of the bytes that a text stands for, in escapes.
fn of_bytes<const N: usize>(text: &[u8], sum: impl FnOnce(&[u8]) -> [u8; N]) -> Option<Vec<u8>> {
    let bytes = Some(unescape(text)).filter(|bytes| !bytes.is_empty())?;
    Some(sum(&bytes).iter().flat_map(|byte| format!("\\x{byte:02x}").into_bytes()).collect())
}

/// That of Modbus RTU.
pub(super) fn crc16(text: &[u8]) -> Option<Vec<u8>> {
    of_bytes(text, |bytes| Crc::<u16, NoTable>::new(&CRC_16_MODBUS).checksum(bytes).to_le_bytes())
}

pub(super) fn xor8(text: &[u8]) -> Option<Vec<u8>> {
    of_bytes(text, |bytes| [bytes.iter().fold(0, |sum, byte| sum ^ byte)])
}

/// That of Modbus ASCII, whose message and sum are pairs of hexadecimal digits.
pub(super) fn lrc(text: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or(0) as u8;
    let sum = text.chunks_exact(2).fold(0_u8, |sum, pair| sum.wrapping_sub(digit(pair[0]) * 16 + digit(pair[1])));
    (!text.is_empty()).then(|| format!("{sum:02X}").into_bytes())
}
