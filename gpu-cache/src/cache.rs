//! The cache: puts the stages of an update together.

use crate::allocator::{Allocator, EACH_JOB, EACH_UNMAPPED};
use crate::bricks::{BRICKS, BrickBindings, Bricks};
use crate::decoder::{Decoder, job_words, work_area};
use crate::detail::Streamer;
use crate::faults::{check_faults, unknown_brick};
use crate::grid::Grid;
use crate::kernel::{Binding, Kernel};
use crate::layout::{
    ABSENT, ELEMENT_WORDS, JobHeader, Orders, Residency, Stored, THREADS, VolumeLayout, class_of,
    element_bytes, shader, width_of,
};
use crate::prelude::{self, RayBindings};
use crate::report::Reports;
use crate::ring::Batch;
use crate::self_test::check_decoder;
use crate::table::Table;
use crate::tuning::Tuning;
use crate::visibility::Visibility;
use crate::volume::{Labels, Survey, Volume, stream_words};
use crate::{CacheOptions, Error, Frame, Gpu, Memory, Report, Result, Streaming};
use csv_format::Reader;
use rayon::prelude::*;
use std::fmt;
use std::sync::Arc;

/// Pages stay well below what drivers give to one allocation.
const MAX_PAGE_BYTES: u64 = 1 << 30;
/// An update blocks only if the GPU is this many updates behind.
const MAX_LAG: usize = 16;

/// A compressed volume on the GPU, with a pool of the bricks that rays have asked for.
///
/// A frame is a march, whose shader starts with [`prelude`](Self::prelude), and then an
/// [`update`](Self::update), which decodes what the march missed.
pub struct Cache {
    gpu: Gpu,
    reader: Reader,
    grid: Grid,
    labels: Arc<Labels>,
    pub(crate) bricks: Bricks,
    /// The state of the bricks in an empty cache.
    cold: Vec<Residency>,
    visibility: Visibility,
    pub(crate) allocator: Allocator,
    /// One for each page.
    pub(crate) gathers: Vec<Kernel>,
    pub(crate) decoder: Decoder,
    deliver: Kernel,
    map_cells: Kernel,
    /// The worker and its upload buffer.
    streaming: Option<(Streamer, wgpu::Buffer)>,
    bindings: RayBindings,
    memory: Memory,
    reports: Reports,
    frame: u64,
    latest: Report,
    /// The frame of the last report that the caller has seen.
    reported: u64,
    rebuild: bool,
}

impl Cache {
    /// Checks the file's sections and uploads them. All labels are hidden until
    /// [`set_colors`](Self::set_colors) is called.
    ///
    /// The first use of a decoder on a device is a short test against the CPU.
    pub fn new(gpu: &Gpu, reader: &Reader, options: &CacheOptions) -> Result<Self> {
        gpu.check()?;
        let survey = Survey::new(gpu, reader)?;
        let labels = Arc::new(Labels::new(reader)?);
        let build = |streamed| {
            gpu.watching(|| Self::build(gpu, reader, options, &survey, &labels, streamed))
        };
        match options.streaming {
            Streaming::On => build(true),
            Streaming::Off => build(false),
            Streaming::Auto if survey.bytes() > options.volume_bytes || reader.is_remote() => {
                build(true)
            }
            Streaming::Auto => match build(false) {
                // Waiting lets wgpu free what the first attempt allocated.
                Err(Error::OutOfMemory(_)) => gpu.wait().and_then(|()| build(true)),
                other => other,
            },
        }
    }

