//! Size against speed, as SVG: one panel for encoding and one for decoding.

use serde_json::Value;

/// A codec's size relative to crackle+xz, and its encoding and decoding speeds in GB/s.
struct Point {
    name: String,
    size: f64,
    speeds: [f64; 2],
}

/// The chart of a report's table of means, if it has one.
pub fn of(report: &Value) -> Option<String> {
    let point = |row: &Value| {
        Some(Point {
            name: row["codec"].as_str()?.to_owned(),
            size: row["size_crackle_xz"].as_f64()?,
            speeds: [row["encode_gb_s"].as_f64()?, row["decode_gb_s"].as_f64()?],
        })
    };
    let points = report["means"]["rows"].as_array()?.iter().map(point);
    let subject = match &report["volumes"]["rows"].as_array()?[..] {
        [only] => only["volume"].as_str()?.to_owned(),
        all => format!("geometric means over {} volumes", all.len()),
    };
    Some(draw(&points.collect::<Option<Vec<_>>>()?, &subject))
}

const PANEL_WIDTH: f64 = 420.0;
const TOP: f64 = 70.0;
const BOTTOM: f64 = 410.0;
const OURS: &str = "#0b63c5";
const THEIRS: &str = "#59636e";

/// A logarithmic axis from one pixel to another, with room around its values.
struct Axis {
    values: (f64, f64),
    pixels: (f64, f64),
}

impl Axis {
    fn new(values: impl Iterator<Item = f64> + Clone, pixels: (f64, f64)) -> Self {
        let (least, most) =
            (values.clone().fold(f64::INFINITY, f64::min), values.fold(0.0, f64::max));
        Self { values: (least / 1.5, most * 1.6), pixels }
    }

    fn at(&self, value: f64) -> f64 {
        let part = (value / self.values.0).ln() / (self.values.1 / self.values.0).ln();
        self.pixels.0 + part * (self.pixels.1 - self.pixels.0)
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        let all = (0..10)
            .flat_map(|power| [1, 2, 5].map(|digit| (digit * 10u64.pow(power)) as f64 / 1e4));
        all.filter(|tick| (self.values.0..=self.values.1).contains(tick))
    }
}

fn text(x: f64, y: f64, style: &str, words: &str) -> String {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{words}</text>\n")
}

fn line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2], color: &str) -> String {
    format!("<path d=\"M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}\" stroke=\"{color}\"/>\n")
}

fn draw(points: &[Point], subject: &str) -> String {
    let mut svg = "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 990 465\" width=\"990\" \
        height=\"465\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#1f2328\">\n\
        <rect width=\"990\" height=\"465\" fill=\"white\"/>\n"
        .to_owned();
    let title = format!("Size against speed on one thread: {subject}. Up and left is better.");
    svg += &text(60.0, 26.0, "font-size=\"15\"", &title);
    for (direction, title) in ["Encoding, GB/s", "Decoding, GB/s"].into_iter().enumerate() {
        svg += &panel(points, direction, title);
    }
    svg + "</svg>\n"
}

fn panel(points: &[Point], direction: usize, title: &str) -> String {
    let left = 60.0 + direction as f64 * (PANEL_WIDTH + 70.0);
    let right = left + PANEL_WIDTH;
    let x = Axis::new(points.iter().map(|point| point.size), (left, right));
    let y = Axis::new(points.iter().flat_map(|point| point.speeds), (BOTTOM, TOP));
    let mut svg = text(left, TOP - 10.0, "font-weight=\"bold\" font-size=\"13\"", title);
    for tick in x.ticks() {
        svg += &line([x.at(tick), TOP], [x.at(tick), BOTTOM], "#e6e9ec");
        svg += &text(x.at(tick), BOTTOM + 17.0, "text-anchor=\"middle\"", &format!("{tick}×"));
    }
    for tick in y.ticks() {
        svg += &line([left, y.at(tick)], [right, y.at(tick)], "#e6e9ec");
        svg += &text(left - 7.0, y.at(tick) + 4.0, "text-anchor=\"end\"", &tick.to_string());
    }
    svg += &(line([left, TOP], [left, BOTTOM], THEIRS)
        + &line([left, BOTTOM], [right, BOTTOM], THEIRS));
    let caption = "Size relative to crackle+xz";
    svg += &text((left + right) / 2.0, BOTTOM + 39.0, "text-anchor=\"middle\"", caption);

    let centres: Vec<_> =
        points.iter().map(|p| [x.at(p.size), y.at(p.speeds[direction])]).collect();
    let mut taken: Vec<_> =
        centres.iter().map(|[x, y]| [x - 6.0, y - 6.0, x + 6.0, y + 6.0]).collect();
    for (point, &[x, y]) in points.iter().zip(&centres) {
        let color = if point.name.starts_with("csvol") { OURS } else { THEIRS };
        svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"5\" fill=\"{color}\"/>\n");
        let label = place([x, y], 6.4 * point.name.len() as f64, (left, right + 15.0), &taken);
        let (x, anchor) = if label[2] < x { (label[2], "end") } else { (label[0], "start") };
        svg += &text(
            x,
            label[3] - 3.0,
            &format!("fill=\"{color}\" text-anchor=\"{anchor}\""),
            &point.name,
        );
        taken.push(label);
    }
    svg
}

/// The box for a label beside its dot that covers least of the boxes already `taken`.
fn place([x, y]: [f64; 2], width: f64, (left, right): (f64, f64), taken: &[[f64; 4]]) -> [f64; 4] {
    let beside = [(8.0, 0.0), (-8.0 - width, 0.0), (-6.0, -14.0), (-6.0, 14.0)];
    let askew = [(7.0, -9.0), (7.0, 9.0), (-7.0 - width, -9.0), (-7.0 - width, 9.0)];
    let boxes = beside.into_iter().chain(askew);
    let boxes = boxes.map(|(dx, dy)| [x + dx, y + dy - 7.0, x + dx + width, y + dy + 7.0]);
    let cost = |own: &[f64; 4]| {
        let shared = |other: &[f64; 4], a: usize| {
            (own[a + 2].min(other[a + 2]) - own[a].max(other[a])).max(0.0)
        };
        let outside = (left - own[0]).max(own[2] - right).max(0.0);
        14.0 * outside + taken.iter().map(|other| shared(other, 0) * shared(other, 1)).sum::<f64>()
    };
    boxes.min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("there are places")
}
