//! Inputs for the string and array languages. The fuzz targets use these too.
#![allow(unreachable_pub)]

use std::cell::{Cell, RefCell};

use calc_expr::{ArrayOutcome, ArrayProgram, Fault, Inputs, StringOutcome, StringProgram, Twins};
use db_value::{Array, Str};

/// A is 1, B is 2 and so on.
struct Given<T> {
    numbers: [Cell<f64>; 16],
    twins: RefCell<[T; 12]>,
}

impl<T: Clone> Given<T> {
    fn new(twins: [T; 3]) -> Self {
        let numbers = std::array::from_fn(|index| Cell::new(index as f64 + 1.0));
        Self { numbers, twins: RefCell::new(std::array::from_fn(|index| twins[index % 3].clone())) }
    }
}

impl<T> Inputs for Given<T> {
    fn get(&self, index: usize) -> f64 {
        self.numbers[index].get()
    }

    fn set(&self, index: usize, value: f64) {
        self.numbers[index].set(value);
    }
}

impl<T: Clone> Twins<T> for Given<T> {
    fn get_twin(&self, index: usize) -> T {
        self.twins.borrow()[index].clone()
    }

    fn set_twin(&self, index: usize, value: T) {
        self.twins.borrow_mut()[index] = value;
    }

    fn most_loops(&self) -> u32 {
        100
    }
}

pub fn run_strings(program: &StringProgram) -> Result<StringOutcome, Fault> {
    program.run(&Given::new(["V=12.5 mA", "banana", "42"].map(Str::from)), 100.0, &|| "old".into())
}

/// The inputs have six elements, and are cut or padded to `length`.
pub fn run_arrays(program: &ArrayProgram, length: usize) -> Result<ArrayOutcome, Fault> {
    let arrays = [[1, 4, 9, 2, -3, 0], [0, 1, 4, 9, 16, 25], [0, 0, 4, 8, 4, 0]];
    program.run(
        &Given::new(arrays.map(|all| Array::from(all.map(f64::from).to_vec()))),
        100.0,
        vec![7.0; length].into(),
    )
}
