//! Siemens' CSA header: a list of named fields inside one private attribute. Only its `SV10` form is read.
//!
//! Nothing is allocated from the counts in it, and each step consumes bytes, so the attribute's length bounds the work.

const MAGIC: &[u8] = b"SV10";
/// The magic, four unused bytes, the number of fields, and four more.
const START_BYTES: usize = 16;
/// A field starts with its name, and then with five 32-bit words, of which the fourth counts its items.
const NAME_BYTES: usize = 64;
const FIELD_WORDS: usize = 5;
/// An item starts with four words, of which the second is the length of its text.
const ITEM_WORDS: usize = 4;

/// The first `N` numbers of the field called `name`, if the header is whole up to there and the field has so many.
pub(crate) fn numbers<const N: usize>(header: &[u8], name: &str) -> Option<[f64; N]> {
    let mut rest = header.get(START_BYTES..).filter(|_| header.starts_with(MAGIC))?;
    loop {
        let own_name = rest.split_off(..NAME_BYTES)?;
        let [_, _, _, items, _] = words::<FIELD_WORDS>(&mut rest)?;
        if before_nul(own_name) == name.as_bytes() && items >= N {
            let mut numbers = [0.0; N];
            for number in &mut numbers {
                let text = str::from_utf8(item(&mut rest)?).ok()?;
                *number = text.trim().parse().ok().filter(|number: &f64| number.is_finite())?;
            }
            return Some(numbers);
        }
        for _ in 0..items {
            item(&mut rest)?;
        }
    }
}

/// Takes one item's text, which is padded to whole words.
fn item<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let [_, length, _, _] = words::<ITEM_WORDS>(rest)?;
    let padded = rest.split_off(..length.checked_next_multiple_of(4)?)?;
    Some(before_nul(&padded[..length]))
}

fn words<const N: usize>(rest: &mut &[u8]) -> Option<[usize; N]> {
    let words = rest.split_off(..4 * N)?.as_chunks().0;
    Some(std::array::from_fn(|index| u32::from_le_bytes(words[index]) as usize))
}

fn before_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)
}
