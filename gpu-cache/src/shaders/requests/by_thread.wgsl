// A ray remembers its last request, and so writes once for each brick that it enters.

var<private> csv_last_request: u32;

fn csv_is_news(wanted: bool, brick: u32, request: u32) -> bool {
    let key = (brick << 3u) | request;
    let is_news = wanted && key != csv_last_request;
    csv_last_request = select(csv_last_request, key, wanted);
    return is_news;
}
