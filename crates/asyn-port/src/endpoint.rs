//! Where a port leads.

use std::fmt;
use std::path::PathBuf;

/// A host or a device file.
#[derive(Clone, Debug, PartialEq)]
pub struct Endpoint {
    /// As it was written.
    text: String,
    pub(crate) place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Place {
    Serial(PathBuf),
    Unix(PathBuf),
    Host(Host),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Host {
    pub(crate) name: String,
    pub(crate) port: u16,
    /// 0 stands for any.
    pub(crate) local_port: u16,
    pub(crate) transport: Transport,
    /// `&` after the protocol.
    pub(crate) shares_port: bool,
    /// `*` after it.
    pub(crate) broadcasts: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Transport {
    Tcp,
    Udp,
    /// TCP to a server that ends the connection after each answer.
    Http,
    /// TCP to a terminal server that takes the line's options, as in RFC 2217.
    Com,
}

impl Endpoint {
    /// A serial line, by the path of its device.
    pub fn serial(path: PathBuf) -> Self {
        Self { text: path.display().to_string(), place: Place::Serial(path) }
    }

    /// Reads `host:port[:local port] [protocol]` or `unix://path`.
    pub fn network(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let place = match text.strip_prefix("unix://") {
            Some(path) => Place::Unix(path.into()),
            None => Place::Host(Host::parse(text)?),
        };
        Ok(Self { text: text.into(), place })
    }

    pub(crate) fn transport(&self) -> Option<Transport> {
        if let Place::Host(host) = &self.place { Some(host.transport) } else { None }
    }

    pub(crate) fn is_serial(&self) -> bool {
        matches!(self.place, Place::Serial(_))
    }

    /// Whether a message can be lost on its way without anybody noticing.
    pub fn is_lossy(&self) -> bool {
        self.transport() == Some(Transport::Udp)
    }

    /// Whether the other end marks the end of each answer by closing the connection.
    pub fn closes_each_time(&self) -> bool {
        self.transport() == Some(Transport::Http)
    }
}

impl Host {
    fn parse(text: &str) -> Result<Self, String> {
        let (address, protocol) = text.split_once(char::is_whitespace).unwrap_or((text, "TCP"));
        let bracketed = address.strip_prefix('[').and_then(|rest| rest.split_once("]:"));
        let (name, ports) =
            bracketed.or(address.split_once(':')).ok_or_else(|| format!("`{text}` is not `HOST:PORT`"))?;
        let (port, local_port) = ports.split_once(':').unwrap_or((ports, "0"));
        let number = |port: &str| port.parse().map_err(|_| format!("`{port}` is no port number"));
        let transport = match &*protocol.trim().trim_end_matches(['*', '&']).to_ascii_uppercase() {
            "TCP" => Transport::Tcp,
            "UDP" => Transport::Udp,
            "HTTP" => Transport::Http,
            "COM" => Transport::Com,
            other => return Err(format!("the protocol is TCP, UDP, HTTP or COM, not `{other}`")),
        };
        let (port, local_port) = (number(port)?, number(local_port)?);
        let (shares_port, broadcasts) = (protocol.contains('&'), protocol.contains('*'));
        Ok(Self { name: name.into(), port, local_port, transport, shares_port, broadcasts })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
