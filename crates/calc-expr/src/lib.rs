//! The calc language, as used by CALC fields, `calc` links and access rules, and the two that the calc module makes of it
//! for [strings](StringProgram) and [arrays](ArrayProgram). They share one parser and one evaluator.
//!
//! ```
//! # use std::cell::Cell;
//! let program = calc_expr::Program::compile(b"A > 0 ? VAL + A : 0")?;
//! let inputs: [Cell<f64>; calc_expr::INPUTS] = Default::default();
//! inputs[0].set(2.0);
//! assert_eq!(program.run(&inputs, 40.0), 42.0);
//! # Ok::<(), calc_expr::Error>(())
//! ```

// Each imports only from those before it.
mod run;

mod words;

mod compile;

mod arrays;
mod numbers;
mod strings;

pub use arrays::{ArrayOutcome, ArrayProgram};
pub use compile::{Error, Names};
pub use numbers::{INPUTS, Program};
pub use run::{Fault, Inputs, Twins};
pub use strings::{StringOutcome, StringProgram};
