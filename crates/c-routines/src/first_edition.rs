//! Libraries that were compiled against the first edition of the headers, whose symbols start with `oxioc1`.
//!
//! Those knew only sub and aSub records, in a layout of their own, and called the IOC through a table.

use std::ffi::{c_char, c_int, c_long};

use record_engine::support::FieldDef;

use crate::api::{callbacks, fields, records, scans, services};
use crate::layout::{self, Member};
use crate::memory::{Memory, text};
use crate::mirror::Edition;
use crate::routine::{self, Routine};

/// The members of each struct, in order. A `*` stands for each of the letters A to U.
const COMMON: &str = "NAME PACT MIRROR RSET DPVT TIME UTAG DESC DISP PROC RPRO TPRO UDF NSTA NSEV UDFS DISS TSE DISV \
    DISA SCAN PINI PRIO STAT SEVR ACKS ACKT PHAS PUTF EVNT AMSG";
const SUB: &str = "VAL * HOPR LOPR HIHI LOLO HIGH LOW HYST ADEL MDEL BRSV HHSV LLSV HSV LSV PREC EGU L* LALM ALST MLST \
    SNAM INAM";
const A_SUB: &str = "VAL BRSV EFLG PREC OVAL LFLG SNAM ONAM INAM FT* FTV* NO* NOV* NE* NEV* CADR * VAL*";

pub(crate) static EDITION: Edition = Edition::new(members, |mirror, _| {
    // SAFETY: it is a pointer.
    mirror.member("RSET").inspect(|rset| unsafe { rset.write(&records::RSET) });
});

fn members(record_type: &str, fields: &[FieldDef]) -> Vec<Member> {
    let own = match record_type {
        "sub" => SUB,
        "aSub" => A_SUB,
        _ => "",
    };
    let series = |name: &'static str| {
        ('A'..='U')
            .take(if name.contains('*') { 21 } else { 1 })
            .map(move |letter| name.replace('*', &letter.to_string()))
    };
    let today = layout::members(record_type, fields).concat();
    let names = COMMON.split(' ').chain(own.split_whitespace()).flat_map(series);
    names.filter_map(|name| today.iter().find(|member| member.name == name).cloned()).collect()
}

/// A `struct oxiocTable`, for ever.
pub(crate) fn table() -> Memory {
    let entries: [*const (); 16] = [
        add_function as _,
        services::oxiocLog as _,
        services::epicsTimeGetCurrent as _,
        records::dbScanLock as _,
        records::dbScanUnlock as _,
        records::dbProcess as _,
        scan_once as _,
        records::oxiocRaise as _,
        records::db_post_events as _,
        scans::postEvent as _,
        callbacks::callbackRequest as _,
        callbacks::callbackRequestDelayed as _,
        callbacks::callbackCancelDelayed as _,
        find as _,
        fields::oxiocGet as _,
        fields::oxiocPut as _,
    ];
    Memory::of(Box::leak(Box::new(entries)))
}

unsafe extern "C" fn add_function(name: *const c_char, function: Option<Routine>) -> c_int {
    // SAFETY: it is C's string.
    function.map(|function| routine::add(unsafe { text(name) }, function, &EDITION)).is_some().into()
}

extern "C" fn scan_once(record: Memory) -> c_int {
    scans::scanOnceCallback(record, None, Memory::NULL)
}

extern "C" fn find(address: &mut fields::Address) -> c_long {
    address.complete(&EDITION).map_or(-1, |_| 0)
}
