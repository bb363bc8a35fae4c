//! Base's record types and device support. Each `process` reads as the steps in that type's description.

mod a_sub;
mod ai;
mod ao;
mod arrays;
mod binary;
mod calc;
mod compress;
mod direct;
mod event;
mod fanouts;
mod histogram;
mod integers;
mod multibit;
mod printf;
mod sel;
mod seq;
mod simple;
mod soft;
mod strings;
mod sub;
mod sub_array;
mod system;

use std::sync::Arc;

use system::System;

use crate::support::*;

/// In Base's order, which decides the order of start-up and of scans within one phase.
pub(crate) fn register(to: &Definitions) -> Status {
    to.register_type::<arrays::Aai>("aai", "An array input")?;
    to.register_type::<arrays::Aao>("aao", "An array output")?;
    to.register_type::<ai::Ai>("ai", "An analog input, which can convert and smooth a raw value")?;
    to.register_type::<ao::Ao>("ao", "An analog output, with limits on its value and its rate of change")?;
    to.register_type::<a_sub::ASub>("aSub", "Calls a routine with arrays, and writes the arrays that it gives")?;
    to.register_type::<binary::Bi>("bi", "An input with two states")?;
    to.register_type::<binary::Bo>("bo", "An output with two states, which can be momentary")?;
    to.register_type::<calc::Calc>("calc", "Evaluates an expression")?;
    to.register_type::<calc::Calcout>("calcout", "Evaluates an expression, and writes when a condition holds")?;
    to.register_type::<compress::Compress>("compress", "Collects, averages or reduces samples into an array")?;
    to.register_type::<fanouts::Dfanout>("dfanout", "Writes one value to up to sixteen links")?;
    to.register_type::<event::Event>("event", "Posts a named event")?;
    to.register_type::<fanouts::Fanout>("fanout", "Processes up to sixteen records")?;
    to.register_type::<histogram::Histogram>("histogram", "Counts how often a signal falls in each bin")?;
    to.register_type::<integers::IntegerIn<i64>>("int64in", "A 64-bit integer input")?;
    to.register_type::<integers::IntegerOut<i64>>("int64out", "A 64-bit integer output")?;
    to.register_type::<integers::IntegerIn<i32>>("longin", "A 32-bit integer input")?;
    to.register_type::<integers::Longout>("longout", "A 32-bit integer output, which can write on a condition")?;
    to.register_type::<strings::Lsi>("lsi", "A long string input")?;
    to.register_type::<strings::Lso>("lso", "A long string output")?;
    to.register_type::<multibit::Mbbi>("mbbi", "An input with up to sixteen states")?;
    to.register_type::<direct::MbbiDirect>("mbbiDirect", "An input whose 32 bits each have a field")?;
    to.register_type::<multibit::Mbbo>("mbbo", "An output with up to sixteen states")?;
    to.register_type::<direct::MbboDirect>("mbboDirect", "An output whose 32 bits each have a field")?;
    to.register_type::<simple::Permissive>("permissive", "A flag and a watchdog for a handshake with a client")?;
    to.register_type::<printf::Printf>("printf", "Formats up to ten inputs as a string")?;
    to.register_type::<sel::Sel>("sel", "Selects one of twelve inputs")?;
    to.register_type::<seq::Seq>("seq", "Copies up to sixteen values in turn, each after a delay")?;
    to.register_type::<simple::StateRecord>("state", "Holds the name of a state for a client")?;
    to.register_type::<strings::Stringin>("stringin", "A string input")?;
    to.register_type::<strings::Stringout>("stringout", "A string output")?;
    to.register_type::<sub::Sub>("sub", "Calls a routine with numbers")?;
    to.register_type::<sub_array::SubArray>("subArray", "Takes part of another array")?;
    to.register_type::<arrays::Waveform>("waveform", "An array input")?;

    let add = |types: &str, name: &str, support: Arc<dyn DeviceSupport>| {
        types.split(' ').try_for_each(|kind| to.register_device(kind, name, support.clone()))
    };
    let asynchronous = "ai ao bi bo calcout int64in int64out longin longout lso mbbi mbbiDirect mbbo mbboDirect printf \
        stringin stringout";
    add(asynchronous, "Async Soft Channel", Arc::new(soft::AsyncSoft))?;
    add("ai stringin", "Soft Timestamp", Arc::new(System::SoftTimestamp))?;
    add("ai bo longin stringin", "General Time", Arc::new(System::GeneralTime))?;
    add("lso printf stringout", "stdio", Arc::new(System::Stdio))?;
    add("lsi stringin", "getenv", Arc::new(System::Getenv))?;
    add("bi bo", "Db State", Arc::new(System::DbState))
}
