// A ray reads the brick's request first, which keeps all rays but the first few from writing.
// This is not for Direct3D, where `atomicLoad` is itself an atomic write.

fn csv_clear_filter(thread: u32) {}

fn csv_is_news(wanted: bool, brick: u32, request: u32) -> bool {
    // All rays read, because lavapipe is slow when only some do.
    return wanted & (atomicLoad(&csv_requests.words[brick]) != request);
}
