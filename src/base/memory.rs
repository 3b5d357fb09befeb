//! How much memory there is, and large allocations that fail with an error instead of an abort.

use crate::base::{Error, Result};
use std::sync::OnceLock;

/// The machine's memory in bytes, or the share of it that a container or a batch job may use.
pub(crate) fn total() -> u64 {
    static TOTAL: OnceLock<u64> = OnceLock::new();
    *TOTAL.get_or_init(|| physical().unwrap_or(ASSUMED_TOTAL).min(share().unwrap_or(u64::MAX)))
}

/// Stands in where the system does not say.
const ASSUMED_TOTAL: u64 = 64 << 30;

#[cfg(unix)]
fn physical() -> Option<u64> {
    // SAFETY: `sysconf` only reads a system constant.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    // SAFETY: as above.
    let page_size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    u64::try_from(pages).ok()?.checked_mul(u64::try_from(page_size).ok()?)
}

#[cfg(windows)]
fn physical() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
    let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the call writes only into `status`, which states its own length.
    let succeeded = unsafe { GlobalMemoryStatusEx(&mut status) } != 0;
    succeeded.then_some(status.ullTotalPhys)
}

#[cfg(not(any(unix, windows)))]
fn physical() -> Option<u64> {
    None
}

#[cfg(target_os = "linux")]
fn share() -> Option<u64> {
    super::cgroup::memory_limit()
}

/// Windows limits containers and batch jobs through the job object that holds the process.
#[cfg(windows)]
fn share() -> Option<u64> {
    use windows_sys::Win32::System::JobObjects::{
        JOB_OBJECT_LIMIT_JOB_MEMORY, JOB_OBJECT_LIMIT_PROCESS_MEMORY, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
        JobObjectExtendedLimitInformation, QueryInformationJobObject,
    };
    let mut job = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    let length = size_of_val(&job) as u32;
    // SAFETY: a null handle names this process's own job, and the call writes at most `length` bytes into `job`.
    // Outside a job it fails, and no flag is set.
    unsafe {
        let own_job = std::ptr::null_mut();
        let target = (&raw mut job).cast();
        QueryInformationJobObject(own_job, JobObjectExtendedLimitInformation, target, length, std::ptr::null_mut())
    };
    [(JOB_OBJECT_LIMIT_JOB_MEMORY, job.JobMemoryLimit), (JOB_OBJECT_LIMIT_PROCESS_MEMORY, job.ProcessMemoryLimit)]
        .into_iter()
        .filter(|&(flag, _)| job.BasicLimitInformation.LimitFlags & flag != 0)
        .map(|(_, bytes)| bytes as u64)
        .min()
}

#[cfg(not(any(target_os = "linux", windows)))]
fn share() -> Option<u64> {
    None
}

/// The product of `counts`, once it is known that so many elements of `element` bytes can fit in memory.
pub(crate) fn checked_len(counts: &[usize], element: usize) -> Result<usize> {
    let bytes = counts.iter().fold(element as f64, |bytes, &count| bytes * count as f64);
    if bytes > total().min(isize::MAX as u64) as f64 {
        let counts: Vec<_> = counts.iter().filter(|&&count| count != 1).map(usize::to_string).collect();
        return Err(Error::too_large(format!(
            "{} values are too large for memory: they need {}, and this machine has {}",
            counts.join(" × "),
            describe(bytes),
            describe(total() as f64)
        )));
    }
    Ok(counts.iter().fold(1, |product, &count| product.saturating_mul(count)))
}

/// A vector of zeros. Its pages cost nothing until they are written.
pub(crate) fn zeroed<T: bytemuck::Pod>(len: usize) -> Result<Vec<T>> {
    checked_len(&[len], size_of::<T>())?;
    let mut values = bytemuck::try_zeroed_vec(len).map_err(|()| out_of_memory(len * size_of::<T>()))?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

/// An empty vector with room for `len` bytes. Unlike [`zeroed`], it never has to clear memory that was used before.
pub(crate) fn reserved(len: usize) -> Result<Vec<u8>> {
    checked_len(&[len], 1)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|_| out_of_memory(len))?;
    prefer_huge_pages(bytes.spare_capacity_mut());
    Ok(bytes)
}

fn out_of_memory(bytes: usize) -> Error {
    Error::too_large(format!("out of memory: {} could not be allocated", describe(bytes as f64)))
}

/// In bytes.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages: taking a fault for every 4 KiB of an output costs more than computing it.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(values: &mut [T]) {
    let start = values.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let len = size_of_val(values).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range is ours, and this advice changes how it is backed but not what it holds.
        unsafe { libc::madvise(start.add(skip).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}

/// Whether the page that starts at `address` is backed by memory. Where there is no telling, it is taken to be.
#[cfg(target_os = "linux")]
pub(crate) fn is_resident(address: *mut u8) -> bool {
    let mut status = 1;
    // SAFETY: the call writes one byte for the one page, or fails.
    unsafe { libc::mincore(address.cast(), 1, &mut status) };
    status & 1 == 1
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn is_resident(_: *mut u8) -> bool {
    true
}

/// Has the system back the page that starts at `address`, as a first write would, but changes no byte.
#[cfg(target_os = "linux")]
pub(crate) fn fault_in(address: *mut u8) {
    // SAFETY: this advice reads and writes nothing. At a wrong address, or before Linux 5.14, it only fails.
    unsafe { libc::madvise(address.cast(), 1, libc::MADV_POPULATE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn fault_in(_: *mut u8) {}

/// A number of bytes as people read it.
pub(crate) fn describe(bytes: f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = ((bytes.max(1.0).log2() / 10.0) as usize).min(units.len() - 1);
    let value = bytes / 1024f64.powi(power as i32);
    match power {
        0 => format!("{value} bytes"),
        _ if value >= 1e4 => format!("{value:.1e} {}", units[power]),
        _ => format!("{value:.1} {}", units[power]),
    }
}

/// Reads a size such as `512M`, `1.5GiB` or `1000000`. Units are powers of 1024.
pub(crate) fn parse_size(text: &str) -> Result<u64> {
    let lower = text.trim().to_ascii_lowercase();
    let unit = lower.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let number = lower[..lower.len() - unit.len()].parse::<f64>().ok();
    let prefix = unit.trim().trim_end_matches("ib").trim_end_matches('b');
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    match number.zip(power).map(|(number, power)| number * 1024f64.powi(power as i32)) {
        Some(bytes) if bytes >= 1.0 => Ok(bytes as u64),
        _ => Err(Error::usage("memory", format!("{text:?} is not a size; write it like 512M or 2G"))),
    }
}
