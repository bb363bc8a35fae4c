//! The language, through exchanges that have no port: bytes in, and bytes and values out.

mod files;
mod formats;
mod hostile;

use std::sync::Arc;

use db_value::Value;
use ioc_files::{Diagnostic, Source};
use stream_protocol::{Address, Cause, Event, Exchange, File, Protocol, Run, Step};

fn compile(text: &str, call: &str) -> Result<Arc<Protocol>, Diagnostic> {
    let address = Address::parse(format!("test.proto {call} port").as_bytes()).unwrap();
    File::parse(&Source::from_bytes("test.proto", text, None))?.compile(&address.call).map(Arc::new)
}

fn begin(text: &str, call: &str, run: Run) -> Exchange {
    Exchange::new(compile(text, call).unwrap_or_else(|fault| panic!("{fault}")), run)
}

/// What a protocol sends first.
fn sent(text: &str, call: &str, mut value: Value) -> Vec<u8> {
    match begin(text, call, Run::Normal).step(Event::Ready, &mut value) {
        Step::Talk { out: Some(out), .. } => out,
        other => panic!("{text}: {other:?}"),
    }
}

/// What a protocol makes of a message, or the byte at which it fails.
fn scanned(text: &str, input: &[u8], mut value: Value) -> Result<Value, usize> {
    let mut exchange = begin(text, "p", Run::Normal);
    exchange.step(Event::Ready, &mut value);
    match exchange.step(Event::Heard(input.into()), &mut value) {
        Step::Done(Ok(())) => Ok(value),
        Step::Done(Err(stream_protocol::Failure { cause: Cause::Mismatch(mismatch), .. })) => Err(mismatch.at),
        other => panic!("{text}: {other:?}"),
    }
}

fn talk(out: &str, listens: bool) -> Step {
    Step::Talk { out: Some(out.into()), listens }
}

#[test]
fn a_handler_runs_once_and_the_first_failure_stands() {
    let text = r#"p { out "A"; in "%d"; out "never"; @replytimeout { out "RESET"; in "OK"; } }"#;
    for (answer, cause) in
        [(Event::Heard(b"OK".into()), Cause::ReplyTimeout), (Event::Failed(Cause::LockTimeout), Cause::LockTimeout)]
    {
        let (mut exchange, value) = (begin(text, "p", Run::Normal), &mut Value::Int(0));
        assert_eq!(exchange.step(Event::Ready, value), talk("A", true));
        assert_eq!(exchange.step(Event::Failed(Cause::ReplyTimeout), value), talk("RESET", true));
        assert!(matches!(exchange.step(answer, value), Step::Done(Err(failure)) if failure.cause == cause));
    }
}

#[test]
fn a_mismatch_handler_looks_at_the_same_input_and_init_has_no_handlers() {
    let text = r#"@mismatch { in "E%d"; out "ACK"; } p { in "%{A|B}"; @init { in "%{A|B}"; } }"#;
    let (mut exchange, value) = (begin(text, "p", Run::Normal), &mut Value::Int(0));
    exchange.step(Event::Ready, value);
    assert_eq!((exchange.step(Event::Heard(b"E7".into()), value), &*value), (talk("ACK", false), &Value::Int(7)));
    assert!(matches!(exchange.step(Event::Ready, value), Step::Done(Err(failure)) if failure.is_expected));
    let mut exchange = begin(text, "p", Run::Init);
    exchange.step(Event::Ready, value);
    assert!(
        matches!(exchange.step(Event::Heard(b"E8".into()), value), Step::Done(Err(failure)) if !failure.is_expected)
    );
}

#[test]
fn an_interrupt_passes_over_what_does_not_match() {
    let (mut exchange, value) = (begin(r#"p { in "V=%d"; }"#, "p", Run::Interrupt), &mut Value::Int(0));
    for event in [Event::Ready, Event::Heard(b"V=x".into()), Event::Stalled(b"V=1".into())] {
        assert_eq!(
            (exchange.step(event, value), exchange.prefix()),
            (Step::Talk { out: None, listens: true }, &b"V="[..])
        );
    }
    assert_eq!((exchange.step(Event::Heard(b"V=2".into()), value), &*value), (Step::Done(Ok(())), &Value::Int(2)));
}
