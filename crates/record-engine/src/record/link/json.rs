//! Links written in JSON: `const`, `calc` and `state`. Array constants are read here too.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use calc_expr::{INPUTS, Program};
use db_value::{Array, DEFAULT_PRECISION, MAX_STRING, Properties, Str, Type, Value, parse_integer, whole};

use crate::field::{Alarm, Field, FieldDef, Keep, Severity, Want, flag};
use crate::record::json::{Json, unknown};
use crate::record::{Definitions, Error, Rec, Status, convert};

pub(crate) enum JsonLink {
    Const(Value),
    Calc(Box<Calc>),
    State { name: Str, is_inverted: bool },
}

#[derive(Default)]
pub(crate) struct Calc {
    expr: Option<Program>,
    major: Option<Program>,
    minor: Option<Program>,
    args: Vec<JsonLink>,
    out: Option<JsonLink>,
    inputs: [Cell<f64>; INPUTS],
    val: Cell<f64>,
    properties: Properties,
}

/// A number, a string, or a list of either.
fn value_of(json: &Json) -> Result<Value, Error> {
    let Json::List(list) = json else {
        return match json {
            Json::Int(number) => Ok((*number).into()),
            Json::Bool(is_true) => Ok(i64::from(*is_true).into()),
            Json::Text(_) => json.text().map(Value::String),
            _ => json.number().map(Value::Double),
        };
    };
    let integer = |json: &Json| if let Json::Int(number) = json { Some(*number) } else { None };
    let array: Array = match (list.first(), list.iter().map(integer).collect::<Option<Vec<i64>>>()) {
        (_, Some(integers)) => integers.into(),
        (Some(Json::Text(_)), _) => list.iter().map(Json::text).collect::<Result<Vec<_>, _>>()?.into(),
        _ => list.iter().map(Json::number).collect::<Result<Vec<_>, _>>()?.into(),
    };
    Ok(array.into())
}

fn convert_constant(value: Value, want: Want) -> Option<Value> {
    match (want, &value) {
        (Want::Text(_), _) if !value.is_text() => None,
        (Want::Array(Type::Char, count), Value::String(text)) => want.convert(&Value::chars(text, count as usize)).ok(),
        (Want::Array(Type::String, count), Value::Array(array)) => {
            let cut = |text: Value| Some(text.to_str(DEFAULT_PRECISION).ok()?.truncated(MAX_STRING));
            Some(Array::from(array.iter().take(count as usize).map(cut).collect::<Option<Vec<_>>>()?).into())
        }
        _ => want.convert(&value).ok(),
    }
}

/// A constant that is written as a number or in square brackets.
pub(super) fn plain_constant(text: &Str, want: Want) -> Option<Value> {
    match want {
        Want::One(kind) if !text.starts_with(b"[") => {
            // A file is in C's notation even where puts are decimal only.
            let integer = whole(parse_integer(text)).ok().filter(|_| !kind.is_real() && kind != Type::String);
            want.convert(&integer.map_or_else(|| text.clone().into(), |number| number.to_string().as_str().into())).ok()
        }
        Want::Text(_) if !text.starts_with(b"[") => Some(Str::default().into()),
        _ => {
            let value = value_of(&Json::parse(text).ok()?).ok()?;
            if value.is_text() && want.kind() != Type::String { None } else { convert_constant(value, want) }
        }
    }
}

impl JsonLink {
    pub(super) fn parse(text: &[u8], def: &FieldDef) -> Result<Self, Error> {
        if def.has(flag::FWD) {
            return Err(Error::other("a forward link cannot be written in JSON"));
        }
        Self::from_json(&Json::parse(text)?, def.has(flag::OUT))
    }

    fn from_json(json: &Json, is_output: bool) -> Result<Self, Error> {
        Ok(match json.entries()?.collect::<Vec<_>>()[..] {
            [("const", _)] if is_output => return Err(Error::other("a `const` link cannot be an output")),
            [("const", value)] => Self::Const(value_of(value)?),
            [("calc", options)] => Self::Calc(Calc::parse(options, is_output)?.into()),
            [("state", name)] => match &*name.text()? {
                [b'!', name @ ..] if !name.is_empty() => Self::State { name: Str::new(name), is_inverted: true },
                name => Self::State { name: Str::new(name), is_inverted: false },
            },
            [(other, _)] => return Err(unknown("kind of link", other)),
            _ => return Err(Error::other("a JSON link has exactly one key: `const`, `calc` or `state`")),
        })
    }

