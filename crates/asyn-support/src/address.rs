//! What a record has in INP or OUT: `@asyn(port, address, timeout)info` or `@asynMask(port, address, mask, timeout)info`.

use std::time::Duration;

use db_value::{parse_double, parse_integer, whole};

/// What a record asks of a driver.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Address {
    /// The driver's name.
    pub port: String,
    /// Which of its devices or registers.
    pub number: i32,
    /// Which bits, or for `asynInt32` how many.
    pub mask: Option<u32>,
    /// How long to wait for the device.
    pub timeout: Duration,
    /// What follows the parentheses.
    pub info: String,
    /// The most elements or characters that the record holds.
    pub count: usize,
}

/// asyn waits for ever if it is given less than no time.
pub(crate) fn timeout(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

impl Address {
    pub(crate) fn parse(text: &str, count: usize) -> Result<Self, String> {
        const FORMS: &str =
            "the address must be `@asyn(PORT, ADDRESS, TIMEOUT)` or `@asynMask(PORT, ADDRESS, MASK, TIMEOUT)`";
        let (form, rest) = text.split_once('(').ok_or(FORMS)?;
        let (list, info) = rest.split_once(')').ok_or(FORMS)?;
        let mut words = list.split([',', ' ', '\t']).filter(|word| !word.is_empty());
        let integer =
            |word: &str| whole(parse_integer(word.as_bytes())).map_err(|_| format!("`{word}` is not a whole number"));
        let port = words.next().ok_or(FORMS)?.into();
        let number = words.next().map_or(Ok(0), integer)? as i32;
        let mask = match form.trim() {
            "asyn" => None,
            "asynMask" => Some(integer(words.next().ok_or(FORMS)?)? as u32),
            _ => return Err(FORMS.into()),
        };
        let seconds =
            |word: &str| whole(parse_double(word.as_bytes())).map_err(|_| format!("`{word}` is not a time in seconds"));
        let timeout = timeout(words.next().map_or(Ok(1.0), seconds)?);
        words.next().map_or(Ok(Self { port, number, mask, timeout, info: info.trim_start().into(), count }), |_| {
            Err(FORMS.into())
        })
    }
}
