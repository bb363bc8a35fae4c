//! `Async Soft Channel`: the record stays active until the target of its link has finished processing.

use crate::support::*;

pub(super) struct AsyncSoft;

impl DeviceSupport for AsyncSoft {
    fn init_record(&self, _: &Record, request: &Request) -> Result<Option<Value>, Error> {
        Ok(request.constant())
    }

    fn read(&self, record: &Record, Request { link, want }: &Request) -> Result<Option<Value>, Error> {
        link.process_notify(record, *want)
    }

    fn write(&self, record: &Record, Request { link, want }: &Request, value: Value) -> Status {
        if record.is_resuming() { Ok(()) } else { link.fit(*want, &value, |value| link.put_notify(record, value)) }
    }

    fn addressing(&self) -> Addressing {
        Addressing::Notify
    }

    fn may_block(&self) -> bool {
        false
    }
}
