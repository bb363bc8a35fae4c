//! printf.

use db_value::format_exponent;

use super::prelude::*;

fields! {
    struct Printf {
        string: LongString,
        /// Format, as in C; `%ls` reads a long string
        fmt: Text<81> [PP],
        /// Links that give the values, in the order that the format takes them
        inputs: Bank<Link, 10, 10> as "INP*" (HEX),
        /// Shown in place of a value that cannot be read
        ivls: Text<16> = "LNK",
        /// Where device support writes
        out: Link [OUT | DEVICE],
    }
}

/// One `%` and what follows it.
#[derive(Default)]
struct Directive {
    flags: Vec<u8>,
    width: usize,
    precision: Option<usize>,
    /// The number of `l`s, less the number of `h`s.
    size: i8,
    is_malformed: bool,
    lacks_input: bool,
}

impl Directive {
    /// Reads up to the conversion character, which it returns. A `*` takes a number from `next`.
    fn parse(&mut self, format: &mut impl Iterator<Item = u8>, mut next: impl FnMut() -> Option<i16>) -> Option<u8> {
        loop {
            let (byte, is_width) = (format.next()?, self.precision.is_none());
            let number = self.precision.as_mut().unwrap_or(&mut self.width);
            match byte {
                b'0' if *number == 0 && is_width => self.flags.push(byte),
                b'+' | b' ' | b'#' | b'-' => self.flags.push(byte),
                b'.' => self.precision = Some(0),
                b'0'..=b'9' => *number = (*number * 10 + usize::from(byte - b'0')).min(i16::MAX as usize),
                b'*' if *number == 0 => match next() {
                    Some(given @ ..0) if is_width => {
                        *number = given.unsigned_abs().into();
                        self.flags.push(b'-');
                    }
                    Some(given) => *number = given.max(0) as usize,
                    None => self.lacks_input = true,
                },
                b'h' if (-1..=0).contains(&self.size) => self.size -= 1,
                b'l' if (0..=1).contains(&self.size) => self.size += 1,
                b'*' | b'h' | b'l' => self.is_malformed = true,
                _ => return Some(byte),
            }
        }
    }

    fn want(&self, conversion: u8, room: u32) -> Option<Want> {
        use Type::*;
        let by_size = |kinds: [Type; 5]| kinds[(self.size + 2) as usize];
        Some(Want::One(match conversion {
            b'c' => Char,
            b'd' | b'i' => by_size([Char, Short, Long, Long, Int64]),
            b'o' | b'u' | b'x' | b'X' => by_size([UChar, UShort, ULong, ULong, UInt64]),
            b'e' | b'E' | b'f' | b'F' | b'g' | b'G' => by_size([Double, Float, Double, Double, Double]),
            b's' if self.size == 1 => return Some(Want::Array(Char, room)),
            b's' => String,
            _ => return None,
        }))
    }

    fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    fn render(&self, conversion: u8, value: &Value) -> Option<Vec<u8>> {
        let sign = |is_negative: bool| match is_negative {
            true => "-",
            false if self.has(b'+') => "+",
            false if self.has(b' ') => " ",
            false => "",
        };
        let (prefix, digits, takes_zeros) = match conversion.to_ascii_lowercase() {
            b'c' => return Some(self.pad(b"", &[value.to().ok()?], false)),
            b's' => {
                let text = if matches!(value, Value::Array(_)) { value.chars_to_str() } else { value.to_str(0) };
                return Some(self.pad(b"", &text.ok()?.truncated(self.precision.unwrap_or(usize::MAX)), false));
            }
            letter @ (b'e' | b'f' | b'g') => {
                let number: f64 = value.to().ok()?;
                (sign(number.is_sign_negative()), self.real(letter, number.abs()), number.is_finite())
            }
            letter => {
                let (signed, unsigned): (i64, u64) = (value.to().ok()?, value.to().ok()?);
                let (prefix, digits) = match letter {
                    b'o' => (if self.has(b'#') && unsigned != 0 { "0" } else { "" }, format!("{unsigned:o}")),
                    b'x' => (if self.has(b'#') && unsigned != 0 { "0x" } else { "" }, format!("{unsigned:x}")),
                    b'u' => ("", unsigned.to_string()),
                    _ => (sign(signed < 0), signed.unsigned_abs().to_string()),
                };
                (
                    prefix,
                    format!("{:0>1$}", digits.trim_start_matches('0'), self.precision.unwrap_or(1)),
                    self.precision.is_none(),
                )
            }
        };
        let text = self.pad(prefix.as_bytes(), digits.as_bytes(), takes_zeros);
        Some(if conversion.is_ascii_uppercase() { text.to_ascii_uppercase() } else { text })
    }

