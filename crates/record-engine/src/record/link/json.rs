//! Links written in JSON: `const`, `calc` and `state`.

use std::cell::Cell;
use std::sync::atomic::Ordering;

use calc_expr::{INPUTS, Program};
use db_json::{Constant, Json};
use db_value::{Properties, Str, Type, Value};

use crate::field::{Alarm, Field, FieldDef, Keep, Severity, Want, flag};
use crate::record::{Definitions, Error, Rec, Status, convert, unknown};

pub(crate) enum JsonLink {
    Const(Constant),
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
            [("const", value)] => Self::Const(Constant::new(value)?),
            [("calc", options)] => Self::Calc(Calc::parse(options, is_output)?.into()),
            [("state", name)] => match &*name.text()? {
                [b'!', name @ ..] if !name.is_empty() => Self::State { name: Str::new(name), is_inverted: true },
                name => Self::State { name: Str::new(name), is_inverted: false },
            },
            [("pva", _)] => {
                return Err(Error::other(
                    "PVAccess links are not supported: write `NAME CP` or `NAME CA`, for Channel Access",
                ));
            }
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
        if let Self::Const(value) = self { value.get(want) } else { None }
    }

    pub(super) fn properties(&self) -> Option<Properties> {
        if let Self::Calc(calc) = self { Some(calc.properties.clone()) } else { None }
    }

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
                Ok(number) => Ok(JsonLink::Const(Constant(number.into()))),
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
