// A ray remembers its last request, and a workgroup its recent ones. Its rays stay close together,
// so few of them touch the requests in the device's memory.

var<private> csv_last_request: u32;
var<workgroup> csv_recent_requests: array<atomic<u32>, 128>;

fn csv_clear_filter(thread: u32) {
    atomicStore(&csv_recent_requests[thread], 0u);
    atomicStore(&csv_recent_requests[thread + 64u], 0u);
    workgroupBarrier();
}

fn csv_is_news(wanted: bool, brick: u32, request: u32) -> bool {
    let key = (brick << 3u) | request;
    var is_news = false;
    if wanted && key != csv_last_request {
        csv_last_request = key;
        // The multiplier scatters neighbours along every axis.
        let slot = (brick * 0x9e3779b1u) >> 25u;
        is_news = atomicExchange(&csv_recent_requests[slot], key) != key;
    }
    return is_news;
}
