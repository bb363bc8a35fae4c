//! A server process on a private loopback port, and what it costs the machine.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::client::{Client, PATIENCE, searches};
use crate::databases::name;

/// A program with softIoc's command line, and the scale at which to measure it.
pub(crate) struct Contender {
    pub(crate) program: PathBuf,
    /// The script that stands in for it where C is compiled or PVAccess is served, if it cannot do those itself.
    stand_in: Option<&'static str>,
    /// How long a measurement lasts.
    pub(crate) spell: Duration,
    shrink: u32,
}

impl Contender {
    pub(crate) fn new(program: &Path, shrink: u32) -> Self {
        Self { program: program.into(), stand_in: None, spell: Duration::from_secs(1) / shrink, shrink }
    }

    /// Base's softIoc is packaged without headers or QSRV 2, so those loads run on the Base of the protocol tests.
    pub(crate) fn base(shrink: u32) -> Self {
        let stand_in = Some(concat!(env!("CARGO_MANIFEST_DIR"), "/../../protocol-tests/harness/base_ioc.py"));
        Self { stand_in, ..Self::new(Path::new("softIoc"), shrink) }
    }

    /// The same program, for a load that has many measurements to make.
    pub(crate) fn briefly(&self) -> Self {
        Self { program: self.program.clone(), spell: self.spell / 4, ..*self }
    }

    /// A number of records or clients, which a smoke test reduces.
    pub(crate) fn size(&self, full: usize) -> usize {
        full / self.shrink as usize
    }

    /// Returns once the server answers a search for record 0, and has had a moment to settle.
    pub(crate) fn serve(&self, database: &str) -> Result<Server> {
        self.start(&TempDir::new()?, &self.program, &["-S", "-d", "load.db"], database)
    }

    /// As [`Contender::serve`], after these commands, and with these further files.
    pub(crate) fn serve_with(&self, commands: &str, files: &[(&str, &str)], database: &str) -> Result<Server> {
        let (folder, script) = (TempDir::new()?, format!("{commands}dbLoadRecords load.db\niocInit\n"));
        files
            .iter()
            .chain([&("st.cmd", &*script)])
            .try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
        self.start(&folder, &self.program, &["-S", "st.cmd"], database)
    }

    /// As [`Contender::serve`], having compiled and loaded this C source and its definitions.
    pub(crate) fn serve_with_c(&self, source: &str, definitions: &str, database: &str) -> Result<Server> {
        let folder = TempDir::new()?;
        let script = "dlload ./load.so\ndbLoadDatabase load.dbd\nregisterAllRecordDeviceDrivers\ndbLoadRecords load.db\niocInit\n";
        for (name, text) in [("load.c", source), ("load.dbd", definitions), ("st.cmd", script)] {
            fs::write(folder.path().join(name), text)?;
        }
        let (program, first) = self.newest();
        let flags = "-w -O3 -shared -fPIC -I include -o load.so load.c".split(' ');
        for step in [Command::new(program).args(&first).args(["headers", "include"]), Command::new("cc").args(flags)] {
            ensure!(step.current_dir(&folder).status()?.success(), "{step:?} failed");
        }
        self.start(&folder, program, &[&first[..], &["-S", "st.cmd"]].concat(), database)
    }

    /// As [`Contender::serve`], with the page at this address.
    pub(crate) fn serve_http(&self, address: SocketAddr, database: &str) -> Result<Server> {
        self.start(&TempDir::new()?, &self.program, &["--http", &address.to_string(), "-S", "-d", "load.db"], database)
    }

    /// As [`Contender::serve`], with PVAccess too.
    pub(crate) fn serve_pva(&self, database: &str) -> Result<Server> {
        let (program, first) = self.newest();
        self.start(&TempDir::new()?, program, &[&first[..], &["--pva", "-S", "-d", "load.db"]].concat(), database)
    }

    /// The program, or what stands in for it, with its first arguments.
    fn newest(&self) -> (&Path, Vec<&str>) {
        self.stand_in.map_or((&*self.program, vec![]), |script| ("python".as_ref(), vec!["-P", script]))
    }

    fn start(&self, folder: &TempDir, program: &Path, arguments: &[&str], database: &str) -> Result<Server> {
        let log = folder.path().join("log");
        fs::write(folder.path().join("load.db"), database)?;
        let free = [TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?];
        let [port, pva_port] = free.map(|listener| listener.local_addr().map_or(0, |address| address.port()));
        let repeater = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        let mut command = confined(program, port, &repeater)?;
        command.envs(["EPICS_PVAS_SERVER_PORT", "EPICS_PVAS_BROADCAST_PORT"].map(|name| (name, pva_port.to_string())));
        command.args(arguments).current_dir(folder).stdout(Stdio::null()).stderr(File::create(&log)?);

        let began = Instant::now();
        let mut server =
            Server { process: command.spawn()?, port, pva_port, repeater, spell: self.spell, start_up: Duration::ZERO };
        let (udp, search) = (server.udp()?, searches([(0, name(0))]));
        // A timed read would wait for the kernel's next tick, which is long beside a quick start.
        udp.set_nonblocking(true)?;
        while udp.recv(&mut [0; 64]).is_err() {
            let hopeful = server.process.try_wait()?.is_none() && began.elapsed() < 2 * PATIENCE;
            ensure!(hopeful, "the server did not start:\n{}", fs::read_to_string(log)?);
            _ = udp.send(&search);
            sleep(Duration::from_millis(1));
        }
        server.start_up = began.elapsed();
        sleep(self.spell / 5);
        Ok(server)
    }
}

