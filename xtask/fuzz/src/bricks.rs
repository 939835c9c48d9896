//! One brick, with no checksum between its streams and the decoder.

use brick_codec::*;

/// The input describes a brick and then damage to its encoding: eight bytes of settings, and six
/// for each box that is painted or each byte that is changed. Sound streams must give the brick back.
pub(crate) fn code(input: &[u8]) {
    let Some((&[kind, x, y, z, label_size, noise, boxes, lod], rest)) = input.split_first_chunk()
    else {
        return;
    };
    let size = BrickSize::ALL[usize::from(kind % 4)];
    let coding = Coding::ALL[usize::from(kind / 4) % Coding::ALL.len()];
    let (side, label_size) = (size.side() as usize, 1 << (label_size % 4));
    let extent = [x, y, z].map(|length| usize::from(length) % side + 1);
    let items = rest.as_chunks::<6>().0;
    let (boxes, edits) = items.split_at(usize::from(boxes % 32).min(items.len()));
    let labels = paint(extent, label_size, noise, boxes);

    let strides = [extent[0], extent[0] * extent[1]].map(|labels| labels * label_size);
    let bytes = labels.iter().flat_map(|label| label.to_le_bytes().into_iter().take(label_size));
    let bytes: Vec<u8> = bytes.collect();
    let (mut encoder, mut symbols) = (Encoder::new(size, coding), Symbols::default());
    encoder
        .analyze(&Voxels::new(&bytes, label_size, extent, strides).unwrap(), &mut symbols)
        .unwrap();
    let mut statistics = Statistics::new(size, coding);
    statistics.add(&symbols);
    let codec = Codec::train(&statistics, 1);
    let (mut coarse, mut detail) = (Vec::new(), Vec::new());
    encoder.write(&codec, &symbols, &mut coarse, &mut detail).unwrap();

    let (palette, mut decoder) = (symbols.palette(), Decoder::new(&codec));
    let brick = Encoded { extent, palette_len: palette.len(), coarse: &coarse, detail: &detail };
    let positions = decode(&mut decoder, &brick, side, 0).unwrap();
    let rows = positions.chunks(side * side).take(extent[2]);
    let rows = rows.flat_map(|slice| slice.chunks(side).take(extent[1]));
    assert!(rows.flat_map(|row| &row[..extent[0]]).map(|&at| palette[at as usize]).eq(labels));

    let (mut parts, mut palette_len, mut extent) =
        ([coarse, detail, codec.to_bytes()], palette.len(), extent);
    for &[what, low, high, value, axis, _] in edits.iter().take(32) {
        let (part, number) = (&mut parts[usize::from(what % 3)], u16::from_le_bytes([low, high]));
        let at = usize::from(number) % (part.len() + 1);
        match what / 3 % 5 {
            0 => part.truncate(at),
            1 => part.insert(at, value),
            2 => palette_len = usize::from(number) << (value % 4),
            3 => extent[usize::from(axis % 3)] = usize::from(value) % side + 1,
            _ => part.get_mut(at).into_iter().for_each(|byte| *byte ^= value),
        }
        if what % 3 == 2
            && let Ok(codec) = Codec::from_bytes(size, coding, &parts[2])
        {
            decoder = Decoder::new(&codec);
        }
        // One decoder goes from fault to fault, as it does in a file.
        let brick = Encoded { extent, palette_len, coarse: &parts[0], detail: &parts[1] };
        if let Ok(positions) = decode(&mut decoder, &brick, side, u32::from(lod % 8 / 3)) {
            assert!(positions.iter().all(|&at| (at as usize) < palette_len));
        }
    }
}

/// Boxes that each have one label or, by the bits of `noise`, many.
fn paint(extent: [usize; 3], label_size: usize, noise: u8, boxes: &[[u8; 6]]) -> Vec<u64> {
    let mut labels = vec![0; extent.iter().product()];
    for (number, corners) in (0..).zip(boxes) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let ends = [axis, axis + 3].map(|at| usize::from(corners[at]) % extent[axis]);
            ends[0].min(ends[1])..ends[0].max(ends[1]) + 1
        });
        let variety = if noise >> (number % 8) & 1 == 1 { 1 << (corners[0] / 12) } else { 1 };
        for (y, z) in zs.flat_map(|z| ys.clone().map(move |y| (y, z))) {
            for at in xs.clone().map(|x| (z * extent[1] + y) * extent[0] + x) {
                let spread = |bits: u64| bits.wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let label = number + (spread(at as u64) >> 32) % variety;
                labels[at] = spread(label) >> (64 - 8 * label_size);
            }
        }
    }
    labels
}

fn decode(
    decoder: &mut Decoder,
    brick: &Encoded<'_>,
    side: usize,
    lod: u32,
) -> Result<Vec<u32>, Error> {
    let mut decoded = Decoded::default();
    decoder.decode(brick, lod, &mut decoded)?;
    let mut positions = vec![0; (side >> lod).pow(3)];
    decoded.positions(&mut positions);
    Ok(positions)
}
