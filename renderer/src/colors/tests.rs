use super::*;
use crate::{Legend, Picture, Scene, Size, Transfer};
use csv_format::{LabelType, Segment, VolumeInfo};

fn parse(name: &str, text: &str) -> Result<LabelTable> {
    LabelTable::parse(Path::new(name), text.as_bytes())
}

fn transfer(name: &str, text: &str) -> Transfer {
    Transfer { table: Some(parse(name, text).unwrap()), ..Transfer::default() }
}

fn rgba(transfer: &Transfer, label: u64) -> [u8; 4] {
    transfer.check().unwrap();
    transfer.palette(&VolumeInfo::new([1; 3], LabelType::U64)).rgba(label)
}

#[test]
fn every_dialect_gives_the_same_name_and_colour() {
    let files = [
        ("a.csv", "label,name,color\n2,Other,blue\n7,Liver,#ff8000\n"),
        ("a.csv", "Organs;;\n\nName;Label ID;Colour\nOther;2;blue\nLiver;7;FF8000\n"),
        ("a.tsv", "index\tname\tabbreviation\tcolor\n7\tLiver\tL\t#ff8000\n"),
        ("a.csv", ",id,label,rgb\n0,7,Liver,\"(255, 128, 0)\"\n"),
        ("a.csv", "id,organ,color\n7,Liver,\"[1.0, 0.502, 0.0, 1.0]\"\n"),
        ("a.csv", "id,name,red,green,blue\n7,Liver,1,0.502,0\n"),
        ("a.csv", "2,Other,blue\n7,Liver,#ff8000\n"),
        ("slicer.csv", "LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n7,Liver,255,128,0,255\n"),
        (
            "slicer.ctbl",
            "# Color table file\n# 2 values\n0 Background 0 0 0 0\n7 Liver 255 128 0 255\n",
        ),
        ("slicer.txt", "0 Background 0 0 0 0\n7 Liver 255 128 0 255\n"),
        ("lut.txt", "#No. Label Name:  R G B A\n\n0  Unknown  0 0 0 0\n7  Liver\t255 128 0   0\n"),
        ("lut.txt", "# six words pass for a header\n0 Unknown 0 0 0 0\n7 Liver 255 128 0 0\n"),
        ("lut.txt", "# No. Name R G B A\n0 Unknown 0 0 0 0\n7 Liver 255 128 0 0\n"),
        ("lut.txt", "0\tUnknown\t0 0 0 0\n7\tLiver\t255 128 0 0\n"),
        ("mrtrix.txt", "0 ??? Unknown 0 0 0 0\n7 L Liver 255 128 0 255\n"),
        (
            "snap.label",
            "####\n# ITK-SnAP Label Description File\n####\n  0  0  0  0  0  0  0  \"Clear Label\"\n  \
             7  255  128  0  1  1  1  \"Liver\"\n",
        ),
    ];
    for (name, text) in files {
        let transfer = transfer(name, text);
        let table = transfer.table.as_ref().unwrap();
        assert_eq!(
            (table.name(7), rgba(&transfer, 7)),
            (Some("Liver"), [255, 128, 0, 255]),
            "{text}"
        );
        assert!(table.warnings().is_empty() && table.attributes().is_empty(), "{text}");
    }
}

