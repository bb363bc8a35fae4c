//! The calc language, as used by CALC fields, `calc` links and access rules.
//!
//! ```
//! # use std::cell::Cell;
//! let program = calc_expr::Program::compile(b"A > 0 ? VAL + A : 0")?;
//! let inputs: [Cell<f64>; calc_expr::INPUTS] = Default::default();
//! inputs[0].set(2.0);
//! assert_eq!(program.run(&inputs, 40.0), 42.0);
//! # Ok::<(), calc_expr::Error>(())
//! ```

mod compile;
mod run;
mod words;

pub use compile::Error;
pub use run::{INPUTS, Inputs, Program};
