//! The engine with no network, on a simulated clock.

mod alarms;
mod devices;
mod filters;
mod harness;
mod links;
mod loading;
mod puts;
mod records;
mod reload;
mod reload_equivalence;
mod scanning;
mod security;