#[test]
fn colour_files_are_read_by_position() {
    let files = [
        ("numbered.txt", "0 0 0 0 0 0\n1 1 128 174 128 255\n2 2 9 9 9 51\n", "1"),
        ("numbered.txt", "# Color table file a b c\n1 7 128 174 128 255\n2 8 9 9 9 51\n", "7"),
        ("header.txt", "#No. Label R G B A\n1 A 128 174 128 0\n2 B 9 9 9 204\n", "A"),
        (
            "tabs.txt",
            "1\tA\t\t\t128\t174\t128\t0\n2\tLong\t9\t9\t9\t204\n3\tC\t\t9\t9\t9\t0\n",
            "A",
        ),
        ("commas.txt", "1 A,1 128 174 128 255\n2 B,2 9 9 9 51 # faint\n", "A,1"),
        ("spaces.txt", "1 \"A b\" 128 174 128 255\n2 B 9 9 9 51\n3 C 9 9 9 255\n", "A b"),
        ("tissues.ctab", "1 A 128 174 128 0 3\n2 B 9 9 9 204 1\n", "A"),
    ];
    for (name, text, first) in files {
        let transfer = transfer(name, text);
        let colors = [rgba(&transfer, 1), rgba(&transfer, 2)];
        assert_eq!(colors, [[128, 174, 128, 255], [9, 9, 9, 51]], "{text}");
        assert_eq!(transfer.table.unwrap().name(1), Some(first), "{text}");
    }
    let error = parse("lut.txt", "# a\n1 A 1 2 3 0\n2 B 4 5 6 0\n3 C 300 5 6 0\n").unwrap_err();
    assert!(error.to_string().contains("row 4: red, green and blue"), "{error}");
}

#[test]
fn six_columns_of_measurements_are_no_colour_file() {
    let table = parse("numpy.txt", "# label area x y z depth\n1 20 3 4 5 6\n").unwrap();
    assert_eq!(table.attributes().len(), 5);
}

#[test]
fn both_of_mricron_s_files_give_the_same_colours() {
    let channels: [fn(u8) -> u8; 3] = [|at| at, |at| 255 - at, |at| at / 2];
    let binary: Vec<u8> = channels.iter().flat_map(|channel| (0..=255).map(channel)).collect();
    let text = "* s=byte\tindex\tred\tgreen\tblue\r\nS\t0\t0\t0\t0\r\nS\t10\t10\t245\t5\r\n";
    for bytes in [&binary, text.as_bytes()] {
        let table = LabelTable::parse(Path::new("atlas.nii.lut"), bytes).unwrap();
        let transfer = Transfer { table: Some(table), ..Transfer::default() };
        assert_eq!(rgba(&transfer, 10), [10, 245, 5, 255]);
    }
}

#[test]
#[ignore = "needs the sample files in CSVOL_SHARED"]
fn the_shared_colour_files_give_their_colours() {
    let shared = std::env::var_os("CSVOL_SHARED").expect("CSVOL_SHARED is unset");
    let cases = Path::new(&shared).join("cases");
    let lut = std::fs::read(cases.join("atlas.lut")).unwrap();
    for (name, color) in [
        ("slicer_numbered.txt", [128, 174, 128, 255]),
        ("freesurfer_header.txt", [128, 174, 128, 255]),
        ("atlas.lut", [lut[1], lut[257], lut[513], 255]),
    ] {
        let table = LabelTable::read(cases.join(name)).unwrap();
        assert_eq!(rgba(&Transfer { table: Some(table), ..Transfer::default() }, 1), color);
    }
}

#[test]
fn a_scene_may_have_any_encoding_that_a_table_may() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("größe.csv"), "label,name\n7,Liver\n").unwrap();
    let text = "samples = 3\r\n[transfer]\r\ntable = \"größe.csv\"\r\n";
    let marked = format!("\u{feff}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = text.chars().map(|letter| letter as u8).collect();
    for bytes in [utf16, latin1, marked.into_bytes()] {
        std::fs::write(folder.path().join("scene.toml"), bytes).unwrap();
        let scene = Scene::load(folder.path().join("scene.toml")).unwrap();
        assert_eq!((scene.samples, scene.transfer.table.unwrap().name(7)), (3, Some("Liver")));
    }
}

