//! Which axes of a stored array make the volume.

use super::Place;
use crate::OpenOptions;
use crate::error::listed;
use crate::limits::AXES;
use csv_format::{MemoryOrder, Remedy, Result, Setting};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Space,
    /// Channels, time points, layers: the user picks one.
    Other,
    /// The format does not say.
    Unknown,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axis {
    pub name: String,
    pub len: u64,
    pub role: Role,
    /// Where its voxels lie, in a format that says so axis by axis.
    pub place: Option<Place>,
    /// The names of its entries, such as those of channels. They count only if each has one.
    pub entries: Vec<String>,
}

impl Axis {
    pub fn new(name: &str, len: u64, role: Role) -> Self {
        Self { name: name.to_owned(), len, role, place: None, entries: Vec::new() }
    }

    /// An axis whose role follows from its name, which may be empty.
    pub fn named(name: &str, len: u64) -> Self {
        let role = match canonical(name).as_str() {
            "x" | "y" | "z" => Role::Space,
            "c" | "t" => Role::Other,
            _ => Role::Unknown,
        };
        Self::new(name, len, role)
    }

    /// x, y and z.
    pub fn space(shape: [u64; 3]) -> Vec<Self> {
        ["x", "y", "z"].into_iter().zip(shape).map(|(name, len)| Self::named(name, len)).collect()
    }

    /// 0, 1 or 2 if it is the axis of space that is named x, y or z.
    pub fn along(&self) -> Option<usize> {
        let name = canonical(&self.name);
        ["x", "y", "z"].into_iter().position(|it| it == name).filter(|_| self.role == Role::Space)
    }

    pub fn is_channel(&self) -> bool {
        canonical(&self.name) == "c"
    }

    pub fn is_time(&self) -> bool {
        canonical(&self.name) == "t"
    }

    fn meaning(&self) -> &'static str {
        match canonical(&self.name).as_str() {
            "c" => "channel",
            "t" => "time",
            "layer" => "layer",
            "rgb" => "colour",
            _ => "further",
        }
    }
}

/// The one name for all spellings of an axis, such as `t` for `Time`.
pub(crate) fn canonical(name: &str) -> String {
    match name.to_lowercase().as_str() {
        "channel" | "channels" | "ch" | "c^" => "c".into(),
        "time" | "frame" | "frames" => "t".into(),
        "xspace" => "x".into(),
        "yspace" => "y".into(),
        "zspace" => "z".into(),
        "layers" | "list" => "layer".into(),
        other => other.into(),
    }
}

/// A volume within an array of any rank.
#[derive(Clone, Debug)]
pub(crate) struct View {
    /// The array's axis for each of x, y and z; none where the array has too few.
    pub axes: [Option<usize>; 3],
    /// The position of the volume's first voxel in the array.
    pub first: Vec<u64>,
    pub shape: [u64; 3],
    /// The axes along which the other frames of its series lie, slowest first.
    pub further: Vec<usize>,
}

impl View {
    /// Whether the axes that the array lacks are the last.
    pub fn is_packed(&self) -> bool {
        self.axes.is_sorted_by_key(Option::is_none)
    }

    /// The entries of a per-axis list that belong to x, y and z.
    pub fn project<T: Copy>(&self, values: &[T], absent: T) -> [T; 3] {
        self.axes.map(|axis| axis.map_or(absent, |axis| values[axis]))
    }
}

/// What the user's selections leave of the axes.
pub(crate) struct Choice {
    /// The axes that are left, of which at most three are longer than one.
    pub free: Vec<usize>,
    /// The index picked along each other axis.
    pub first: Vec<u64>,
    /// The axes of a series, slowest first. There are none if it would have one frame.
    pub further: Vec<usize>,
}

/// The number that users know an axis by, from its place among `rank` axes that come fastest first.
pub(super) fn number(axis: usize, rank: usize, order: MemoryOrder) -> usize {
    if order == MemoryOrder::C { rank - 1 - axis } else { axis }
}

/// Which of the `free` axes are x, y and z, if any has such a name. The others fill the gaps in
/// their own order.
pub(super) fn by_name(axes: &[Axis], free: &[usize]) -> Option<[Option<usize>; 3]> {
    let mut placed =
        [0, 1, 2].map(|at| free.iter().copied().find(|&i| axes[i].along() == Some(at)));
    if placed == [None; 3] {
        return None;
    }
    let mut others: Vec<usize> =
        free.iter().copied().filter(|&i| !placed.contains(&Some(i))).collect();
    while others.len() > placed.iter().filter(|axis| axis.is_none()).count() {
        // At most three axes are longer than one, so one of the two lists has an axis to spare.
        match others.iter().rposition(|&i| axes[i].len == 1) {
            Some(spare) => drop(others.remove(spare)),
            None => *placed.iter_mut().rfind(|it| it.is_some_and(|i| axes[i].len == 1))? = None,
        }
    }
    let mut others = others.into_iter();
    Some(placed.map(|axis| axis.or_else(|| others.next())))
}