    fn real(&self, letter: u8, number: f64) -> String {
        let digits = self.precision.unwrap_or(6);
        let text = match letter {
            _ if !number.is_finite() => return format_exponent(number, 0),
            b'e' => format_exponent(number, digits),
            b'f' => format!("{number:.digits$}"),
            _ => {
                let scientific = format_exponent(number, digits.max(1) - 1);
                let power: i32 = scientific.split_once('e').and_then(|(_, power)| power.parse().ok()).unwrap_or(0);
                let decimals = usize::try_from(digits.max(1) as i32 - 1 - power).ok().filter(|_| power >= -4);
                decimals.map_or(scientific, |decimals| format!("{number:.decimals$}"))
            }
        };
        let (mantissa, power) = text.split_at(text.find('e').unwrap_or(text.len()));
        match (mantissa.contains('.'), self.has(b'#')) {
            (true, false) if letter == b'g' => {
                format!("{}{power}", mantissa.trim_end_matches('0').trim_end_matches('.'))
            }
            (false, true) => format!("{mantissa}.{power}"),
            _ => text,
        }
    }

    fn pad(&self, prefix: &[u8], body: &[u8], takes_zeros: bool) -> Vec<u8> {
        let fill = |byte: u8| vec![byte; self.width.saturating_sub(prefix.len() + body.len())];
        match (self.has(b'-'), self.has(b'0') && takes_zeros) {
            (true, _) => [prefix, body, &fill(b' ')].concat(),
            (false, true) => [prefix, &fill(b'0'), body].concat(),
            (false, false) => [&fill(b' '), prefix, body].concat(),
        }
    }
}

impl Printf {
    fn format(&self, rec: &Rec) -> Vec<u8> {
        let (format, size, mut text) = (self.fmt.get(), self.string.val.size.get(), Vec::new());
        let (mut rest, mut inputs) = (format.iter(), self.inputs.all());
        let mut read = |want: Want| match (inputs.next()?, want) {
            (link, Want::Array(_, room)) if link.is_constant() => link.constant(Want::Text(room)),
            (link, _) if link.is_constant() => link.constant(want),
            (link, _) => link.get(rec, want).ok()?,
        };
        while let (start @ [first, ..], true) = (rest.as_slice(), text.len() + 1 < size as usize) {
            rest.next();
            if *first != b'%' {
                text.push(*first);
                continue;
            }
            let mut directive = Directive::default();
            let star = || read(Want::One(Type::Short))?.to().ok();
            let Some(conversion) = directive.parse(&mut rest.by_ref().copied(), star) else { break };
            let rendered = match directive.want(conversion, size).filter(|_| !directive.is_malformed) {
                _ if directive.lacks_input => None,
                Some(want) => read(want).and_then(|value| directive.render(conversion, &value)),
                None if conversion == b'%' && !directive.is_malformed => Some(vec![b'%']),
                None => Some(start[..start.len() - rest.len()].to_vec()),
            };
            text.extend(rendered.unwrap_or_else(|| self.ivls.get().to_vec()));
        }
        text
    }
}

impl RecordSupport for Printf {
    fn prepare(&self) {
        self.string.prepare();
    }

    fn init_record(&self, rec: &Rec) {
        rec.init_device(&self.out, self.string.val.want());
    }

    fn process(&self, rec: &Rec) -> Processed {
        let LongString { val, len, .. } = &self.string;
        if !rec.resuming.get() {
            let text = self.format(rec);
            val.set(Str::new(&text));
            self.string.measure();
            len.set(val.size.get().min(text.len() as u32 + 1));
            rec.set_defined(true);
            rec.stamp();
        }
        let status = rec.write_device(&self.out, val.want(), val.load())?;
        let events = rec.reset_alarms() | Events::CHANGE;
        rec.post(val, events);
        rec.post(len, events);
        Ok(status)
    }
}
