//! The values that links are written as.

use db_value::{Array, DEFAULT_PRECISION, MAX_STRING, Str, Type, Value, Want, parse_integer, whole};

use crate::error::Error;
use crate::json::Json;

/// A number, a string, or a list of either.
#[derive(Clone, Debug)]
pub struct Constant(pub Value);

impl Constant {
    /// The constant that some JSON stands for.
    pub fn new(json: &Json) -> Result<Self, Error> {
        let integer = |json: &Json| if let Json::Int(number) = json { Some(*number) } else { None };
        Ok(Self(match json {
            Json::Int(number) => (*number).into(),
            Json::Bool(is_true) => i64::from(*is_true).into(),
            Json::Text(_) => json.text()?.into(),
            Json::List(list) => {
                Value::Array(match (list.first(), list.iter().map(integer).collect::<Option<Vec<_>>>()) {
                    (_, Some(integers)) => integers.into(),
                    (Some(Json::Text(_)), _) => list.iter().map(Json::text).collect::<Result<Vec<_>, _>>()?.into(),
                    _ => list.iter().map(Json::number).collect::<Result<Vec<_>, _>>()?.into(),
                })
            }
            _ => json.number()?.into(),
        }))
    }

    /// The constant as it is wanted, if it can be that.
    pub fn get(&self, want: Want) -> Option<Value> {
        match (want, &self.0) {
            (Want::Text(_), value) if !value.is_text() => None,
            (Want::Array(Type::Char, count), Value::String(text)) => {
                want.convert(&Value::chars(text, count as usize)).ok()
            }
            (Want::Array(Type::String, count), Value::Array(array)) => {
                let cut = |text: Value| Some(text.to_str(DEFAULT_PRECISION).ok()?.truncated(MAX_STRING));
                Some(Array::from(array.iter().take(count as usize).map(cut).collect::<Option<Vec<_>>>()?).into())
            }
            (_, value) => want.convert(value).ok(),
        }
    }

    /// As [`Constant::get`], of one that is written as a bare number or in square brackets.
    pub fn plain(text: &Str, want: Want) -> Option<Value> {
        match want {
            _ if text.is_empty() => None,
            Want::One(kind) if !text.starts_with(b"[") => {
                // A file is in C's notation even where puts are decimal only.
                let integer = whole(parse_integer(text)).ok().filter(|_| !kind.is_real() && kind != Type::String);
                want.convert(&integer.map_or_else(|| text.clone().into(), |number| number.to_string().as_str().into()))
                    .ok()
            }
            Want::Text(_) if !text.starts_with(b"[") => Some(Str::default().into()),
            _ => {
                let constant = Self::new(&Json::parse(text).ok()?).ok()?;
                if constant.0.is_text() && want.kind() != Type::String { None } else { constant.get(want) }
            }
        }
    }
}
