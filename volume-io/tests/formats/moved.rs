//! Items that other crates now define keep the names and signatures that this one released.

use std::collections::HashMap;
use volume_io::csv_format::{LabelType, Source};
use volume_io::{Generator, Result, read_remap};

#[test]
fn the_generators_and_remap_tables_are_still_exported() {
    assert_eq!(Generator::ALL[..3], [Generator::Cells, Generator::Fibers, Generator::Neurites]);
    let fibers: Generator = Generator::Fibers.to_string().parse().unwrap();
    let source: Result<Box<dyn Source>> = fibers.source([4u64, 5, 6], 0u64);
    assert_eq!(source.unwrap().info().shape, [4, 5, 6]);

    let table = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&table, "7,3\n").unwrap();
    let map: Result<HashMap<u64, u64>> = read_remap(table.path(), LabelType::U8);
    assert_eq!(map.unwrap(), HashMap::from([(7, 3)]));
}
