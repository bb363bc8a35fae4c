//! The XML of a `.bob` file, and how text must be written for Phoebus to show it as it is.

use std::fmt::Display;
use std::io;

use errlog::printable;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

/// A rectangle in pixels, from the top left of whatever holds it.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) x: usize,
    pub(super) y: usize,
    pub(super) width: usize,
    pub(super) height: usize,
}

/// A widget, or a property of one.
pub(super) struct Element {
    tag: &'static str,
    attributes: Vec<(&'static str, String)>,
    text: Option<String>,
    children: Vec<Element>,
}

impl Element {
    pub(super) fn new(tag: &'static str) -> Element {
        Element { tag, attributes: Vec::new(), text: None, children: Vec::new() }
    }

    pub(super) fn widget(kind: &str, name: &[u8], Place { x, y, width, height }: Place) -> Element {
        // Phoebus takes an older version of these for a file of its forerunner's.
        let version = if matches!(kind, "action_button" | "group" | "textentry") { "3.0.0" } else { "2.0.0" };
        let widget = Element::new("widget").attribute("type", kind).attribute("version", version);
        widget.text("name", name).set("x", x).set("y", y).set("width", width).set("height", height)
    }

    pub(super) fn attribute(mut self, name: &'static str, value: impl Display) -> Element {
        self.attributes.push((name, value.to_string()));
        self
    }

    pub(super) fn with(mut self, children: impl IntoIterator<Item = Element>) -> Element {
        self.children.extend(children);
        self
    }

    /// Sets a property to a value of our own.
    pub(super) fn set(self, tag: &'static str, value: impl Display) -> Element {
        self.with([Element { text: Some(value.to_string()), ..Element::new(tag) }])
    }

    /// Sets a property to a user's text, which Phoebus is not to take for macros.
    pub(super) fn text(self, tag: &'static str, text: &[u8]) -> Element {
        self.set(
            tag,
            legible(text).replace(r"\$", "\0").replace("$(", r"\$(").replace("${", r"\${").replace('\0', r"\\$"),
        )
    }

    /// Sets a property to a channel's name, which Phoebus is not to take for a formula or another source of data.
    pub(super) fn channel(self, tag: &'static str, name: &str) -> Element {
        let source = if name.starts_with('=') || name.contains("://") { "ca://" } else { "" };
        self.text(tag, format!("{source}{name}").as_bytes())
    }

    pub(super) fn color(self, tag: &'static str, [red, green, blue]: [u8; 3]) -> Element {
        let color = Element::new("color").attribute("red", red).attribute("green", green).attribute("blue", blue);
        self.with([Element::new(tag).with([color])])
    }

    pub(super) fn bold(self, size: usize) -> Element {
        let font = Element::new("font").attribute("family", "Liberation Sans").attribute("style", "BOLD");
        self.with([Element::new("font").with([font.attribute("size", size)])])
    }

    pub(super) fn to_xml(&self) -> io::Result<Vec<u8>> {
        let mut writer = Writer::new_with_indent(Vec::new(), ' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.write(&mut writer)?;
        writer.get_mut().push(b'\n');
        Ok(writer.into_inner())
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let attributes = self.attributes.iter().map(|(name, value)| (*name, value.as_str()));
        let element = writer.create_element(self.tag).with_attributes(attributes);
        match &self.text {
            Some(text) => element.write_text_content(BytesText::new(text)),
            None if self.children.is_empty() => element.write_empty(),
            None => {
                element.write_inner_content(|writer| self.children.iter().try_for_each(|child| child.write(writer)))
            }
        }
        .map(drop)
    }
}

/// Text that XML can hold. Bytes that are not UTF-8 are taken for Latin-1, as an old file's `°C` is.
pub(super) fn legible(text: &[u8]) -> String {
    let chunks = text.utf8_chunks();
    let text: String =
        chunks.flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().copied().map(char::from))).collect();
    String::from_utf8_lossy(&printable(text.as_bytes())).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
