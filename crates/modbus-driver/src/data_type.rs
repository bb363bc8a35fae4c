//! How numbers and text lie in 16-bit registers.

use db_value::{Number, Value};

/// What some registers hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DataType {
    Int16,
    /// A sign bit and a magnitude.
    Int16Sm,
    BcdUnsigned,
    /// The highest bit is the sign.
    BcdSigned,
    UInt16,
    Wide(Wide, Order),
    Text(Text),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wide {
    Int32,
    UInt32,
    Int64,
    UInt64,
    Float32,
    Float64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Order {
    is_high_word_first: bool,
    swaps_bytes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Text {
    /// Where in a register each of its characters lies.
    shifts: &'static [u32],
    is_terminated: bool,
}

/// Every type with its name, in the order of their numbers.
pub(crate) fn all() -> impl Iterator<Item = (String, DataType)> {
    use {self::Wide::*, DataType::*};
    let narrow = [
        ("INT16", Int16),
        ("INT16SM", Int16Sm),
        ("BCD_UNSIGNED", BcdUnsigned),
        ("BCD_SIGNED", BcdSigned),
        ("UINT16", UInt16),
    ];
    let wide = [Int32, UInt32, Int64, UInt64, Float32, Float64].into_iter().flat_map(|wide| {
        ["LE", "LE_BS", "BE", "BE_BS"].map(|name| {
            let order = Order { is_high_word_first: name.starts_with("BE"), swaps_bytes: name.ends_with("BS") };
            (format!("{wide:?}_{name}").to_uppercase(), Wide(wide, order))
        })
    });
    let texts = ["", "Z"].into_iter().flat_map(|zero| {
        let layouts: [(_, &[u32]); 4] = [("HIGH", &[8]), ("LOW", &[0]), ("HIGH_LOW", &[8, 0]), ("LOW_HIGH", &[0, 8])];
        layouts.map(|(name, shifts)| {
            (format!("{zero}STRING_{name}"), Text(self::Text { shifts, is_terminated: zero == "Z" }))
        })
    });
    narrow.into_iter().map(|(name, kind)| (name.into(), kind)).chain(wide).chain(texts)
}

impl Order {
    /// Changes between the device's order and that with the highest byte first.
    fn arrange(self, words: &[u16]) -> impl Iterator<Item = u16> {
        (0..words.len()).map(move |nth| {
            let word = words[if self.is_high_word_first { nth } else { words.len() - 1 - nth }];
            if self.swaps_bytes { word.swap_bytes() } else { word }
        })
    }
}

const SIGN: u16 = 0x8000;

impl DataType {
    pub(crate) fn named(name: &str) -> Option<Self> {
        all().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, kind)| kind)
    }

    /// The registers that one number takes.
    pub(crate) fn words(self) -> usize {
        match self {
            Self::Wide(Wide::Int32 | Wide::UInt32 | Wide::Float32, _) => 2,
            Self::Wide(..) => 4,
            _ => 1,
        }
    }

    /// The number that `words` start with.
    pub(crate) fn decode(self, words: &[u16]) -> Option<Value> {
        let (words, &word) = (words.get(..self.words())?, words.first()?);
        let digits = |word: u16| (0..4).rfold(0, |sum, place| 10 * sum + i64::from(word >> (4 * place) & 0xF));
        let signed = |size: i64| if word & SIGN == 0 { size } else { -size };
        Some(match self {
            Self::Int16 => (word as i16).into(),
            Self::Int16Sm => signed((word & !SIGN).into()).into(),
            Self::BcdUnsigned => digits(word).into(),
            Self::BcdSigned => signed(digits(word & !SIGN)).into(),
            Self::UInt16 | Self::Text(_) => word.into(),
            Self::Wide(wide, order) => {
                let bits = order.arrange(words).fold(0, |bits, word| bits << 16 | u64::from(word));
                match wide {
                    Wide::Int32 => (bits as i32).into(),
                    Wide::Int64 => (bits as i64).into(),
                    Wide::UInt32 | Wide::UInt64 => bits.into(),
                    Wide::Float32 => f64::from(f32::from_bits(bits as u32)).into(),
                    Wide::Float64 => f64::from_bits(bits).into(),
                }
            }
        })
    }

    /// A number that does not fit loses its high bits, and a real number its fraction.
    pub(crate) fn encode(self, value: &Value) -> Vec<u16> {
        let real = value.to::<f64>().unwrap_or_default();
        let is_high = matches!(value, Value::Double(_)) && real >= i64::MAX as f64;
        let whole = if is_high { real as u64 as i64 } else { value.to().unwrap_or_default() };
        let digits = |number: i64| {
            [number / 1000, number / 100 % 10, number / 10 % 10, number % 10]
                .iter()
                .fold(0, |word, &digit| word << 4 | digit as u16)
        };
        let short = whole.cast::<i16>();
        vec![match self {
            Self::Int16Sm if short < 0 => short.unsigned_abs() | SIGN,
            Self::BcdSigned if short < 0 => digits(short.unsigned_abs().into()) | SIGN,
            Self::BcdSigned | Self::BcdUnsigned => digits(whole),
            Self::Wide(wide, order) => {
                let bits = match wide {
                    Wide::Float32 => (real as f32).to_bits().into(),
                    Wide::Float64 => real.to_bits(),
                    _ => whole as u64,
                };
                let words: Vec<u16> = (0..self.words()).rev().map(|place| (bits >> (16 * place)) as u16).collect();
                return order.arrange(&words).collect();
            }
            _ => whole as u16,
        }]
    }
}

