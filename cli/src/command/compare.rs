//! `csvol compare`.

use crate::command::args::{about, open_or_receive};
use crate::command::console::{self, Bar};
use crate::command::output::{Output, check_distinct};
use crate::command::pair::{about_either, about_with_prefix, warn_of_axis_orders};
use anyhow::{Result, ensure};
use csv_format::{Error, LabelType, Region, Remedy};
use indicatif::HumanCount;
use library::analysis::{Comparison, Division};
use library::front::reports;
use serde_json::{Map, Value, json};
use std::cell::Cell;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use volume_io::{OpenOptions, Select};

/// How many splits, and how many merges, the text lists.
const LISTED: usize = 5;
/// How many parts of a split or merge the JSON lists. The table of overlaps has all.
const PARTS_IN_JSON: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The true labels, in any readable format
    #[arg(value_name = "TRUTH")]
    truth: PathBuf,
    /// The labels to score, of the same shape
    #[arg(value_name = "TEST")]
    test: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Write the voxel count of each pair of labels that overlap
    #[arg(long, value_name = "OUT.csv")]
    table: Option<PathBuf>,
    /// Write Dice and IoU of each label
    #[arg(long, value_name = "OUT.csv")]
    per_label: Option<PathBuf>,
    /// Write the pairs of objects whose IoU is at least 0.5
    #[arg(long, value_name = "OUT.csv")]
    matches: Option<PathBuf>,
    /// Replace outputs that exist
    #[arg(short, long)]
    force: bool,
    /// The channel or time point of whichever of the two is a series, such as t=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX", help_heading = "Reading the sources")]
    select: Vec<Select>,
    /// The volume to take from a TRUTH that holds several
    #[arg(long, value_name = "NAME", help_heading = "Reading the sources")]
    truth_dataset: Option<String>,
    /// The channel or time point of TRUTH, such as c=0; may be repeated
    #[arg(long, value_name = "AXIS=INDEX", help_heading = "Reading the sources")]
    truth_select: Vec<Select>,
    /// The volume to take from a TEST that holds several
    #[arg(long, value_name = "NAME", help_heading = "Reading the sources")]
    test_dataset: Option<String>,
    /// The channel or time point of TEST; may be repeated
    #[arg(long, value_name = "AXIS=INDEX", help_heading = "Reading the sources")]
    test_select: Vec<Select>,
    /// Round fractions in either volume to the nearest whole number, rather than refuse them
    #[arg(long, help_heading = "Reading the sources")]
    round: bool,
}

type Report = fn(&mut dyn Write, &Comparison) -> io::Result<()>;

pub fn run(args: Args) -> Result<()> {
    let is_selected = Cell::new(false);
    let open = |path: &Path, role: &str, dataset: Option<String>, select: Vec<Select>| {
        let mut options = OpenOptions::default();
        options.dataset = dataset;
        options.select = select;
        options.round = args.round;
        let opened = match open_or_receive(path, &options) {
            Err(Error::Fixable { remedy: Remedy::SelectAxis { .. }, .. })
                if !args.select.is_empty() =>
            {
                is_selected.set(true);
                options.select.extend_from_slice(&args.select);
                return open_or_receive(path, &options).map_err(about(path));
            }
            opened => opened,
        };
        opened.map_err(about_with_prefix(path, role))
    };
    let truth = open(&args.truth, "truth", args.truth_dataset, args.truth_select)?;
    let test = open(&args.test, "test", args.test_dataset, args.test_select)?;
    ensure!(
        args.select.is_empty() || is_selected.get(),
        "neither volume has an axis left to select from; leave out --select"
    );
    let paths = [&args.table, &args.per_label, &args.matches].map(Option::as_ref);
    check_distinct(paths)?;
    let all_reports: [Report; 3] = [reports::overlaps, reports::label_scores, reports::matches];
    let mut outputs = Vec::new();
    for (path, report) in paths.into_iter().zip(all_reports) {
        if let Some(path) = path {
            // It may replace neither volume, which is more urgent news than that it exists.
            test.output(path, true)?;
            outputs.push((Output::tried(truth.output(path, args.force)?)?, report));
        }
    }

    let voxels = Region::whole(truth.shape()).voxels();
    let comparison = Bar::during("comparing", voxels, |progress| truth.compare(&test, progress));
    let comparison = comparison.map_err(about_either([&args.truth, &args.test]))?;
    if comparison.differing_voxels > 0 {
        warn_of_axis_orders([(&args.truth, truth.info()), (&args.test, test.info())]);
    }
    for (output, report) in outputs {
        output.text(|out| report(out, &comparison))?;
    }
    console::results(|out| match args.json {
        true => writeln!(out, "{:#}", to_json(&comparison)),
        false => write_text(out, &comparison),
    })
}

