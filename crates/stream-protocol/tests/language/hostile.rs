//! Any bytes as a protocol file and as a device's answers. The fuzz target shares this.

use std::sync::Arc;

use db_value::Value;
use ioc_files::Source;
use stream_protocol::{Address, Cause, Event, Exchange, File, Run, Step};

/// Takes a file, arguments and answers, with a `~` after each. Returns how many exchanges ran.
pub(crate) fn exercise(input: &[u8]) -> usize {
    let mut parts = input.split(|&byte| byte == b'~');
    let (text, arguments) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let file = File::parse(&Source::from_bytes("test.proto", text, None)).map_err(|fault| fault.to_string());
    let (Ok(file), Ok(address)) = (file, Address::parse(&[b"file p(", arguments, b") port"].concat())) else {
        return 0;
    };
    let Ok(protocol) = file.compile(&address.call).map(Arc::new).map_err(|fault| fault.to_string()) else { return 0 };
    let values = [
        Value::Int(i64::MIN),
        1.into(),
        f64::NAN.into(),
        (-1e300).into(),
        "text".into(),
        Value::Array(vec![0.5; 3].into()),
    ];
    let runs = values.into_iter().zip([Run::Normal, Run::Init, Run::Interrupt].into_iter().cycle());
    let run = |(mut value, run): (Value, Run)| {
        let (mut exchange, mut answers, mut event) =
            (Exchange::new(protocol.clone(), run), parts.clone(), Event::Ready);
        loop {
            event = match (exchange.step(event, &mut value), exchange.is_ending()) {
                (Step::Done(_), _) => break,
                (Step::Talk { listens: true, .. }, _) => match answers.next() {
                    Some([b'!', start @ ..]) => Event::Stalled(start.into()),
                    Some(answer) => Event::Heard(answer.into()),
                    None => Event::Failed(Cause::ReplyTimeout),
                },
                _ => Event::Ready,
            };
        }
    };
    runs.map(run).count()
}

#[test]
fn no_file_and_no_answer_causes_a_panic() {
    let seeds: Vec<&str> = include_str!("../../../../fuzz/seeds/protocol.txt").lines().collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mutant = |_| {
        let mut text = seeds[random.usize(..seeds.len())].replace("\\\\", "\\").into_bytes();
        for _ in 0..random.usize(..4) {
            let (at, other) = (random.usize(..text.len()), seeds[random.usize(..seeds.len())].as_bytes());
            let from = random.usize(..other.len() - 3);
            text.splice(at..at + random.usize(..2), other[from..from + random.usize(..4)].iter().copied());
        }
        exercise(&text)
    };
    assert!((0..20_000).map(mutant).filter(|&runs| runs > 0).count() > 5000);
}