impl Text {
    /// The text with its NUL, which together take at most `size` bytes.
    pub(crate) fn decode(self, words: &[u16], size: usize) -> Vec<u8> {
        let bytes = words.iter().flat_map(|word| self.shifts.iter().map(move |shift| (word >> shift) as u8));
        bytes.take(size.saturating_sub(1)).take_while(|&byte| byte != 0).chain([0]).collect()
    }

    /// At most `size` bytes of a text, counting any NUL.
    pub(crate) fn encode(self, text: &[u8], size: usize) -> Vec<u16> {
        let ending = &[0][..usize::from(self.is_terminated).min(size)];
        let bytes = [&text[..text.len().min(size - ending.len())], ending].concat();
        let word = |bytes: &[u8]| {
            bytes.iter().zip(self.shifts).fold(0, |word, (&byte, shift)| word | u16::from(byte) << shift)
        };
        bytes.chunks(self.shifts.len()).map(word).collect()
    }
}

#[test]
fn each_type_lays_a_number_out_as_its_name_says() {
    let table: [(&str, Value, &[u16]); 11] = [
        ("INT16", (-2).into(), &[0xFFFE]),
        ("INT16SM", (-2).into(), &[0x8002]),
        ("BCD_UNSIGNED", 9876.into(), &[0x9876]),
        ("BCD_SIGNED", (-123).into(), &[0x8123]),
        ("INT32_LE", 0x0102_0304.into(), &[0x0304, 0x0102]),
        ("INT32_LE_BS", 0x0102_0304.into(), &[0x0403, 0x0201]),
        ("int32_be", (-2).into(), &[0xFFFF, 0xFFFE]),
        ("UINT64_BE_BS", 0x8102_0304_0506_0709_u64.into(), &[0x0281, 0x0403, 0x0605, 0x0907]),
        ("INT64_LE", 9_007_199_254_740_993_i64.into(), &[1, 0, 0, 0x20]),
        ("FLOAT32_BE", 1.5.into(), &[0x3FC0, 0]),
        ("FLOAT64_LE", (-2.0).into(), &[0, 0, 0, 0xC000]),
    ];
    for (name, value, words) in table {
        let kind = DataType::named(name).unwrap();
        assert_eq!((kind.encode(&value), kind.decode(words)), (words.to_vec(), Some(value)), "{name}");
    }
    assert_eq!(all().position(|(name, _)| name == "FLOAT32_LE"), Some(21));
}

#[test]
fn text_is_cut_to_its_size_and_ends_with_a_nul_if_its_type_says_so() {
    let text = |name| if let Some(DataType::Text(text)) = DataType::named(name) { text } else { panic!("{name}") };
    assert_eq!(text("STRING_HIGH_LOW").encode(b"abc", 9), [0x6162, 0x6300]);
    assert_eq!(text("ZSTRING_LOW_HIGH").encode(b"abcdef", 4), [0x6261, 0x0063]);
    assert_eq!(text("ZSTRING_LOW").encode(b"a", 0).len(), 0);
    assert_eq!(text("STRING_HIGH").decode(&[0x6100, 0x62FF, 0x6300], 3), b"ab\0");
}
