//! The interactive shell: line editing, history and completion at a terminal, and plain lines from anything else.

use std::io::{self, BufRead, ErrorKind, IsTerminal, Read};

use ioc_files::Limits;
use parking_lot::Mutex;
use rustyline::completion::{Completer, FilenameCompleter};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::MemHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use crate::Ioc;
use crate::commands::completions;

/// Runs what is typed until `exit`, Ctrl-C or the end of the input. The IOC is locked only while a line runs.
pub(crate) fn interact(ioc: &Mutex<Ioc>) {
    let is_plain = ioc.lock().variable("IOCSH_HISTEDIT_DISABLE").is_some_and(|value| !value.is_empty());
    let mut editor = if io::stdin().is_terminal() && !is_plain { editor(ioc) } else { None };
    loop {
        // Waiting here, with the IOC unlocked, holds up no reload.
        errlog::STDOUT.drain();
        errlog::STDERR.settle();
        let prompt = ioc.lock().variable("IOCSH_PS1").unwrap_or(b"epics> ").to_vec();
        let line = match &mut editor {
            Some(editor) => match editor.readline(&*String::from_utf8_lossy(&prompt)) {
                Ok(line) => Some(line.into_bytes()),
                Err(ReadlineError::Io(error)) if error.kind() == ErrorKind::InvalidData => continue,
                Err(_) => None,
            },
            None => {
                _ = ioc.lock().console.print(&prompt);
                plain_line()
            }
        };
        ioc_files::renew_hints();
        if line.is_none_or(|line| matches!(ioc.lock().run_command(&line, b"", None), Ok(true))) {
            return errlog::STDOUT.drain();
        }
    }
}

fn plain_line() -> Option<Vec<u8>> {
    let (mut line, mut input) = (Vec::new(), io::stdin().lock().take(Limits::current().file_size as u64));
    while input.read_until(b'\n', &mut line).ok()? > 0 && (line.ends_with(b"\\\n") || line.ends_with(b"\\\r\n")) {}
    (!line.is_empty()).then_some(line)
}

fn editor(ioc: &Mutex<Ioc>) -> Option<Editor<Completion<'_>, MemHistory>> {
    ioc.lock().exit.remember_terminal();
    let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List);
    let size = ioc.lock().variable("IOCSH_HISTSIZE").and_then(|size| str::from_utf8(size).ok()?.trim().parse().ok());
    // Under procServ the escape codes of bracketed paste would only litter the log.
    let config = config.bracketed_paste(false).max_history_size(size.unwrap_or(1000)).ok()?.build();
    let mut editor = Editor::with_history(config.clone(), MemHistory::with_config(&config)).ok()?;
    editor.set_helper(Some(Completion(ioc)));
    Some(editor)
}

struct Completion<'a>(&'a Mutex<Ioc>);

impl Completer for Completion<'_> {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        const SEPARATORS: [char; 9] = [' ', '\t', '(', ')', ',', '"', '\'', '<', '>'];
        let start = line[..end].rfind(SEPARATORS).map_or(0, |separator| separator + 1);
        let (before, word, ioc) = (&line[..start], &line[start..end], self.0.lock());
        let mut words = before.split(SEPARATORS).filter(|word| !word.is_empty());
        let parameter = match words.next() {
            _ if before.trim_end().ends_with(['<', '>']) => Some("FILE"),
            Some(name) => ioc.shell.commands.get(name).and_then(|command| command.parameters().nth(words.count())),
            None => Some("COMMAND"),
        };
        let mut names: Vec<String> = match parameter.unwrap_or_default().trim_matches(['[', ']', '.']) {
            "COMMAND" => ioc.shell.commands.keys().map(ToString::to_string).collect(),
            "PV" | "RECORD" => completions(&ioc.db, word),
            "FILE" | "DIRECTORY" => {
                let (_, paths) = FilenameCompleter::new().complete_path(word, word.len())?;
                paths.into_iter().map(|path| path.replacement).collect()
            }
            _ => Vec::new(),
        };
        names.retain(|name| name.starts_with(word));
        names.sort();
        Ok((start, names))
    }
}

impl Hinter for Completion<'_> {
    type Hint = String;
}
impl Highlighter for Completion<'_> {}
impl Validator for Completion<'_> {
    fn validate(&self, line: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if line.input().ends_with('\\') { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}
impl Helper for Completion<'_> {}
