use super::*;

const BIG: u64 = 720_575_940_621_039_145;

fn pairs(bytes: &[u8], label_type: LabelType) -> Result<Vec<(u64, u64)>> {
    let map = remap::remap(&Table::parse("map.csv", bytes)?, label_type)?;
    let mut pairs: Vec<_> = map.into_iter().collect();
    pairs.sort();
    Ok(pairs)
}

fn refusal(text: &str) -> String {
    pairs(text.as_bytes(), LabelType::U64).expect_err(text).to_string()
}

#[test]
fn every_layout_gives_the_same_map() {
    for text in [
        "1,2\nBIG,4",
        "old,new\r\n1,2\r\nBIG,4\r\n\x1a",
        "old,new\r1,2\rBIG,4\r",
        "\u{feff}1,2\nBIG,4\n",
        "Merges, second pass;\n;\n\nalt;neu\n1;2,0\n;\nBIG;4,00\n;\n",
        "Exported,2026\nold,new\n1,2\nBIG,4\n",
        "Merges for scan 3\n1,2\nBIG,4\n",
        "sep=;\n1;2\nBIG;4\n",
        "1\t2\nBIG\t4\n",
        "1|2\nBIG|4\n",
        "  1   2\nBIG \t 4\n",
        "\"1\", \"2\"\n=\"BIG\",+4\n",
        "1.0,2.000000000000000000e+00\n'BIG,04\n",
        "1;2\n\"720,575,940,621,039,145\";4\n",
        "# new old\n2 1\n# a \"note\n4 BIG\n",
        "New_ID,Old_ID\n2,1\n4,BIG\n",
        ",old,new\n0,1,2\n1,BIG,4\n",
        ",,\n,a,b,\n,1,2,\n,BIG,4,\n",
        "label,voxels,new\n1,10,2\nBIG,20,4\n",
        "1,2,\"same cell; see\nslice 9\"\nBIG,4,split\n1,2\n",
        "old,new\n1,2\n\u{feff}old,new\nBIG,4\n",
    ] {
        let found = pairs(text.replace("BIG", &BIG.to_string()).as_bytes(), LabelType::U64);
        assert_eq!(found.expect(text), [(1, 2), (BIG, 4)], "{text:?}");
    }
}

#[test]
fn every_encoding_gives_the_same_cells() {
    let text = "label;name\n1;Großhirnrinde, äußere Körnerschicht\n";
    let marked = format!("\u{feff}{text}");
    let mut files = vec![(encoding_rs::WINDOWS_1252.encode(text).0.to_vec(), Some("windows-1252"))];
    for text in [text, &marked] {
        files.extend(
            [
                text.bytes().collect(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ]
            .map(|bytes| (bytes, None)),
        );
    }
    for (bytes, guessed) in files {
        let table = Table::parse("names.csv", &bytes).unwrap();
        assert_eq!(table.column(&["Label"]), Some(0));
        assert_eq!(table.rows()[0].cells(), ["1", "Großhirnrinde, äußere Körnerschicht"]);
        assert_eq!(table.guessed_encoding(), guessed);
    }
}

#[test]
fn doubtful_rows_are_refused_by_number() {
    for (text, expected) in [
        ("old,new\n\n1,2\n7.2E+17,3\n", "map.csv, row 4: \"7.2E+17\" looks rounded"),
        ("7,20576E+17;3\n", "row 1: \"7,20576E+17\" looks rounded"),
        ("7.205759406210391040e+17,3\n", "looks rounded"),
        ("9007199254740992.0,3\n", "looks rounded"),
        ("l2,5\n1,2\n", "row 1: \"l2\" is not a number"),
        ("1,2\n#N/A,5\n", "row 2: \"#N/A\" is not a number"),
        ("1,2\nTotal,5\n", "row 2: \"Total\" is not a number"),
        ("1,2\n3\n", "row 2: column 2 is empty"),
        ("1,2.5\n", "\"2.5\" is not a whole number"),
        ("1.000;2\n", "\"1.000\" may have a decimal mark or a thousands separator"),
        ("1,2\n1,3\n", "row 2: label 1 becomes 3, but row 1 makes it 2"),
        ("0,1,2\n", "row 1: it has more than two numbers"),
        ("1,-2\n", "-2 does not fit the volume's uint64 labels"),
        ("1,2,\"note\n3,4\n", "row 1 opens a quotation mark"),
        ("", "holds no rows"),
        ("PK\x03\x04", "save the sheet as CSV"),
        ("NUMPY\x01\0v\0{", "not a text file"),
    ] {
        assert!(refusal(text).contains(expected), "{text:?}: {}", refusal(text));
    }
}

#[test]
fn labels_keep_their_sign_and_all_64_bits() {
    assert_eq!(pairs(b"-1,-128\n", LabelType::I8).unwrap(), [(u64::MAX, -128i64 as u64)]);
    assert_eq!(pairs(b"18446744073709551615,0\n", LabelType::U64).unwrap(), [(u64::MAX, 0)]);
    assert!(pairs(b"1,256\n", LabelType::U8).is_err());
    assert_eq!(pairs(b"old,new\n", LabelType::U8).unwrap(), []);
}

#[test]
fn a_column_shows_what_its_commas_mean() {
    let numbers = |cells: &[&str]| -> Result<Vec<f64>> {
        let text: String = cells.iter().map(|cell| format!("1;{cell}\n")).collect();
        let table = Table::parse("sizes.csv", text.as_bytes())?;
        table.rows().iter().map(|row| table.number(row, 1)).collect()
    };
    assert_eq!(numbers(&["1,234", "0,5", "1.234,5"]).unwrap(), [1.234, 0.5, 1234.5]);
    assert_eq!(numbers(&["1,234", ".5", "50 %", "-1e3"]).unwrap(), [1234.0, 0.5, 0.5, -1000.0]);
    assert_eq!(numbers(&["1.234", "1 234"]).unwrap(), [1.234, 1234.0]);
    assert!(numbers(&["1,234"]).is_err());
}

#[test]
fn colour_files_of_editors_split_at_spaces() {
    let text = b"# ITK-SnAP\n  7  255 0  0   1 1 1    \"Left, upper lobe\"\n#8 0 0 0 1 1 1 \"x\"\n";
    let table = Table::parse("labels.txt", text).unwrap();
    assert_eq!((table.header(), table.rows().len()), (None, 1));
    assert_eq!(table.rows()[0].cells(), ["7", "255", "0", "0", "1", "1", "1", "Left, upper lobe"]);
    let table = Table::parse("colours.csv", b"colour,label\n#ff8800,3\n").unwrap();
    assert_eq!(table.rows()[0].cells(), ["#ff8800", "3"]);
}