fn to_json(comparison: &Comparison) -> Value {
    let Comparison { truth_type, test_type, .. } = *comparison;
    let divisions = |all: &[Division], own: LabelType, other: LabelType| -> Value {
        let part =
            |&(label, voxels): &(u64, u64)| json!({"label": other.value(label), "voxels": voxels});
        let division = |it: &Division| {
            let parts: Value = it.parts.iter().take(PARTS_IN_JSON).map(part).collect();
            json!({"label": own.value(it.label), "bits": it.bits, "part_count": it.parts.len(), "parts": parts})
        };
        all.iter().map(division).collect()
    };
    let mut object = Map::new();
    object.extend(comparison.counts().map(|(name, count)| (name.to_owned(), count.into())));
    object.extend(comparison.scores().map(|(name, score)| (name.to_owned(), score.into())));
    object
        .insert("worst_splits".into(), divisions(&comparison.worst_splits, truth_type, test_type));
    object
        .insert("worst_merges".into(), divisions(&comparison.worst_merges, test_type, truth_type));
    object.into()
}

fn write_text(out: &mut dyn Write, comparison: &Comparison) -> io::Result<()> {
    let score =
        |value: f64| if value.is_nan() { "undefined".into() } else { format!("{value:.4}") };
    let mut line = |name: &str, text: String| writeln!(out, "{name:<26}{text}");
    let Comparison { voxels, differing_voxels, truth_objects, test_objects, .. } = *comparison;
    line(
        "differing voxels",
        format!("{} of {}", HumanCount(differing_voxels), HumanCount(voxels)),
    )?;
    let [split, merge] = [comparison.vi_split, comparison.vi_merge].map(score);
    line("variation of information", format!("{split} bits split, {merge} bits merge"))?;
    line("adapted Rand error", score(comparison.adapted_rand_error))?;
    let [dice, iou] = [comparison.mean_dice(), comparison.mean_iou()].map(score);
    line("mean by label", format!("Dice {dice}, IoU {iou}"))?;
    let [in_truth, in_test] = [truth_objects, test_objects].map(HumanCount);
    line("objects", format!("{in_truth} in the truth, {in_test} in the test"))?;
    let matched = HumanCount(comparison.matches.len() as u64);
    let [precision, recall, f1] =
        [comparison.precision(), comparison.recall(), comparison.f1()].map(score);
    line(
        "matched at IoU 0.5",
        format!("{matched}: precision {precision}, recall {recall}, F1 {f1}"),
    )?;

    let Comparison { truth_type, test_type, .. } = *comparison;
    for (title, divisions, [own, other]) in [
        ("worst splits", &comparison.worst_splits, [truth_type, test_type]),
        ("worst merges", &comparison.worst_merges, [test_type, truth_type]),
    ] {
        for (row, division) in divisions.iter().take(LISTED).enumerate() {
            line(if row == 0 { title } else { "" }, in_words(division, own, other))?;
        }
    }
    Ok(())
}

/// Such as `7 (0.0312 bits): 50% in 3, 30% in 9, 10% in 4, 2 more`.
fn in_words(division: &Division, own: LabelType, other: LabelType) -> String {
    const PARTS: usize = 3;
    let all_voxels: u64 = division.parts.iter().map(|&(_, voxels)| voxels).sum();
    let part = |&(label, voxels): &(u64, u64)| {
        format!("{:.0}% in {}", 100.0 * voxels as f64 / all_voxels as f64, other.value(label))
    };
    let mut parts: Vec<String> = division.parts.iter().take(PARTS).map(part).collect();
    if division.parts.len() > PARTS {
        parts.push(format!("{} more", HumanCount((division.parts.len() - PARTS) as u64)));
    }
    format!("{} ({:.4} bits): {}", own.value(division.label), division.bits, parts.join(", "))
}
