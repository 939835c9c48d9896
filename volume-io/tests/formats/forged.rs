//! Kept metadata comes from a file that anyone may have written.

use crate::{open, read_all, save, volume};
use csv_format::{LabelType, Metadata, Source, VolumeInfo};

const LAYOUTS: [&str; 7] = [
    "[",
    "[]",
    r#"[{"along": 0}, {"along": 0}, {"along": 1}]"#,
    r#"[{"along": 1}, {"along": 0}]"#,
    r#"[{"name": "z", "along": 0}, {"name": "t", "along": 2}, {"name": "x"}, {"along": 1}]"#,
    r#"[{"name": "c", "picked": 18446744073709551615}, {"along": 0}, {"along": 1}, {"along": 2}]"#,
    r#"[{"along": 2}, {"along": 1}, {"along": 0}]"#,
];

const ZARR: &[(&str, &str)] = &[
    ("attributes", r#"{"axes": "xyz", "axistags": {"axes": [1, {"key": "x"}, []]}, "offset": {}}"#),
    ("attributes", r#"{"transform": {"axes": ["x", "y", "z"], "scale": [1, 1, 1]}}"#),
    (
        "image attributes",
        r#"{"omero": {"channels": 1}, "image-label": {"colors": [{"label-value": 1, "rgba": 2}]},
            "multiscales": [{"axes": ["x", 2, {"name": "x", "type": "time"}],
                             "datasets": [{"path": "../../elsewhere"}]}]}"#,
    ),
    ("image attributes", "[1]"),
];
const HDF5: &[(&str, &str)] = &[
    ("dataset", "t00000/s00/0/cells"),
    ("dataset", "minc-2.0/image/0/image"),
    ("dataset", "a//../b"),
    ("/labels", r#"{"DIMENSION_LABELS": ["text", ["x", "y", "z"]], "": ["int8", 999]}"#),
    ("/labels", r#"{"axistags": ["text", "{\"axes\": [{\"key\": \"c\"}, {}, {}]}"]}"#),
];
const TIFF: &[(&str, &str)] = &[
    ("ImageJ", "ImageJ=1\nchannels=4\nimages=9\ncf=0\nc0=5\nc1=2\nx=\rframes=2\norder=tcz"),
    ("ImageDescription", "ImageJ=1\nchannels=3"),
    ("ImageDescription", r#"{"shape": [3, 4, 5], "axes": "XYZ", "truncated": true}"#),
    ("ImageDescription", r#"<OME><BinaryOnly MetadataFile="elsewhere"/></OME>"#),
    ("palette", "short"),
];
const OME_TIFF: &[(&str, &str)] = &[
    ("OME-XML", "<OME><Image"),
    (
        "OME-XML",
        r#"<OME><BinaryOnly MetadataFile="elsewhere"/><Image><Pixels SizeC="3" Type="float"
        DimensionOrder="ZZZ"><Channel SamplesPerPixel="3"/><Plane TheZ="99"/><TiffData IFD="2">
        <UUID FileName="elsewhere"/></TiffData></Pixels></Image><Image><Pixels/></Image></OME>"#,
    ),
];

#[test]
fn forged_metadata_neither_redirects_an_output_nor_changes_its_voxels() {
    let formats = [
        ("Zarr", "a.zarr", ZARR),
        ("Zarr", "a.ome.zarr", ZARR),
        ("HDF5", "a.h5", HDF5),
        ("TIFF", "a.tif", TIFF),
        ("OME-TIFF", "a.ome.tif", OME_TIFF),
    ];
    for (format, name, fields) in formats {
        for (layout, (field, value)) in
            LAYOUTS.iter().flat_map(|it| fields.iter().map(move |field| (it, field)))
        {
            let mut metadata = Metadata::new(format);
            metadata.push("axes", *layout);
            metadata.push(*field, *value);
            let mut info = VolumeInfo::new([5, 4, 3], LabelType::I16);
            info.keep(metadata);
            let (source, folder) = (volume(info), tempfile::tempdir().unwrap());
            let (path, case) = (folder.path().join(name), format!("{name} {layout} {value}"));
            save(&path, &source).expect(&case);
            assert_eq!(folder.path().read_dir().unwrap().count(), 1, "{case}");
            let back = open(&path).expect(&case);
            assert_eq!(back.info(), source.info(), "{case}");
            assert_eq!(read_all(&*back).unwrap(), source.as_bytes().unwrap(), "{case}");
        }
    }
}
