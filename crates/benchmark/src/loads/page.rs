//! The time that the page's API takes to search a large IOC.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::Instant;

use anyhow::{Result, ensure};

use super::Figures;
use crate::databases::{name, record};
use crate::server::Contender;

pub(super) const FIGURES: [&str; 3] = [
    "ms to find the last of 1,000,000 records by its name, as the first request",
    "ms to find ten of them by two words of their description",
    "ms for the first page of a search that most of them match",
];

pub(super) fn search(on: &Contender) -> Figures {
    let count = on.size(1_000_000);
    let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
    let described = |nth| {
        record(
            "ai",
            nth,
            &[(
                "DESC",
                &format!("Pressure at Gauge {nth} of {}", ["ring", "linac"][usize::from(nth % (count / 10) == 0)]),
            )],
        )
    };
    let _server = on.serve_http(address, &(0..count).map(described).collect::<String>())?;
    let asked = [
        (name(count - 1), r#""total":1,"#),
        ("LINAC+gauge".into(), r#""total":10,"#),
        ("pressure".into(), r#""has_more":true"#),
    ];
    asked.iter().map(|(words, expected)| milliseconds(on, address, words, expected)).collect()
}

fn milliseconds(on: &Contender, address: SocketAddr, words: &str, expected: &str) -> Result<f64> {
    std::thread::sleep(on.spell / 5);
    let (began, mut stream, mut answer) = (Instant::now(), TcpStream::connect(address)?, String::new());
    stream.write_all(format!("GET /api/records?q={words} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes())?;
    stream.read_to_string(&mut answer)?;
    ensure!(answer.contains(expected), "a search for {words} gave {answer:.300}");
    Ok(began.elapsed().as_secs_f64() * 1e3)
}
