//! The allocator on the CPU: a twin of each stage of `shaders/allocate.wgsl`. It leaves out the
//! limit on an update's jobs.

use crate::layout::{CLASSES, Orders, Tally, class_of};

const CLASS_COUNT: usize = CLASSES as usize;

#[derive(Clone, Debug, Default)]
pub struct Brick {
    pub width: u32,
    pub has_detail: bool,
    /// Its first base element and its depth.
    pub block: Option<(u32, u32)>,
}

impl Brick {
    pub fn depth(&self) -> u32 {
        self.block.map_or(0, |(_, depth)| depth)
    }

    pub fn class(&self, depth: u32) -> usize {
        class_of(depth, self.width) as usize
    }
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub levels: u32,
    pub capacity: u32,
    pub streamed: bool,
    pub bricks: Vec<Brick>,
    pub stacks: [Vec<u32>; CLASS_COUNT],
    pub top: u32,
}

struct Request {
    brick: usize,
    reachable: u32,
    was_exact: bool,
}

/// What lasts for one update.
#[derive(Default)]
struct Update {
    orders: Orders,
    requests: Vec<Request>,
    tally: Tally,
    wanted: [u32; CLASS_COUNT],
    usable: [u32; CLASS_COUNT],
    needed: [u32; CLASS_COUNT],
    granted: [u32; CLASS_COUNT],
    retired: Vec<(usize, u32)>,
}

impl Model {
    /// Serves `requests`, each a brick and a level. When blocks run out, the earlier ones win.
    pub fn update(&mut self, requests: &[(usize, u32)], orders: Orders) -> Tally {
        let mut update = Update { orders, ..Update::default() };
        self.classify(&mut update, requests);
        self.weigh(&mut update);
        self.evict(&mut update);
        self.provide(&mut update);
        self.rebuild(&update);
        self.assign(&mut update);
        self.retire(&update);
        update.tally
    }

    fn release(&mut self, brick: usize) {
        if let Some((block, depth)) = self.bricks[brick].block.take() {
            self.stacks[self.bricks[brick].class(depth)].push(block);
        }
    }

    fn classify(&mut self, update: &mut Update, requests: &[(usize, u32)]) {
        for &(index, lod) in requests {
            let (brick, wanted) = (&self.bricks[index], self.levels - lod);
            let reachable = match (lod > 0 || brick.has_detail, update.orders.replace) {
                (true, _) => wanted,
                (false, 0) => wanted - 1,
                (false, _) => 0,
            };
            let was_exact = brick.depth() == wanted;
            if wanted > 0 {
                update.wanted[brick.class(wanted)] += 1;
            }
            if reachable > 0 {
                update.usable[brick.class(reachable)] += 1;
                let lacking = !was_exact && reachable != brick.depth();
                update.needed[brick.class(reachable)] += u32::from(lacking);
            }
            update.tally.missing += u32::from(!was_exact);
            update.tally.waiting += u32::from(!was_exact && reachable != wanted);
            if wanted == 0 {
                self.release(index);
            }
            update.requests.push(Request { brick: index, reachable, was_exact });
        }
    }

    fn grant(&self, update: &mut Update, reload: bool) -> bool {
        let asked = if reload { update.usable } else { update.needed };
        let mut room = self.capacity - self.top;
        for (class, stack) in self.stacks.iter().enumerate() {
            let free = stack.len() as u32;
            let formed = asked[class].saturating_sub(free).min(room >> class);
            room -= formed << class;
            update.granted[class] = asked[class].min(free) + formed;
        }
        update.granted == asked
    }

    fn weigh(&self, update: &mut Update) {
        update.tally.requested = update.requests.len() as u32;
        update.tally.evict = u32::from(!self.grant(update, false));
    }

    fn evict(&mut self, update: &mut Update) {
        for brick in 0..self.bricks.len() {
            let used = update.requests.iter().any(|request| request.brick == brick);
            if update.tally.evict != 0 && !used && self.bricks[brick].block.is_some() {
                self.release(brick);
                update.tally.evicted += 1;
            }
        }
    }

    fn provide(&mut self, update: &mut Update) {
        let replace = update.orders.replace != 0;
        let view: u32 = (0..).zip(update.wanted).map(|(class, count)| count << class).sum();
        let margin = if self.streamed && !replace { self.capacity / 8 } else { 0 };
        let fits = view + margin <= self.capacity;
        let short = !self.grant(update, false);
        if update.orders.rebuild != 0 || short && (fits || replace) {
            (self.top, self.stacks) = Default::default();
            let reload = fits || !replace;
            self.grant(update, reload);
            (update.tally.rebuild, update.tally.reload) = (1, reload.into());
        }
    }

    fn rebuild(&mut self, update: &Update) {
        if update.tally.rebuild != 0 {
            self.bricks.iter_mut().for_each(|brick| brick.block = None);
        }
    }

    fn assign(&mut self, update: &mut Update) {
        for &Request { brick, reachable, was_exact } in &update.requests {
            let brick = &mut self.bricks[brick];
            if reachable == 0 || reachable == brick.depth() || was_exact && update.tally.reload == 0
            {
                continue;
            }
            let class = brick.class(reachable);
            if update.granted[class] == 0 {
                update.tally.denied += 1;
                continue;
            }
            update.granted[class] -= 1;
            update.tally.decoded += 1;
            let block = self.stacks[class].pop().unwrap_or_else(|| {
                self.top += 1 << class;
                self.top - (1 << class)
            });
            if let Some((old, depth)) = brick.block.replace((block, reachable)) {
                update.retired.push((brick.class(depth), old));
            }
        }
    }

    fn retire(&mut self, update: &Update) {
        update.retired.iter().for_each(|&(class, block)| self.stacks[class].push(block));
    }

    /// Live and free blocks together must tile the pool up to its top.
    pub fn assert_no_overlap_and_no_leak(&self) {
        let live =
            self.bricks.iter().filter_map(|b| b.block.map(|(at, depth)| (at, b.class(depth))));
        let free =
            self.stacks.iter().enumerate().flat_map(|(c, s)| s.iter().map(move |&at| (at, c)));
        let mut blocks: Vec<_> = live.chain(free).collect();
        blocks.sort_unstable();
        let end = blocks.iter().fold(0, |end, &(at, class)| {
            assert_eq!(at, end, "a block of class {class} overlaps or follows a gap");
            at + (1 << class)
        });
        assert_eq!(end, self.top);
        assert!(self.top <= self.capacity);
    }

    /// All that does not depend on the order in which threads take blocks.
    pub fn outline(&self) -> (u32, Vec<usize>, Vec<u32>) {
        let heights = self.stacks.iter().map(Vec::len).collect();
        (self.top, heights, self.bricks.iter().map(Brick::depth).collect())
    }
}
