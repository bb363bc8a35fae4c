//! The page's files, which are in the program.

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
const SVG: &str = "image/svg+xml";
const TEXT: &str = "text/plain; charset=utf-8";

macro_rules! files {
    ($($kind:ident: $($name:literal)*;)*) => {
        [$($(($name, $kind, include_str!(concat!("../page/", $name))),)*)*]
    };
}

const FILES: &[(&str, &str, &str)] = &files! {
    SCRIPT: "api.js" "dom.js" "find.js" "heading.js" "ioc.js" "links.js" "live.js" "main.js" "plot.js" "record.js" "why.js";
    SCRIPT: "vendor/dagre.min.js" "vendor/uPlot.iife.min.js";
    STYLE: "style.css" "vendor/uPlot.min.css";
    TEXT: "vendor/dagre.LICENSE" "vendor/uPlot.LICENSE";
    SVG: "icon.svg";
};

/// The type and the text of what is at a path. Every view has the same page, whose script reads the address.
pub(crate) fn find(path: &str) -> Option<(&'static str, &'static str)> {
    let is_view = matches!(path.split('/').nth(1), Some("" | "ioc" | "record" | "links" | "why"));
    let file = || {
        FILES.iter().find(|(name, ..)| path.strip_prefix("/page/") == Some(name)).map(|&(_, kind, text)| (kind, text))
    };
    is_view.then_some((HTML, include_str!("../page/index.html"))).or_else(file)
}
