//! From the tokens of a value to its bytes, with variables and arguments filled in.

use std::cell::Cell;

use db_value::{parse_integer, whole};

use crate::address::Call;
use crate::file::{File, Statement, Written, undefined};
use crate::tokens::{self, Class, Fault, Span, Token, run};

/// The most bytes that the strings of one protocol can come to.
const MOST_BYTES: usize = 1 << 20;

/// The names of the bytes from 0 on.
const CONTROLS: &str = "nul soh stx etx eot enq ack bel bs ht lf vt ff cr so si dle dc1 dc2 dc3 dc4 nak syn etb can em \
    sub esc fs gs rs us";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Atom {
    /// A byte that can have a meaning in a format.
    Plain(u8),
    /// A byte that was escaped, named or given by number.
    Literal(u8),
    /// `\?`.
    Any,
    /// `\_`.
    Space,
}

impl Atom {
    /// The byte that it is, or else the character that it was written with.
    pub(crate) fn byte(self) -> u8 {
        match self {
            Self::Plain(byte) | Self::Literal(byte) => byte,
            Self::Any => b'?',
            Self::Space => b'_',
        }
    }

    /// What it is in output.
    pub(crate) fn written(self) -> Option<u8> {
        match self {
            Self::Any => None,
            Self::Space => Some(b' '),
            _ => Some(self.byte()),
        }
    }
}

/// The bytes at the start of `input` that the atoms match, if they do.
pub(crate) fn match_start(atoms: &[Atom], input: &[u8]) -> Option<usize> {
    atoms.iter().try_fold(0, |at, &atom| match atom {
        Atom::Space => Some(at + run(&input[at..], tokens::is_space)),
        _ => input.get(at).filter(|&&byte| atom == Atom::Any || atom.byte() == byte).map(|_| at + 1),
    })
}

/// A string, and where in the file each of its atoms comes from.
#[derive(Default)]
pub(crate) struct Text {
    pub(crate) atoms: Vec<Atom>,
    pub(crate) spans: Vec<Span>,
}

impl Text {
    fn push(&mut self, atom: Atom, span: Span) {
        self.atoms.push(atom);
        self.spans.push(span);
    }

    /// Takes what stood within quotes. `place` says where a stretch of it is in the file.
    fn add_quoted(&mut self, text: &[u8], place: impl Fn(Span) -> Span) -> Result<(), Fault> {
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            let bad = || Fault::new(&place(at..(at + 2).min(text.len())), "this escape is not a byte");
            let (atom, length) =
                if byte == b'\\' { escape(&text[at + 1..]).ok_or_else(bad)? } else { (Atom::Plain(byte), 0) };
            self.push(atom, place(at..at + 1 + length));
            at += 1 + length;
        }
        Ok(())
    }

    /// Takes a number or the name of a byte.
    fn add_word(&mut self, word: &[u8], span: &Span) -> Result<(), Fault> {
        let name = String::from_utf8_lossy(word).to_ascii_lowercase();
        let byte = match (&*name, whole(parse_integer(word))) {
            ("skip" | "?", _) => {
                self.push(Atom::Any, span.clone());
                return Ok(());
            }
            (_, Ok(number @ -128..=255)) => Some(number as u8),
            (_, Ok(_)) => return Err(Fault::new(span, format!("{name} does not fit in a byte"))),
            ("tab", _) => Some(b'\t'),
            ("nl", _) => Some(b'\n'),
            ("np", _) => Some(0x0C),
            ("del", _) => Some(0x7F),
            _ => CONTROLS.split(' ').position(|known| known == name).map(|code| code as u8),
        };
        let help = "text goes within quotes, and a command ends with `;`";
        let byte = byte.ok_or_else(|| Fault::new(span, format!("`{name}` is not the name of a byte")).help(help))?;
        self.push(Atom::Literal(byte), span.clone());
        Ok(())
    }
}

/// What follows a backslash, and its length.
fn escape(text: &[u8]) -> Option<(Atom, usize)> {
    let number = |skipped: usize, most: usize, radix: u32| {
        let length = run(&text[skipped..text.len().min(skipped + most)], |&byte| char::from(byte).is_digit(radix));
        let byte = u8::from_str_radix(str::from_utf8(&text[skipped..skipped + length]).ok()?, radix).ok()?;
        Some((Atom::Literal(byte), skipped + length))
    };
    let atom = match *text.first()? {
        b'x' => return number(1, 2, 16),
        b'0' => return number(0, 4, 8),
        b'1'..=b'9' => return number(0, 3, 10),
        b'?' => Atom::Any,
        b'_' => Atom::Space,
        b'e' => Atom::Literal(0x1B),
        letter @ (b'a' | b'b' | b't' | b'n' | b'r') => Atom::Literal(db_value::escaped(letter)),
        other => Atom::Literal(other),
    };
    Some((atom, 1))
}

