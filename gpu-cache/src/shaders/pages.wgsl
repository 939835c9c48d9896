// Moves streams from the pages to the jobs' work areas, and decoded bricks from there to the pool.
// Decoders thus know nothing of pages, and never read a texture that they write: on Metal that
// takes a fence, which wgpu does not emit.

@group(0) @binding(5) var<storage, read> page: array<u32>;
@group(0) @binding(6) var<uniform> page_index: u32;
@group(0) @binding(7) var<storage, read_write> jobs: Jobs;
@group(0) @binding(8) var<storage, read_write> work: array<u32>;
// Pairs of a brick and the new address of its detail.
@group(0) @binding(9) var<storage, read> moves: array<vec2<u32>>;
@group(0) @binding(10) var pool: texture_storage_2d_array<r32uint, write>;

// One workgroup for each job, one dispatch for each page.
@compute @workgroup_size(THREADS)
fn gather(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let job = jobs.list[group.x];
    let data = stored[job.brick];
    let detail = residency[job.brick].detail;
    let detail_page = select(volume.upload_page, data.page, volume.upload_page == ABSENT);
    let coarse_words = words_of(job.coarse_bytes);
    let start = select(coarse_words, 0u, data.page == page_index);
    let end = coarse_words + select(0u, words_of(job.detail_bytes), detail_page == page_index);
    for (var index = start + thread; index < end; index += THREADS) {
        let base = select(detail - coarse_words, data.coarse, index < coarse_words);
        work[job.streams + index] = page[base + index];
    }
    check_loops();
}

// One workgroup for each job.
@compute @workgroup_size(THREADS)
fn deliver(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let job = jobs.list[group.x];
    let block = residency[job.brick].block * ELEMENT_WORDS;
    let words = ELEMENT_WORDS << (3u * (volume.levels - job.lod - 1u) + width_of(job.palette_len));
    for (var index = thread; index < words; index += THREADS) {
        let at = block + index;
        textureStore(pool, texel(at), layer(at), vec4(work[job.output + index]));
    }
    check_loops();
}

// Notes which detail has arrived in the upload buffer, and which was overwritten.
@compute @workgroup_size(THREADS)
fn move_detail(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = thread_index(id, THREADS);
    if index < arrayLength(&moves) {
        residency[moves[index].x].detail = moves[index].y;
    }
}
