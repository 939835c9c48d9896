//! The benchmark volumes, which `CSVOL_SHARED` points to.

use crate::volumes::*;
use csv_format::*;
use std::path::Path;

/// Each volume's name, and its size under crackle and xz.
const VOLUMES: [(&str, f64); 7] = [
    ("cortex", 2_770_492.0),
    ("fly", 466_188.0),
    ("nuclei", 33_172.0),
    ("mouse-atlas", 952_260.0),
    ("head", 230_544.0),
    ("electrode", 834_908.0),
    ("frog", 76_552.0),
];

#[test]
#[ignore = "needs the real volumes in CSVOL_SHARED"]
fn real_volumes_come_back_exactly_and_small() {
    let shared = std::env::var_os("CSVOL_SHARED").expect("CSVOL_SHARED is unset");
    let mut ratios = Vec::new();
    for (name, peer) in VOLUMES {
        let path = Path::new(&shared).join(format!("volumes/{name}.npy.gz"));
        let file = volume_io::open(path, &volume_io::OpenOptions::default()).unwrap();
        let whole = Region::whole(file.info().shape);
        let voxels = read(&*file, whole).unwrap();
        let (source, mut decoded) =
            (MemorySource::new(file.info().clone(), &voxels).unwrap(), voxels.clone());
        for options in all_options() {
            let reader = Reader::from_bytes(compress(&source, &options).unwrap()).unwrap();
            decoded.fill(0xa5);
            reader.read(whole, &mut decoded).unwrap();
            assert!(decoded == voxels, "{name}, {options:?}");
            let bytes = reader.as_file_bytes().len();
            match (name, options.coding, options.brick.side()) {
                ("cortex", Coding::Rans2, 64) => assert!(bytes <= 7_500_000, "{bytes} bytes"),
                (_, Coding::Context, 64) => {
                    assert!(name != "cortex" || bytes <= 2_500_000, "{bytes} bytes");
                    ratios.push(bytes as f64 / peer);
                }
                _ => {}
            }
        }
    }
    assert!(ratios.iter().product::<f64>().powf(1.0 / 7.0) <= 0.9, "{ratios:?}");
    assert!(ratios.iter().all(|&ratio| ratio <= 1.0), "{ratios:?}");
}
