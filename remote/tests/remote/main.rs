//! Files on a server that each test starts on 127.0.0.1.

mod cache;
mod costs;
mod faults;
mod files;
mod server;
