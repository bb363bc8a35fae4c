//! A server, its records and its clients in one process, on loopback.

mod access;
mod faults;
mod harness;
mod limits;
mod links;
mod requests;
mod searches;
mod updates;
