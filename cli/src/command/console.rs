//! All that the user sees: results, messages, logs and progress bars.
//!
//! Text from files passes through [`harmless`], and nothing here panics on a closed stream.

use crate::command::{interrupt, secrets};
use anyhow::{Context, Result};
use csv_format::{Progress, SeriesInfo, Setting};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use library::front;
pub use library::front::{count, harmless, is_active, size};
use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{FmtSpan, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

static QUIET: AtomicBool = AtomicBool::new(false);
/// Draws on standard error, and only if that is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Sends the log to standard error: warnings alone, unless `verbose` is above zero.
pub fn start(verbose: u8, quiet: bool) {
    const CRATES: [&str; 10] = [
        "csvol",
        "csv_format",
        "volume_io",
        "gpu_cache",
        "renderer",
        "mesh",
        "library",
        "viewer",
        "remote",
        "server",
    ];
    QUIET.store(quiet, Ordering::Relaxed);
    let level = [Level::WARN, Level::DEBUG, Level::TRACE][usize::from(verbose.min(2))];
    let ours = Targets::new().with_targets(CRATES.map(|name| (name, level)));
    let log = tracing_subscriber::fmt::layer().with_writer(|| LogLine);
    let log = match verbose {
        0 => log.event_format(Warning).boxed(),
        _ => {
            let uptime = tracing_subscriber::fmt::time::uptime();
            log.with_timer(uptime).with_span_events(FmtSpan::CLOSE).boxed()
        }
    };
    tracing_subscriber::registry().with(log).with(ours).init();
}

struct Warning;

impl<S, N> FormatEvent<S, N> for Warning
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        fields: &FmtContext<S, N>,
        mut out: Writer,
        event: &Event,
    ) -> fmt::Result {
        out.write_str("warning: ")?;
        fields.format_fields(out, event)
    }
}

/// Receives each line of the log in one write.
struct LogLine;

impl Write for LogLine {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        message(String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn message(text: impl Display) {
    let line = harmless(secrets::hidden(text.to_string())) + "\n";
    // With standard error gone, there is nowhere to report that.
    let _ = BARS.suspend(|| io::stderr().write_all(line.as_bytes()));
}

/// Tells what was done, unless `--quiet` was given.
pub fn summary(text: impl Display) {
    if !QUIET.load(Ordering::Relaxed) {
        message(text);
    }
}

/// A setting as it is typed on the command line.
pub fn flag(setting: Setting, value: Option<&str>) -> String {
    let name = match setting {
        Setting::LabelType => "dtype".to_owned(),
        Setting::Cache => "cache".to_owned(),
        other => other.to_string().replace('_', "-"),
    };
    value.map_or(format!("--{name}"), |value| format!("--{name} {value}"))
}

pub fn warn(warnings: impl IntoIterator<Item = String>) {
    warnings.into_iter().for_each(|warning| tracing::warn!("{warning}"));
}

/// An error with its causes on one line, and its remedy in flags.
pub fn explain(error: &anyhow::Error) -> String {
    let plain = format!("{error:#}");
    match error.downcast_ref() {
        Some(csv_format::Error::Exists(_)) => format!("{plain}; pass --force to replace it"),
        _ => error.chain().fold(plain, |text, cause| front::reworded(text, cause, &flag)),
    }
}

pub fn error(error: &anyhow::Error) {
    message(format!("error: {}", explain(error)));
}

/// Whoever read standard output has seen enough, as `head` does. This is not a failure.
#[derive(Debug)]
pub struct PipeClosed;

impl Display for PipeClosed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("standard output is closed")
    }
}

impl std::error::Error for PipeClosed {}

/// Writes results to standard output.
pub fn results(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Err(PipeClosed.into()),
        written => written.context("cannot write to standard output"),
    }
}

/// Like [`results`], while a progress bar is on show. `write` must neither log nor advance it.
pub fn results_so_far(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    BARS.suspend(|| results(write))
}

/// A progress bar, which is erased when it is dropped.
pub struct Bar {
    bar: ProgressBar,
    started: Instant,
}

impl Bar {
    pub fn new(action: &'static str, total: u64) -> Self {
        const TEMPLATE: &str = "{msg} [{bar:36}] {percent:>3}%  {elapsed} gone, {eta} left";
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
        let bar = match QUIET.load(Ordering::Relaxed) {
            true => ProgressBar::hidden(),
            false => BARS.add(ProgressBar::new(total)),
        };
        bar.set_style(style.progress_chars("=> "));
        bar.set_message(action);
        Self { bar, started: Instant::now() }
    }

    /// Shows a bar while `work` runs and reports its progress.
    pub fn during<T>(action: &'static str, total: u64, work: impl FnOnce(Progress<'_>) -> T) -> T {
        let bar = Self::new(action, total);
        work(&|done| bar.advance(done))
    }

    /// Counts work as done, and says whether to go on: the body of a [`Progress`].
    pub fn advance(&self, done: u64) -> bool {
        self.bar.inc(done);
        !interrupt::signalled()
    }

    /// Erases the bar and returns the time that it ran for.
    pub fn finish(self) -> Duration {
        self.started.elapsed()
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
        tracing::info!("{} took {:.3?}", self.bar.message(), self.started.elapsed());
    }
}

/// Three sides such as `512 × 512 × 256`.
pub fn sides<T: Display>([x, y, z]: [T; 3]) -> String {
    format!("{x} × {y} × {z}")
}

/// Such as `40 frames (t: 20, c: 2)`.
pub fn frames(series: &SeriesInfo) -> String {
    format!("{} {}", count(series.frame_count(), "frame"), series.listed_axes())
}

/// Such as ` of frame t=3`, or nothing for a volume.
pub fn of_frame(series: &SeriesInfo, index: u64) -> String {
    match series.axes.is_empty() {
        true => String::new(),
        false => format!(" of frame {}", series.frame_name(index)),
    }
}

/// How `stored` bytes compare with `raw` ones, such as `0.47% of 537 MB`.
pub fn share(stored: u64, raw: u64) -> String {
    match raw {
        0 => "no voxels".to_owned(),
        _ => format!("{:.2}% of {}", 100.0 * stored as f64 / raw as f64, size(raw)),
    }
}
