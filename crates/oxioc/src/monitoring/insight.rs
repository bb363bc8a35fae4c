//! What the page shows of an IOC beyond its records.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use ioc_memory::Budget;
use parking_lot::Mutex;
use record_engine::{PeriodReport, RecordId};
use serde_json::{Value as Json, json};
use server_core::{CircuitInfo, LoggedPut, PutJournal};
use web_page::text;

use super::metrics::unix;
use super::{Places, Status};

/// The rows in any one list.
const MOST_ROWS: usize = 200;
/// How long circuits get to say whether they have a record open. One that is stalled never does.
const INQUIRY: Duration = Duration::from_millis(250);

/// What is kept only for the page.
pub(crate) struct Insight {
    started: SystemTime,
    pub(crate) places: Mutex<Places>,
    pub(crate) puts: Arc<PutJournal>,
    pub(crate) sections: Mutex<Vec<(&'static str, ioc_module::Section)>>,
    pub(crate) findings: Mutex<Findings>,
    /// Has the files looked over, as `oxioc check` would. That takes as long as a reload, so it waits until somebody asks.
    review: fn(),
    is_review_due: AtomicBool,
}

/// Faults, as `oxioc check --json` gives them.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) at_start_up: Vec<Json>,
    /// Those of the last reading of the files, and when that was.
    pub(crate) in_files: Option<(SystemTime, Vec<Json>)>,
    /// What the last reload changed.
    pub(crate) reloaded: String,
}

impl Insight {
    pub(crate) fn new(review: fn()) -> Self {
        let (places, puts, sections, findings) = Default::default();
        Self { started: SystemTime::now(), places, puts, sections, findings, review, is_review_due: true.into() }
    }

    fn findings(&self) -> Json {
        let findings = self.findings.lock();
        if findings.in_files.is_none() && self.is_review_due.swap(false, Relaxed) {
            (self.review)();
        }
        let (time, in_files) =
            findings.in_files.as_ref().map_or((None, &[][..]), |(time, all)| (Some(unix(*time)), all));
        let is_new = |fault: &&Json| {
            !in_files.iter().any(|other| ["message", "file", "line"].iter().all(|key| other[key] == fault[key]))
        };
        json!({"checked": time, "in_files": in_files, "at_start_up": Vec::from_iter(findings.at_start_up.iter().filter(is_new))})
    }
}

fn client(protocol: &str, CircuitInfo { peer, user, host, channels, subscriptions, .. }: &CircuitInfo) -> Json {
    json!({"protocol": protocol, "peer": peer.to_string(), "user": text(user), "host": text(host), "channels": channels, "subscriptions": subscriptions})
}

fn put(LoggedPut { time, field, client, value, count, .. }: &LoggedPut) -> Json {
    let time = time.unix_seconds();
    let (user, host, value) = (text(&client.user), text(&client.host), value.as_ref().map(web_page::value));
    json!({"time": time, "field": field, "user": user, "host": host, "value": value, "count": count})
}

fn scan(PeriodReport { name, length, records, times, overdue, .. }: &PeriodReport) -> Json {
    json!({
        "name": text(name),
        "records": records.len(),
        "passes": times.passes,
        "overruns": times.overruns,
        "load": times.last.div_duration_f64(*length),
        "overdue": overdue.as_secs_f64(),
    })
}

fn save(file: &autosave::Status) -> Json {
    let (path, fault) =
        (text(file.path.as_os_str().as_encoded_bytes()), file.error.as_ref().or(file.request_fault.as_ref()));
    json!({"file": path, "values": file.values, "saved": file.saved_at.map(unix), "saves": file.saves, "failures": file.failures, "error": fault})
}

impl web_page::Ioc for Status {
    fn budget(&self) -> Option<Arc<Budget>> {
        self.servers.get().map(|servers| servers.budget.clone())
    }

    fn about(&self, record: RecordId, name: &[u8]) -> Json {
        let (Some(insight), Some(servers)) = (&self.insight, self.servers.get()) else { return json!({}) };
        let places: Vec<_> = insight
            .places
            .lock()
            .of(name)
            .take(MOST_ROWS)
            .map(|(file, line)| json!({"file": file, "line": line}))
            .collect();
        let ca = servers.ca.iter().flat_map(|server| server.clients_of(record, INQUIRY)).map(|found| ("CA", found));
        let pva = servers.pva.iter().flat_map(|server| server.clients_of(record, INQUIRY)).map(|found| ("PVA", found));
        let connected = |(protocol, (info, fields)): (_, (_, Vec<_>))| {
            let mut json = client(protocol, &info);
            json["fields"] = fields.into();
            json
        };
        let clients: Vec<_> = ca.chain(pva).take(MOST_ROWS).map(connected).collect();
        json!({"defined": places, "clients": clients, "puts": Vec::from_iter(insight.puts.of(record).iter().map(put))})
    }

    fn state(&self, is_open: bool) -> Json {
        let (Some(insight), Some(servers)) = (&self.insight, self.servers.get()) else { return json!({}) };
        let (memory, reloads) = (servers.budget.usage(), *self.reloads.lock());
        let last_reload = reloads.last.map(|(time, is_applied, took)| {
            let summary = is_open.then(|| insight.findings.lock().reloaded.clone());
            json!({"time": unix(time), "applied": is_applied, "seconds": took.as_secs_f64(), "summary": summary})
        });
        let mut state = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "started": unix(insight.started),
            "running": self.db.is_running(),
            "records": self.db.records().len(),
            "circuits": servers.statistics().map_or(0, |all| all.circuits),
            "memory": {"used": memory.used, "limit": memory.limit},
            "scans": Vec::from_iter(self.db.periods().iter().map(scan)),
            "reloads": {"applied": reloads.applied, "refused": reloads.refused, "last": last_reload},
        });
        if is_open {
            let ca = servers.ca.iter().flat_map(|server| server.circuits()).map(|info| ("CA", info));
            let mut all: Vec<_> =
                ca.chain(servers.pva.iter().flat_map(|server| server.circuits()).map(|info| ("PVA", info))).collect();
            all.sort_by_key(|(_, info)| std::cmp::Reverse(info.channels));
            state["clients"] = all.iter().take(MOST_ROWS).map(|(protocol, info)| client(protocol, info)).collect();
            state["saves"] = self.autosave.status().iter().take(MOST_ROWS).map(save).collect();
            state["faults"] = insight.findings();
            insight.sections.lock().iter().for_each(|(name, section)| state[*name] = section());
        }
        state
    }
}
