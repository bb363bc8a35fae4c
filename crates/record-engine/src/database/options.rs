//! What must be chosen before anything is loaded.

/// What must be chosen before anything is loaded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Run records whose device support is missing as soft records, and skip those of unknown types.
    pub simulate: bool,
    /// Start no threads, and let time pass only through [`advance`](crate::Database::advance).
    pub simulated_clock: bool,
    /// The most elements that a database may give one array.
    pub array_elements: u32,
    /// The most bytes for the arrays that are full from the start, such as those of compress and aSub records, and
    /// for a copy of the largest. The default is three quarters of what the process may use.
    pub array_bytes: usize,
    /// Run the threads that scan at the real-time priorities that they have in Base, if the process has the right.
    pub real_time: bool,
}

impl Default for Options {
    fn default() -> Self {
        let (array_elements, array_bytes) = (1 << 28, ioc_memory::limit() / 4 * 3);
        Self { simulate: false, simulated_clock: false, array_elements, array_bytes, real_time: false }
    }
}