    /// Makes the states that the link names, so that filters can find them.
    pub(crate) fn open(&self, definitions: &Definitions) {
        match self {
            Self::Const(_) => {}
            Self::Calc(calc) => calc.args.iter().chain(&calc.out).for_each(|link| link.open(definitions)),
            Self::State { name, .. } => _ = definitions.create_state(name),
        }
    }

    pub(super) fn constant(&self, want: Want) -> Option<Value> {
        if let Self::Const(value) = self { convert_constant(value.clone(), want) } else { None }
    }

    pub(super) fn properties(&self) -> Option<Properties> {
        if let Self::Calc(calc) = self { Some(calc.properties.clone()) } else { None }
    }

    #[inline(never)]
    pub(super) fn read(&self, rec: &Rec, want: Want, keep: Keep) -> Status {
        let value = match self {
            Self::Const(_) => return Ok(()),
            Self::Calc(calc) => calc.run(rec).into(),
            Self::State { name, is_inverted } => {
                i16::from(rec.definitions().create_state(name).load(Ordering::Relaxed) != *is_inverted).into()
            }
        };
        convert::take(rec, want, Type::Double, &value, keep)
    }

    pub(super) fn put(&self, rec: &Rec, value: &Value) -> Status {
        match self {
            Self::Const(_) => {}
            Self::Calc(calc) => {
                calc.val.set(value.to()?);
                let result = calc.run(rec).into();
                calc.out.iter().try_for_each(|out| out.put(rec, &result))?;
            }
            Self::State { name, is_inverted } => {
                let is_set = match value {
                    Value::String(text) => !matches!(&**text, b"" | b"0"),
                    _ => value.to::<f64>()? != 0.0,
                };
                rec.definitions().create_state(name).store(is_set != *is_inverted, Ordering::Relaxed);
            }
        }
        Ok(())
    }
}

impl Calc {
    fn parse(options: &Json, is_output: bool) -> Result<Self, Error> {
        let mut calc = Self { properties: Properties { precision: Some(15), ..Default::default() }, ..Self::default() };
        for (key, value) in options.entries()? {
            let program = || Program::compile(&value.text()?).map(Some).map_err(Error::other);
            let argument = |json: &Json| match json.number() {
                Ok(number) => Ok(JsonLink::Const(number.into())),
                Err(_) => JsonLink::from_json(json, false),
            };
            match (key, value) {
                ("expr", _) => calc.expr = program()?,
                ("major", _) => calc.major = program()?,
                ("minor", _) => calc.minor = program()?,
                ("args", Json::List(args)) if args.len() <= INPUTS => {
                    calc.args = args.iter().map(argument).collect::<Result<_, _>>()?;
                }
                ("out", _) if is_output => calc.out = Some(JsonLink::from_json(value, true)?),
                ("prec", Json::Int(digits)) => calc.properties.precision = Some(*digits as i16),
                ("units", _) => calc.properties.units = value.text()?,
                // No link that can be an argument has a time stamp.
                ("time", Json::Text(_)) => {}
                _ => return Err(Error::other(format!("a `calc` link has no option `{key}` that takes this value"))),
            }
        }
        if if is_output { calc.out.is_none() } else { calc.expr.is_none() } {
            return Err(Error::other("a `calc` link needs `expr` as an input, and `out` as an output"));
        }
        for (arg, input) in calc.args.iter().zip(&calc.inputs) {
            input.set(arg.constant(Want::One(Type::Double)).and_then(|value| value.to().ok()).unwrap_or_default());
        }
        Ok(calc)
    }

    fn run(&self, rec: &Rec) -> f64 {
        for (arg, input) in self.args.iter().zip(&self.inputs) {
            _ = arg.read(rec, input.want(), &mut |value| input.store(value));
        }
        let run = |program: &Option<Program>| program.as_ref().map(|program| program.run(&self.inputs, self.val.get()));
        self.val.set(run(&self.expr).unwrap_or(self.val.get()));
        if run(&self.major).is_some_and(|result| result != 0.0) {
            rec.raise_with(Alarm::LINK, Severity::MAJOR, "post_major error");
        } else if run(&self.minor).is_some_and(|result| result != 0.0) {
            rec.raise_with(Alarm::LINK, Severity::MINOR, "post_minor error");
        }
        self.val.get()
    }
}
