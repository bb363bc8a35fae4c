//! What is made of a failure: an alarm, a short message, and a few lines in the log.

use std::mem::discriminant;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use asyn_port::Port;
use db_value::escape;
use ioc_files::Diagnostic;
use ioc_module::Host;
use record_engine::Alarm;
use stream_protocol::{Cause, Failure, Mismatch};

use crate::binding::Device;

/// The bytes of a reply that are shown on each side of the one that failed.
const CONTEXT: usize = 40;

static LOGS_ERRORS: AtomicI32 = AtomicI32::new(1);
/// The seconds after which a failure that goes on is logged again, unless 0.
static DEAD_TIME: AtomicI32 = AtomicI32::new(0);

pub(crate) fn register(host: &mut dyn Host) {
    host.variable("streamError", &LOGS_ERRORS);
    host.variable("streamErrorDeadTime", &DEAD_TIME);
    host.idle_variables("streamDebug streamDebugColored", "`asynSetTraceMask` shows what passes a port");
    host.idle_variables("streamMsgTimeStamped", "each line of the log has its time");
    host.idle_command(
        "streamSetLogfile [FILE]",
        "faults go to the IOC's log, and `asynSetTraceFile` sends a trace to a file",
    );
}

fn shown(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&escape(bytes)).into()
}

/// The alarm's status, and what AMSG says.
pub(crate) fn alarm(cause: &Cause) -> (Alarm, String) {
    match cause {
        Cause::LockTimeout => (Alarm::TIMEOUT, "the port stayed busy".into()),
        Cause::WriteTimeout => (Alarm::WRITE, "the device took no output".into()),
        Cause::ReplyTimeout => (Alarm::TIMEOUT, "no reply".into()),
        Cause::ReadTimeout(input) => (Alarm::READ, format!("the reply stopped after {} bytes", input.len())),
        Cause::Endless => (Alarm::READ, "the reply does not end".into()),
        Cause::Mismatch(Mismatch { input, at, reason }) => {
            let rest = input.get(*at..).unwrap_or_default();
            (Alarm::CALC, format!("{reason}, got \"{}\"", shown(&rest[..rest.len().min(CONTEXT)])))
        }
        Cause::Format(reason) => (Alarm::CALC, reason.clone()),
        Cause::Offline(reason) => (Alarm::COMM, reason.clone()),
        Cause::Fault(reason) => (Alarm::UDF, reason.clone()),
    }
}

/// The reply, and under it a mark at one of its bytes.
fn marked(input: &[u8], at: usize) -> Vec<String> {
    let (before, after) = input.split_at(at.min(input.len()));
    let dots = |part: &[u8]| if part.len() > CONTEXT { "..." } else { "" };
    let start = format!("  {}\"{}", dots(before), shown(&before[before.len().saturating_sub(CONTEXT)..]));
    let end = format!("{}\"{}", shown(&after[..after.len().min(CONTEXT)]), dots(after));
    vec![format!("{start}{end}"), format!("{}^", " ".repeat(start.len()))]
}

/// Counts and logs how an exchange ended. A record that keeps failing in one way is logged once.
pub(crate) fn note(device: &Device, port: &Port, outcome: Result<(), &Failure>) {
    let mut state = device.state.lock();
    let Err(Failure { cause, location, is_expected }) = outcome else {
        state.logged = None;
        return;
    };
    port.counters.mismatches.fetch_add(matches!(cause, Cause::Mismatch(_)).into(), Relaxed);
    let dead_time =
        u64::try_from(DEAD_TIME.load(Relaxed)).ok().filter(|&time| time > 0).map_or(Duration::MAX, Duration::from_secs);
    let is_known = state.logged.is_some_and(|(kind, when)| kind == discriminant(cause) && when.elapsed() < dead_time);
    // The port itself tells of its connection, once for all its records.
    if is_known || *is_expected || matches!(cause, Cause::Offline(_)) || LOGS_ERRORS.load(Relaxed) == 0 {
        return;
    }
    state.logged = Some((discriminant(cause), Instant::now()));
    drop(state);
    let details = || match cause {
        Cause::Mismatch(Mismatch { input, at, .. }) => marked(input, *at),
        Cause::ReadTimeout(input) => marked(input, input.len()),
        _ => Vec::new(),
    };
    let place = std::fmt::from_fn(|f| location.iter().try_for_each(|location| write!(f, ", at {location}")));
    port.trace.error(format_args!("{}: {}{place}", device.name, alarm(cause).1), details);
}

/// One line for what is wrong with a record's protocol or address.
pub(crate) fn line(record: &str, Diagnostic { message, location, help, .. }: &Diagnostic) -> String {
    let place = location.as_ref().map(|location| format!(", at {location}")).unwrap_or_default();
    format!("{record}: {message}{place}{}", help.as_ref().map(|help| format!("; {help}")).unwrap_or_default())
}
