//! Where things go: rows in boxes by the prefixes of their names, and the boxes in columns.

use std::collections::{BTreeMap, HashMap};

use super::bob::{Element, Place, legible};
use super::rows::{Look, Row};

// Lengths are in pixels.
const MARGIN: usize = 16;
const GAP: usize = 6;
const LINE: usize = 24;
const TITLE: usize = 32;
const PLOT: usize = 170;
const VALUE_WIDTH: usize = 230;
/// Ample for an average character of Phoebus's default font.
const CHARACTER: usize = 8;
/// What a group's title bar and frame take from its height.
const FRAME: usize = 22;
/// A display that would be taller than this gets a second column.
const SCREEN_HEIGHT: usize = 700;

const BACKGROUND: [u8; 3] = [240, 242, 245];
const BAR: [u8; 3] = [52, 73, 94];
const WHITE: [u8; 3] = [255; 3];
const GREY: [u8; 3] = [90, 98, 108];

/// Phoebus's numbers for some choices.
const TITLE_BAR_STYLE: u8 = 1;
const MIDDLE: u8 = 1;
const DECIMAL_FORMAT: u8 = 1;
const STRING_FORMAT: u8 = 6;

struct Group {
    prefix: String,
    rows: Vec<Row>,
}

/// The widths that all the groups share.
struct Columns {
    name: usize,
    description: usize,
}

pub(super) fn display(title: &[u8], rows: Vec<Row>) -> Element {
    let groups = group(rows);
    let widest = |length: fn(&Group, &Row) -> usize| {
        let lengths = groups.iter().flat_map(|group| group.rows.iter().map(move |row| length(group, row)));
        CHARACTER * lengths.max().unwrap_or(0) + 2 * GAP
    };
    let columns = Columns {
        name: widest(|group, row| row.name[group.prefix.len()..].chars().count() + 1),
        description: widest(|_, row| legible(&row.description).chars().count()),
    };
    let (width, top) = (columns.width() + 4 * GAP, 2 * MARGIN + TITLE);
    let total: usize = groups.iter().map(|group| group.height() + MARGIN).sum();
    let (mut x, mut y, mut bottom, mut boxes) = (MARGIN, top, top, Vec::new());
    for group in &groups {
        let is_past_half = y - top + group.height() / 2 > total / 2;
        if x == MARGIN && y > top && total > SCREEN_HEIGHT && is_past_half {
            (x, y) = (x + width + MARGIN, top);
        }
        boxes.push(group.draw(Place { x, y, width, height: group.height() }, &columns));
        y += group.height() + MARGIN;
        bottom = bottom.max(y);
    }
    let heading = label(title, Place { x: MARGIN, y: MARGIN, width: x + width - MARGIN, height: TITLE }).bold(22);
    let display = Element::new("display").attribute("version", "2.0.0").text("name", title);
    let display = display.set("width", x + width + MARGIN).set("height", bottom).color("background_color", BACKGROUND);
    display.with([heading]).with(boxes)
}

/// Each record goes with the longest prefix that it shares with another.
fn group(mut rows: Vec<Row>) -> Vec<Group> {
    rows.sort_by_cached_key(|row| natural_order(&row.name));
    let mut sharers = HashMap::<&str, usize>::new();
    rows.iter().flat_map(|row| prefixes(&row.name)).for_each(|prefix| *sharers.entry(prefix).or_default() += 1);
    let shared = |row: &Row| prefixes(&row.name).find(|prefix| sharers[prefix] > 1).unwrap_or_default().to_owned();
    let chosen: Vec<String> = rows.iter().map(shared).collect();
    let mut groups = BTreeMap::new();
    for (prefix, row) in chosen.into_iter().zip(rows) {
        let key = (natural_order(&prefix), prefix.clone());
        groups.entry(key).or_insert(Group { prefix, rows: Vec::new() }).rows.push(row);
    }
    groups.into_values().collect()
}

/// The longest comes first. Names that have no `:` or `}` are split at lesser marks.
fn prefixes(name: &str) -> impl Iterator<Item = &str> {
    let marks: &[char] = if name.contains([':', '}']) { &[':', '}'] } else { &['_', '-', '/'] };
    name.rmatch_indices(marks).map(|(at, _)| &name[..=at]).filter(|prefix| prefix.len() < name.len())
}

/// A key that puts `tank2` before `tank10`.
fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_ascii_lowercase())).collect()
}

