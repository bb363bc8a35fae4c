//! C and the IOC's shell: the commands and variables that it adds, the lines that it runs, and what it prints.

use std::cell::Cell;
use std::ffi::{CString, c_char, c_int};
use std::ptr::{self, NonNull};

use db_value::{parse_double, parse_integer, whole};
use parking_lot::Mutex;

use crate::host::PROGRAM;
use crate::memory::{Memory, c_string, lasting, text};

/// The most lines that may wait for the shell.
const MOST_WAITING: usize = 10_000;

/// The shell, while it has called C.
pub trait Shell {
    /// Shows what C has printed.
    fn print(&mut self, text: &[u8]);
    /// Runs a line, and returns whether that went well.
    fn run(&mut self, line: &[u8]) -> bool;
}

/// What C has asked of the shell.
#[non_exhaustive]
pub enum Request {
    /// To add a command.
    Command(Command),
    /// To add a variable.
    Variable(Variable),
    /// To run a line.
    Line(Vec<u8>),
}

static REQUESTS: Mutex<Vec<Request>> = Mutex::new(Vec::new());

thread_local! {
    /// The shell that has called C on this thread. It is taken out while it is in use.
    static SHELL: Cell<Option<NonNull<dyn Shell>>> = const { Cell::new(None) };
    /// What `iocshSetError` has been told.
    pub(crate) static HAS_FAILED: Cell<bool> = const { Cell::new(false) };
}

/// What C has asked since the last call, in order.
pub fn take_requests() -> Vec<Request> {
    std::mem::take(&mut REQUESTS.lock())
}

/// Returns whether there was room for it.
pub(crate) fn request(request: Request) -> bool {
    let mut requests = REQUESTS.lock();
    let has_room = requests.len() < MOST_WAITING || !matches!(request, Request::Line(_));
    requests.extend(has_room.then_some(request));
    PROGRAM.get().inspect(|program| (program.wake_shell)());
    has_room
}

/// Runs code that may call C, which then prints through `shell` and runs its lines there at once.
pub fn lend<R>(shell: &mut dyn Shell, code: impl FnOnce() -> R) -> R {
    struct Restore(Option<NonNull<dyn Shell>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            SHELL.set(self.0);
        }
    }
    // SAFETY: this only hides the lifetime, and `Restore` takes the pointer back before that ends.
    let shell = unsafe { std::mem::transmute::<NonNull<dyn Shell + '_>, NonNull<dyn Shell>>(shell.into()) };
    let _outer = Restore(SHELL.replace(Some(shell)));
    code()
}

/// Uses the shell that has called C on this thread, if one has.
pub(crate) fn with<R>(work: impl FnOnce(&mut dyn Shell) -> R) -> Option<R> {
    let mut shell = SHELL.take()?;
    // SAFETY: `lend` is up the stack, and nothing else can reach the shell until it is put back.
    let result = work(unsafe { shell.as_mut() });
    SHELL.set(Some(shell));
    Some(result)
}

/// What C prints while `code` runs.
pub(crate) fn capture(code: impl FnOnce()) -> String {
    struct Report(Vec<u8>);
    impl Shell for Report {
        fn print(&mut self, text: &[u8]) {
            self.0.extend_from_slice(text);
        }

        fn run(&mut self, line: &[u8]) -> bool {
            request(Request::Line(line.into()))
        }
    }
    let mut report = Report(Vec::new());
    lend(&mut report, code);
    String::from_utf8_lossy(&report.0).into()
}

/// The values of `iocshArgType` that are not plain strings.
mod argument {
    pub(super) const INTEGER: i32 = 0;
    pub(super) const DOUBLE: i32 = 1;
    pub(super) const DATABASE: i32 = 3;
    pub(super) const ALL: i32 = 4;
    pub(super) const LASTING: i32 = 5;
}

/// An `iocshFuncDef`.
#[repr(C)]
pub(crate) struct Definition {
    name: *const c_char,
    count: c_int,
    /// Each is an `iocshArg`, which starts as an `iocshVarDef` does.
    parameters: *const *const Named,
    help: *const c_char,
}

/// A name and an `iocshArgType`.
#[repr(C)]
pub(crate) struct Named(pub(crate) *const c_char, pub(crate) c_int);

