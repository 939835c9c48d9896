//! The server, asked over sockets. Python's tests have other programs read its volumes.

mod browser;
mod connections;
mod faults;
mod refusals;
