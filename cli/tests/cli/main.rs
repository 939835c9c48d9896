//! The command as a user runs it. Snapshots are transcripts: commands, output and exit statuses.

mod analysis;
mod commands;
#[cfg(unix)]
mod faults;
#[cfg(all(target_os = "linux", feature = "formats"))]
mod limits;
#[cfg(feature = "render")]
mod mesh;
mod paste;
mod refusals;
#[cfg(feature = "render")]
mod render;
mod series;
mod session;
#[cfg(feature = "render")]
mod view;
