//! Access security configuration files. Nothing is evaluated here.
//!
//! ```
//! use ioc_files::{Macros, Source, acf};
//!
//! let source = Source::from_bytes("site.acf", "UAG(ops) {ann} ASG(DEFAULT) { RULE(1, WRITE) { UAG(ops) } }", None);
//! let file = acf::read(&source, &Macros::default(), &mut |fault| eprintln!("{fault}")).unwrap();
//! assert_eq!(file.asgs[0].rules[0].access, acf::Access::Write);
//! ```

use std::collections::HashSet;

use crate::scanner::{NAME, Scanner};
use crate::text::{Budget, Text};
use crate::{Diagnostic, Limits, Macros, Source, Token, Word};

/// A whole file. No two groups of a kind share a name, and every group that a rule names is defined.
#[derive(Clone, Debug, Default)]
pub struct File {
    /// The user access groups.
    pub uags: Vec<Group>,
    /// The host access groups.
    pub hags: Vec<Group>,
    /// The access security groups. `DEFAULT` is among them only if the file defines it.
    pub asgs: Vec<Asg>,
}

/// `UAG(name) {user, ...}` or `HAG(name) {host, ...}`.
#[derive(Clone, Debug)]
pub struct Group {
    /// The name that rules use.
    pub name: Token,
    /// Users or hosts, as written.
    pub members: Vec<Token>,
}

/// `ASG(name) {...}`.
#[derive(Clone, Debug)]
pub struct Asg {
    /// The name that a record's ASG field uses.
    pub name: Token,
    /// `INPA(pv)` to `INPU(pv)`: the variable, with 0 for A, and the channel's name.
    pub inputs: Vec<(usize, Token)>,
    /// The rules. One with an unknown access or predicate grants nothing, and so is left out, with a warning.
    pub rules: Vec<Rule>,
}

/// `RULE(level, access, TRAPWRITE) {...}`.
#[derive(Clone, Debug)]
pub struct Rule {
    /// It covers fields whose access security level is this or lower.
    pub level: u32,
    /// What it grants.
    pub access: Access,
    /// Whether writes that it allows are logged.
    pub trap_write: bool,
    /// If there are any, the user must be in one of these groups.
    pub uags: Vec<Token>,
    /// If there are any, the host must be in one of these groups.
    pub hags: Vec<Token>,
    /// An expression over the inputs, not yet compiled.
    pub calc: Option<Token>,
}

/// What a rule grants. Each includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// `NONE`.
    None,
    /// `READ`.
    Read,
    /// `WRITE`.
    Write,
}

/// Reads a file, giving each error and warning to `report`. After any error there is no result, since part of a
/// file may grant more than the whole.
pub fn read(source: &Source, macros: &Macros, report: &mut dyn FnMut(Diagnostic)) -> Option<File> {
    let text = Text::expand(source, 0..source.bytes().len(), macros, &mut Budget::new()).map_err(&mut *report).ok()?;
    let mut parser = Parser { scanner: Scanner::new(&text), file: File::default(), report, errors: 0 };
    if parser.scanner.peek().is_none() {
        parser.report(parser.scanner.error(0..0, "the file defines no access rules"));
    }
    while parser.scanner.peek().is_some() && parser.errors < Limits::current().errors {
        parser.item_or_recover();
    }
    if parser.errors == 0 {
        parser.check_names();
    }
    (parser.errors == 0).then_some(parser.file)
}

struct Parser<'t, 'r> {
    scanner: Scanner<'t>,
    file: File,
    report: &'r mut dyn FnMut(Diagnostic),
    errors: usize,
}

