//! Making a saved value fit its field. Unlike a client's put, this guesses nothing and says what it loses.

use db_value::{Array, MAX_STRING, Number, Str, Type, Value, parse_double, whole, with_number};
use ioc_files::near_miss;
use record_engine::Holds;

use crate::exact;

/// A value in the type of its field.
#[derive(Debug)]
pub(crate) struct Fitted {
    pub(crate) value: Value,
    /// What had to be left out, if anything had.
    pub(crate) loss: Option<String>,
}

/// An error is the reason why nothing of the value can be used.
type Fit = Result<Fitted, String>;

fn all_of(value: impl Into<Value>) -> Fit {
    Ok(Fitted { value: value.into(), loss: None })
}

fn lossy(value: impl Into<Value>, is_lossy: bool, loss: impl FnOnce() -> String) -> Fit {
    Ok(Fitted { value: value.into(), loss: is_lossy.then(loss) })
}

pub(crate) fn fit(saved: &Value, holds: &Holds) -> Fit {
    match (holds, saved) {
        (&Holds::Array(kind, capacity), _) => array(saved, kind, capacity),
        // This is how a long string looks that was never written.
        (Holds::Text(_), Value::Array(array)) if array.is_empty() => all_of(saved.clone()),
        (_, Value::Array(array)) => match array.get(0).filter(|_| array.len() == 1) {
            Some(only) => fit(&only, holds),
            None => Err(format!("the field holds one value, and this has {}", array.len())),
        },
        (&Holds::Number(kind), _) => number(&text_of(saved), kind),
        (&Holds::Text(most), _) => text(text_of(saved), most),
        (Holds::Choice(names) | Holds::State(names), _) => {
            choice(&text_of(saved), names, matches!(holds, Holds::State(_)))
        }
        _ => all_of(text_of(saved)),
    }
}

/// A value that was read from a record is taken as the file would give it, so that a reload agrees with a restart.
fn text_of(value: &Value) -> Str {
    if let Value::String(text) = value {
        return text.clone();
    }
    let mut text = Vec::new();
    exact::write(&mut text, value);
    Str::new(&text)
}

fn text(text: Str, most: usize) -> Fit {
    lossy(text.clone().truncated(most), text.len() > most, || format!("the field holds only {most} bytes"))
}

fn choice(text: &Str, names: &[Str], takes_any: bool) -> Fit {
    let index = number(text, Type::UShort).ok().and_then(|index| index.value.to::<u16>().ok());
    // The last index stands for none of the choices.
    let index = index.filter(|&index| takes_any || usize::from(index) < names.len() || index == u16::MAX);
    let named = || names.iter().position(|name| !name.is_empty() && **name == *text.trim_ascii()).map(|at| at as u16);
    all_of(index.or_else(named).ok_or("it is not one of the choices")?)
}

fn array(saved: &Value, kind: Type, capacity: usize) -> Fit {
    let saved = match saved {
        Value::Array(array) => array.clone(),
        // Autosave writes an array that has no elements as no value at all.
        Value::String(text) if text.trim_ascii().is_empty() => Array::zeros(kind, 0),
        one => vec![text_of(one)].into(),
    };
    let cut =
        (saved.len() > capacity).then(|| format!("the array holds only {capacity} of the {} elements", saved.len()));
    let (head, mut loss) = (saved.slice(0, 1, capacity), None);
    if head.kind() == kind && kind != Type::String {
        return Ok(Fitted { value: head.into(), loss: cut });
    }
    let elements = head.iter().enumerate().map(|(index, element)| {
        let (element, place) = (text_of(&element), |cause: String| format!("element {index}: {cause}"));
        let fitted = if kind == Type::String { text(element, MAX_STRING) } else { number(&element, kind) };
        let fitted = fitted.map_err(place)?;
        loss = loss.take().or(fitted.loss.map(place));
        Ok(fitted.value)
    });
    fn exactly<T: Number>(value: Value) -> T {
        value.to().unwrap_or_default()
    }
    let array: Array = match kind {
        // A cast would round the smallest floats up.
        Type::Float => {
            let floats = elements.map(|one| one.map(|one| if let Value::Float(float) = one { float } else { 0.0 }));
            floats.collect::<Result<Vec<_>, String>>()?.into()
        }
        _ => with_number!(kind,
            T => elements.map(|one| one.map(exactly::<T>)).collect::<Result<Vec<_>, String>>()?.into(),
            String => elements.map(|one| one.map(|one| text_of(&one))).collect::<Result<Vec<_>, String>>()?.into()),
    };
    Ok(Fitted { value: array.into(), loss: cut.or(loss) })
}

