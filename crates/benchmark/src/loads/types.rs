//! The cost of processing a record of each type, in a design such as people write.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::client::{DOUBLE, PATIENCE};
use crate::databases::{name, record};
use crate::server::Contender;

/// The records that one put processes, by forward links.
const CHAIN: usize = 50;

/// Each chain has its own sources and sinks, which the designs name by these marks. Only the head is ever put to.
const HELPERS: [(&str, &str, &str); 9] = [
    ("@number", "ao", "PREC=2"),
    ("@small", "calc", "INPA=@number; CALC=A%4"),
    ("@text", "stringin", "INP=@number"),
    ("@switch", "bo", "VAL=1"),
    ("@off", "bo", "VAL=0"),
    ("@shorts", "waveform", "FTVL=SHORT; NELM=200; INP=@ramp"),
    ("@sink", "ao", ""),
    ("@line", "stringout", ""),
    ("@array", "waveform", "FTVL=DOUBLE; NELM=200"),
];
/// The helpers that process before the chain does.
const SOURCES: usize = 3;

const LIMITS: &str = "EGU=mm; HOPR=100; HIHI=2000000000; HHSV=MAJOR; HIGH=3; HSV=MINOR; LOW=-5; LSV=MINOR; HYST=1";
const STATES: &str = "ZRST=Off; ONST=Low; TWST=High; THST=Fault; ZRVL=0; ONVL=1; TWVL=2; THVL=3; THSV=MAJOR; NOBT=2";

const DESIGNS: [(&str, &str); 34] = [
    ("aai", "FTVL=SHORT; NELM=200; INP=@shorts MS"),
    ("aao", "FTVL=DOUBLE; NELM=200; OMSL=closed_loop; DOL=@shorts; OUT=@array"),
    ("ai", "@limits; DTYP=Raw Soft Channel; INP=@number MS; LINR=SLOPE; ESLO=0.5; EOFF=1; SMOO=0.2; SIML=@off"),
    (
        "ao",
        "@limits; DTYP=Raw Soft Channel; OMSL=closed_loop; DOL=@number MS; LINR=SLOPE; ESLO=0.5; DRVH=1e9; OUT=@sink",
    ),
    ("aSub", "INPA=@number MS; FTB=SHORT; NOB=200; INPB=@shorts; OUTA=@sink"),
    ("bi", "DTYP=Raw Soft Channel; INP=@small MS; MASK=1; ZNAM=Shut; ONAM=Open; OSV=MINOR"),
    ("bo", "OMSL=closed_loop; DOL=@switch MS; ZNAM=Off; ONAM=On; OUT=@sink"),
    ("calc", "@limits; INPA=@number MS; INPB=@small; INPC=2.5; CALC=B>1?A*C:MAX(A,B)/2"),
    ("calcout", "@limits; INPA=@number MS; INPB=@small; CALC=A+B; OOPT=On Change; DOPT=Use OCAL; OCAL=A/2; OUT=@sink"),
    ("compress", "INP=@number; ALG=Circular Buffer; NSAM=100"),
    ("dfanout", "@limits; OMSL=closed_loop; DOL=@number MS; OUTA=@sink; OUTB=@sink.HOPR; OUTC=@sink.LOPR"),
    ("event", "VAL=beam on"),
    ("fanout", "SELM=Specified; SELL=@small; LNK1=@sink"),
    ("histogram", "SVL=@small; NELM=20; ULIM=4"),
    ("int64in", "@limits; INP=@number MS; ADEL=10"),
    ("int64out", "@limits; OMSL=closed_loop; DOL=@number MS; OUT=@sink"),
    ("longin", "@limits; INP=@number; SIML=@switch; SIOL=@small; SIMS=MINOR"),
    ("longout", "@limits; OMSL=closed_loop; DOL=@number MS; DRVH=2000000000; SDIS=@off; OUT=@sink"),
    ("lsi", "SIZV=100; INP=@text MS"),
    ("lso", "SIZV=100; OMSL=closed_loop; DOL=@text; OUT=@line"),
    ("mbbi", "@states; DTYP=Raw Soft Channel; INP=@small MS"),
    ("mbbiDirect", "DTYP=Raw Soft Channel; NOBT=16; INP=@number MS"),
    ("mbbo", "@states; DTYP=Raw Soft Channel; OMSL=closed_loop; DOL=@small; OUT=@sink"),
    ("mbboDirect", "OMSL=closed_loop; DOL=@number; OUT=@sink"),
    ("permissive", "LABL=Go"),
    ("printf", "SIZV=80; FMT=%s: %.2f mm, step %d; INP0=@text; INP1=@number MS; INP2=@small"),
    ("sel", "@limits; SELM=High Signal; INPA=@number MS; INPB=@small; INPC=@switch"),
    ("seq", "DOL0=@number; LNK0=@sink; DOL1=@small; LNK1=@sink.HOPR"),
    ("state", "VAL=Ready"),
    ("stringin", "INP=@number MS"),
    ("stringout", "OMSL=closed_loop; DOL=@text MS; OUT=@line"),
    ("sub", "@limits; INPA=@number MS; INPB=@small; SNAM=none"),
    ("subArray", "FTVL=SHORT; MALM=200; INDX=20; NELM=100; INP=@shorts"),
    ("waveform", "FTVL=DOUBLE; NELM=200; INP=@shorts MS"),
];

