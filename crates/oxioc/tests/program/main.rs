//! The `oxioc` program, run as its users run it. One test binary, since each would take seconds to link.

mod check;
mod databases;
mod display;
mod flags;
mod modules;
mod records;
mod scripts;
mod simulate;

use std::fs;
use std::io::Write;
use std::net::TcpListener;
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// A scratch folder to run the program in.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    status: i32,
    stdout: String,
    stderr: String,
}

impl Folder {
    fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    fn with(self, name: &str, text: impl AsRef<[u8]>) -> Folder {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        self
    }

    fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.0.path().join(name)).ok()
    }

    /// Runs the program, confined to loopback, with `input` typed at an empty prompt.
    fn run(&self, arguments: &str, input: &str) -> Outcome {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let mut child = Command::new(env!("CARGO_BIN_EXE_oxioc"))
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_clear()
            .envs(["EPICS_CA_SERVER_PORT", "EPICS_CA_REPEATER_PORT"].map(|name| (name, &port)))
            .envs(["EPICS_CA_AUTO_ADDR_LIST", "EPICS_CAS_AUTO_BEACON_ADDR_LIST"].map(|name| (name, "NO")))
            .envs(["EPICS_CAS_INTF_ADDR_LIST", "EPICS_CAS_BEACON_ADDR_LIST"].map(|name| (name, "127.0.0.1")))
            .envs([("EPICS_CA_ADDR_LIST", "127.0.0.1"), ("IOCSH_PS1", ""), ("INHERITED", "yes")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // The program may rightly end without reading.
        _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| {
            String::from_utf8_lossy(bytes).lines().map(|line| line.trim_end().to_owned() + "\n").collect()
        };
        Outcome { status: output.status.code().unwrap(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Outcome {
    /// The output of a run that had no fault.
    #[track_caller]
    fn clean(&self) -> &str {
        assert!(self.status == 0 && !self.stderr.contains("error") && !self.stderr.contains("warning"), "{self:#?}");
        &self.stdout
    }

    #[track_caller]
    fn says(&self, status: i32, parts: &[&str]) -> &Outcome {
        assert_eq!(self.status, status, "{}", self.stderr);
        parts.iter().for_each(|part| assert!(self.stderr.contains(part), "no {part:?} in:\n{}", self.stderr));
        self
    }
}

/// Serves a database and types these lines.
fn shell(database: impl AsRef<[u8]>, input: &str) -> Outcome {
    Folder::new().with("a.db", database).run("-d a.db", input)
}