/// An EPICS program that stays on loopback. Holding the repeater's port stops libca from starting a caRepeater.
fn confined(program: &Path, port: u16, repeater: &UdpSocket) -> Result<Command> {
    let ports = ["EPICS_CA_SERVER_PORT", "EPICS_CAS_SERVER_PORT"];
    let beacon_ports = ["EPICS_CA_REPEATER_PORT", "EPICS_CAS_BEACON_PORT"];
    let lists = ["EPICS_CA_ADDR_LIST", "EPICS_CAS_INTF_ADDR_LIST", "EPICS_CAS_BEACON_ADDR_LIST"];
    let beacon_port = repeater.local_addr()?.port();
    let mut command = Command::new(program);
    command
        .stdin(Stdio::null())
        .env_remove("EPICS_CA_NAME_SERVERS")
        .envs(ports.map(|name| (name, port.to_string())))
        .envs(beacon_ports.map(|name| (name, beacon_port.to_string())))
        .envs(lists.map(|name| (name, "127.0.0.1")))
        .envs(["EPICS_PVAS_INTF_ADDR_LIST", "EPICS_PVAS_BEACON_ADDR_LIST"].map(|name| (name, "127.0.0.1")))
        .env("EPICS_PVAS_AUTO_BEACON_ADDR_LIST", "NO")
        .envs([("EPICS_CA_AUTO_ADDR_LIST", "NO"), ("EPICS_CAS_AUTO_BEACON_ADDR_LIST", "NO")]);
    Ok(command)
}

/// Dropping it ends the process.
pub(crate) struct Server {
    process: Child,
    port: u16,
    pub(crate) pva_port: u16,
    repeater: UdpSocket,
    pub(crate) spell: Duration,
    pub(crate) start_up: Duration,
}

impl Server {
    /// A new client, with channels to these records.
    pub(crate) fn client(&self, records: impl IntoIterator<Item = usize>) -> Result<(Client, Vec<u32>)> {
        let mut client = Client::connect(self.port)?;
        let channels = client.open(records)?;
        Ok((client, channels))
    }

    pub(crate) fn subscriber(&self, records: impl IntoIterator<Item = usize>) -> Result<Client> {
        let (mut client, channels) = self.client(records)?;
        client.subscribe(&channels)?;
        // Base sends a subscription's first update a moment before it starts to post to it.
        client.echo()?;
        Ok(client)
    }

    /// Clients that each subscribe to ten of the first thousand records.
    pub(crate) fn crowd(&self, clients: usize) -> Result<Vec<Client>> {
        (0..clients).map(|client| self.subscriber((0..10).map(|n| (client + n) % 1000))).collect()
    }

    pub(crate) fn udp(&self) -> Result<UdpSocket> {
        let udp = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        udp.connect((Ipv4Addr::LOCALHOST, self.port))?;
        udp.set_read_timeout(Some(PATIENCE))?;
        Ok(udp)
    }

    /// One of Base's client programs, pointed at this server.
    pub(crate) fn tool(&self, program: &str) -> Result<Command> {
        confined(Path::new(program), self.port, &self.repeater)
    }

    pub(crate) fn resident_bytes(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let kibibytes = status.split_whitespace().skip_while(|word| *word != "VmRSS:").nth(1).unwrap_or_default();
        Ok(kibibytes.parse::<f64>()? * 1024.0)
    }

    pub(crate) fn threads(&self) -> Result<usize> {
        Ok(fs::read_dir(format!("/proc/{}/task", self.process.id()))?.count())
    }

    pub(crate) fn descriptors(&self) -> Result<usize> {
        Ok(fs::read_dir(format!("/proc/{}/fd", self.process.id()))?.count())
    }

    /// The nanoseconds of processor time, user and kernel, that all the server's threads use during `work`.
    pub(crate) fn cpu_during<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
        let clock = clock_getcpuclockid(Pid::from_raw(self.process.id().cast_signed()))?;
        let before = clock.now()?;
        let outcome = work()?;
        Ok((Duration::from(clock.now()? - before).as_nanos() as f64, outcome))
    }

    /// Nanoseconds of processor time for each of a round's `operations`, after a round to warm up.
    pub(crate) fn cpu_per(&self, operations: usize, mut round: impl FnMut(f64) -> Result<()>) -> Result<f64> {
        round(1.0)?;
        let (cpu, rounds) = self.cpu_during(|| repeat(self.spell, |number| round(number + 1.0)))?;
        Ok(cpu / rounds / operations as f64)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

/// Calls `round` with 1, 2, 3... until `spell` has passed, and returns the number of rounds.
pub(crate) fn repeat(spell: Duration, mut round: impl FnMut(f64) -> Result<()>) -> Result<f64> {
    let (began, mut rounds) = (Instant::now(), 0.0);
    while rounds == 0.0 || began.elapsed() < spell {
        rounds += 1.0;
        round(rounds)?;
    }
    Ok(rounds)
}
