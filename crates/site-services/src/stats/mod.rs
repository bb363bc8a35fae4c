//! iocStats: records that show how the IOC and its machine are doing.

mod figures;
mod pace;
mod routines;
mod texts;

use std::sync::Arc;

use ioc_module::Host;
use record_engine::Error;
use record_engine::support::Request;

use figures::{Figures, NoClusters};
use pace::Pace;
use texts::{Facts, Variable};

pub(crate) fn register(host: &mut dyn Host) {
    host.definition_files("devIocStats devVxStats iocAdmin");
    let (db, pace) = (host.database(), Arc::new(Pace::default()));
    let (figures, facts) = (Arc::new(Figures::new(host.process(), pace.clone())), Arc::new(Facts::new(db)));
    for (name, of_clusters) in [("IOC stats", "IOC stats clusts"), ("VX stats", "VX stats clusts")] {
        db.offer_device("ai", name, figures.clone());
        db.offer_device("ai", of_clusters, Arc::new(NoClusters));
        db.offer_device("ao", name, Arc::new(pace::Setting(pace.clone())));
        db.offer_device("stringin", name, facts.clone());
    }
    db.offer_device("waveform", "IOC stats", facts);
    db.offer_device("stringin", "IOC env var", Arc::new(Variable::Any));
    db.offer_device("stringin", "IOC epics var", Arc::new(Variable::OfEpics));
    routines::register(db, host.process());
}

/// What a table has for a record's address.
fn look_up<T>(request: &Request, table: impl IntoIterator<Item = (&'static str, T)>) -> Result<T, Error> {
    let address = request.address();
    let found = table.into_iter().find(|(name, _)| name.as_bytes() == address.trim_ascii());
    found
        .map(|(_, meaning)| meaning)
        .ok_or_else(|| Error::other(format!("iocStats has no `{address}` for this type of record")))
}
