// In place of the constants of one volume's shape, so that one compiled shader serves them all.

// A copy of the uniform, which lavapipe would load anew in every pass of a loop.
var<private> CSV_GRID: vec3<u32>;

// Each of a workgroup's 64 threads calls this first.
fn csv_begin(thread: u32) {
    CSV_GRID = csv_volume.grid;
    csv_clear_filter(thread);
}