#[test]
fn each_dialect_means_its_own_thing_by_alpha() {
    let files = [
        ("a.csv", "label,opacity\n1,0.2\n2,0\n"),
        ("a.csv", "label;opacity\n1;20%\n2;0\n"),
        ("a.csv", "label,alpha\n1,51\n2,0\n3,0\n"),
        ("a.csv", "label,color\n1,#ff000033\n2,#ff000000\n"),
        ("a.csv", "label,opacity,visible\n1,0.2,TRUE\n2,1,FALSE\n"),
        ("a.ctbl", "1 a 9 9 9 51\n2 b 9 9 9 0\n3 c 9 9 9 0\n"),
        ("lut.txt", "1 a 9 9 9 204\n2 b 9 9 9 255\n3 c 9 9 9 0\n4 d 9 9 9 0\n5 e 9 9 9 0\n"),
        ("snap.txt", "1 9 9 9 0.2 1 1 \"a, b\"\n2 9 9 9 1 0 1 \"c\"\n"),
    ];
    for (name, text) in files {
        let transfer = transfer(name, text);
        assert_eq!([1, 2, 99].map(|label| rgba(&transfer, label)[3]), [51, 0, 255], "{text}");
    }
}

#[test]
fn a_bad_cell_is_named_with_its_row() {
    let cases = [
        ("label,color\n1,red\n2,reddish\n", "row 3: \"reddish\" is not a colour"),
        ("label,name\n1,a\n2,b\nx3,c\n", "row 4: \"x3\" is not a number"),
        ("label,size\nx3,1\n4,2\n5,3\n", "row 2: \"x3\" is not a number"),
        ("label,name\n8.64691E+17,a\n", "row 2: \"8.64691E+17\" looks rounded"),
        ("label,name\n1,a\n\n1,b\n", "row 4: label 1 is also in row 2"),
        ("label,opacity\n1,0.5\n2,50\n", "row 3: an opacity is from 0 to 1"),
        ("1 a 0 0 0 0\n2 b 0 300 0 0\n", "row 2: red, green and blue are from 0 to 255"),
        ("label,r,g,b\n1,1,2,3\n2,1,2\n", "row 3: a colour needs red, green and blue"),
        ("label,size\n1,2\n2,3\n3,4o\n", "row 4: \"4o\" is not a number"),
        ("label,size\n-,mm\n1,2\n", "row 2: the row above the labels must name"),
        ("label\n1\n", "has only labels"),
        ("", "has no rows"),
    ];
    for (text, expected) in cases {
        let error = parse("t.csv", text).expect_err(text).to_string();
        assert!(error.contains(expected) && error.contains("t.csv"), "{text}: {error}");
    }
}

#[test]
fn a_bad_attribute_is_left_out_with_a_warning_and_fails_when_used() {
    let mut transfer = transfer("t.csv", "label,size,depth\n1,2,5\n2,3,6\n3,4o,7\n");
    assert!(transfer.table.as_ref().unwrap().warnings()[0].contains("row 4"));
    transfer.color_by = Some(ColorBy::new("size"));
    assert!(transfer.check().unwrap_err().to_string().contains("row 4"));
    transfer.color_by = Some(ColorBy::new("mass"));
    assert!(transfer.check().unwrap_err().to_string().contains("it has depth"));
}

#[test]
fn long_ids_stay_exact() {
    let transfer =
        transfer("t.csv", "id,color\n18446744073709551614,red\n18446744073709551615,blue");
    assert_eq!(rgba(&transfer, u64::MAX - 1), [255, 0, 0, 255]);
    assert_eq!(rgba(&transfer, u64::MAX), [0, 0, 255, 255]);
}

#[test]
fn attributes_colour_and_filter() {
    let mut transfer = transfer("t.csv", "label;Size\n0;9999\n1;1,0\n2;10\n3;100\n4;NA\n");
    let by = transfer.color_by.insert(ColorBy::new("size"));
    by.log = true;
    // The ends and the middle of viridis, then grey for no value.
    let colors = [[68, 1, 84, 255], [32, 144, 140, 255], [253, 231, 37, 255], [170, 170, 170, 255]];
    for (label, expected) in (1..).zip(colors) {
        let found = rgba(&transfer, label);
        assert!(found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2), "{label}: {found:?}");
    }
    transfer.filter.insert("Size".into(), [10.0, f64::INFINITY]);
    assert_eq!([1, 2, 3, 4, 5].map(|label| rgba(&transfer, label)[3]), [0, 255, 255, 0, 0]);
}

