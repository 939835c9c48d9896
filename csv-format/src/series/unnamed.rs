//! Which axes make an array a series, where nothing says what they mean.

/// The further axes of an array whose axes have these `lengths`, fastest first. Only one that
/// `is_unknown` can be among them.
///
/// Axes are taken until three long ones are left: the fastest if it is so short that it must be
/// channels, and otherwise the slowest. Those of length one go with them if they are slower than
/// all of space, so that the frames of an array (t, 1, z, y, x) have three axes.
#[doc(hidden)]
pub fn guess_further_axes(lengths: &[u64], is_unknown: &dyn Fn(usize) -> bool) -> Vec<usize> {
    let mut long: Vec<usize> = (0..lengths.len()).filter(|&axis| lengths[axis] != 1).collect();
    let mut further = Vec::new();
    while long.len() > 3 {
        let fastest = long[0];
        let is_short = long[1..].iter().all(|&axis| lengths[axis] / 2 >= lengths[fastest]);
        let mut likely = is_short.then_some(fastest).into_iter().chain(long.iter().rev().copied());
        let Some(axis) = likely.find(|&axis| is_unknown(axis)) else { break };
        long.retain(|&other| other != axis);
        further.push(axis);
    }
    if let Some(slowest) = long.last().filter(|_| !further.is_empty()) {
        let slower = slowest + 1..lengths.len();
        further.extend(slower.filter(|&axis| lengths[axis] == 1 && is_unknown(axis)));
    }
    further.sort_unstable();
    further
}
