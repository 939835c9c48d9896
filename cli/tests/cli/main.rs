//! The command as a user runs it. Snapshots are transcripts: commands, output and exit statuses.

mod commands;
#[cfg(unix)]
mod faults;
mod refusals;
mod session;
#[cfg(feature = "render")]
mod view;
