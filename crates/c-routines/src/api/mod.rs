//! The functions that C calls, under the names that `runtime/entries.c` knows them by.
//!
//! # Safety
//! Every pointer comes from C, and is trusted to be null or what its type in the headers says. That is the reason
//! for each `unsafe` block here that gives no other.
#![expect(non_snake_case, reason = "these are Base's names")]

pub(crate) mod callbacks;
mod catalogue;
pub(crate) mod fields;
mod life;
mod links;
pub(crate) mod records;
pub(crate) mod scans;
pub(crate) mod services;
mod transfer;

use std::ffi::c_void;

pub use life::exit;
pub(crate) use life::follow;

use crate::layout::members;
use crate::mirror::Edition;

/// The headers of today.
pub(crate) static EDITION: Edition = Edition::new(|name, fields| members(name, fields).concat(), catalogue::furnish);

macro_rules! entries {
    ($($module:ident: $($name:ident)*;)*) => {
        /// Where the function of this name is.
        pub(crate) fn find(name: &[u8]) -> *const c_void {
            $($(if name == stringify!($name).as_bytes() {
                return $module::$name as *const c_void;
            })*)*
            std::ptr::null()
        }
    };
}

entries! {
    callbacks: callbackRequest callbackRequestDelayed callbackCancelDelayed;
    catalogue: oxiocRecordType oxiocTypeOf oxiocListRecords oxiocListedRecord oxiocInfo;
    fields: dbNameToAddr oxiocGet oxiocPut oxiocStore oxiocDescribe oxiocFieldText;
    life: oxioc2AddFunction registryFunctionFind devExtend iocshRegister iocshRegisterVariable iocshSetError iocshCmd
        initHookRegister epicsAtExit3 epicsExitLater;
    links: dbGetDevLink oxiocGetLink dbLoadLinkArray dbCaPutLinkCallback oxiocDescribeLink dbLinkIsConstant dbScanFwdLink;
    records: dbScanLock dbScanUnlock dbProcess oxiocProcess oxiocRaise db_post_events recGblResetAlarms
        recGblGetTimeStamp recGblFwdLink;
    scans: scanIoInit scanIoRequest scanIoImmediate scanIoSetComplete scanOnceCallback scanAdd scanDelete scanPeriod
        eventNameToHandle postEvent;
    services: oxiocLog errlogFlush oxiocPrint epicsTimeGetCurrent epicsTimeToStrftime cvtDoubleToString epicsMemHash
        macEnvExpand postfix calcPerform cvtRawToEngBpt cvtEngToRawBpt;
}
