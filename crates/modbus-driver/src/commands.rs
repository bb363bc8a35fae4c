//! The two commands that set Modbus up.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use asyn_port::Trace;
use asyn_support::PORTS;
use ioc_module::{Call, Host};
use parking_lot::Mutex;
use record_engine::{Database, InitHook};

use crate::block::{Block, State};
use crate::data_type::{self, DataType};
use crate::link::{Kind, Link, Settings};
use crate::request::Function;

const USUAL_TIMEOUT: Duration = Duration::from_secs(2);
/// Wago's devices show each output this far above its address.
const WAGO_OFFSET: u16 = 0x200;

/// By the names of their ports.
static LINKS: Mutex<BTreeMap<String, Arc<Link>>> = Mutex::new(BTreeMap::new());
static BLOCKS: Mutex<Vec<Arc<Block>>> = Mutex::new(Vec::new());

pub(crate) fn register(host: &mut dyn Host) {
    let help = "Has a port speak Modbus over TCP (0), RTU (1), ASCII (2) or UDP (3).";
    host.command("modbusInterposeConfig PORT LINK [TIMEOUT_MS] [DELAY_MS]", help, Box::new(interpose));
    let db = host.database().clone();
    db.on_init_hook(|step| {
        if step == InitHook::AfterDatabaseRunning {
            BLOCKS.lock().iter().for_each(|block| block.catch_up());
        }
    });
    let usage = "drvModbusAsynConfigure NAME PORT UNIT FUNCTION START LENGTH [TYPE] [POLL_MS] [PLC]";
    host.command(usage, "Makes a port of a range of coils or registers.", Box::new(move |call| configure(call, &db)));
}

fn link(call: &dyn Call, index: usize) -> Result<Arc<Link>> {
    let port = PORTS.port(&call.text(index)).map_err(|error| call.locate(index, error))?;
    Ok(LINKS.lock().entry(port.name.clone()).or_insert_with(|| Link::new(port).into()).clone())
}

fn within(call: &dyn Call, index: usize, what: &str, range: RangeInclusive<i64>) -> Result<i64> {
    let error = || call.error(index, format!("{what} must be from {} to {}", range.start(), range.end()));
    Some(call.integer(index)?).filter(|number| range.contains(number)).ok_or_else(error)
}

fn milliseconds(call: &dyn Call, index: usize) -> Result<Duration> {
    Ok(Duration::from_millis(call.integer(index)?.clamp(0, i32::MAX.into()) as u64))
}

fn interpose(call: &mut dyn Call) -> Result<()> {
    let kind = [Kind::Tcp, Kind::Rtu, Kind::Ascii, Kind::Udp][within(call, 1, "the link type", 0..=3)? as usize];
    let timeout = Some(milliseconds(call, 2)?).filter(|timeout| !timeout.is_zero()).unwrap_or(USUAL_TIMEOUT);
    *link(call, 0)?.settings.lock() = Some(Settings { kind, timeout, delay: milliseconds(call, 3)? });
    Ok(())
}

fn configure(call: &mut dyn Call, db: &Database) -> Result<()> {
    let (name, link, number, kind) = (call.text(0), link(call, 1)?, call.integer(3)?, call.text(6));
    if link.settings.lock().is_none() {
        call.warn(1, "this port speaks no Modbus until `modbusInterposeConfig` is called for it".into());
    }
    let function = Function::ALL.into_iter().find(|&function| function as i64 == number);
    let function = function.ok_or_else(|| {
        call.error(3, "the function is 1 to 6, 15, 16 or 17, or for 23 either 123 to read or 223 to write".into())
    })?;
    let numbered = || data_type::all().nth(if kind.is_empty() { 0 } else { kind.parse().ok()? }).map(|(_, kind)| kind);
    let data_type = DataType::named(&kind)
        .or_else(numbered)
        .ok_or_else(|| call.error(6, format!("there is no Modbus data type `{kind}`")))?;
    let mut state = State::default();
    state.poll_delay = milliseconds(call, 7)?;
    let block = Arc::new(Block {
        unit: within(call, 2, "the unit", 0..=255)? as u8,
        start: within(call, 4, "the start", -1..=0xFFFF)?.try_into().ok(),
        length: within(call, 5, "the length", 1..=function.most() as i64)? as usize,
        readback_offset: if call.text(8).contains("Wago") { WAGO_OFFSET } else { 0 },
        trace: Trace::new(&name, PORTS.trace.settings()),
        db: db.clone(),
        state: state.into(),
        trigger: Default::default(),
        is_settled: Default::default(),
        name,
        link,
        function,
        data_type,
    });
    PORTS.add(&block.name, block.clone()).map_err(|message| call.error(0, message))?;
    if !call.is_check() {
        BLOCKS.lock().push(block.clone());
        asyn_port::spawn(block.poll());
    }
    Ok(())
}
