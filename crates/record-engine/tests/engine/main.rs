//! The engine with no network, on a simulated clock.

mod alarms;
mod any_input;
mod devices;
mod drivers;
mod filters;
mod harness;
mod hostile;
mod links;
mod loading;
mod puts;
mod records;
mod registered;
mod reload;
mod reload_equivalence;
mod scanning;
mod security;
mod types;
