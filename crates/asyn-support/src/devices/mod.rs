//! asyn's device support. Each DTYP is an interface, and something to do with it.

mod values;

mod support;

use std::sync::Arc;

use db_value::Type;
use record_engine::{Database, Error};
use support::{Role, Support};

use crate::driver::Interface;

/// Each DTYP with the record types that it serves.
const DEVICES: [(&str, Interface, Role, &str); 30] = {
    use {Interface::*, Role::*};
    [
        ("asynInt32", Int32, Input, "ai bi longin mbbi"),
        ("asynInt32", Int32, Output, "ao bo busy longout mbbo"),
        ("asynInt64", Int64, Input, "ai int64in longin"),
        ("asynInt64", Int64, Output, "ao int64out longout"),
        ("asynUInt32Digital", UInt32Digital, Input, "bi longin mbbi mbbiDirect"),
        ("asynUInt32Digital", UInt32Digital, Output, "bo longout mbbo mbboDirect"),
        ("asynFloat64", Float64, Input, "ai"),
        ("asynFloat64", Float64, Output, "ao"),
        ("asynInt32Average", Int32, Average, "ai"),
        ("asynFloat64Average", Float64, Average, "ai"),
        ("asynInt32TimeSeries", Int32, Series, "waveform"),
        ("asynInt64TimeSeries", Int64, Series, "waveform"),
        ("asynFloat64TimeSeries", Float64, Series, "waveform"),
        ("asynInt8ArrayIn", Array(Type::Char), Input, "aai waveform"),
        ("asynInt8ArrayOut", Array(Type::Char), Output, "aao waveform"),
        ("asynInt16ArrayIn", Array(Type::Short), Input, "aai waveform"),
        ("asynInt16ArrayOut", Array(Type::Short), Output, "aao waveform"),
        ("asynInt32ArrayIn", Array(Type::Long), Input, "aai waveform"),
        ("asynInt32ArrayOut", Array(Type::Long), Output, "aao waveform"),
        ("asynInt64ArrayIn", Array(Type::Int64), Input, "aai waveform"),
        ("asynInt64ArrayOut", Array(Type::Int64), Output, "aao waveform"),
        ("asynFloat32ArrayIn", Array(Type::Float), Input, "aai waveform"),
        ("asynFloat32ArrayOut", Array(Type::Float), Output, "aao waveform"),
        ("asynFloat64ArrayIn", Array(Type::Double), Input, "aai waveform"),
        ("asynFloat64ArrayOut", Array(Type::Double), Output, "aao waveform"),
        ("asynOctetRead", Octet, Input, "lsi stringin waveform"),
        ("asynOctetWrite", Octet, Output, "lso printf scalcout stringout waveform"),
        ("asynOctetWriteBinary", Octet, BinaryOutput, "waveform"),
        ("asynOctetCmdResponse", Octet, FixedQuestion, "lsi stringin waveform"),
        ("asynOctetWriteRead", Octet, FetchedQuestion, "lsi stringin waveform"),
    ]
};

pub(crate) fn register(db: &Database) -> Result<(), Error> {
    for (name, interface, role, record_types) in DEVICES {
        let support = Arc::new(Support { interface, role });
        for record_type in record_types.split(' ') {
            match record_type {
                // Its module has this choice whether or not anything uses it.
                "busy" => db.register_device(record_type, name, support.clone())?,
                _ => db.offer_device(record_type, name, support.clone()),
            }
        }
    }
    Ok(())
}
