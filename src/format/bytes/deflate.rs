//! A deflate encoder (RFC 1951) for images.
//!
//! A general encoder spends its time searching for repeats, and in a scan's noise there are few to find. This one
//! looks in only two places, the voxel before and the row above, which is where backgrounds and label maps repeat.
//! All else is Huffman coded, with a code made for each block.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const END_OF_BLOCK: usize = 256;
/// Literals, the end of the block, and lengths.
const SYMBOLS: usize = 286;
/// Four codes of this length and seven waiting bits fit a 64-bit word.
const LONGEST_CODE: u32 = 14;
const LONGEST_MATCH: usize = 258;
const WINDOW: usize = 32_768;

/// Bits to write, the first in the lowest place.
#[derive(Clone, Copy, Default)]
struct Code {
    bits: u32,
    length: u32,
}

/// Bytes that repeat those at one of the two distances.
struct Match {
    start: usize,
    length: usize,
    which: usize,
}

/// One thread's encoder, with the buffers that it reuses.
pub(in crate::format) struct Encoder {
    distances: [usize; 2],
    matches: Vec<Match>,
    out: Vec<u8>,
}

impl Encoder {
    pub fn new(distances: [usize; 2]) -> Self {
        let distances = distances.map(|distance| if distance <= WINDOW { distance } else { 1 });
        Self { distances, matches: Vec::new(), out: Vec::new() }
    }

    /// Encodes `data[start..]` as a block that ends on a byte, so that blocks can be joined. It may refer to the data
    /// before `start`, which must come just before it in the stream.
    pub fn block(&mut self, data: &[u8], start: usize) -> &[u8] {
        self.find_matches(data, start);
        let codes = huffman(&self.count_symbols(data, start));
        // No byte takes more than two, and the header takes under 200.
        self.out.resize(self.out.len().max(2 * (data.len() - start) + 256), 0);
        let mut bits = Bits { out: &mut self.out, written: 0, waiting: 0, count: 0 };
        let distance_codes = write_header(&mut bits, &codes, self.distances);

        let mut position = start;
        for found in &self.matches {
            bits.literals(&data[position..found.start], &codes);
            let (symbol, extra) = length_symbol(found.length);
            bits.put([codes[symbol], extra, distance_codes[found.which]]);
            position = found.start + found.length;
        }
        bits.literals(&data[position..], &codes);
        // An empty stored block is the way to reach a byte's edge.
        bits.put([codes[END_OF_BLOCK], Code { bits: 0, length: 3 }]);
        bits.put([Code { bits: 0, length: (8 - bits.count) % 8 }, Code { bits: 0xffff_0000, length: 32 }]);
        let written = bits.written;
        &self.out[..written]
    }

    /// Compares eight bytes at a time, so that noise is passed over quickly.
    fn find_matches(&mut self, data: &[u8], start: usize) {
        self.matches.clear();
        let [near, far] = self.distances;
        let (mut position, mut covered) = (start.max(near).max(far), start);
        while position + 8 <= data.len() {
            let here = word(data, position);
            if here != word(data, position - near) && here != word(data, position - far) {
                position += 8;
                continue;
            }
            let lengths = self.distances.map(|distance| match_length(data, position, distance));
            let which = usize::from(lengths[1] > lengths[0]);
            let (distance, mut length) = (self.distances[which], lengths[which]);
            while length < LONGEST_MATCH
                && position > covered.max(distance)
                && data[position - 1] == data[position - 1 - distance]
            {
                (position, length) = (position - 1, length + 1);
            }
            self.matches.push(Match { start: position, length, which });
            position += length;
            covered = position;
        }
    }

    fn count_symbols(&self, data: &[u8], start: usize) -> [u32; SYMBOLS] {
        let mut counts = [0; SYMBOLS];
        // Neighbouring samples share their high bytes, and one table would make each count wait for the last.
        let mut tables = [[0u32; 256]; 8];
        let mut count = |literals: &[u8]| {
            let (groups, rest) = literals.as_chunks::<8>();
            for group in groups {
                for lane in 0..8 {
                    tables[lane][usize::from(group[lane])] += 1;
                }
            }
            rest.iter().for_each(|&byte| tables[0][usize::from(byte)] += 1);
        };
        let mut position = start;
        for found in &self.matches {
            count(&data[position..found.start]);
            counts[length_symbol(found.length).0] += 1;
            position = found.start + found.length;
        }
        count(&data[position..]);
        for (byte, count) in counts[..256].iter_mut().enumerate() {
            *count = tables.iter().map(|table| table[byte]).sum();
        }
        counts[END_OF_BLOCK] = 1;
        counts
    }
}

#[inline(always)]
fn word(data: &[u8], position: usize) -> u64 {
    u64::from_le(bytemuck::pod_read_unaligned(&data[position..position + 8]))
}

/// How many bytes from `position` on repeat those `distance` before.
#[inline(always)]
fn match_length(data: &[u8], position: usize, distance: usize) -> usize {
    let mut length = 0;
    while length < LONGEST_MATCH && position + length + 8 <= data.len() {
        let difference = word(data, position + length) ^ word(data, position + length - distance);
        length += difference.trailing_zeros() as usize / 8;
        if difference != 0 {
            break;
        }
    }
    length.min(LONGEST_MATCH)
}

