//! From bytes in any common encoding to text.

use encoding_rs::{Encoding, ISO_2022_JP, UTF_16BE, UTF_16LE};

/// Guessing a legacy encoding is safe, since a wrong guess can only garble a comment or cause a syntax error.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let characters = bytes.as_chunks().0.iter().map(|&chunk| char::from_u32(unit(chunk)));
        characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(u32::from_be_bytes),
        // `decode` lets a byte-order mark overrule the guess.
        _ => guess_encoding(bytes).decode(bytes).0.into_owned(),
    }
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16 every other byte of ASCII text is zero.
    let pairs = bytes.as_chunks::<2>().0;
    let ascii_at = |low: usize| pairs.iter().filter(|pair| pair[low] != 0 && pair[1 - low] == 0).count();
    let (little, big) = (ascii_at(0), ascii_at(1));
    if little.max(big) > (pairs.len() / 8).max(1) {
        return if little > big { UTF_16LE } else { UTF_16BE };
    }
    if bytes.windows(3).any(|window| window == b"\x1b$B") {
        return ISO_2022_JP;
    }
    let Err(invalid) = std::str::from_utf8(bytes) else { return encoding_rs::UTF_8 };
    // A file in UTF-8 with a few stray bytes in a comment must keep its symbols.
    let (wide, stray) = bytes.utf8_chunks().fold((0, 0), |(wide, stray), chunk| {
        (wide + chunk.valid().chars().filter(|c| c.len_utf8() > 2).count(), stray + chunk.invalid().len())
    });
    if wide > stray {
        return encoding_rs::UTF_8;
    }
    let start = bytes[..invalid.valid_up_to()].iter().rposition(|&byte| byte == b'\n').unwrap_or(0);
    let end = bytes.len().min(invalid.valid_up_to() + (1 << 16));
    let mut detector = chardetng::EncodingDetector::new();
    detector.feed(&bytes[start..end], end == bytes.len());
    // Most HydLa models come from Japan, and a short comment gives the detector little else to go on.
    detector.guess(Some(b"jp"), false)
}

/// The ASCII form of a full-width letter, digit or sign, as a Japanese keyboard types them.
pub(crate) fn half_width(character: char) -> char {
    if ('！'..='～').contains(&character) { char::from((u32::from(character) - 0xfee0) as u8) } else { character }
}
