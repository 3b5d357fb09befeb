//! What many tests share: visible skips, the corpus, and seeded random numbers.

use std::io::Write;
use std::path::PathBuf;

/// Says that a test lacks something. With `OSCULATE_NO_SKIP` set, as in CI, that is a failure.
pub fn skip(reason: &str) {
    let thread = std::thread::current();
    let name = thread.name().unwrap_or("a test");
    assert!(std::env::var_os("OSCULATE_NO_SKIP").is_none(), "{name} may not skip: {reason}");
    static SAID: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    let (line, mut said) = (format!("SKIPPED in {name}: {reason}"), SAID.lock().unwrap());
    if !said.contains(&line) {
        // Straight to the stream, because the test harness swallows `eprintln!`.
        _ = writeln!(std::io::stderr(), "{}", said.push_mut(line));
    }
}

/// The corpus's folder, or a visible skip.
pub fn corpus() -> Option<PathBuf> {
    let folder = std::env::var_os("OSCULATE_CORPUS").map(PathBuf::from);
    match &folder {
        Some(folder) => assert!(folder.join("manifest.json").is_file(), "OSCULATE_CORPUS has no manifest.json"),
        None => skip("OSCULATE_CORPUS is not set"),
    }
    folder
}

/// A seeded generator: a 64-bit linear congruence, of which only the high bits are used.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [0, 1).
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        ((self.0 ^ (self.0 >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform in [low, high).
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.unit()
    }

    /// Uniform in 0..count.
    pub fn below(&mut self, count: usize) -> usize {
        (self.unit() * count as f64) as usize
    }
}