    fn build(
        gpu: &Gpu,
        reader: &Reader,
        options: &CacheOptions,
        survey: &Survey,
        labels: &Arc<Labels>,
        streamed: bool,
    ) -> Result<Self> {
        let page_limit = gpu.binding_limit().min(MAX_PAGE_BYTES);
        let page_bytes = options.page_bytes.map_or(page_limit, |bytes| bytes.min(page_limit));
        let Volume { palettes, mut pages, stored, residency: cold } =
            Volume::upload(gpu, reader, survey, labels, page_bytes, !streamed)?;
        let streams = pages.iter().map(wgpu::Buffer::size).sum();

        let upload_page = if streamed { pages.len() as u32 } else { ABSENT };
        let layout = plan(gpu, survey, options.cache_bytes, upload_page)?;
        let pool =
            Table::words(gpu, "cached words", element_bytes(layout.pool_elements.into()) / 4)?;
        let bricks = Bricks::new(gpu, layout, stored)?;
        let longest = survey.stored.iter().map(|brick| brick.palette_len).max().unwrap_or(1);
        let visibility = Visibility::new(gpu, &bricks, &palettes, labels.values.len(), longest)?;
        let widths = survey.widths();
        let mut decoder = Decoder::new(gpu, reader.codec(), layout.work_words)?;
        for (width, _) in (0..).zip(widths).filter(|&(_, count)| count > 0) {
            check_decoder(gpu, reader.codec(), width)?;
            decoder.allow(gpu, width);
        }
        let allocator = Allocator::new(gpu, &bricks, widths, &decoder.jobs);

        let mut streaming = None;
        if streamed {
            let words = upload_words(survey, options.upload_bytes.min(page_limit));
            let buffer = gpu.storage("detail", u64::from(words) * 4);
            pages.push(buffer.clone());
            streaming = Some((Streamer::start(reader, labels.clone(), words)?, buffer));
        }
        let BrickBindings { volume, stored, residency, entries, requests } = bricks.bindings();
        let source = pages_source();
        let jobs = Binding::Buffer(7, &decoder.jobs);
        let work = Binding::Buffer(8, &decoder.work);
        let gather = |(index, page): (u32, &wgpu::Buffer)| {
            let index = gpu.uniform(&index);
            let page = Binding::Buffer(5, page);
            let index = Binding::Buffer(6, &index);
            let bindings = [volume, stored, residency, requests, page, index, jobs, work];
            Kernel::new(gpu, &source, "gather", &bindings)
        };
        let gathers = (0..).zip(&pages).map(gather).collect();
        let bindings = [volume, residency, requests, jobs, work, Binding::Table(10, &pool)];
        let deliver = Kernel::new(gpu, &source, "deliver", &bindings);

        let source = shader(&[BRICKS, include_str!("shaders/cells.wgsl")]);
        let unmapped = Binding::Buffer(5, &allocator.unmapped);
        let bindings =
            [volume, stored, residency, entries, requests, unmapped, Binding::Table(6, &pool)];
        let map_cells = Kernel::new(gpu, &source, "map_cells", &bindings);

        let bindings = RayBindings::new(gpu, &bricks, &pool, &palettes, &visibility.colors);
        let memory = Memory {
            pool: pool.bytes(),
            streams,
            palettes: palettes.bytes() + visibility.colors.bytes(),
            bricks: bricks.bytes() + allocator.free_blocks.size() + allocator.control.size(),
            scratch: decoder.bytes(),
            upload: streaming.as_ref().map_or(0, |(_, buffer)| buffer.size()),
        };
        tracing::debug!(?memory, streamed, pages = pages.len(), "uploaded the volume");
        let mut cache = Self {
            gpu: gpu.clone(),
            reader: reader.clone(),
            grid: survey.grid,
            labels: labels.clone(),
            bricks,
            cold,
            visibility,
            allocator,
            gathers,
            decoder,
            deliver,
            map_cells,
            streaming,
            bindings,
            memory,
            reports: Reports::new(gpu),
            frame: 0,
            latest: Report {
                pool_bytes: element_bytes(layout.pool_elements.into()),
                ..Report::default()
            },
            reported: 0,
            rebuild: false,
        };
        cache.clear()?;
        Ok(cache)
    }

    /// The volume's distinct labels, by rising value. A label id in a shader is an index into them.
    pub fn labels(&self) -> &[u64] {
        &self.labels.values
    }

    /// Gives each label its RGBA colour; an alpha of 0 hides it. This uploads four bytes for each
    /// label and nothing of the volume, and decoded bricks stay.
    pub fn set_colors(&mut self, color: impl Fn(u64) -> [u8; 4] + Sync) -> Result<()> {
        let labels = self.labels().par_iter().with_min_len(4096);
        let colors: Vec<u32> = labels.map(|&label| u32::from_le_bytes(color(label))).collect();
        self.visibility.colors.write(&self.gpu, 0, &colors);
        if let Some((streamer, _)) = &mut self.streaming {
            streamer.set_colors(colors);
        }
        self.visibility.refresh(&self.gpu)
    }

    /// The WGSL to put before a raymarcher's own. Its names start with `csv_`, `Csv` or `CSV_`,
    /// and it takes bind group 1.
    pub fn prelude(&self) -> String {
        prelude::for_volume(&self.gpu, &self.bricks.layout)
    }

    /// Like [`prelude`](Self::prelude), but the same text for all volumes with this size of brick.
    /// It is for compute shaders of 64 threads that call `csv_begin(local_invocation_index)` first.
    #[doc(hidden)]
    pub fn prelude_for_any_shape(&self) -> String {
        prelude::for_any_shape(&self.gpu, self.grid.levels)
    }

