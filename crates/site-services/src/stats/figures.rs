//! `IOC stats` for an ai. Each figure is found when its record processes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use db_value::Value;
use ioc_module::Process;
use nix::sys::resource::{Resource, getrlimit};
use parking_lot::Mutex;
use procfs::{Current, CurrentSI, KernelStats, Meminfo, ProcResult};
use record_engine::support::{Addressing, Queue, Status};
use record_engine::{Database, DeviceSupport, Error, IoScan, Priority, Record, Request};

use super::look_up;
use super::pace::{Group, Pace};

/// Base's sizes. Ours have none, but databases divide by these.
const ONCE_QUEUE_SIZE: f64 = 1000.0;
const CALLBACK_QUEUE_SIZE: f64 = 2000.0;
/// The kernel counts too coarsely for a load over less time than this.
const SHORTEST_LOAD: Duration = Duration::from_millis(500);

const LOW: Queue = Queue::Callback(Priority::LOW);
const MEDIUM: Queue = Queue::Callback(Priority::MEDIUM);
const HIGH: Queue = Queue::Callback(Priority::HIGH);

#[derive(Clone, Copy)]
enum Figure {
    Fixed(f64),
    OfSystem(fn() -> ProcResult<u64>),
    OfIoc(fn(&Figures, &Database) -> usize),
    MachineLoad,
    OwnLoad,
    Waiting(Queue),
    MostWaiting(Queue),
}

const FIGURES: &[(&str, (Group, Figure))] = {
    use Figure::*;
    use Group::*;
    &[
        ("free_bytes", (Memory, OfSystem(|| Meminfo::current().map(|all| all.mem_free + all.buffers + all.cached)))),
        ("total_bytes", (Memory, OfSystem(|| Ok(Meminfo::current()?.mem_total)))),
        ("allocated_bytes", (Memory, OfSystem(|| Ok(myself()?.statm()?.resident * procfs::page_size())))),
        ("sys_cpuload", (Load, MachineLoad)),
        ("ioc_cpuload", (Load, OwnLoad)),
        ("cpu", (Load, OwnLoad)),
        ("no_of_cpus", (Load, OfSystem(processors))),
        ("suspended_tasks", (Load, Fixed(0.0))),
        ("fd", (Descriptors, OfSystem(|| Ok(myself()?.fd_count()? as u64)))),
        ("maxfd", (Descriptors, OfSystem(|| Ok(getrlimit(Resource::RLIMIT_NOFILE).map_or(0, |(most, _)| most))))),
        ("ca_clients", (Clients, OfIoc(|figures, _| figures.process.clients_and_channels().0))),
        ("ca_connections", (Clients, OfIoc(|figures, _| figures.process.clients_and_channels().1))),
        ("records", (Memory, OfIoc(|_, db| db.records().len()))),
        ("proc_id", (Memory, OfSystem(|| Ok(std::process::id().into())))),
        ("parent_proc_id", (Memory, OfSystem(|| Ok(std::os::unix::process::parent_id().into())))),
        ("scanOnceQueueSize", (Queues, Fixed(ONCE_QUEUE_SIZE))),
        ("scanOnceQueueUsed", (Queues, Waiting(Queue::Once))),
        ("scanOnceQueueHiWtrMrk", (Queues, MostWaiting(Queue::Once))),
        ("cbQueueSize", (Queues, Fixed(CALLBACK_QUEUE_SIZE))),
        ("cbLowQueueUsed", (Queues, Waiting(LOW))),
        ("cbLowQueueHiWtrMrk", (Queues, MostWaiting(LOW))),
        ("cbMediumQueueUsed", (Queues, Waiting(MEDIUM))),
        ("cbMediumQueueHiWtrMrk", (Queues, MostWaiting(MEDIUM))),
        ("cbHighQueueUsed", (Queues, Waiting(HIGH))),
        ("cbHighQueueHiWtrMrk", (Queues, MostWaiting(HIGH))),
        ("min_data_mbuf", (Memory, Fixed(100.0))),
        ("min_sys_mbuf", (Memory, Fixed(100.0))),
    ]
};

