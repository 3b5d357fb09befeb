//! The character sets that SpecificCharacterSet names (PS3.3 C.12.1.1.2), with ISO 2022's escapes (PS3.5 6.1.2.5).

use encoding_rs::*;

const ESCAPE: u8 = 0x1B;

/// Each set for the bytes from 128 up: its ISO-IR number, the escape sequence that selects it, and its decoder.
static UPPER_SETS: [(&str, &[u8], &Encoding); 14] = [
    ("100", b"-A", WINDOWS_1252),
    ("101", b"-B", ISO_8859_2),
    ("109", b"-C", ISO_8859_3),
    ("110", b"-D", ISO_8859_4),
    ("144", b"-L", ISO_8859_5),
    ("127", b"-G", ISO_8859_6),
    ("126", b"-F", ISO_8859_7),
    ("138", b"-H", ISO_8859_8),
    ("148", b"-M", WINDOWS_1254),
    ("203", b"-b", ISO_8859_15),
    ("166", b"-T", WINDOWS_874),
    ("13", b")I", SHIFT_JIS),
    ("149", b"$)C", EUC_KR),
    ("58", b"$)A", GBK),
];

/// What the bytes below 128 stand for.
#[derive(Clone, Copy, PartialEq)]
enum LowerSet {
    Ascii,
    /// JIS X 0208, two bytes a character.
    Kanji,
    /// JIS X 0212, likewise.
    RareKanji,
}

const LOWER_SETS: [(&[u8], LowerSet); 4] =
    [(b"(B", LowerSet::Ascii), (b"(J", LowerSet::Ascii), (b"$B", LowerSet::Kanji), (b"$(D", LowerSet::RareKanji)];

/// Decodes a value of a file whose SpecificCharacterSet is `character_set`. Bytes that fit no set become U+FFFD.
pub(super) fn decode(bytes: &[u8], character_set: &str) -> String {
    let mut upper = first_upper_set(character_set);
    if !bytes.contains(&ESCAPE) {
        // UTF-8 often goes undeclared or is called Latin-1, and real Latin-1 is hardly ever valid UTF-8.
        if let Some(text) = str::from_utf8(bytes).ok().filter(|_| upper == WINDOWS_1252) {
            return text.to_owned();
        }
    }
    let mut lower = LowerSet::Ascii;
    let mut text = String::new();
    for (index, mut run) in bytes.split(|&byte| byte == ESCAPE).enumerate() {
        if index > 0 {
            if let Some(&(escape, set)) = LOWER_SETS.iter().find(|(escape, _)| run.starts_with(escape)) {
                lower = set;
                run = &run[escape.len()..];
            } else if let Some(&(_, escape, set)) = UPPER_SETS.iter().find(|(_, escape, _)| run.starts_with(escape)) {
                upper = set;
                run = &run[escape.len()..];
            }
        }
        match lower {
            LowerSet::Ascii => text += &upper.decode_without_bom_handling(run).0,
            _ => text += &EUC_JP.decode_without_bom_handling(&as_euc_jp(run, lower)).0,
        }
    }
    text
}

/// The set that is in force before any escape: the first one named, or else Latin-1.
fn first_upper_set(character_set: &str) -> &'static Encoding {
    let known = |name: &str| match name.trim().rsplit([' ', '_']).next()? {
        "192" => Some(UTF_8),
        "GB18030" | "GBK" => Some(GB18030),
        number => UPPER_SETS.iter().find(|set| set.0 == number).map(|set| set.2),
    };
    character_set.split('\\').find_map(known).unwrap_or(WINDOWS_1252)
}

/// EUC-JP holds the same two bytes with their top bits set, and marks the rare kanji with a third.
fn as_euc_jp(run: &[u8], set: LowerSet) -> Vec<u8> {
    const RARE_MARK: u8 = 0x8F;
    let mark = (set == LowerSet::RareKanji).then_some(RARE_MARK);
    let pairs = run.trim_ascii_end().as_chunks::<2>().0;
    pairs.iter().flat_map(|pair| mark.into_iter().chain(pair.map(|byte| byte | 0x80))).collect()
}