    /// The layout of group 1: a uniform, four storage textures and a storage buffer, for compute
    /// and fragment shaders.
    pub fn bind_group_layout(&self) -> &wgpu::BindGroupLayout {
        &self.bindings.layout
    }

    /// Group 1. It is the same for the cache's whole life.
    pub fn bind_group(&self) -> &wgpu::BindGroup {
        &self.bindings.group
    }

    /// Serves the requests of the marches that were submitted since the last update: frees,
    /// provides and assigns blocks, and decodes into them. It submits its work and does not wait.
    pub fn update(&mut self, frame: &Frame) -> Result<()> {
        self.receive(MAX_LAG)?;
        let mut batch = None;
        if let Some((streamer, _)) = &mut self.streaming {
            streamer.look_ahead(frame.ahead);
            batch = streamer.take()?;
            streamer.dispatch();
        }
        let mut encoder = self.gpu.encoder();
        let rebuild = std::mem::take(&mut self.rebuild);
        let orders = Orders { replace: frame.replace.into(), rebuild: rebuild.into() };
        self.allocator.prepare(&self.gpu, &mut encoder, orders);
        encoder.clear_buffer(&self.decoder.jobs, 0, Some(4));

        let mut pass = self.reports.timed_pass(&mut encoder, 0);
        if let Some(batch) = &batch {
            self.upload(&mut pass, batch);
        }
        self.allocator.record(&mut pass);
        drop(pass);

        let mut pass = self.reports.timed_pass(&mut encoder, 1);
        for gather in &self.gathers {
            gather.run_indirect(&mut pass, &self.allocator.groups, EACH_JOB);
        }
        self.decoder.record(&mut pass);
        self.deliver.run_indirect(&mut pass, &self.allocator.groups, EACH_JOB);
        self.map_cells.run_indirect(&mut pass, &self.allocator.groups, EACH_UNMAPPED);
        drop(pass);

        self.frame += 1;
        let known = Report {
            frame: self.frame,
            pool_bytes: self.latest.pool_bytes,
            uploaded_bytes: batch.map_or(0, |batch| u64::from(batch.words()) * 4),
            ..Report::default()
        };
        let sources = [&self.decoder.jobs, &self.bricks.requests, &self.allocator.control];
        self.reports.submit(&self.gpu, encoder, sources, known)
    }

    /// The newest report that has arrived since the last one was returned. It does not block.
    pub fn poll(&mut self) -> Result<Option<Report>> {
        self.receive(usize::MAX)?;
        let seen = std::mem::replace(&mut self.reported, self.latest.frame);
        Ok((seen < self.latest.frame).then(|| self.latest.clone()))
    }

    /// Blocks for the report of the last update, and until the detail that it asked for is ready
    /// for the next one.
    pub fn wait(&mut self) -> Result<Report> {
        self.receive(0)?;
        if let Some((streamer, _)) = &mut self.streaming {
            // The batch in hand may be an empty one for older wishes.
            streamer.wait()?;
            streamer.dispatch();
            streamer.wait()?;
        }
        self.reported = self.latest.frame;
        Ok(self.latest.clone())
    }

    /// Makes the next update rebuild the pool, as it does by itself when fragments fill it.
    pub fn rebuild(&mut self) {
        self.rebuild = true;
    }

    /// Forgets all decoded bricks, streamed detail, requests and faults. The colours stay.
    pub fn clear(&mut self) -> Result<()> {
        while self.reports.next(&self.gpu, 0)?.is_some() {}
        if let Some((streamer, _)) = &mut self.streaming {
            streamer.restart()?;
        }
        let queue = self.gpu.queue();
        queue.write_buffer(&self.bricks.residency, 0, bytemuck::cast_slice(&self.cold));
        queue.write_buffer(&self.decoder.jobs, 0, bytemuck::bytes_of(&JobHeader::default()));
        self.allocator.reset(&self.gpu);
        let mut encoder = self.gpu.encoder();
        encoder.clear_buffer(&self.bricks.requests, 0, None);
        queue.submit([encoder.finish()]);
        self.visibility.refresh(&self.gpu)
    }

    /// Whether detail stays in the file until rays need it.
    pub fn is_streaming(&self) -> bool {
        self.streaming.is_some()
    }

    /// The GPU memory that the cache holds. It does not change.
    pub fn memory(&self) -> Memory {
        self.memory
    }

