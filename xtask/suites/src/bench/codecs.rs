//! Sizes and speeds in memory.

use super::chart::{self, Point};
use super::measure::{Bench, Trip, options};
use super::peers;
use super::report::{Cell, Report, Table};
use super::volume::Volume;
use anyhow::Result;
use csv_format::{BrickSize, Coding, Options};

/// The default options, and the paper's.
pub fn headline() -> Result<[Options; 2]> {
    Ok([Options::default(), options(Coding::Rans2, 32)?])
}

fn sizes_and_speeds(volume: &Volume, trip: Trip) -> [(&'static str, Cell); 4] {
    [
        ("Bytes", Cell::count(trip.bytes)),
        ("Of raw", Cell::percent(trip.bytes as f64 / volume.voxels().len() as f64)),
        ("Encode GB/s", Cell::number(volume.speed(trip.encode))),
        ("Decode GB/s", Cell::number(volume.speed(trip.decode))),
    ]
}

pub fn against_crackle(bench: &mut Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "One thread, in memory, bricks of 32. Decoding includes allocating the \
        array. crackle has its default options and the array in Fortran order.";
    let (volume, crackle) = (bench.volume, bench.peer("crackle")?);
    for options in headline()? {
        let ours = bench.ours(&options, 1)?;
        report.table("crackle", "Against crackle", NOTE).row([
            ("Volume", Cell::text(&volume.name)),
            ("Coding", Cell::text(options.coding)),
            ("Encode GB/s", Cell::number(volume.speed(ours.encode))),
            ("Decode GB/s", Cell::number(volume.speed(ours.decode))),
            ("Encode vs crackle", Cell::times(crackle.encode / ours.encode)),
            ("Decode vs crackle", Cell::times(crackle.decode / ours.decode)),
            ("Size / crackle", Cell::number(ours.bytes as f64 / crackle.bytes as f64)),
        ]);
    }
    Ok(())
}

pub fn threads(bench: &mut Bench, report: &mut Report) -> Result<()> {
    let volume = bench.volume;
    for options in headline()? {
        let (one, two) = (bench.ours(&options, 1)?, bench.ours(&options, 2)?);
        report.table("threads", "Two threads", "In memory, bricks of 32.").row([
            ("Volume", Cell::text(&volume.name)),
            ("Coding", Cell::text(options.coding)),
            ("Encode GB/s", Cell::number(volume.speed(two.encode))),
            ("Decode GB/s", Cell::number(volume.speed(two.decode))),
            ("Encode vs one", Cell::times(one.encode / two.encode)),
            ("Decode vs one", Cell::times(one.decode / two.decode)),
        ]);
    }
    Ok(())
}

pub fn codings(bench: &mut Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "The paper's Table 1. One thread, in memory.";
    for coding in Coding::ALL.iter().copied() {
        for side in BrickSize::ALL.iter().map(|brick| brick.side()) {
            let trip = bench.ours(&options(coding, side)?, 1)?;
            let names = [
                ("Volume", Cell::text(&bench.volume.name)),
                ("Coding", Cell::text(coding)),
                ("Brick", Cell::count(side.into())),
            ];
            let cells = names.into_iter().chain(sizes_and_speeds(bench.volume, trip));
            report.table("codings", "Codings and brick sizes", NOTE).row(cells);
        }
    }
    Ok(())
}

fn means_table(report: &mut Report) -> &mut Table {
    report.table("means", "Other codecs, overall", "Geometric means over the volumes above.")
}

/// Each codec's results on the volumes so far.
#[derive(Default)]
pub struct Comparison {
    volumes: Vec<String>,
    points: Vec<Point>,
}

impl Comparison {
    pub fn add(&mut self, bench: &mut Bench, report: &mut Report) -> Result<()> {
        const NOTE: &str = "The paper's Table 2. One thread, in memory. csvol's codecs are named by \
            coding and brick size. crackle+xz is the smaller of Markov orders 0 and 5; HDF5 and \
            Neuroglancer's compressed_segmentation use chunks of 128³; PNG is one picture per \
            slice at zlib level 9; zstd is at level 3. Peers other than crackle and zstd run once.";
        let (volume, smallest) = (bench.volume, bench.peer("crackle+xz")?);
        let mut trips = Vec::new();
        let ours = [
            (Coding::Context, 32),
            (Coding::Context, 64),
            (Coding::Rans2, 32),
            (Coding::Nibble, 32),
        ];
        for (coding, side) in ours {
            trips.push((format!("csvol {coding} {side}"), bench.ours(&options(coding, side)?, 1)?));
        }
        for name in peers::ALL {
            match bench.peer(name) {
                Ok(trip) => trips.push((name.to_owned(), trip)),
                Err(error) => eprintln!("left out of {}: {error:#}", volume.name),
            }
        }
        for (name, trip) in trips {
            let size = trip.bytes as f64 / smallest.bytes as f64;
            let names = [("Volume", Cell::text(&volume.name)), ("Codec", Cell::text(&name))];
            let cells = names.into_iter().chain(sizes_and_speeds(volume, trip));
            let table = report.table("peers", "Other codecs", NOTE);
            table.row(cells.chain([("Size / crackle+xz", Cell::number(size))]));
            let speeds = [trip.encode, trip.decode].map(|seconds| volume.speed(seconds));
            self.points.push(Point { name, size, speeds });
        }
        // Started now, so that it follows the table that it sums up.
        means_table(report);
        self.volumes.push(volume.name.clone());
        Ok(())
    }

    /// Adds the table of means, and returns their chart as SVG.
    pub fn finish(self, report: &mut Report) -> Option<String> {
        let mut means: Vec<Point> = Vec::new();
        let subject = match &self.volumes[..] {
            [] => return None,
            [only] => only.clone(),
            all => format!("geometric means over {} volumes", all.len()),
        };
        for name in self.points.iter().map(|point| &point.name) {
            let points: Vec<_> = self.points.iter().filter(|point| point.name == *name).collect();
            // A mean over fewer volumes would not compare with the others.
            if points.len() < self.volumes.len() || means.iter().any(|mean| mean.name == *name) {
                continue;
            }
            let mean = |value: &dyn Fn(&Point) -> f64| {
                (points.iter().map(|point| value(point).ln()).sum::<f64>() / points.len() as f64)
                    .exp()
            };
            let size = mean(&|point| point.size);
            let speeds = [0, 1].map(|direction| mean(&|point| point.speeds[direction]));
            means_table(report).row([
                ("Codec", Cell::text(name)),
                ("Size / crackle+xz", Cell::number(size)),
                ("Worst size", Cell::number(points.iter().map(|p| p.size).fold(0.0, f64::max))),
                ("Encode GB/s", Cell::number(speeds[0])),
                ("Decode GB/s", Cell::number(speeds[1])),
            ]);
            means.push(Point { name: name.clone(), size, speeds });
        }
        Some(chart::draw(&means, &subject))
    }
}