pub(super) const TYPES: [&str; 34] = figures(&DESIGNS);

/// The name of each design's figure.
pub(super) const fn figures<const N: usize>(designs: &[(&'static str, &str); N]) -> [&'static str; N] {
    let (mut names, mut nth) = ([""; N], 0);
    while nth < N {
        names[nth] = designs[nth].0;
        nth += 1;
    }
    names
}

/// The heads come first, and each chain ends in a counter.
fn database(chains: usize, kind: &str, design: &str) -> String {
    let ramp = format!("{:?}", (0..200).collect::<Vec<_>>());
    let design = format!("DESC=A typical record; {design}").replace("@limits", LIMITS).replace("@states", STATES);
    let chain = |chain: usize| {
        let number = |nth: usize| nth * chains + chain;
        let helpers = HELPERS.iter().map(|&(_, kind, fields)| (kind, fields));
        let all = helpers.chain([(kind, &*design); CHAIN]).chain([("calc", "CALC=VAL+1")]);
        let one = |(nth, (kind, fields)): (usize, (&str, &str))| {
            let next = match nth + 1 {
                SOURCES => name(number(HELPERS.len())),
                next if (SOURCES..=HELPERS.len()).contains(&next) || next > HELPERS.len() + CHAIN => String::new(),
                next => name(number(next)),
            };
            let marks = HELPERS.iter().enumerate();
            let fields =
                marks.fold(fields.replace("@ramp", &ramp), |text, (nth, h)| text.replace(h.0, &name(number(nth))));
            let fields: Vec<_> = fields.split("; ").filter_map(|field| field.split_once('=')).collect();
            record(kind, number(nth), &[&fields[..], &[("FLNK", &next)]].concat())
        };
        all.enumerate().map(one).collect::<String>()
    };
    (0..chains).map(chain).collect()
}

pub(super) fn one(on: &Contender, nth: usize) -> Result<f64> {
    measure(on, DESIGNS[nth])
}

/// A figure's name starts with its record type.
pub(super) fn measure(on: &Contender, (figure, design): (&str, &str)) -> Result<f64> {
    let (chains, kind) = (on.size(100), figure.split(',').next().unwrap_or(figure));
    let server = on.briefly().serve(&database(chains, kind, design))?;
    let (mut client, heads) = server.client(0..chains)?;
    let counters = client.open((0..chains).map(|chain| (HELPERS.len() + CHAIN) * chains + chain))?;
    // A put with completion would cost Base more for each record, and so flatter oxioc.
    server.cpu_per(chains * CHAIN, |round| {
        client.write(&heads, &round.to_be_bytes())?;
        let began = Instant::now();
        loop {
            let mut least = round;
            client.read(&counters, DOUBLE, |count| count.value().map(|count| least = least.min(count)))?;
            if least == round {
                return Ok(());
            }
            ensure!(began.elapsed() < PATIENCE, "a chain of {kind} records did not run to its end");
            sleep(Duration::from_millis(2));
        }
    })
}
