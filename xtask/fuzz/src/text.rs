//! What users write: tables, scene files, and the values of flags.

use crate::files::scratch;
use csv_format::{BrickSize, Coding, LabelType, MemorySource, Reader, Region, VolumeInfo};
use renderer::*;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::LazyLock;

static VOLUME: LazyLock<Reader> = LazyLock::new(|| {
    let voxels: Vec<u8> = (0..40 * 9 * 7).map(|at| (at % 40 / 7 * (at / 900)) as u8).collect();
    let source = MemorySource::new(VolumeInfo::new([40, 9, 7], LabelType::U8), voxels).unwrap();
    Reader::from_bytes(csv_format::compress(&source, &Default::default()).unwrap()).unwrap()
});

fn draw(scene: &Scene) -> Result<()> {
    let mut options = Options::default();
    options.device = Device::Cpu;
    let (mut renderer, size) = (Renderer::new(&VOLUME, &options)?, Size::new(4, 3)?);
    let mut picture = renderer.still(scene, size, &|_| true)?;
    Legend::of(scene).inspect(|legend| legend.draw(&mut picture));
    renderer.ids(scene, size).map(drop)
}

/// The input is a table, read for a remap and for colours.
pub(crate) fn table(input: &[u8]) {
    let folder = scratch();
    let path = folder.path().join("table.csv");
    std::fs::write(&path, input).unwrap();
    for label_type in [LabelType::I8, LabelType::U64] {
        let map = volume_io::read_remap(&path, label_type).unwrap_or_default();
        assert!(map.values().all(|&new| label_type.label(label_type.value(new)) == Some(new)));
    }
    let Ok(table) = LabelTable::read(&path) else { return };
    let mut scene = Scene::default();
    scene.samples = 1;
    scene.transfer.color_by = table.attributes().first().map(|it| ColorBy::new(it.name()));
    scene.transfer.table = Some(table);
    let _ = draw(&scene);
}

/// The input is a scene file, and also the value of every kind of flag.
pub(crate) fn scene(input: &[u8]) {
    // A scene's table is another file, and has a target of its own.
    let Some(text) = str::from_utf8(input).ok().filter(|text| !text.contains("table")) else {
        return;
    };
    let flags = [
        reads_back::<Region>,
        reads_back::<BrickSize>,
        reads_back::<Coding>,
        reads_back::<LabelType>,
        reads_back::<volume_io::Select>,
        reads_back::<LabelSet>,
        reads_back::<Size>,
        reads_back::<View>,
        reads_back::<Background>,
        reads_back::<ColorMap>,
    ];
    flags.iter().for_each(|check| check(text));
    let Ok(mut scene) = Scene::from_toml(text) else { return };
    assert_eq!(Scene::from_toml(&scene.to_toml()).unwrap(), scene);
    scene.samples = scene.samples.min(3);
    let _ = draw(&scene);
}

fn reads_back<T: FromStr + Display + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert!(value.to_string().parse::<T>().is_ok_and(|again| again == value));
    }
}
