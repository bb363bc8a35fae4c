//! How C takes part in the life of the IOC: what it registers, the steps that it hears of, and the end.

use std::ffi::{c_char, c_int};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;
use record_engine::{Database, InitHook};

use super::EDITION;
use crate::device::{EXTENSION, Extension};
use crate::host::{PROGRAM, simulates};
use crate::memory::{Memory, text};
use crate::routine::{self, ROUTINES, Routine};
use crate::shell::{self, Command, Definition, Function, HAS_FAILED, Named, Request, Variable};

static INIT_HOOKS: Mutex<Vec<unsafe extern "C" fn(c_int)>> = Mutex::new(Vec::new());
static AT_EXIT: Mutex<Vec<(unsafe extern "C" fn(Memory), Memory)>> = Mutex::new(Vec::new());
/// How many of those were added before the records had started.
static EARLY: AtomicUsize = AtomicUsize::new(0);
/// The value of `pdbbase`.
static DATABASE_HANDLE: OnceLock<Memory> = OnceLock::new();

/// Has C follow the steps of a database.
///
/// # Safety
/// These are the addresses of `interruptAccept` and `pdbbase`.
pub(crate) unsafe fn follow(db: &Database, interrupt_accept: Memory, pdbbase: Memory) {
    // SAFETY: the caller says so, and the library that has them is never unloaded.
    let accept = move |accepts: bool| unsafe { interrupt_accept.write(c_int::from(accepts)) };
    // SAFETY: as above.
    DATABASE_HANDLE.get_or_init(|| unsafe { pdbbase.read() });
    accept(db.is_running());
    db.on_init_hook(move |step| {
        match step {
            InitHook::AfterInitDatabase => EARLY.store(AT_EXIT.lock().len(), Ordering::Relaxed),
            InitHook::AfterDatabasePaused | InitHook::AfterCloseLinks => accept(false),
            _ => {}
        }
        let hooks = INIT_HOOKS.lock().clone();
        // SAFETY: each takes any step.
        hooks.iter().for_each(|hook| unsafe { hook(step as c_int) });
        if step == InitHook::AtIocRun {
            accept(true);
        }
    });
}

/// Calls what C has given to `epicsAtExit`, the last first. As in Base, the IOC is `shut_down` after those that were
/// added once its records had started, and before the others.
pub fn exit(shut_down: impl FnOnce()) {
    let run_down_to = |left: usize| {
        let next = || Some(AT_EXIT.lock()).filter(|all| all.len() > left)?.pop();
        // SAFETY: it is C's function, and its argument.
        std::iter::from_fn(next).for_each(|(function, argument)| unsafe { function(argument) });
    };
    run_down_to(EARLY.load(Ordering::Relaxed));
    shut_down();
    run_down_to(0);
}

pub(super) extern "C" fn initHookRegister(hook: Option<unsafe extern "C" fn(c_int)>) -> c_int {
    let mut hooks = INIT_HOOKS.lock();
    let is_new = |hook: &_| !hooks.iter().any(|known| std::ptr::fn_addr_eq(*known, *hook));
    let hook = hook.filter(is_new).filter(|_| !simulates());
    hooks.extend(hook);
    0
}

pub(super) extern "C" fn epicsAtExit3(
    function: Option<unsafe extern "C" fn(Memory)>,
    argument: Memory,
    _: Memory,
) -> c_int {
    function.map_or(-1, |function| (AT_EXIT.lock().push((function, argument)), 0).1)
}

pub(super) extern "C" fn epicsExitLater(status: c_int) {
    match PROGRAM.get() {
        Some(program) => (program.exit)(status),
        None => std::process::exit(status),
    }
}

pub(super) unsafe extern "C" fn oxioc2AddFunction(name: *const c_char, function: Option<Routine>) -> c_int {
    // SAFETY: it is C's string.
    function.map(|function| routine::add(unsafe { text(name) }, function, &EDITION)).is_some().into()
}

pub(super) unsafe extern "C" fn registryFunctionFind(name: *const c_char) -> Option<Routine> {
    // SAFETY: it is C's string.
    ROUTINES.lock().get(unsafe { text(name) }).copied()
}

pub(super) extern "C" fn devExtend(extension: Option<&Extension>) {
    EXTENSION.set(extension.copied());
}

pub(super) unsafe extern "C" fn iocshRegister(definition: Option<&Definition>, function: Option<Function>) {
    if let (Some(definition), Some(function), Some(&database), false) =
        (definition, function, DATABASE_HANDLE.get(), simulates())
    {
        // SAFETY: it is C's definition.
        shell::request(Request::Command(unsafe { Command::new(definition, function, database) }));
    }
}

/// An `iocshVarDef`.
#[repr(C)]
pub(super) struct VariableDefinition(Named, Memory);

pub(super) unsafe extern "C" fn iocshRegisterVariable(mut next: *const VariableDefinition) {
    // SAFETY: it is C's array, which ends with a null name.
    unsafe {
        while let Some(&VariableDefinition(Named(name, kind), address)) =
            next.as_ref().filter(|next| !next.0.0.is_null())
        {
            Variable::new(text(name), kind, address).map(|variable| shell::request(Request::Variable(variable)));
            next = next.add(1);
        }
    }
}

pub(super) extern "C" fn iocshSetError(status: c_int) -> c_int {
    HAS_FAILED.set(HAS_FAILED.get() || status != 0);
    status
}

pub(super) unsafe extern "C" fn iocshCmd(line: *const c_char) -> c_int {
    // SAFETY: it is C's string.
    let line = unsafe { text(line) };
    let went_well = shell::with(|shell| shell.run(line)).unwrap_or_else(|| shell::request(Request::Line(line.into())));
    -c_int::from(!went_well)
}