/// No queue overruns. The rest are counted only by vxWorks and RTEMS, and are 0 in the module on Linux too.
const ALWAYS_ZERO: &str = "scanOnceQueueOverruns cbLowQueueOverruns cbMediumQueueOverruns cbHighQueueOverruns \
    free_blocks max_free allocated_blocks workspace_alloc_bytes workspace_free_bytes workspace_total_bytes data_mbuf \
    sys_mbuf inp_errs out_errs";

fn figure(request: &Request) -> Result<(Group, Figure), Error> {
    let zeros = ALWAYS_ZERO.split(' ').map(|name| (name, (Group::Memory, Figure::Fixed(0.0))));
    look_up(request, FIGURES.iter().copied().chain(zeros))
}

fn myself() -> ProcResult<procfs::process::Process> {
    procfs::process::Process::myself()
}

fn processors() -> ProcResult<u64> {
    Ok(KernelStats::current()?.cpu_time.len().max(1) as u64)
}

/// The share of all processors that something has had, since this was last asked.
struct LoadMeter {
    ticks: fn() -> ProcResult<u64>,
    /// When, the ticks then, and the load up to then.
    last: Mutex<Option<(Instant, u64, f64)>>,
}

impl LoadMeter {
    fn percent(&self) -> ProcResult<f64> {
        let (last, now, ticks) = (&mut *self.last.lock(), Instant::now(), (self.ticks)()?);
        let (since, before, load) = *last.get_or_insert((now, ticks, 0.0));
        if now - since < SHORTEST_LOAD {
            return Ok(load);
        }
        let available = (now - since).as_secs_f64() * (procfs::ticks_per_second() * processors()?) as f64;
        Ok(last.insert((now, ticks, (100.0 * ticks.saturating_sub(before) as f64 / available).min(100.0))).2)
    }
}

pub(super) struct Figures {
    process: Arc<dyn Process>,
    pace: Arc<Pace>,
    machine: LoadMeter,
    own: LoadMeter,
}

impl Figures {
    pub(super) fn new(process: Arc<dyn Process>, pace: Arc<Pace>) -> Self {
        let meter = |ticks| LoadMeter { ticks, last: Mutex::default() };
        let machine = meter(|| KernelStats::current().map(|all| all.total.user + all.total.nice + all.total.system));
        Self { process, pace, machine, own: meter(|| myself()?.stat().map(|own| own.utime + own.stime)) }
    }

    fn value(&self, db: &Database, figure: Figure) -> ProcResult<f64> {
        Ok(match figure {
            Figure::Fixed(value) => value,
            Figure::OfSystem(find) => find()? as f64,
            Figure::OfIoc(find) => find(self, db) as f64,
            Figure::MachineLoad => self.machine.percent()?,
            Figure::OwnLoad => self.own.percent()?,
            Figure::Waiting(queue) => db.backlog(queue).0 as f64,
            Figure::MostWaiting(queue) => db.backlog(queue).1 as f64,
        })
    }
}

impl DeviceSupport for Figures {
    fn review(&self, _: &Record, request: &Request) -> Status {
        figure(request).map(drop)
    }

    /// The loads are counted from when start-up is done.
    fn init(&self, after: bool) -> Status {
        [&self.machine, &self.own].iter().filter(|_| after).for_each(|meter| _ = meter.percent());
        Ok(())
    }

    fn init_record(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        record.set_data(Arc::new(figure(request)?));
        Ok(None)
    }

    fn get_ioint_info(&self, record: &Record) -> Option<IoScan> {
        Some(self.pace.source(record.database(), record.data::<(Group, Figure)>()?.0))
    }

    fn read(&self, record: &Record, request: &Request) -> Result<Option<Value>, Error> {
        self.value(record.database(), figure(request)?.1).map(|value| Some(value.into())).map_err(Error::other)
    }

    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }
}

/// `IOC stats clusts`: the network buffers of vxWorks and RTEMS, of which Linux shows none.
pub(super) struct NoClusters;

impl DeviceSupport for NoClusters {
    fn read(&self, _: &Record, _: &Request) -> Result<Option<Value>, Error> {
        Ok(Some(0.0.into()))
    }

    fn addressing(&self) -> Addressing {
        Addressing::Hardware
    }
}