fn number(text: &[u8], kind: Type) -> Fit {
    let not_a_number = || near_miss(text).unwrap_or("it is not a number").to_owned();
    let written = str::from_utf8(text.trim_ascii()).map_err(|_| not_a_number())?;
    let is_hexadecimal =
        written.trim_start_matches(['-', '+']).get(..2).is_some_and(|to| to.eq_ignore_ascii_case("0x"));
    let real = if is_hexadecimal { whole(parse_double(text)).ok() } else { exact::double(written) };
    let real = real.ok_or_else(not_a_number)?;
    let integer = if is_hexadecimal { whole(db_value::parse_integer(text)).ok() } else { exact::integer(written) };
    let out_of_range = || format!("it is out of the range of a {}", kind.name());
    let has_digits =
        written.split(['e', 'E']).next().is_some_and(|mantissa| mantissa.contains(|c| matches!(c, '1'..='9')));
    if has_digits && (real.is_infinite() || real == 0.0) {
        return Err(out_of_range());
    }
    let rounded = || format!("a {} holds fewer digits", kind.name());
    match kind {
        Type::Double => {
            // Digits that only fill the places of a large number are no loss.
            let shown = exact::integer(&format!("{real:e}"));
            lossy(real, integer.is_some_and(|integer| integer != real as i128 && Some(integer) != shown), rounded)
        }
        Type::Float => {
            let float = exact::float(written).unwrap_or(real as f32);
            // Autosave writes seven digits.
            let forms = [f64::from(float).to_string(), float.to_string(), format!("{float:.6e}")];
            if float.is_infinite() && real.is_finite() {
                return Err(out_of_range());
            }
            lossy(float, !real.is_nan() && forms.iter().all(|form| form.parse() != Ok(real)), rounded)
        }
        _ => {
            let integer = integer
                .ok_or_else(|| if real.fract() == 0.0 { out_of_range() } else { "it is not a whole number".into() })?;
            fit_integer(integer, kind, written.contains(['e', 'E']) && !is_hexadecimal).ok_or_else(out_of_range)?
        }
    }
}

fn fit_integer(integer: i128, kind: Type, has_exponent: bool) -> Option<Fit> {
    let is_signed = matches!(kind, Type::Char | Type::Short | Type::Long | Type::Int64);
    let span = 1_i128 << (8 * kind.size());
    let (low, high) = if is_signed { (-span / 2, span / 2 - 1) } else { (0, span - 1) };
    let nearest = integer.clamp(low, high);
    let value =
        |integer: i128| if kind == Type::UInt64 { Value::UInt(integer as u64) } else { Value::Int(integer as i64) };
    // Autosave writes a 64-bit integer with 14 digits, which can round it past the end of its range.
    if nearest == integer || has_exponent && integer.abs_diff(nearest) <= (span / 10_i128.pow(13)) as u128 {
        return Some(all_of(value(nearest)));
    }
    // It gives the same character as -1 on one processor and as 255 on another.
    let wrapped = (kind.is_char() && (-128..256).contains(&integer)).then(|| (integer - low).rem_euclid(span) + low)?;
    Some(lossy(value(wrapped), true, || format!("a {} holds it as {wrapped}", kind.name())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(text: &str, holds: Holds) -> String {
        match fit(&text.into(), &holds) {
            Ok(Fitted { value, loss }) => format!("{value}{}", if loss.is_some() { " in part" } else { "" }),
            Err(_) => "refused".into(),
        }
    }

    #[test]
    fn a_number_is_read_whole_or_not_at_all() {
        use Type::*;
        for kind in [Double, Float, Long, UChar, Int64, UInt64] {
            for text in
                ["3,5", "1 500", "12.5abc", "", "1e", "1e999", "1e-999", "--1", "1.-5", "5(0x1)", "1_000", "\u{a0}1"]
            {
                assert_eq!(fitted(text, Holds::Number(kind)), "refused", "{text} as {kind:?}");
            }
            for text in ["16", " +16 ", "016", "16.0", "1.6e1", "160E-1", "0x10"] {
                assert_eq!(fitted(text, Holds::Number(kind)), "16", "{text} as {kind:?}");
            }
        }
        for (text, kind, expected) in [
            ("9.007199254741e+15", Int64, "9007199254741000"),
            ("9.2233720368548e+18", Int64, "9223372036854775807"),
            ("-9.2233720368548e+18", Int64, "-9223372036854775808"),
            ("1.844674407371e+19", UInt64, "18446744073709551615"),
            ("9223372036854775808", Int64, "refused"),
            ("2.5", Long, "refused"),
            ("nan", Long, "refused"),
            ("3e9", Long, "refused"),
            ("-1", ULong, "refused"),
            ("255", Char, "-1 in part"),
            ("9007199254740993", Double, "9007199254740992 in part"),
            ("1e23", Double, "1e23"),
            ("0.123456789012", Float, "0.12345679 in part"),
            ("8.999999e+09", Float, "9000000000"),
            ("1e39", Float, "refused"),
        ] {
            assert_eq!(fitted(text, Holds::Number(kind)), expected, "{text} as {kind:?}");
        }
    }

    #[test]
    fn choices_strings_and_arrays() {
        let names = || vec![Str::from("Off"), Str::from("1 second")];
        assert_eq!(
            ["1", "1 second", "2", "1 sec"].map(|text| fitted(text, Holds::Choice(names()))),
            ["1", "1", "refused", "refused"]
        );
        assert_eq!(fitted("7", Holds::State(names())), "7");
        assert_eq!(fitted("abcd", Holds::Text(3)), "abc in part");
        assert_eq!(["", "4", "4 5"].map(|text| fitted(text, Holds::Array(Type::Long, 2))), ["[]", "[4]", "refused"]);
    }
}