/// Deflate's scheme for lengths and distances: `2 << kept` symbols stand for themselves, and after them each
/// `1 << kept` symbols take one more extra bit. Gives the symbol and the extra bits.
#[inline(always)]
fn bucket(value: usize, kept: u32) -> (usize, Code) {
    let length = (value | 1).ilog2().saturating_sub(kept);
    (((length as usize) << kept) + (value >> length), Code { bits: value as u32 & ((1 << length) - 1), length })
}

#[inline(always)]
fn length_symbol(length: usize) -> (usize, Code) {
    if length == LONGEST_MATCH {
        return (SYMBOLS - 1, Code::default());
    }
    let (symbol, extra) = bucket(length - 3, 2);
    (END_OF_BLOCK + 1 + symbol, extra)
}

/// Starts a block with dynamic codes, and gives the whole code of each distance.
fn write_header(bits: &mut Bits, codes: &[Code; SYMBOLS], distances: [usize; 2]) -> [Code; 2] {
    let field = |bits: usize, length| Code { bits: bits as u32, length };
    // Not the last block; dynamic codes; all literals and lengths, all 30 distances, all 19 code lengths.
    bits.put([field(0, 1), field(2, 2), field(SYMBOLS - 257, 5), field(30 - 1, 5), field(19 - 4, 4)]);
    // The three symbols that repeat a code length come first and go unused. Lengths 0 to 15 take four bits each.
    (0..19).for_each(|index| bits.put([field(if index < 3 { 0 } else { 4 }, 3)]));
    // Two distance symbols of one bit make a complete code. If the distances share one, its neighbour fills in.
    let buckets = distances.map(|distance| bucket(distance - 1, 1));
    let used = [buckets[0].0, if buckets[1].0 == buckets[0].0 { buckets[0].0 ^ 1 } else { buckets[1].0 }];
    let lengths = codes.iter().map(|code| code.length).chain((0..30).map(|symbol| u32::from(used.contains(&symbol))));
    lengths.for_each(|length| bits.put([Code { bits: length.reverse_bits() >> 28, length: 4 }]));
    let second = used[0].max(used[1]);
    buckets
        .map(|(symbol, extra)| Code { bits: u32::from(symbol == second) | extra.bits << 1, length: 1 + extra.length })
}

/// The canonical code for symbols with these counts, of which at least two are above zero.
fn huffman(counts: &[u32; SYMBOLS]) -> [Code; SYMBOLS] {
    // Counting rare symbols as less rare flattens the tree, until it is shallow enough.
    let mut floor = (counts.iter().sum::<u32>() >> LONGEST_CODE).max(1);
    let mut lengths = code_lengths(counts, floor);
    while lengths.iter().any(|&length| length > LONGEST_CODE) {
        floor *= 2;
        lengths = code_lengths(counts, floor);
    }
    let (mut codes, mut next) = ([Code::default(); SYMBOLS], 0u32);
    for length in 1..=LONGEST_CODE {
        next *= 2;
        for symbol in (0..SYMBOLS).filter(|&symbol| lengths[symbol] == length) {
            codes[symbol] = Code { bits: next.reverse_bits() >> (32 - length), length };
            next += 1;
        }
    }
    codes
}

/// Each symbol's depth in Huffman's tree.
fn code_lengths(counts: &[u32; SYMBOLS], floor: u32) -> [u32; SYMBOLS] {
    let used = (0..SYMBOLS).filter(|&symbol| counts[symbol] > 0);
    let mut heap: BinaryHeap<_> = used.map(|symbol| Reverse((counts[symbol].max(floor), symbol))).collect();
    let mut parents = vec![None; SYMBOLS];
    while let (Some(Reverse(a)), Some(Reverse(b))) = (heap.pop(), heap.pop()) {
        let parent = parents.len();
        (parents[a.1], parents[b.1]) = (Some(parent), Some(parent));
        parents.push(None);
        heap.push(Reverse((a.0 + b.0, parent)));
    }
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len()).rev() {
        depths[node] = parents[node].map_or(0, |parent| depths[parent] + 1);
    }
    std::array::from_fn(|symbol| depths[symbol])
}

/// Packs codes into bytes.
struct Bits<'a> {
    out: &'a mut [u8],
    written: usize,
    /// The `count` bits that do not yet make a byte.
    waiting: u64,
    count: u32,
}

impl Bits<'_> {
    /// Writes up to 56 bits. Storing a whole word, of which only the full bytes count, saves a branch.
    #[inline(always)]
    fn put<const N: usize>(&mut self, codes: [Code; N]) {
        let (mut joined, mut length) = (0, 0);
        for code in codes {
            joined |= u64::from(code.bits) << length;
            length += code.length;
        }
        self.waiting |= joined << self.count;
        self.count += length;
        self.out[self.written..self.written + 8].copy_from_slice(&self.waiting.to_le_bytes());
        self.written += self.count as usize / 8;
        self.waiting >>= self.count & !7;
        self.count %= 8;
    }

    #[inline(always)]
    fn literals(&mut self, bytes: &[u8], codes: &[Code; SYMBOLS]) {
        let (groups, rest) = bytes.as_chunks::<4>();
        for group in groups {
            self.put(group.map(|byte| codes[usize::from(byte)]));
        }
        for &byte in rest {
            self.put([codes[usize::from(byte)]]);
        }
    }
}
