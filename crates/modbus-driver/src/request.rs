//! Requests and their answers, from the function code on. A coil is a word that is 0 or 1.

const EXCEPTION: u8 = 0x80;
/// "Acknowledge": the device has taken the request, and needs time for it.
const ACKNOWLEDGED: u8 = 5;

const EXCEPTIONS: [(u8, &str); 9] = [
    (1, "illegal function"),
    (2, "illegal data address"),
    (3, "illegal data value"),
    (4, "device failure"),
    (ACKNOWLEDGED, "not ready yet"),
    (6, "device busy"),
    (8, "memory parity error"),
    (10, "gateway has no path"),
    (11, "no answer at gateway"),
];

/// What a block does. Its number is the one that a script gives: the function code, with 123 and 223 for the two uses of 23.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    ReadCoils = 1,
    ReadDiscreteInputs = 2,
    ReadHoldingRegisters = 3,
    ReadInputRegisters = 4,
    WriteCoil = 5,
    WriteRegister = 6,
    WriteCoils = 15,
    WriteRegisters = 16,
    ReportServerId = 17,
    ReadBy23 = 123,
    WriteBy23 = 223,
}

use Function::*;

impl Function {
    pub(crate) const ALL: [Self; 11] = [
        ReadCoils,
        ReadDiscreteInputs,
        ReadHoldingRegisters,
        ReadInputRegisters,
        WriteCoil,
        WriteRegister,
        WriteCoils,
        WriteRegisters,
        ReportServerId,
        ReadBy23,
        WriteBy23,
    ];

    fn code(self) -> u8 {
        self as u8 % 100
    }

    /// The function that reads what this one reads or writes.
    pub(crate) fn reading(self) -> Self {
        match self {
            WriteCoil | WriteCoils => ReadCoils,
            WriteRegister | WriteRegisters => ReadHoldingRegisters,
            WriteBy23 => ReadBy23,
            _ => self,
        }
    }

    pub(crate) fn writes(self) -> bool {
        self.reading() != self
    }

    pub(crate) fn has_bits(self) -> bool {
        matches!(self.reading(), ReadCoils | ReadDiscreteInputs)
    }

    /// The longest that a block can be.
    pub(crate) fn most(self) -> usize {
        (if self.writes() { 123 } else { 125 }) * if self.has_bits() { 16 } else { 1 }
    }

    /// The most that one request can write.
    pub(crate) fn at_once(self) -> usize {
        if matches!(self, WriteCoil | WriteRegister) { 1 } else { self.most() }
    }
}

/// One request.
pub(crate) struct Request<'a> {
    pub(crate) function: Function,
    pub(crate) start: u16,
    /// How many to read.
    pub(crate) count: usize,
    /// What to write.
    pub(crate) words: &'a [u16],
}

impl Request<'_> {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let (start, count, written) = (self.start, self.count as u16, self.words.len() as u16);
        let first = self.words.first().copied().unwrap_or(0);
        let bytes = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
        let pack = |bits: &[u16]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit != 0));
        let (head, data) = match self.function {
            ReadCoils | ReadDiscreteInputs | ReadHoldingRegisters | ReadInputRegisters => (vec![start, count], None),
            WriteCoil => (vec![start, if first == 0 { 0 } else { 0xFF00 }], None),
            WriteRegister => (vec![start, first], None),
            WriteCoils => (vec![start, written], Some(self.words.chunks(8).map(pack).collect())),
            WriteRegisters => (vec![start, written], Some(bytes(self.words))),
            ReportServerId => (Vec::new(), None),
            // Function 23 must write something. As in the module, one register is announced and then left out.
            ReadBy23 => return [&[self.function.code()], &*bytes(&[start, count, start, 1]), &[2]].concat(),
            WriteBy23 => (vec![start, 1, start, written], Some(bytes(self.words))),
        };
        let counted = data.into_iter().flat_map(|data: Vec<u8>| [data.len() as u8].into_iter().chain(data));
        [self.function.code()].into_iter().chain(bytes(&head)).chain(counted).collect()
    }

    /// What was read, which is nothing for a write.
    pub(crate) fn decode(&self, answer: &[u8]) -> Result<Vec<u16>, String> {
        let data = match *answer {
            [code, ACKNOWLEDGED] if code == self.function.code() | EXCEPTION && self.function.writes() => {
                return Ok(Vec::new());
            }
            [code, number] if code == self.function.code() | EXCEPTION => {
                let meaning =
                    EXCEPTIONS.iter().find(|(known, _)| *known == number).map_or("unknown", |(_, meaning)| meaning);
                return Err(format!("exception {number}: {meaning}"));
            }
            [code, ..] if code != self.function.code() => return Err(format!("an answer for function {code}")),
            [_, _, ..] if self.function.writes() => return Ok(Vec::new()),
            [_, length, ref data @ ..] if data.len() == usize::from(length) => data,
            _ => return Err("an answer that is cut short".into()),
        };
        let words: Vec<u16> = match self.function {
            ReadCoils | ReadDiscreteInputs => {
                (0..self.count).map_while(|nth| Some(u16::from(data.get(nth / 8)? >> (nth % 8) & 1))).collect()
            }
            ReportServerId => data.iter().map(|&byte| byte.into()).collect(),
            _ => data.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect(),
        };
        if words.len() == self.count {
            Ok(words)
        } else {
            Err(format!("{} values in place of {}", words.len(), self.count))
        }
    }
}

/// The length of an answer that starts with these two bytes, for a link that does not say.
pub(crate) fn answer_length([code, second]: [u8; 2]) -> usize {
    match code {
        EXCEPTION.. => 2,
        5 | 6 | 15 | 16 => 5,
        _ => 2 + usize::from(second),
    }
}

#[test]
fn requests_and_answers_are_those_of_the_specification() {
    let request = |function, start, count, words| Request { function, start, count, words };
    let coils = request(ReadCoils, 0x13, 10, &[]);
    assert_eq!(coils.encode(), [1, 0, 0x13, 0, 10]);
    assert_eq!(coils.decode(&[1, 2, 0xCD, 0x01]).unwrap(), [1, 0, 1, 1, 0, 0, 1, 1, 1, 0]);
    assert_eq!(coils.decode(&[0x81, 2]).unwrap_err(), "exception 2: illegal data address");
    assert_eq!(coils.decode(&[1, 1, 0xCD]).unwrap_err(), "8 values in place of 10");
    assert!([&[][..], &[1], &[1, 2, 0], &[3, 2, 0, 0]].iter().all(|answer| coils.decode(answer).is_err()));
    assert_eq!(
        request(WriteCoils, 0x13, 0, &[1, 0, 1, 1, 0, 0, 1, 1, 1, 0]).encode(),
        [15, 0, 0x13, 0, 10, 2, 0xCD, 1]
    );
    assert_eq!(request(WriteCoil, 0xAC, 0, &[1]).encode(), [5, 0, 0xAC, 0xFF, 0]);
    assert_eq!(request(WriteRegisters, 1, 0, &[0xA, 0x102]).encode(), [16, 0, 1, 0, 2, 4, 0, 0xA, 1, 2]);
    assert_eq!(request(WriteBy23, 3, 0, &[0xFF]).encode(), [23, 0, 3, 0, 1, 0, 3, 0, 1, 2, 0, 0xFF]);
}
