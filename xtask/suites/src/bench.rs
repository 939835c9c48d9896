//! `cargo xtask bench`. Its parts are the Python scripts in `parts/`, which measure what users of
//! the package see beside the peers, and the paper's tables, which are measured here.

mod chart;
mod codings;
mod machine;
mod measure;
mod operations;
mod render;
mod report;
mod scripts;
mod volume;

use anyhow::{Context, Result, ensure};
use measure::Bench;
use report::Report;
use scripts::Script;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(clap::Args)]
#[command(after_help = list_of_parts())]
pub struct Args {
    /// A folder of volumes in any readable format [default: the three generators]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Print JSON rather than Markdown
    #[arg(long)]
    json: bool,
    /// Only the volumes with these names
    #[arg(long, value_name = "NAME,..", value_delimiter = ',')]
    volumes: Vec<String>,
    /// Only these parts
    #[arg(long, alias = "tables", value_name = "PART,..", value_delimiter = ',')]
    only: Vec<String>,
    /// Run the slow parts on every volume, and not only on the largest
    #[arg(long)]
    every_volume: bool,
    /// Each time is the mean of this many runs, csvol's and the peers' alike
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// The folder for report.md, report.json and the chart [default: target/bench]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Put the tables and the chart into docs/benchmarks.md as well
    #[arg(long)]
    docs: bool,
}

/// A part that is measured in this program. These are the slow ones.
struct Native {
    name: &'static str,
    about: &'static str,
    measure: fn(&Bench, &mut Report) -> Result<()>,
}

const NATIVE: [Native; 6] = [
    Native {
        name: "codings",
        about: "Size and speed by brick size and coding: the paper's Table 1.",
        measure: codings::by_brick_size,
    },
    Native {
        name: "operations",
        about: "How often each of the paper's operations is used.",
        measure: operations::frequencies,
    },
    Native {
        name: "baseline",
        about: "Settled frames against a shader over the uncompressed volume.",
        measure: render::against_baseline,
    },
    Native {
        name: "frames",
        about: "Frame times on a fly-around: the paper's Tables 3 and 4.",
        measure: render::fly_around,
    },
    Native {
        name: "cold-start",
        about: "Frames from an empty cache, and after a change of the transfer function.",
        measure: render::cold_start,
    },
    Native {
        name: "gpu-decoding",
        about: "Decoding on the GPU against one thread of the CPU.",
        measure: render::gpu_decoding,
    },
];

fn list_of_parts() -> String {
    let line = |name: &str, about: &str| format!("\n  {name:14}{about}");
    let scripts = Script::all().unwrap_or_default();
    let scripts = scripts.iter().map(|script| line(&script.name, &script.about));
    let native = NATIVE.iter().map(|part| line(part.name, part.about));
    format!("Parts:{}", scripts.chain(native).collect::<String>())
}

/// The parts that `only` names, or all of them if it is empty.
fn choose(only: &[String]) -> Result<(Vec<Script>, Vec<&'static Native>)> {
    let mut scripts = Script::all()?;
    for name in only {
        let known = scripts.iter().any(|script| script.name == *name)
            || NATIVE.iter().any(|part| part.name == name);
        ensure!(known, "no part is called {name}\n\n{}", list_of_parts());
    }
    let chosen = |name: &str| only.is_empty() || only.iter().any(|wanted| wanted == name);
    scripts.retain(|script| chosen(&script.name));
    Ok((scripts, NATIVE.iter().filter(|part| chosen(part.name)).collect()))
}

pub fn run(args: &Args) -> Result<()> {
    let started = Instant::now();
    let tell = |step: &str| eprintln!("[{:4.0} s] {step}", started.elapsed().as_secs_f64());
    let (scripts, native) = choose(&args.only)?;
    let program = std::env::current_exe()?;
    let out = args.out.clone().unwrap_or_else(|| program.with_file_name("..").join("bench"));
    fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    let out = out.canonicalize()?;

    let entries = volume::list(args.data.as_deref(), &args.volumes)?;
    let largest = (0..entries.len()).max_by_key(|&index| entries[index].raw_bytes());
    let mut report = Report::default();
    machine::describe(&mut report, args.repeats)?;
    let mut inputs = scripts::Inputs::new(args.repeats, args.every_volume)?;
    let mut for_native = Vec::new();
    for (index, entry) in entries.into_iter().enumerate() {
        let volume = entry.load()?;
        machine::describe_volume(&volume, &mut report)?;
        let file = inputs.add(&volume)?;
        if !native.is_empty() && (args.every_volume || largest == Some(index)) {
            for_native.push((volume.name, file));
        }
    }

    // A part that fails does not cost the others' results.
    let mut failures = Vec::new();
    for script in &scripts {
        tell(&script.name);
        failures.extend(script.run(&inputs, &mut report).err());
    }
    for (name, file) in for_native {
        let volume = volume::Entry::open(name, &file)?.load()?;
        let bench = Bench { volume: &volume, repeats: args.repeats };
        for part in &native {
            let step = format!("{} on {}", part.name, volume.name);
            tell(&step);
            failures.extend((part.measure)(&bench, &mut report).context(step).err());
        }
    }

    let (markdown, json) = (report.markdown(), format!("{:#}\n", report.json()));
    fs::write(out.join("report.md"), &markdown)?;
    fs::write(out.join("report.json"), &json)?;
    let chart = chart::of(&report.json());
    if let Some(chart) = &chart {
        fs::write(out.join("size-speed.svg"), chart)?;
    }
    if args.docs {
        update_docs(&report, chart.as_deref())?;
    }
    tell(&format!("saved in {}", out.display()));
    std::io::stdout().write_all(if args.json { json } else { markdown }.as_bytes())?;
    let failures: Vec<_> = failures.iter().map(|failure| format!("{failure:#}")).collect();
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}

fn update_docs(report: &Report, chart: Option<&str>) -> Result<()> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs");
    let page = docs.join("benchmarks.md");
    fs::write(&page, report.fill_in(&fs::read_to_string(&page)?)?)?;
    if let Some(chart) = chart {
        fs::write(docs.join("images/size-speed.svg"), chart)?;
    }
    Ok(())
}

#[test]
fn parts_are_chosen_by_name() {
    let (scripts, native) = choose(&["frames".to_owned(), "speed".to_owned()]).unwrap();
    assert_eq!((scripts.len(), &*scripts[0].name), (1, "speed"));
    assert_eq!((native.len(), native[0].name), (1, "frames"));
    let refusal = choose(&["_harness".to_owned()]).err().unwrap().to_string();
    assert!(refusal.contains("no part is called _harness") && refusal.contains("cold-start"));
}
