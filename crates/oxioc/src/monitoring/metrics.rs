//! `/metrics`, in Prometheus's text format. Everything is gathered here, when it is asked for.

use std::fmt::{Display, Write};
use std::time::{SystemTime, UNIX_EPOCH};

use record_engine::{Census, Database, PeriodReport};

use super::status::{Reloads, Status};
use crate::servers::Servers;
use crate::shown::shown;

pub(super) fn page(status: &Status, census: &mut Census) -> String {
    let mut page = Page::default();
    page.one("ready", "Whether clients are served.", u8::from(status.readiness().is_ok()));
    if let Some(servers) = status.servers.get() {
        page.servers(servers);
        page.records(&status.db, census);
        page.scans(status.db.periods());
        page.reloads(*status.reloads.lock());
        let dropped = [("stdout", errlog::STDOUT.dropped()), ("stderr", errlog::STDERR.dropped())];
        page.each("log_dropped_total", "Lines dropped because nobody read them.", "stream", dropped);
        page.saves(&status.autosave.status());
        status
            .metrics
            .lock()
            .iter()
            .for_each(|added| page.each(added.name, added.help, added.label, (added.figures)()));
    }
    page.0
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn servers(&mut self, servers: &Servers) {
        let (memory, Some(server)) = (servers.budget.usage(), servers.statistics()) else { return };
        self.one("circuits", "Open circuits, of either protocol.", server.circuits);
        self.one("channels", "Open channels.", server.channels);
        self.one("subscriptions", "Subscriptions.", server.subscriptions);
        self.one("searches_total", "Names searched for over UDP.", server.searches);
        self.one("requests_total", "Requests on circuits.", server.requests);
        self.one("updates_sent_total", "Updates sent.", server.updates_sent);
        self.one("updates_merged_total", "Updates replaced by a newer one before being sent.", server.updates_merged);
        let refusals = server.refusals.iter().map(|(limit, count)| (limit.name(), count));
        let refusals = refusals.chain([("memory", &memory.closed)]);
        self.each("refusals_total", "Refusals at each of the server's limits.", "limit", refusals);
        self.one("client_memory_bytes", "Memory that clients make the server hold.", memory.used);
        self.one("client_memory_limit_bytes", "The budget for that memory.", memory.limit);
        if let Some(pva) = servers.pva.as_ref().map(|server| server.statistics()) {
            self.one("pva_circuits", "The circuits that are PVAccess.", pva.circuits);
            self.one("pva_channels", "The channels on those.", pva.channels);
            self.one("pva_subscriptions", "The monitors on those.", pva.subscriptions);
        }
    }

    fn records(&mut self, db: &Database, census: &mut Census) {
        census.update(db);
        let severities = ["NO_ALARM", "MINOR", "MAJOR", "INVALID"].into_iter().zip(census.severities);
        self.each("records", "Records at each alarm severity.", "severity", severities);
        self.one("records_processed_total", "Times that a record has processed.", census.processed);
        self.one("records_busy", "Records that stayed locked, and are counted as last seen.", census.busy);
        self.one("links_disconnected", "Links that do not reach the channel they name.", census.disconnected_links);
    }

    fn scans(&mut self, periods: Vec<PeriodReport>) {
        let mut each = |name, help, figure: fn(&PeriodReport) -> f64| {
            self.each(name, help, "period", periods.iter().map(|period| (&period.name, figure(period))));
        };
        each("scan_records", "Records in each periodic scan.", |scan| scan.records.len() as f64);
        each("scan_passes_total", "Passes made.", |scan| scan.times.passes as f64);
        each("scan_overruns_total", "Passes that ended after the next was due.", |scan| scan.times.overruns as f64);
        each("scan_duration_seconds_total", "Time that all passes took.", |scan| scan.times.total.as_secs_f64());
        each("scan_last_duration_seconds", "Time that the last pass took.", |scan| scan.times.last.as_secs_f64());
    }

    fn reloads(&mut self, Reloads { applied, refused, last }: Reloads) {
        self.each("reloads_total", "Reloads, by outcome.", "outcome", [("applied", applied), ("refused", refused)]);
        if let Some((when, is_applied, took)) = last {
            self.one("last_reload_timestamp_seconds", "When the last reload ended.", unix(when));
            self.one("last_reload_successful", "Whether the last reload was applied.", u8::from(is_applied));
            self.one("last_reload_duration_seconds", "Time that the last reload took.", took.as_secs_f64());
        }
    }

    fn saves(&mut self, files: &[autosave::Status]) {
        let mut each = |name, help, figure: fn(&autosave::Status) -> f64| {
            self.each(name, help, "file", files.iter().map(|file| (file.path.display(), figure(file))));
        };
        each("saves_total", "Writes of each file of saved settings.", |file| file.saves as f64);
        each("save_failures_total", "Writes that failed.", |file| file.failures as f64);
        each("last_save_timestamp_seconds", "When it was last written, or 0.", |file| file.saved_at.map_or(0.0, unix));
        each("last_save_successful", "Whether the last attempt succeeded.", |file| file.error.is_none().into());
    }

    fn one(&mut self, name: &str, help: &str, value: impl Display) {
        self.describe(name, help);
        _ = writeln!(self.0, "oxioc_{name} {value}");
    }

    fn each(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        all: impl IntoIterator<Item = (impl Display, impl Display)>,
    ) {
        self.describe(name, help);
        for (which, value) in all {
            let escape = |line| shown(line).replace('\\', r"\\").replace('"', "\\\"");
            let which = which.to_string().split('\n').map(escape).collect::<Vec<_>>().join(r"\n");
            _ = writeln!(self.0, "oxioc_{name}{{{label}=\"{which}\"}} {value}");
        }
    }

    fn describe(&mut self, name: &str, help: &str) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        _ = writeln!(self.0, "# HELP oxioc_{name} {help}\n# TYPE oxioc_{name} {kind}");
    }
}

pub(super) fn unix(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}
