//! The fields that every record has.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use db_value::{Str, Timestamp, Value};

use super::Error;
use super::link::Link;
use super::monitor::Monitors;
use super::notify::{Notify, WaitingPut};
use super::scan_list::Membership;
use crate::field::{Alarm, Dtyp, Lazy, Pini, Priority, Private, Scan, Severity, Text, YesNo};
use crate::fields;

fields! {
    /// The fields that every record has, and that record types work with.
    struct Common {
        /// Record name
        name: Text<61> [RO],
        /// Description
        desc: Text<41>,
        /// What makes the record process
        scan: Cell<Scan> [RESCAN],
        /// Order within a scan
        phas: Cell<i16> [RESCAN],
        /// Device support
        dtyp: Cell<Dtyp>,
        /// Refuse puts from clients
        disp: Cell<u8>,
        /// Any put processes the record
        proc: Cell<u8> [PP | PROC],
        /// Alarm status
        stat: Cell<Alarm> [RO] = Alarm::UDF,
        /// Alarm severity
        sevr: Cell<Severity> [RO],
        /// Alarm status raised so far by this processing
        nsta: Cell<Alarm> [RO],
        /// Alarm severity raised so far by this processing
        nsev: Cell<Severity> [RO],
        /// Highest severity not yet acknowledged
        acks: Cell<Severity> [RO],
        /// Whether an alarm that has passed must be acknowledged
        ackt: Cell<YesNo> [RO] = YesNo::YES,
        /// Requests to process that found the record active
        lcnt: Cell<u8> [RO],
        /// Processing is active
        pact: Cell<u8> [RO],
        /// A client's put began this processing
        putf: Cell<u8> [RO],
        /// Process again when done
        rpro: Cell<u8> [RO],
        /// Trace processing
        tpro: Cell<u8>,
        /// The value is undefined
        udf: Cell<u8> [PP] = 1,
        /// Severity of an undefined value
        udfs: Cell<Severity> = Severity::INVALID,
        /// Record to process next
        flnk: Link [FWD],
        /// The time stamp.
        time: Private<Cell<Timestamp>>,
        /// This processing is the second half of an asynchronous one.
        resuming: Private<Cell<bool>>,
    }
}

fields! {
    /// All that every record has.
    struct Core {
        common: Common,
        rare: Lazy<Rare>,
        extra: Lazy<Extra>,
        monitors: Private<Lazy<Monitors>>,
        scan_list: Private<Cell<Option<Box<Membership>>>>,
        processed: Private<Cell<u64>>,
        type_index: Private<u8>,
        /// The device support in use, which follows DTYP only when the address is set.
        device: Private<Cell<u16>>,
        is_raw: Private<Cell<bool>>,
        is_soft: Private<Cell<bool>>,
        /// What device support has said with `Record::convert` in its last call.
        converts: Private<Cell<Option<bool>>>,
        link_changes: Private<Cell<u16>>,
        /// Device support failed to start, which is why PACT is set.
        is_broken: Private<Cell<bool>>,
        /// Device support or a routine has promised to complete later.
        deferred: Private<Cell<bool>>,
        /// The record is waiting, up the call stack, for one of its links.
        calling: Private<Cell<bool>>,
    }
}

fields! {
    /// The common fields that few records set, and that processing does not look at.
    struct Rare {
        /// Access security group
        asg: Text<29> [SPECIAL],
        /// Process at start-up, or as the IOC runs and pauses
        pini: Cell<Pini>,
        /// Event that processes the record when SCAN is Event
        evnt: Text<40> [RESCAN],
        /// Priority of events, interrupts and delays
        prio: Cell<Priority> [RESCAN],
        /// Record type
        rtyp: Text<40> [ATTRIBUTE],
        /// Version of the record type
        vers: Text<40> [ATTRIBUTE],

        info: Private<RefCell<Vec<(Str, Str)>>>,
        user_data: Private<RefCell<Option<Arc<dyn Any + Send + Sync>>>>,
        /// The puts that clients have made to some fields, by index.
        counted_puts: Private<OnceCell<Box<RefCell<BTreeMap<u16, u64>>>>>,
    }
}

fields! {
    /// What gives processing more to do, in the few records that have any of it.
    struct Extra {
        /// Source of the time stamp: 0 is the clock, -2 is device support
        tse: Cell<i16>,
        /// Link that gives TSE, or with `.TIME` the time stamp itself
        tsel: Link,
        /// The record is disabled while DISA equals this
        disv: Cell<i16> = 1,
        /// Value read through SDIS
        disa: Cell<i16>,
        /// Link that gives DISA
        sdis: Link,
        /// Severity while disabled
        diss: Cell<Severity>,
        /// Alarm message
        amsg: Text<40> [RO],
        /// Alarm message raised so far by this processing
        namsg: Text<40> [RO],
        /// Tag that goes with the time stamp
        utag: Cell<u64> [RO],

        /// What deferred work has come back with.
        outcome: Private<Cell<Option<Result<Option<Value>, Error>>>>,
        /// The put that waits for this processing to end, and those that wait to begin.
        notify: Private<Cell<Option<Arc<Notify>>>>,
        waiting: Private<RefCell<VecDeque<WaitingPut>>>,
    }
}