#[test]
fn a_labels_own_style_beats_the_table_which_beats_the_volume() {
    let mut info = VolumeInfo::new([1; 3], LabelType::I8);
    info.segments =
        [1, 2, 3].map(|label| Segment::new(label, "stored", Some([0.0, 1.0, 0.0]))).into();
    let mut transfer =
        transfer("t.csv", "label,name,color,opacity\n1,a,red,1\n2,,red,0.8\n-1,b,blue");
    transfer.labels.entry(1).or_default().color = Some(Color([9; 3]));
    transfer.opacity = 0.5;
    let palette = transfer.palette(&info);
    let colors = [[9, 9, 9, 128], [255, 0, 0, 102], [0, 255, 0, 128], [0, 0, 255, 128]];
    assert_eq!([1, 2, 3, u64::MAX].map(|label| palette.rgba(label)), colors);
    assert_eq!([1, 2, 4].map(|label| palette.name(label)), [Some("a"), Some("stored"), None]);
}

#[test]
fn a_scene_finds_its_table_after_both_have_moved() {
    let root = tempfile::tempdir().unwrap();
    let (old, new) = (root.path().join("old"), root.path().join("it's new"));
    std::fs::create_dir(&old).unwrap();
    std::fs::write(old.join("t.csv"), "label,size\n1,5\n2,9\n").unwrap();
    let mut scene = Scene::default();
    scene.transfer.table = Some(LabelTable::read(old.join("t.csv")).unwrap());
    scene.transfer.color_by = Some(ColorBy::new("size"));
    scene.transfer.filter.insert("size".into(), [f64::NEG_INFINITY, 6.0]);
    std::fs::write(old.join("saved.toml"), scene.to_toml()).unwrap();
    std::fs::write(old.join("typed.toml"), "transfer = { table = 't.csv' }").unwrap();
    std::fs::rename(&old, &new).unwrap();

    let loaded = Scene::load(new.join("saved.toml")).unwrap().transfer;
    assert_eq!([1, 2].map(|l| rgba(&loaded, l)), [1, 2].map(|l| rgba(&scene.transfer, l)));
    let typed = Scene::load(new.join("typed.toml")).unwrap().transfer;
    assert_eq!(typed.table.unwrap().path(), new.join("t.csv"));
}

#[test]
fn a_legend_has_round_values_and_fits_or_is_left_out() {
    let ticks = |text: &str, log: bool| {
        let mut scene = Scene { transfer: transfer("t.csv", text), ..Scene::default() };
        scene.transfer.color_by.insert(ColorBy::new("v")).log = log;
        let legend = Legend::of(&scene).unwrap();
        for (side, drawn) in [(1, false), (60, false), (300, true)] {
            let size = Size::new(side, side).unwrap();
            let mut picture = Picture { size, rgba: vec![0; size.pixels() * 4] };
            legend.draw(&mut picture);
            assert_eq!(picture.rgba.iter().any(|&byte| byte != 0), drawn);
        }
        legend.ticks().into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(ticks("id,v\n1,3\n2,987\n", false), "3 200 400 600 800 987");
    assert_eq!(ticks("id,v\n1,-0.25\n2,0.25\n", false), "-0.25 -0.1 0 0.1 0.25");
    assert_eq!(
        ticks("id,v\n1,0\n2,1\n3,12345678\n", true),
        "1 10 100 1000 10000 100000 1000000 1.23e7"
    );
    assert_eq!(ticks("id,v\n1,7\n", false), "7");
}
