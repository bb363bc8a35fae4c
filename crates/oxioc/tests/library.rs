//! An IOC written in Rust. The test starts itself again as that IOC, and talks to it as an operator would.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{self, Stdio};
use std::sync::Arc;
use std::{env, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use oxioc::{Command, DeviceSupport, IoScan, Ioc, Moment, Record};

const CHILD: &str = "LIBRARY_TEST_CHILD";

struct Card;

impl DeviceSupport for Card {
    fn report(&self, level: u32) -> String {
        format!("one card, at level {level}")
    }

    fn get_ioint_info(&self, _: &Record) -> Option<IoScan> {
        Some(IoScan::default())
    }
}

fn be_the_ioc() -> ! {
    let mut ioc = Ioc::from_arguments();
    ioc.database().register_device("ai", "Card", Arc::new(Card)).unwrap();
    ioc.database().register_routine("stick", |_| {
        println!("stuck");
        loop {
            thread::park();
        }
    });
    ioc.embed(
        "a.db",
        r#"record(sub, s) { field(SNAM, stick) } record(ai, a) { field(DTYP, Card) field(SCAN, "I/O Intr") }"#,
    );
    ioc.command(Command::new("twice N", "Doubles.", |call| Ok(writeln!(call, "{}", 2 * call.integer(0)?)?)));
    ioc.command(Command::new("crash", "Panics.", |_| panic!("on purpose")));
    for moment in [Moment::Running, Moment::Init, Moment::Start] {
        ioc.at(moment, move |_| Ok(writeln!(std::io::stdout(), "{moment:?}")?));
    }
    ioc.at_exit(|| println!("exiting"));
    ioc.main()
}

fn main() {
    if env::var_os(CHILD).is_some() {
        be_the_ioc();
    }
    for signal in [Signal::SIGTERM, Signal::SIGINT] {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let mut child = process::Command::new(env::current_exe().unwrap())
            .env_clear()
            .envs(["EPICS_CA_SERVER_PORT", "EPICS_CA_REPEATER_PORT"].map(|name| (name, &port)))
            .envs([("EPICS_CAS_INTF_ADDR_LIST", "127.0.0.1"), ("EPICS_CAS_AUTO_BEACON_ADDR_LIST", "NO")])
            .envs([("EPICS_CAS_BEACON_ADDR_LIST", "127.0.0.1"), ("EPICS_CA_ADDR_LIST", "127.0.0.1")])
            .envs([("EPICS_CA_AUTO_ADDR_LIST", "NO"), ("IOCSH_PS1", ""), (CHILD, "1")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        child.stdin.take().unwrap().write_all(b"crash\ntwice 0x10\ndbior Card 2\nscanpiol\ndbpf s.PROC 1\n").unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let before: Vec<_> = lines.by_ref().take_while(|line| line != "stuck").collect();
        kill(Pid::from_raw(child.id().cast_signed()), signal).unwrap();

        assert_eq!(child.wait().unwrap().code(), Some(0));
        let expected = "Start|Init|Running|32|Device Support: Card|one card, at level 2|IO Event: Priority Low|    a";
        assert_eq!(before.join("|"), expected);
        assert_eq!(lines.collect::<Vec<_>>(), ["exiting"]);
    }
}
