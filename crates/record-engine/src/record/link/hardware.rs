//! Hardware addresses, such as `#C2 S5 @gain=4`.

use std::fmt::Write;

use db_value::{Str, parse_integer};

/// A kind of hardware address: the link type of a `device` statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "named after Base's link types")]
pub enum Bus {
    Inst,
    Vme,
    Camac,
    Ab,
    Gpib,
    Bitbus,
    Bbgpib,
    Rf,
    Vxi,
}

/// Each bus, with its name and the letters that its addresses may have, the fullest first.
const BUSES: [(Bus, &str, &[&str]); 9] = [
    (Bus::Inst, "INST_IO", &[""]),
    (Bus::Vme, "VME_IO", &["CS"]),
    (Bus::Camac, "CAMAC_IO", &["BCNAF", "BCNA", "BCNF", "BCN"]),
    (Bus::Ab, "AB_IO", &["LACS"]),
    (Bus::Gpib, "GPIB_IO", &["LA"]),
    (Bus::Bitbus, "BITBUS_IO", &["LNPS"]),
    (Bus::Bbgpib, "BBGPIB_IO", &["LBG"]),
    (Bus::Rf, "RF_IO", &["RMDE"]),
    (Bus::Vxi, "VXI_IO", &["VCS", "VS"]),
];

impl Bus {
    /// The bus of this name, such as `VME_IO`.
    pub fn named(name: &[u8]) -> Option<Self> {
        BUSES.iter().find(|(_, known, _)| known.as_bytes() == name).map(|&(bus, ..)| bus)
    }

    /// Its name in Base.
    pub fn name(self) -> &'static str {
        BUSES[self as usize].1
    }

    /// The letters of its fullest address, such as `CS` for VME.
    pub fn letters(self) -> &'static str {
        BUSES[self as usize].2[0]
    }

    /// The address that a record has until it is given one.
    pub fn zero(self) -> HardwareAddress {
        HardwareAddress { bus: self, letters: self.letters(), numbers: [0; 5], parameter: Str::default() }
    }
}

/// An address on some bus.
#[derive(Clone, Debug, PartialEq)]
pub struct HardwareAddress {
    /// Its kind.
    pub bus: Bus,
    letters: &'static str,
    numbers: [i16; 5],
    /// What follows the `@`.
    pub parameter: Str,
}

impl HardwareAddress {
    /// Reads the text of a link.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let (head, tail) = text.split_at(text.iter().position(|&byte| byte == b'@').unwrap_or(text.len()));
        let parameter = Str::new(tail.get(1..).unwrap_or_default());
        if head.is_empty() {
            return (!tail.is_empty()).then(|| Self { parameter, ..Bus::Inst.zero() });
        }
        let (mut rest, mut given, mut numbers) = (head.strip_prefix(b"#")?.trim_ascii(), Vec::new(), [0; 5]);
        while let Some((&letter, digits)) = rest.split_first() {
            let (number, after) = parse_integer(digits).ok()?;
            *numbers.get_mut(given.len())? = number as i16;
            given.push(letter);
            rest = after.trim_ascii();
        }
        let mut forms = BUSES[1..].iter().flat_map(|&(bus, _, forms)| forms.iter().map(move |&letters| (bus, letters)));
        let (bus, letters) = forms.find(|(_, letters)| letters.as_bytes() == given)?;
        (bus != Bus::Rf || tail.is_empty()).then_some(Self { bus, letters, numbers, parameter })
    }

    /// The number after a letter, such as `C` for the card of a VME address.
    pub fn number(&self, letter: char) -> Option<i16> {
        self.letters.find(letter).map(|nth| self.numbers[nth])
    }

    /// The address as clients read it.
    pub fn text(&self) -> Str {
        let mut head = String::from(if self.bus == Bus::Inst { "" } else { "#" });
        for letter in if self.bus == Bus::Camac { self.bus.letters() } else { self.letters }.chars() {
            _ = write!(head, "{letter}{} ", self.number(letter).unwrap_or(0));
        }
        match self.bus {
            Bus::Rf => head.trim_end().into(),
            _ => Str::new(&[head.as_bytes(), b"@", &self.parameter].concat()),
        }
    }
}

#[test]
fn addresses_are_read_and_shown_as_in_base() {
    let shown =
        |text: &str| HardwareAddress::parse(text.as_bytes()).map(|at| format!("{} {}", at.bus.name(), at.text()));
    for (text, expected) in [
        ("@a b @c", "INST_IO @a b @c"),
        ("# C0x10S-2@ x", "VME_IO #C16 S-2 @ x"),
        ("#C1 S2", "VME_IO #C1 S2 @"),
        ("#B1 C2 N3 F4", "CAMAC_IO #B1 C2 N3 A0 F4 @"),
        ("#L1 A2 C3 S4 @", "AB_IO #L1 A2 C3 S4 @"),
        ("#L1 A2 @*IDN?", "GPIB_IO #L1 A2 @*IDN?"),
        ("#R1 M2 D3 E4", "RF_IO #R1 M2 D3 E4"),
        ("#V1 S2", "VXI_IO #V1 S2 @"),
    ] {
        assert_eq!(shown(text).as_deref(), Some(expected));
    }
    for bad in ["", "pv", "#", "#@", "#C1", "#S1 C2", "#C1 S", "#C1 S2 x", "#R1 M2 D3 E4 @", "#B1 C2 N3 A4 F5 G6"] {
        assert_eq!(shown(bad), None, "{bad}");
    }
}
