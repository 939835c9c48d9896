use super::Block;

/// Values that depend only on a block's shape and extent, of which a volume has at most eight.
pub struct ShapeCache<T>(Vec<([[usize; 3]; 2], T)>);

impl<T> Default for ShapeCache<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> ShapeCache<T> {
    /// The value for blocks like this one, which `make` gives the first time.
    pub fn get(&mut self, block: &Block, make: impl FnOnce() -> T) -> &T {
        let key = [block.shape(), block.extent()];
        let place = self.0.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
            self.0.push((key, make()));
            self.0.len() - 1
        });
        &self.0[place].1
    }
}