/// Applies the selections in `options` to `axes`, which come fastest first. Users number them in `order`.
pub(crate) fn choose(axes: &[Axis], order: MemoryOrder, options: &OpenOptions) -> Result<Choice> {
    let rank = axes.len();
    if rank > AXES {
        bail!("it has {rank} axes; the limit is {AXES}");
    }
    let number = |axis: usize| number(axis, rank, order);
    let name = |axis: usize| match axes[axis].name.as_str() {
        "" => number(axis).to_string(),
        name => name.to_owned(),
    };
    let all = listed((0..rank).map(number).map(|i| format!("{}: {}", name(i), axes[i].len)));

    let correct = || Remedy::change("correct {}", &[(Setting::Select, "")]);

    let mut roles: Vec<Role> = axes.iter().map(|axis| axis.role).collect();
    let mut picked: Vec<Option<Option<u64>>> = vec![None; rank];
    for selection in &options.select {
        let Some(axis) = find(axes, &selection.axis, number) else {
            fixable!(correct(), "{selection} names none of its axes ({all})")
        };
        let len = axes[axis].len;
        if picked[axis].replace(selection.index).is_some() {
            fixable!(correct(), "axis {} is selected twice", name(axis));
        }
        match selection.index {
            None => roles[axis] = Role::Space,
            Some(_) if roles[axis] == Role::Space => {
                fixable!(correct(), "{selection} names an axis of space; its axes are ({all})")
            }
            Some(index) if index >= len => fixable!(
                correct(),
                "{selection} is out of range: axis {} has {len} entries, counted from 0",
                name(axis)
            ),
            Some(_) => roles[axis] = Role::Other,
        }
    }

    let mut further = Vec::new();
    if options.as_series {
        leave_three(axes, &mut roles);
        further.extend((0..rank).rev().filter(|&i| roles[i] == Role::Other && picked[i].is_none()));
        further.iter().for_each(|&axis| picked[axis] = Some(Some(0)));
        if further.iter().all(|&axis| axes[axis].len == 1) {
            further.clear();
        }
    }
    let free: Vec<usize> = (0..rank).filter(|&i| roles[i] != Role::Other).collect();
    let long: Vec<usize> = free.iter().copied().filter(|&i| axes[i].len != 1).collect();
    let open = |&i: &usize| roles[i] == Role::Other && picked[i].is_none() && axes[i].len != 1;
    if let Some(axis) = (0..rank).rev().find(open) {
        let len = axes[axis].len;
        fixable!(
            Remedy::SelectAxis { axis: name(axis), len, can_stack: long.len() < 3 },
            "it has a {} axis of length {len} (its axes are {all})",
            axes[axis].meaning()
        );
    }
    if long.len() > 3 {
        let axis = likeliest_channel(axes, &long).unwrap_or(long[long.len() - 1]);
        let len = axes[axis].len;
        fixable!(
            Remedy::SelectAxis { axis: name(axis), len, can_stack: false },
            "it has {} axes longer than one ({all}), and a volume has 3; axis {}, with {len} \
             entries, may be the channel or time axis",
            long.len(),
            name(axis)
        );
    }
    let first = picked.iter().map(|index| index.flatten().unwrap_or(0)).collect();
    Ok(Choice { free, first, further })
}

/// Takes axes of no known role for further ones, until a volume is left.
fn leave_three(axes: &[Axis], roles: &mut [Role]) {
    let free: Vec<usize> = (0..axes.len()).filter(|&i| roles[i] != Role::Other).collect();
    let lengths: Vec<u64> = free.iter().map(|&i| axes[i].len).collect();
    for at in csv_format::guess_further_axes(&lengths, &|at| roles[free[at]] == Role::Unknown) {
        roles[free[at]] = Role::Other;
    }
}

/// The axis that the user means: by name, by number, or as "the channel" where there is only one.
fn find(axes: &[Axis], wanted: &str, number: impl Fn(usize) -> usize) -> Option<usize> {
    let wanted = canonical(wanted);
    let by_name = axes.iter().position(|axis| canonical(&axis.name) == wanted);
    let by_number = wanted.parse().ok().filter(|&n: &usize| n < axes.len()).map(number);
    by_name.or(by_number).or_else(|| {
        let long: Vec<usize> = (0..axes.len()).filter(|&i| axes[i].len != 1).collect();
        let others: Vec<usize> =
            long.iter().copied().filter(|&i| axes[i].role == Role::Other).collect();
        match (wanted.as_str(), &others[..]) {
            ("c" | "layer", &[only]) if canonical(&axes[only].name) != "t" => Some(only),
            ("c" | "t", []) if long.len() == 4 => likeliest_channel(axes, &long),
            _ => None,
        }
    })
}

/// The first or last of the `long` axes, if it is shorter than all the others.
fn likeliest_channel(axes: &[Axis], long: &[usize]) -> Option<usize> {
    let shortest = |&end: &usize| long.iter().all(|&i| i == end || axes[i].len > axes[end].len);
    let ends = [*long.last()?, long[0]];
    ends.into_iter().filter(|&end| axes[end].role != Role::Space).find(shortest)
}
