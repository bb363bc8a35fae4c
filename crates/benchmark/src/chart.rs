//! The ratios as an SVG bar chart on a logarithmic axis.

use crate::table::{Row, rounded};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 480.0;
const RIGHT: f64 = WIDTH - 60.0;
const TOP: f64 = 60.0;
const LINE: f64 = 22.0;

/// Bars grow from 1: to the right where oxioc is ahead, and to the left where Base is.
pub(crate) fn draw(rows: &[Row]) -> String {
    let bars: Vec<_> = rows.iter().filter_map(|row| Some((row, row.ratio?))).collect();
    let least = bars.iter().map(|(_, ratio)| ratio.lowest).fold(1.0, f64::min).log10();
    let most = bars.iter().map(|(_, ratio)| ratio.highest).fold(10.0, f64::max).log10();
    let x = |ratio: f64| (LEFT + (ratio.log10() - least) / (most - least) * (RIGHT - LEFT)).round();
    let bottom = TOP + LINE * bars.len() as f64;

    let mut parts = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {}" font-family="sans-serif" font-size="12">"#,
            bottom + 12.0
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        r#"<text x="12" y="24" font-size="15">Base's cost divided by oxioc's: median, lowest and highest</text>"#
            .into(),
    ];
    for power in least.ceil() as i32..=most.floor() as i32 {
        let tick = 10f64.powi(power);
        let (x, shade) = (x(tick), if power == 0 { "gray" } else { "gainsboro" });
        parts.push(format!(r#"<path d="M{x} {TOP}V{bottom}" stroke="{shade}"/>"#));
        parts.push(format!(r#"<text x="{x}" y="{}" text-anchor="middle">{tick}×</text>"#, TOP - 6.0));
    }
    for (n, (row, ratio)) in bars.iter().enumerate() {
        let middle = TOP + LINE * (n as f64 + 0.5);
        let (baseline, colour) = (middle + 4.0, if ratio.median < 1.0 { "darkorange" } else { "steelblue" });
        let [even, median, lowest, highest] = [1.0, ratio.median, ratio.lowest, ratio.highest].map(x);
        parts.extend([
            format!(r#"<text x="12" y="{baseline}" font-weight="bold">{}</text>"#, row.load),
            format!(r#"<text x="80" y="{baseline}">{}</text>"#, row.figure),
            format!(r#"<path d="M{even} {middle}H{median}" stroke="{colour}" stroke-width="14"/>"#),
            format!(r#"<path d="M{lowest} {middle}H{highest}" stroke="black"/>"#),
            format!(r#"<text x="{}" y="{baseline}">{}×</text>"#, highest.max(even) + 6.0, rounded(ratio.median)),
        ]);
    }
    parts.join("\n") + "\n</svg>\n"
}