impl<'t> Parser<'t, '_> {
    fn item_or_recover(&mut self) {
        let start = self.scanner.at;
        let result = self.item();
        let undefined = std::mem::take(&mut self.scanner.faults);
        for (span, fault) in &undefined {
            self.report(self.scanner.text.explain(span.clone(), fault));
        }
        if let Err(error) = result {
            if undefined.is_empty() {
                self.report(error);
            }
            // Within an ASG, `UAG(` starts a predicate and not a definition.
            let in_asg = self.scanner.bytes[start..].starts_with(b"ASG");
            let resumes = |word: &[u8]| word == b"ASG" || !in_asg && matches!(word, b"UAG" | b"HAG");
            self.scanner.recover(start, |word, next| next == b'(' && resumes(word));
        }
    }

    fn item(&mut self) -> Result<(), Diagnostic> {
        let keyword = self.keyword("`UAG`, `HAG` or `ASG`")?;
        match keyword.text {
            b"UAG" => self.group().map(|group| self.file.uags.push(group)),
            b"HAG" => self.group().map(|group| self.file.hags.push(group)),
            b"ASG" => self.asg().map(|asg| self.file.asgs.push(asg)),
            b"RULE" | b"CALC" => Err(keyword.error(format!("`{keyword}` stands outside any ASG"))),
            _ => {
                self.skip_unknown()?;
                self.ignore(keyword, "it is ignored", &["UAG", "HAG", "ASG"]);
                Ok(())
            }
        }
    }

    fn group(&mut self) -> Result<Group, Diagnostic> {
        let [name] = self.scanner.arguments()?;
        let listed = self.scanner.eat(b'{') && !self.scanner.eat(b'}');
        Ok(Group { name: name.into(), members: if listed { self.names(b'}')? } else { Vec::new() } })
    }

    fn asg(&mut self) -> Result<Asg, Diagnostic> {
        let [name] = self.scanner.arguments()?;
        let mut asg = Asg { name: name.into(), inputs: Vec::new(), rules: Vec::new() };
        let has_body = self.scanner.eat(b'{');
        while has_body && !self.scanner.eat(b'}') {
            let keyword = self.keyword("`RULE`, `INPA` to `INPU`, or `}`")?;
            match keyword.text {
                b"RULE" => asg.rules.extend(self.rule()?),
                [b'I', b'N', b'P', letter @ b'A'..=b'U'] => {
                    let [channel] = self.scanner.arguments()?;
                    asg.inputs.push((usize::from(letter - b'A'), channel.into()));
                }
                _ => {
                    let error = keyword.error(format!("expected `RULE`, `INPA` to `INPU`, or `}}`, found `{keyword}`"));
                    return Err(error.suggest(&keyword.to_string(), ["RULE"]));
                }
            }
        }
        Ok(asg)
    }

    fn rule(&mut self) -> Result<Option<Rule>, Diagnostic> {
        const GRANTS_NOTHING: &str = "this rule grants nothing";
        self.scanner.expect(b'(')?;
        let level = self.scanner.name()?;
        let level = level.to_string().parse().map_err(|_| level.error("a rule's level is a whole number: 0 or 1"))?;
        self.scanner.expect(b',')?;
        let word = self.scanner.name()?;
        let (access, mut known) = match word.text {
            b"NONE" => (Access::None, true),
            b"READ" => (Access::Read, true),
            b"WRITE" => (Access::Write, true),
            _ => (Access::None, false),
        };
        if !known {
            self.ignore(word, GRANTS_NOTHING, &["NONE", "READ", "WRITE"]);
        }
        let trap_write = self.scanner.eat(b',') && self.trap_option()?;
        self.scanner.expect(b')')?;

        let mut rule = Rule { level, access, trap_write, uags: Vec::new(), hags: Vec::new(), calc: None };
        // As in Base, a body may not be empty: that would grant to everyone what was meant for some.
        let mut more = self.scanner.eat(b'{');
        while more {
            let keyword = self.keyword("`UAG`, `HAG` or `CALC`")?;
            match keyword.text {
                b"UAG" | b"HAG" => {
                    self.scanner.expect(b'(')?;
                    if keyword.text == b"UAG" { &mut rule.uags } else { &mut rule.hags }.extend(self.names(b')')?);
                }
                b"CALC" if rule.calc.is_some() => {
                    return Err(keyword.error("a rule takes one `CALC`").help("join the expressions with `&&`"));
                }
                b"CALC" => rule.calc = Some(self.scanner.arguments::<1>()?[0].into()),
                _ => {
                    self.skip_unknown()?;
                    self.ignore(keyword, GRANTS_NOTHING, &["UAG", "HAG", "CALC"]);
                    known = false;
                }
            }
            more = !self.scanner.eat(b'}');
        }
        Ok(known.then_some(rule))
    }

    fn trap_option(&mut self) -> Result<bool, Diagnostic> {
        let option = self.scanner.name()?;
        match option.text {
            b"TRAPWRITE" => Ok(true),
            b"NOTRAPWRITE" => Ok(false),
            _ => Err(option.error(format!("expected `TRAPWRITE` or `NOTRAPWRITE`, found `{option}`"))),
        }
    }

    fn keyword(&mut self, expected: &str) -> Result<Word<'t>, Diagnostic> {
        self.scanner.peek();
        self.scanner.bare(&NAME, expected)
    }

    /// One or more names with commas between them, and the bracket after them.
    fn names(&mut self, close: u8) -> Result<Vec<Token>, Diagnostic> {
        let mut names = vec![self.scanner.name()?.into()];
        while !self.scanner.eat(close) {
            if !self.scanner.eat(b',') {
                return Err(self.scanner.unexpected(&format!("`,` or `{}`", char::from(close))));
            }
            names.push(self.scanner.name()?.into());
        }
        Ok(names)
    }

    /// Passes over the `(...)` and any `{...}` of a keyword from some later version of Base.
    fn skip_unknown(&mut self) -> Result<(), Diagnostic> {
        self.scanner.expect(b'(')?;
        let mut closers = vec![b')'];
        while !closers.is_empty() || self.scanner.peek() == Some(b'{') {
            match self.scanner.peek() {
                Some(b'(') => closers.push(b')'),
                Some(b'{') => closers.push(b'}'),
                Some(b',') => {}
                Some(b')' | b'}') | None => {
                    self.scanner.expect(closers.pop().unwrap_or(b'}'))?;
                    continue;
                }
                Some(_) => {
                    self.scanner.name()?;
                    continue;
                }
            }
            self.scanner.at += 1;
        }
        Ok(())
    }

    fn ignore(&mut self, word: Word<'_>, outcome: &str, known: &[&str]) {
        let warning = Diagnostic::warning(format!("`{word}` is not known, so {outcome}")).at(word.location());
        self.report(warning.suggest(&word.to_string(), known.iter().copied()));
    }

    fn check_names(&mut self) {
        let File { uags, hags, asgs } = &self.file;
        let rules = || asgs.iter().flat_map(|asg| &asg.rules);
        let errors = [
            misnamed("UAG", uags.iter().map(|uag| &uag.name), rules().flat_map(|rule| &rule.uags)),
            misnamed("HAG", hags.iter().map(|hag| &hag.name), rules().flat_map(|rule| &rule.hags)),
            misnamed("ASG", asgs.iter().map(|asg| &asg.name), [].iter()),
        ];
        errors.into_iter().flatten().for_each(|error| self.report(error));
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.errors += usize::from(diagnostic.is_error());
        (self.report)(diagnostic);
    }
}

/// An error for each name that is defined twice, or used and not defined.
fn misnamed<'a>(
    kind: &str,
    defined: impl Iterator<Item = &'a Token> + Clone,
    used: impl Iterator<Item = &'a Token>,
) -> Vec<Diagnostic> {
    let mut names = HashSet::new();
    let twice = defined.clone().filter(|name| !names.insert(&name.text));
    let mut errors: Vec<_> = twice.map(|name| name.error(format!("{kind} `{name}` is defined twice"))).collect();
    errors.extend(used.filter(|name| !names.contains(&name.text)).take(Limits::current().errors).map(|name| {
        let candidates = defined.clone().filter_map(|name| str::from_utf8(&name.text).ok());
        name.error(format!("{kind} `{name}` is not defined")).suggest_among(&name.to_string(), candidates)
    }));
    errors
}