impl Columns {
    fn width(&self) -> usize {
        self.name + self.description + VALUE_WIDTH
    }
}

impl Group {
    fn height(&self) -> usize {
        FRAME + 3 * GAP + self.rows.iter().map(height).sum::<usize>()
    }

    fn draw(&self, place: Place, columns: &Columns) -> Element {
        let title = if self.prefix.is_empty() { "Records" } else { &self.prefix };
        let mut group = Element::widget("group", title.as_bytes(), place).set("style", TITLE_BAR_STYLE).bold(14);
        group = group.color("foreground_color", WHITE).color("line_color", BAR).color("background_color", WHITE);
        let mut y = 2 * GAP;
        for row in &self.rows {
            let cell = |x: usize, width: usize| Place { x: 2 * GAP + x, y, width, height: LINE };
            group = group.with([label(&row.name.as_bytes()[self.prefix.len()..], cell(0, columns.name)).bold(14)]);
            let described = label(&row.description, cell(columns.name, columns.description));
            group = group.with((!row.description.is_empty()).then(|| described.color("foreground_color", GREY)));
            group = group.with(widgets(row, cell(columns.name + columns.description, VALUE_WIDTH)));
            let below = Place { y: y + LINE + GAP, height: PLOT - GAP, ..cell(0, columns.width()) };
            group = group.with(matches!(row.look, Look::Plot).then(|| plot(row, below)));
            y += height(row);
        }
        group
    }
}

fn height(row: &Row) -> usize {
    LINE + GAP + if matches!(row.look, Look::Plot) { PLOT } else { 0 }
}

fn label(text: &[u8], place: Place) -> Element {
    Element::widget("label", b"Label", place)
        .text("text", text)
        .set("vertical_alignment", MIDDLE)
        .set("wrap_words", false)
}

/// What shows the value, on the row's first line.
fn widgets(row: &Row, place: Place) -> Vec<Element> {
    let on = |field: &str, kind: &str, place: Place| {
        Element::widget(kind, row.name.as_bytes(), place).channel("pv_name", &format!("{}{field}", row.name))
    };
    let widget = |kind: &str, place: Place| on("", kind, place);
    let text_of = |field: &str, place: Place| match row.is_settable {
        true => on(field, "textentry", place),
        false => on(field, "textupdate", place).set("vertical_alignment", MIDDLE).set("wrap_words", false),
    };
    let text = |place: Place| text_of("", place);
    let split = |width: usize| {
        [Place { width, ..place }, Place { x: place.x + width + GAP, width: place.width - width - GAP, ..place }]
    };
    match row.look {
        Look::Menu if row.is_settable => vec![widget("combo", place)],
        Look::Plot if !row.is_settable => Vec::new(),
        Look::Plain | Look::Menu | Look::Plot => vec![text(place)],
        Look::Index => vec![text(place).set("format", DECIMAL_FORMAT)],
        Look::LongString => vec![text_of(".VAL$", place).set("format", STRING_FORMAT)],
        Look::Characters => vec![text(place).set("format", STRING_FORMAT)],
        Look::Binary { has_names } => {
            let [lamp, rest] = split(LINE);
            let state = match (has_names, row.is_settable) {
                (true, true) => widget("choice", rest),
                (true, false) => text(rest),
                (false, _) => text(rest).set("format", DECIMAL_FORMAT),
            };
            vec![widget("led", lamp), state]
        }
        Look::Bits(count) => {
            let [lamps, rest] = split(2 * place.width / 3);
            vec![widget("byte_monitor", lamps).set("numBits", count).set("square", true), text(rest)]
        }
        Look::Trigger => {
            let action = Element::new("action").attribute("type", "write_pv").set("pv_name", "$(pv_name)");
            let actions = Element::new("actions").with([action.set("value", 1).set("description", "Process")]);
            vec![on(".PROC", "action_button", place).set("border_alarm_sensitive", false).with([actions])]
        }
    }
}

fn plot(row: &Row, place: Place) -> Element {
    let axis = |tag| Element::new(tag).set("title", "").set("autoscale", true);
    let trace = Element::new("trace").channel("y_pv", &row.name);
    let parts = [axis("x_axis"), Element::new("y_axes").with([axis("y_axis")]), Element::new("traces").with([trace])];
    Element::widget("xyplot", row.name.as_bytes(), place).set("show_legend", false).with(parts)
}
