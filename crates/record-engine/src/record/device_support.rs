//! What device support and drivers provide.

use db_value::Value;
use ioc_files::Diagnostic;

use super::{Bus, Error, IoScan, Record, Request};

/// Connects records to hardware. One value serves every record that names it in DTYP.
///
/// Each method runs with the record's lock set held. One that blocks holds up that set; to let it go, call
/// [`Record::defer`] and return. An error or a panic puts the record into alarm.
#[expect(unused_variables, reason = "the defaults do nothing")]
pub trait DeviceSupport: Send + Sync {
    /// What `dbior` prints.
    fn report(&self, level: u32) -> String {
        String::new()
    }

    /// Runs once before any record is initialised, and once `after` they all are.
    fn init(&self, after: bool) -> Result<(), Error> {
        Ok(())
    }

    /// Sets a record up, and may give it a first value.
    ///
    /// After an error the record stays active, and so never processes.
    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(None)
    }

    /// Says what is wrong with a record's address, for `oxioc check`. It must start nothing.
    fn review(&self, record: &Record, request: &Request) -> Result<(), Error> {
        Ok(())
    }

    /// As [`DeviceSupport::review`], for support that has more to say. What has no place of its own is shown at the address.
    fn diagnose(&self, record: &Record, request: &Request) -> Vec<Diagnostic> {
        Vec::new()
    }

    /// What waits for the first values that `init_record` has asked the hardware for.
    ///
    /// It runs with no record locked, once all have started and before saved settings have the last word.
    fn first_values(&self) -> Option<fn()> {
        None
    }

    /// The source that processes a record whose SCAN is I/O Intr.
    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        None
    }

    /// Hears that a record has left that source, as C's `get_ioint_info` does with a command of 1.
    fn leave_ioint(&self, record: &Record) {}

    /// Gives an input record its new value, or `None` to leave it as it is. See also [`Record::convert`].
    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(None)
    }

    /// Takes an output record's value.
    fn write(&self, record: &Record, request: &Request, value: Value) -> Result<(), Error> {
        Ok(())
    }

    /// Runs before and `after` a put to LINR, EGUF or EGUL while LINR is LINEAR, to set ESLO and EOFF.
    fn special_linconv(&self, record: &Record, after: bool) -> Result<(), Error> {
        Ok(())
    }

    /// Lets go of a record whose address or DTYP is about to change, or that a reload removes. An error refuses a change.
    fn del_record(&self, record: &Record) -> Result<(), Error> {
        Ok(())
    }

    /// Takes a running record whose address or DTYP has changed. After an error the record stays active.
    fn add_record(&self, record: &Record, request: &Request) -> Result<(), Error> {
        self.init_record(record, request).map(drop)
    }

    /// Whether it can take and let go of records while the IOC runs, as Base's extended device support can. If not, a
    /// put or a reload that needs that is refused.
    fn is_extended(&self) -> bool {
        true
    }

    /// The fields that only `init_record` acts on. A reload that changes one makes the record anew.
    fn start_up_fields(&self) -> &[&str] {
        &[]
    }

    /// The name that `dbior` knows it by, if that is not its DTYP.
    fn table_name(&self) -> Option<&str> {
        None
    }

    /// Whether the values are raw ones, which the record converts from or to RVAL.
    fn is_raw(&self) -> bool {
        false
    }

    /// What its records may hold in INP or OUT.
    fn addressing(&self) -> Addressing {
        Addressing::Any
    }

    /// If it says no, its methods are called at less cost, and must never wait.
    fn may_block(&self) -> bool {
        true
    }
}

/// Which kind of link a device support wants in INP or OUT.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Addressing {
    /// A constant, or a link to a field.
    Soft,
    /// As `Soft`, but an input link is for [`Link::process_notify`].
    Notify,
    /// An address that starts with `@`.
    Hardware,
    /// As `Hardware`, but a put cannot change it.
    Fixed,
    /// An address on this bus. See [`Request::hardware`].
    Bus(Bus),
    /// Anything.
    Any,
    #[doc(hidden)]
    Simulated,
}

/// What stands behind device support, and has no records of its own: Base's `drvet`.
#[expect(unused_variables, reason = "the defaults do nothing")]
pub trait DriverSupport: Send + Sync {
    /// What `dbior` prints.
    fn report(&self, level: u32) -> String {
        String::new()
    }

    /// Runs once, before any device support does.
    fn init(&self) -> Result<(), Error> {
        Ok(())
    }
}
