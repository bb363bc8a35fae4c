//! What the fuzz targets do with their input.

pub mod files;
#[path = "../../crates/record-engine/tests/engine/hostile.rs"]
pub mod hostile;
pub mod network;
