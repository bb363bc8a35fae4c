//! Values laid out as Base's commands print them, because people's scripts read that output.

use std::fmt;

use db_value::{Str, Type, Value, format_exponent};

use crate::shown::shown;

const LINE: usize = 80;

/// Items that each start at a tab stop, on lines of 80 columns.
pub(super) struct Columns {
    text: String,
    column: usize,
    tab: usize,
}

impl Columns {
    pub(super) fn new(tab: usize) -> Columns {
        Columns { text: String::new(), column: 0, tab }
    }

    pub(super) fn and(mut self, item: impl fmt::Display) -> Columns {
        let item = shown(item);
        let length = item.chars().count();
        if self.column > 0 && self.column + length > LINE {
            self.text.push('\n');
            self.column = 0;
        }
        let stop = (self.column + length + 1).next_multiple_of(self.tab).min(LINE);
        let padding = stop.saturating_sub(self.column + length);
        self.text += &(item + &" ".repeat(padding));
        self.column += length + padding;
        self
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.text)
    }
}

/// C's `%.*g`.
fn general(number: f64, digits: usize) -> String {
    let trimmed = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    let scientific = format_exponent(number, digits - 1);
    let Some((mantissa, power)) = scientific.split_once('e') else { return scientific };
    match power.parse::<i64>() {
        Ok(power) if (-4..digits as i64).contains(&power) => {
            trimmed(&format!("{number:.*}", (digits as i64 - 1 - power) as usize))
        }
        _ => format!("{}e{power}", trimmed(mantissa)),
    }
}

/// A value as `dbl` and `dbpr` show it.
pub(super) fn plain(value: &Value) -> Str {
    match value {
        Value::Float(number) => general((*number).into(), 7).as_str().into(),
        Value::Double(number) => general(*number, 15).as_str().into(),
        Value::Array(_) => Str::default(),
        _ => value.to_str(0).unwrap_or_default(),
    }
}

/// A value as `dbgf` shows it.
pub(super) fn typed(kind: Type, value: &Value) -> Columns {
    let (columns, name) = (Columns::new(10), kind.name());
    let Value::Array(array) = value else { return columns.and(format!("DBF_{name}: ")).and(element(kind, value)) };
    let heading = format!("DBF_{name}[{}]: ", array.len());
    match value.chars_to_str() {
        _ if array.is_empty() => columns.and(heading + "(empty)"),
        Ok(text) if kind == Type::Char => columns.and(heading).and(element(kind, &text.into())),
        _ => array.iter().fold(columns.and(heading), |columns, value| columns.and(element(kind, &value))),
    }
}

fn element(kind: Type, value: &Value) -> String {
    match *value {
        Value::Int(number) if kind == Type::Enum => number.to_string(),
        Value::Int(number @ ..0) if kind == Type::Int64 => format!("{number} = -{:#x}", number.unsigned_abs()),
        Value::Int(number) => format!("{number} = {:#x}", number as u64 & u64::MAX >> (64 - 8 * kind.size().min(8))),
        Value::UInt(number) => format!("{number} = {number:#x}"),
        Value::Float(number) => general(number.into(), 6),
        Value::Double(number) => general(number, 12),
        _ => format!("\"{}\"", plain(value).escape_ascii()),
    }
}
