//! Soft device support, which reads and writes through the record's own link.

use db_value::{Str, Value};

use super::{DeviceSupport, Request};
use crate::field::flag;
use crate::link::Route;
use crate::scheduler::Queue;
use crate::{Alarm, Error, Record, Severity};

/// `Soft Channel` and `Raw Soft Channel`.
pub(super) struct Soft {
    pub(super) is_raw: bool,
}

impl DeviceSupport for Soft {
    fn init_record(&self, _: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(request.constant())
    }

    fn read(&self, Record(rec): &Record, Request { link, want }: &Request) -> Result<Option<Value>, Error> {
        let value = link.get(rec, *want)?;
        if rec.wants_device_time() {
            link.copy_time(rec, false);
        }
        Ok(value)
    }

    fn write(&self, Record(rec): &Record, request: &Request, value: Value) -> Result<(), Error> {
        request.link.fit(request.want, value).map_or(Ok(()), |value| request.link.put(rec, value))
    }

    fn is_raw(&self) -> bool {
        self.is_raw
    }
}

impl Request<'_> {
    /// A constant input gives a record its first value.
    fn constant(&self) -> Option<Value> {
        self.link.def().filter(|def| !def.has(flag::OUT)).and_then(|_| self.link.constant(self.want))
    }
}

/// `Async Soft Channel`: the record stays active until its target has finished processing.
pub(super) struct AsyncSoft;

impl DeviceSupport for AsyncSoft {
    fn init_record(&self, _: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(request.constant())
    }

    fn read(&self, record: &Record, Request { link, want }: &Request) -> Result<Option<Value>, Error> {
        let rec = &record.0;
        let read = link.pv(|pv| {
            let Route::Notify(channel) = &pv.route else { return Ok(None) };
            if !record.is_resuming() {
                let (completion, channel) = (record.defer(), channel.clone());
                rec.db.soon(Queue::Once, move |db| {
                    channel.process_notify(db, |_| completion.resume()).into_iter().for_each(|put| put.detach());
                });
                return Ok(None);
            }
            let target = rec.neighbour(channel.record, &Default::default())?;
            let value = target.get(channel, want.kind()).and_then(|value| Ok(want.convert(value)?));
            if value.is_err() {
                rec.raise(Alarm::READ, Severity::INVALID);
                return Ok(None);
            }
            pv.pass_alarm(rec, target.stat.get(), target.sevr.get(), Str::default);
            if rec.wants_device_time() {
                rec.time.set(target.time.get());
            }
            value.map(Some)
        });
        read.unwrap_or(Ok(None))
    }

    /// Only a CA link can tell when its put is complete.
    fn write(&self, record: &Record, request: &Request, value: Value) -> Result<(), Error> {
        let Some(value) = request.link.fit(request.want, value).filter(|_| !record.is_resuming()) else {
            return Ok(());
        };
        let put = request.link.pv(|pv| {
            let Route::Ca { link, .. } = &pv.route else { return None };
            Some(link.check_put(&record.0, value.clone()).map(|value| {
                let completion = record.defer();
                link.send(value, Some(Box::new(|_| completion.resume())));
            }))
        });
        match put.flatten() {
            Some(started) => started.inspect_err(|_| request.link.raise(&record.0)),
            None => request.link.put(&record.0, value),
        }
    }
}
