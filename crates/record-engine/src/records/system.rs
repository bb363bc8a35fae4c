//! Device support for what the IOC itself has: a clock, standard output, an environment and named states.

use std::sync::atomic::Ordering::Relaxed;

use crate::support::*;

#[derive(PartialEq)]
pub(super) enum System {
    SoftTimestamp,
    /// There is one provider of time, the system's clock, and it makes no errors.
    GeneralTime,
    Stdio,
    Getenv,
    DbState,
}

impl DeviceSupport for System {
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        match (self, record.record_type(), &request.address().to_ascii_uppercase()[..]) {
            (Self::DbState, ..) => _ = record.rec().definitions().create_state(&request.address()),
            (_, "ai", b"TIME") | (_, "bo", b"RSTERRCNT") | (_, "longin", b"GETERRCNT") => {}
            (_, "stringin", b"BESTTCP" | b"TOPTCP" | b"BESTTEP") => {}
            (Self::GeneralTime, ..) => return Err(unknown("address", request.address())),
            _ => {}
        }
        Ok(None)
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        let (rec, address) = (record.rec(), request.address());
        Ok(Some(match self {
            Self::SoftTimestamp => {
                rec.stamp();
                match request.kind() {
                    Type::String => db_value::local_time(record.time(), &address).into(),
                    _ => record.time().as_secs_f64().into(),
                }
            }
            Self::GeneralTime => match &address.to_ascii_uppercase()[..] {
                b"TIME" => record.database().now().as_secs_f64().into(),
                b"GETERRCNT" => 0.into(),
                // Base bypasses its list of providers while the system's clock is the only one.
                b"BESTTCP" | b"BESTTEP" => {
                    rec.raise(Alarm::READ, Severity::MAJOR);
                    "No working providers".into()
                }
                _ => "OS Clock".into(),
            },
            Self::Getenv => return getenv(record, request),
            _ => u16::from(rec.definitions().create_state(&address).load(Relaxed)).into(),
        }))
    }

    fn write(&self, record: &Record, request: &Request, value: Value) -> Status {
        let line = |text: &[u8]| [text, b"\n"].concat();
        match (self, &*request.address()) {
            (Self::DbState, name) => {
                record.rec().definitions().create_state(name).store(value.to::<u16>()? != 0, Relaxed)
            }
            (Self::Stdio, b"stdout") => errlog::STDOUT.post(&line(&errlog::printable_lines(&value.to_str(0)?))),
            (Self::Stdio, b"stderr" | b"errlog") => {
                errlog::STDERR.post(&line(&errlog::printable(value.to_str(0)?.trim_ascii_end())))
            }
            (Self::Stdio, _) => record.rec().complain(unknown("stream", request.address())),
            _ => {}
        }
        Ok(())
    }

    fn addressing(&self) -> Addressing {
        if *self == Self::GeneralTime { Addressing::Fixed } else { Addressing::Hardware }
    }

    fn may_block(&self) -> bool {
        false
    }
}

fn getenv(record: &Record, request: &Request) -> Result<Option<Value>, Error> {
    let (rec, value) = (record.rec(), record.rec().definitions().variable(&request.address()));
    rec.set_defined(value.is_some());
    if value.is_none() {
        record.set("VAL", "")?;
        rec.raise_with(Alarm::UDF, rec.udfs.get(), "No such ENV");
    }
    // An empty long string has a length, but a value would make a stringin defined.
    let value = value.or_else(|| matches!(request.want, Want::Text(_)).then(Vec::new));
    Ok(value.map(|value| Str::new(&value).into()))
}