/// One protocol with its arguments.
pub(crate) struct Scope<'a> {
    pub(crate) file: &'a File,
    pub(crate) protocol: &'a Written,
    pub(crate) call: &'a Call,
    pub(crate) spent: Cell<usize>,
}

impl<'a> Scope<'a> {
    pub(crate) fn variable(&self, name: &str) -> Option<&'a Statement> {
        self.file.find(self.protocol, name)?.first()
    }

    pub(crate) fn spend(&self, bytes: usize, span: &Span) -> Result<(), Fault> {
        self.spent.update(|spent| spent + bytes + 1);
        match self.spent.get() {
            ..=MOST_BYTES => Ok(()),
            _ => Err(Fault::new(span, format!("the protocol comes to more than {MOST_BYTES} bytes"))),
        }
    }

    /// The argument that a reference names, unless it names a variable.
    fn argument(&self, span: &Span) -> Result<Option<&'a [u8]>, Fault> {
        match *self.file.text(span).trim_ascii() {
            [b'0'] => Ok(Some(self.call.name.as_bytes())),
            [digit @ b'1'..=b'9'] => self
                .call
                .arguments
                .get(usize::from(digit - b'1'))
                .map(|given| Some(&**given))
                .ok_or_else(|| Fault::new(span, format!("`{}` gives no argument {}", self.call, char::from(digit)))),
            _ => Ok(None),
        }
    }

    /// Visits each token that is no reference to a variable, with its text and whether it is part of a variable that was
    /// used within quotes. The variables themselves refer only to arguments.
    fn expand(
        &self,
        tokens: &[Token],
        mut visit: impl FnMut(&Token, &[u8], bool) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        for token in tokens {
            let (parts, is_within) = match token.class {
                Class::Reference { is_quoted } if self.argument(&token.span)?.is_none() => {
                    let name = self.file.name(&token.span);
                    (&*self.variable(&name).ok_or_else(|| undefined(&name, &token.span))?.value, is_quoted)
                }
                _ => (std::slice::from_ref(token), false),
            };
            self.spend(0, &token.span)?;
            for part in parts {
                let argument = matches!(part.class, Class::Reference { .. }).then(|| self.argument(&part.span));
                let text = argument.transpose()?.flatten().unwrap_or_else(|| self.file.text(&part.span));
                self.spend(text.len(), &token.span)?;
                visit(part, text, is_within)?;
            }
        }
        Ok(())
    }

    pub(crate) fn text(&self, tokens: &[Token]) -> Result<Text, Fault> {
        let mut all = Text::default();
        self.expand(tokens, |Token { class, span }, text, is_within| {
            let in_place = |part: Span| span.start + part.start..span.start + part.end;
            match *class {
                // A variable that is used within quotes keeps its own, and its words are in lower case.
                Class::Quoted(quote) if is_within => {
                    all.add_quoted(&[&[quote], text, &[quote]].concat(), |_| span.clone())
                }
                Class::Space if is_within => all.add_quoted(b" ", |_| span.clone()),
                Class::Word | Class::Mark(_) if is_within => all.add_quoted(&text.to_ascii_lowercase(), in_place),
                Class::Reference { is_quoted } if is_quoted || is_within => all.add_quoted(text, |_| span.clone()),
                Class::Reference { .. } => add_argument(&mut all, text, span),
                Class::Quoted(_) => all.add_quoted(text, in_place),
                Class::Space | Class::Mark(b',') => Ok(()),
                Class::Word | Class::Mark(_) => all.add_word(text, span),
            }
        })?;
        Ok(all)
    }

    /// A value that is one word, in lower case.
    pub(crate) fn word(&self, tokens: &[Token]) -> Result<String, Fault> {
        let mut word = Vec::new();
        self.expand(tokens, |token, text, _| {
            word.extend_from_slice(if token.class == Class::Space { b" " } else { text });
            Ok(())
        })?;
        Ok(String::from_utf8_lossy(word.trim_ascii()).to_ascii_lowercase())
    }

    pub(crate) fn number(&self, Statement { name, value }: &Statement) -> Result<u32, Fault> {
        let word = self.word(value)?;
        whole(parse_integer(word.as_bytes())).ok().and_then(|number| number.try_into().ok()).ok_or_else(|| {
            let message = format!("`{}` takes a whole number, not `{word}`", self.file.name(name));
            Fault::new(value.first().map_or(name, |first| &first.span), message)
        })
    }
}

/// An argument outside quotes is read as if it were written there.
fn add_argument(all: &mut Text, argument: &[u8], span: &Span) -> Result<(), Fault> {
    for token in tokens::split(argument).map_err(|fault| Fault { span: span.clone(), ..fault })? {
        match token.class {
            Class::Space | Class::Mark(b',') => {}
            Class::Quoted(_) => all.add_quoted(&argument[token.span], |_| span.clone())?,
            _ => all.add_word(&argument[token.span], span)?,
        }
    }
    Ok(())
}