/// An `iocshArgBuf`.
#[repr(C)]
pub(crate) union Argument {
    integer: c_int,
    double: f64,
    pointer: *const c_char,
    all: Words,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Words(c_int, *const *const c_char);

pub(crate) type Function = unsafe extern "C" fn(*const Argument);

/// A command of C's.
pub struct Command {
    /// Its name.
    pub name: String,
    /// The names of its parameters. Any argument may be left out.
    pub parameters: Vec<String>,
    /// What it says of itself, which may be nothing.
    pub help: String,
    kinds: Vec<c_int>,
    function: Function,
    /// `pdbbase`.
    database: Memory,
}

/// Why a command of C's failed.
#[derive(Debug, PartialEq)]
pub enum Failure {
    /// The argument of this index, counted from 0, is not what the text says it must be.
    Argument(usize, &'static str),
    /// It has said so with `iocshSetError`.
    Reported,
}

impl Command {
    /// # Safety
    /// The definition's pointers are what its type in C says.
    pub(crate) unsafe fn new(definition: &Definition, function: Function, database: Memory) -> Self {
        // SAFETY: the caller says so.
        unsafe {
            let string = |pointer| String::from_utf8_lossy(text(pointer)).into_owned();
            let parameters = (0..definition.count.max(0) as usize).map(|nth| &**definition.parameters.add(nth));
            let (parameters, kinds) = parameters.map(|&Named(name, kind)| (string(name), kind)).unzip();
            Self { name: string(definition.name), parameters, help: string(definition.help), kinds, function, database }
        }
    }

    /// Calls it with these arguments. Do so within [`lend`].
    pub fn call(&self, arguments: &[&[u8]]) -> Result<(), Failure> {
        let words: Vec<CString> = [self.name.as_bytes()].iter().chain(arguments).map(|word| c_string(word)).collect();
        let pointers: Vec<_> = words.iter().map(|word| word.as_ptr()).chain([ptr::null()]).collect();
        let convert = |(nth, &kind): (usize, &c_int)| {
            let (given, last) = (arguments.get(nth).copied(), words.len() - 1);
            let number = given.filter(|text| !text.is_empty()).unwrap_or(b"0");
            Ok(match kind {
                argument::INTEGER => Argument {
                    integer: whole(parse_integer(number)).or(Err(Failure::Argument(nth, "a whole number")))? as c_int,
                },
                argument::DOUBLE => {
                    Argument { double: whole(parse_double(number)).or(Err(Failure::Argument(nth, "a number")))? }
                }
                argument::DATABASE => Argument { pointer: self.database.0.cast() },
                // The first of them is the word before.
                argument::ALL => {
                    Argument { all: Words((words.len() - nth.min(last)) as c_int, &pointers[nth.min(last)]) }
                }
                argument::LASTING => Argument { pointer: given.map_or(ptr::null(), lasting) },
                _ => Argument { pointer: pointers[words.len().min(nth + 1)] },
            })
        };
        let converted = self.kinds.iter().enumerate().map(convert).collect::<Result<Vec<_>, _>>()?;
        let outer = HAS_FAILED.replace(false);
        // SAFETY: there is an argument of the right kind for each parameter, and the strings outlive the call.
        unsafe { (self.function)(converted.as_ptr()) };
        if HAS_FAILED.replace(outer) { Err(Failure::Reported) } else { Ok(()) }
    }
}

/// An `int` or a `double` of C's.
#[derive(Clone)]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Whether it is an `int`.
    pub is_integer: bool,
    address: Memory,
}

impl Variable {
    /// It is `None` unless `kind` is that of an `int` or a `double`.
    ///
    /// # Safety
    /// A variable of that kind lies at the address, for ever.
    pub(crate) unsafe fn new(name: &[u8], kind: c_int, address: Memory) -> Option<Self> {
        let (name, is_integer) = (String::from_utf8_lossy(name).into(), kind == argument::INTEGER);
        address.known().filter(|_| is_integer || kind == argument::DOUBLE).map(|address| Self {
            name,
            is_integer,
            address,
        })
    }

    /// Its value.
    pub fn get(&self) -> f64 {
        // SAFETY: `new` was told so.
        unsafe { if self.is_integer { self.address.read::<c_int>().into() } else { self.address.read() } }
    }

    /// Gives it a value.
    pub fn set(&self, value: f64) {
        // SAFETY: `new` was told so.
        unsafe { if self.is_integer { self.address.write(value as i64 as c_int) } else { self.address.write(value) } }
    }
}
