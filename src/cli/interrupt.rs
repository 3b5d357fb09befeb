//! Ctrl-C and its kin, which must not leave half-written scans behind under hidden names.

#[cfg(not(any(unix, windows)))]
pub(super) fn clean_up_on_signals() {}

/// Windows calls the handler on a thread of its own.
#[cfg(windows)]
pub(super) fn clean_up_on_signals() {
    /// STATUS_CONTROL_C_EXIT, which the process would have ended with.
    const INTERRUPTED: i32 = 0xC000_013A_u32.cast_signed();
    extern "system" fn handle(_event: u32) -> i32 {
        crate::format::abandon_unfinished(|| std::process::exit(INTERRUPTED));
        0
    }
    // SAFETY: the handler is a plain function, which lasts as long as the process.
    unsafe { windows_sys::Win32::System::Console::SetConsoleCtrlHandler(Some(handle), 1) };
}

/// Has a thread wait for a signal, remove what is unfinished, and then die of the signal as the process would have.
#[cfg(unix)]
pub(super) fn clean_up_on_signals() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let fatal = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|&signal| !is_ignored(signal));
    let Ok(mut signals) = signal_hook::iterator::Signals::new(fatal) else { return };
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            crate::format::abandon_unfinished(|| _ = signal_hook::low_level::emulate_default_handler(signal));
        }
    });
}

/// Whether whoever started us, such as `nohup`, has had the signal ignored.
#[cfg(unix)]
fn is_ignored(signal: std::ffi::c_int) -> bool {
    // SAFETY: the struct is plain numbers, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
