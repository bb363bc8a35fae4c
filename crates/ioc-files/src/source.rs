//! Files as they were written, and places in them.

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use memchr::{memchr, memchr_iter};

use crate::{Diagnostic, Limits, Macros, consulted, working_directory};

/// One reading of one file: its name, its decoded bytes, and what led to it.
pub struct Source {
    file: Arc<File>,
    pub(crate) from: Option<Location>,
    pub(crate) macros: Option<Macros>,
}

/// What all readings of a file share.
struct File {
    name: String,
    path: Option<PathBuf>,
    bytes: Vec<u8>,
    line_starts: OnceLock<Vec<usize>>,
    /// The characters before each [`STRIDE`] of bytes, so that a column in a very long line is found quickly.
    characters: OnceLock<Vec<usize>>,
}

const STRIDE: usize = 1024;

impl File {
    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| memchr_iter(b'\n', &self.bytes).map(|newline| newline + 1).collect())
    }

    fn characters_before(&self, offset: usize) -> usize {
        let count = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        let sums = || self.bytes.chunks(STRIDE).scan(0, |sum, chunk| Some(std::mem::replace(sum, *sum + count(chunk))));
        let strides = self.characters.get_or_init(|| sums().collect());
        let stride = offset.saturating_sub(1) / STRIDE;
        strides.get(stride).unwrap_or(&0) + count(&self.bytes[stride * STRIDE..offset])
    }
}

impl Source {
    /// Reads a file, which the text at `from` asked for.
    ///
    /// A byte-order mark and a final Ctrl-Z are dropped, and UTF-16 becomes UTF-8. Any other bytes are kept as they are.
    pub fn open(path: &Path, from: Option<Location>) -> Result<Arc<Source>, Diagnostic> {
        let limits = Limits::current();
        let name = path.strip_prefix(working_directory()).unwrap_or(path);
        let name = name.strip_prefix(".").unwrap_or(name).display().to_string();
        let refuse = |cause: String| Diagnostic::error(format!("cannot read `{name}`: {cause}")).at_some(from.clone());

        if from.iter().flat_map(Location::chain).count() >= limits.include_depth {
            return Err(refuse(format!("files are nested deeper than the limit of {}", limits.include_depth)));
        }
        consulted::note(path);
        match read_at_most(path, limits.file_size) {
            Ok(Some(bytes)) => Ok(Self::new(name, path.canonicalize().ok(), decode(bytes), from)),
            Ok(None) => Err(refuse(format!("it is larger than the limit of {} bytes", limits.file_size))),
            Err(error) => Err(refuse(error.to_string())),
        }
    }

    /// A source that is not on disk, decoded as [`Source::open`] would.
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>, from: Option<Location>) -> Arc<Source> {
        Self::new(name.to_owned(), None, decode(bytes.into()), from)
    }

    pub(crate) fn new(name: String, path: Option<PathBuf>, bytes: Vec<u8>, from: Option<Location>) -> Arc<Source> {
        let file = Arc::new(File { name, path, bytes, line_starts: OnceLock::new(), characters: OnceLock::new() });
        Arc::new(Source { file, from, macros: None })
    }

    /// The same file read with these macros, so that a report can show a line as it was expanded.
    pub(crate) fn with_macros(&self, macros: &Macros) -> Arc<Source> {
        Arc::new(Source { file: self.file.clone(), from: self.from.clone(), macros: Some(macros.clone()) })
    }

    /// The name that reports use.
    pub fn name(&self) -> &str {
        &self.file.name
    }

    /// The absolute path, if this is a file on disk.
    pub fn path(&self) -> Option<&Path> {
        self.file.path.as_deref()
    }

    /// The decoded contents.
    pub fn bytes(&self) -> &[u8] {
        &self.file.bytes
    }

    /// The place of a range of [`Source::bytes`].
    pub fn location(self: &Arc<Self>, span: Range<usize>) -> Location {
        let clamp = |offset: usize| u32::try_from(offset.min(self.bytes().len())).unwrap_or(u32::MAX);
        Location { source: self.clone(), start: clamp(span.start), end: clamp(span.end.max(span.start)) }
    }

    /// A warning at the first bytes that are not UTF-8, leaving out lines that are comments.
    pub fn encoding_warning(self: &Arc<Self>) -> Option<Diagnostic> {
        let span = lines(self.bytes()).find_map(|span| {
            let line = &self.bytes()[span.clone()];
            let start = span.start + str::from_utf8(line).err()?.valid_up_to();
            (!line.trim_ascii_start().starts_with(b"#")).then_some(start..start + 1)
        })?;
        let warning = Diagnostic::warning(format!("byte 0x{:02X} is not UTF-8", self.bytes()[span.start]));
        Some(warning.at(self.location(span)).help("it is served as it is; most clients expect the file saved as UTF-8"))
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

fn read_at_most(path: &Path, limit: usize) -> std::io::Result<Option<Vec<u8>>> {
    let file = std::fs::File::open(path)?;
    let size = file.metadata()?.len();
    if size > limit as u64 {
        return Ok(None);
    }
    // A pipe or a device gives no size beforehand.
    let mut bytes = Vec::with_capacity(size as usize);
    file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes)?;
    Ok((bytes.len() <= limit).then_some(bytes))
}

fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    // Damaged UTF-16 is left alone, for the parser to refuse its NUL bytes.
    if let (Some(unit), (pairs, [])) = (unit, bytes.as_chunks())
        && let Ok(text) = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>()
    {
        bytes = text.into_bytes();
    }
    if bytes.starts_with("\u{FEFF}".as_bytes()) {
        bytes.drain(..3);
    }
    const CTRL_Z: u8 = 0x1A;
    let end = bytes.iter().rposition(|&byte| byte != CTRL_Z && !byte.is_ascii_whitespace()).map_or(0, |last| last + 1);
    if let Some(length) = memchr(CTRL_Z, &bytes[end..]) {
        bytes.truncate(end + length);
    }
    // Where lines end in CR alone, the first comment would otherwise swallow the file.
    if memchr(b'\n', &bytes).is_none() {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    bytes
}

/// The line that holds `offset`, without its line end.
pub(crate) fn line_at(bytes: &[u8], offset: usize) -> Range<usize> {
    let start = memchr::memrchr(b'\n', &bytes[..offset]).map_or(0, |newline| newline + 1);
    let end = memchr(b'\n', &bytes[offset..]).map_or(bytes.len(), |length| offset + length);
    start..end - usize::from(bytes[start..end].ends_with(b"\r"))
}

/// Every line, without its line end.
pub(crate) fn lines(bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let starts = [0].into_iter().chain(memchr_iter(b'\n', bytes).map(|newline| newline + 1));
    starts.filter(|&start| start < bytes.len()).map(|start| line_at(bytes, start))
}

/// A span of a [`Source`], before macro expansion. It displays as `file:line:column`, and keeps the file in memory.
#[derive(Clone)]
pub struct Location {
    source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Location {
    /// The file.
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// The range of [`Source::bytes`].
    pub fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        1 + self.source.file.line_starts().partition_point(|&start| start <= self.span().start)
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        let (file, before) = (&self.source.file, self.line_span().start..self.span().start);
        match before.len() {
            // Only this way counts bytes that are not UTF-8 as they are shown.
            ..STRIDE => 1 + String::from_utf8_lossy(&file.bytes[before]).chars().count(),
            _ => 1 + file.characters_before(before.end) - file.characters_before(before.start),
        }
    }

    /// The line that this starts in, without its line end.
    pub(crate) fn line_span(&self) -> Range<usize> {
        let (bytes, starts, line) = (self.source.bytes(), self.source.file.line_starts(), self.line());
        let start = line.checked_sub(2).map_or(0, |earlier| starts[earlier]);
        let end = starts.get(line - 1).map_or(bytes.len(), |next| next - 1);
        start..end - usize::from(bytes[start..end].ends_with(b"\r"))
    }

    /// This place, then the one that asked for its file, and so on outwards.
    pub(crate) fn chain(&self) -> impl Iterator<Item = &Location> {
        std::iter::successors(Some(self), |location| location.source.from.as_ref())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.source.name(), self.line(), self.column())
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
