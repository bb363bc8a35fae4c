//! Base's own timing program: a client that owes nothing to this benchmark. Its figures include libca's time.

use anyhow::{Context, Result, ensure};

use super::Figures;
use crate::databases::{PREFIX, usual};
use crate::server::Contender;
use crate::table::quantile;

/// Each of its tests is over in milliseconds, so one run alone is noisy.
const RUNS: usize = 3;

pub(super) fn run(on: &Contender) -> Figures {
    let channels = on.size(10_000);
    // catime numbers its channels with six digits.
    let alias = |n| format!("alias(\"{PREFIX}{n}\", \"timed{n:06}\")\n");
    let server = on.serve(&(0..channels).map(|n| usual("ao", n, &[]) + &alias(n)).collect::<String>())?;

    let mut reports = Vec::new();
    for _ in 0..RUNS {
        let output = server.tool("catime")?.args(["timed", &channels.to_string(), "1"]).output()?;
        ensure!(output.status.success(), "catime failed: {}", String::from_utf8_lossy(&output.stderr));
        reports.push(String::from_utf8(output.stdout)?);
    }
    let median = |test| {
        let times = reports.iter().map(|report| microseconds(report, test)).collect::<Result<Vec<_>>>()?;
        anyhow::Ok(quantile(&times, 0.5))
    };
    Ok(vec![median("async put")? * 1e3, median("async get")? * 1e3, median("synch get")?])
}

fn microseconds(report: &str, test: &str) -> Result<f64> {
    let rest = ["DBR_DOUBLE", test, "Per Op,"].iter().try_fold(report, |rest, mark| Some(rest.split_once(mark)?.1));
    let time = rest.and_then(|rest| rest.split_whitespace().next());
    Ok(time.with_context(|| format!("catime reported no {test}:\n{report}"))?.parse()?)
}