    /// Takes in the reports that have arrived, and blocks until at most `patience` are under way.
    fn receive(&mut self, patience: usize) -> Result<()> {
        self.gpu.check()?;
        while let Some(arrival) = self.reports.next(&self.gpu, patience)? {
            let exists = |brick: u32| brick < self.bricks.layout.bricks;
            let cell_of = |brick| exists(brick).then(|| self.grid.cell(brick.into()));
            check_faults(arrival.faults, &self.reader, cell_of)?;
            if !arrival.detail_requests.iter().copied().all(exists) {
                return Err(unknown_brick());
            }
            self.latest = arrival.report;
            if let Some((streamer, _)) = &mut self.streaming {
                streamer.request(arrival.detail_requests);
            }
        }
        if let Some((streamer, _)) = &mut self.streaming {
            streamer.dispatch();
        }
        Ok(())
    }

    fn upload(&self, pass: &mut wgpu::ComputePass, batch: &Batch) {
        let Some((_, buffer)) = &self.streaming else { return };
        let queue = self.gpu.queue();
        for (address, words) in &batch.writes {
            queue.write_buffer(buffer, u64::from(*address) * 4, bytemuck::cast_slice(words));
        }
        let moves: Vec<[u32; 2]> = batch.moves.iter().map(|(&brick, &to)| [brick, to]).collect();
        let list = self.gpu.storage("detail moves", size_of_val(&moves[..]) as u64);
        queue.write_buffer(&list, 0, bytemuck::cast_slice(&moves));
        let resources = [self.bricks.bindings().residency, Binding::Buffer(9, &list)];
        let kernel = Kernel::new(&self.gpu, &pages_source(), "move_detail", &resources);
        kernel.run(pass, (moves.len() as u32).div_ceil(THREADS));
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cache").field("memory", &self.memory).finish_non_exhaustive()
    }
}

fn pages_source() -> String {
    shader(&[BRICKS, include_str!("shaders/pages.wgsl")])
}

/// Sizes the pool and the work area: no more than the volume can use, no less than a brick needs.
fn plan(gpu: &Gpu, survey: &Survey, cache_bytes: u64, upload_page: u32) -> Result<VolumeLayout> {
    let Grid { shape, levels, cells, .. } = survey.grid;
    let block = |brick: &Stored, depth| 1u64 << class_of(depth, width_of(brick.palette_len));
    let work = |brick: &Stored| {
        u64::from(stream_words(brick, true) + job_words(levels, width_of(brick.palette_len)))
    };
    let tuning = gpu.tuning();
    // Whoever asks for a small pool is short of memory.
    let work_bytes = tuning.work_bytes.min(cache_bytes.max(Tuning::LEAST_WORK_BYTES));
    let work_words = survey.coded().map(work).sum::<u64>().min(work_bytes / 4);
    let work_words = work_area(gpu, work_words, survey.coded().map(work).max().unwrap_or(0))?;
    let every_level = |brick| (1..=levels).map(|depth| block(brick, depth)).sum::<u64>();
    let useful: u64 = survey.coded().map(every_level).sum();
    let largest = survey.coded().map(|brick| block(brick, levels)).max().unwrap_or(1);
    let possible = Table::max_words(gpu) / u64::from(ELEMENT_WORDS);
    // The margin keeps a window from coarsening a view of the whole volume.
    let useful = useful + useful / 4;
    let pool_elements = (cache_bytes / element_bytes(1)).min(useful).min(possible).max(largest);
    let [shape_x, shape_y, shape_z] = shape.map(|length| length as u32);
    let [grid_x, grid_y, grid_z] = cells.map(|count| count as u32);
    let bricks = survey.stored.len() as u32;
    // With this many threads no loop over the bricks nears the 65,535 passes that lavapipe allows.
    let workgroups = bricks.div_ceil(16 * THREADS).clamp(1, tuning.striding_workgroups);
    Ok(VolumeLayout {
        shape_x,
        shape_y,
        shape_z,
        grid_x,
        grid_y,
        grid_z,
        levels,
        bricks,
        pool_elements: pool_elements as u32,
        work_words,
        max_jobs: tuning.max_jobs,
        stride: workgroups * THREADS,
        upload_page,
        two: 2,
    })
}

/// Sizes the upload buffer: no more than twice all detail, no less than the longest stream.
fn upload_words(survey: &Survey, upload_bytes: u64) -> u32 {
    let lengths = || survey.coded().map(|brick| u64::from(brick.detail_bytes.div_ceil(4)));
    let all = lengths().sum::<u64>();
    let longest = lengths().max().unwrap_or(0);
    (upload_bytes / 4).min(2 * all).max(longest).max(1) as u32
}
