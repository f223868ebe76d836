//! A preloaded library that makes an x86-64 machine look like a Raspberry Pi to rppal.
//!
//! `GPIO_EMULATOR` names a folder. The paths that rppal opens are redirected to files of the same name in that folder.
//! The registers are mapped read-only, so each store traps, and the `registers` module emulates it.
//!
//! Files in the folder also inject faults: `hang` and `panic` in the control loop, and `panic-elsewhere`.
#![cfg(target_arch = "x86_64")]
#![allow(clippy::missing_safety_doc, reason = "each function has the contract of the libc call that it replaces")]

mod registers;

use libc::{c_char, c_int, c_long, c_ulong, c_void, timespec};
use std::ffi::{CStr, CString};
use std::path::PathBuf;
use std::sync::atomic::{AtomicI32, Ordering};

const REDIRECTED: [&str; 3] = ["/proc/cpuinfo", "/dev/gpio", "/run/lock/jostle"];
const GET_CHIP_INFO: c_ulong = 0x8044_B401;

static REGISTER_FILE: AtomicI32 = AtomicI32::new(-1);

fn in_folder(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("GPIO_EMULATOR").unwrap_or_default()).join(name)
}

fn fail_with_einval() -> c_int {
    // SAFETY: `__errno_location` returns a valid pointer to this thread's own errno.
    unsafe { *libc::__errno_location() = libc::EINVAL };
    -1
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn open64(path: *const c_char, flags: c_int, mode: c_int) -> c_int {
    // SAFETY: `path` must be a C string, which the contract of `open64` guarantees.
    let name = unsafe { CStr::from_ptr(path) }.to_string_lossy();
    let redirected = REDIRECTED
        .iter()
        .any(|start| name.starts_with(start))
        .then(|| in_folder(name.rsplit('/').next().unwrap_or_default()));
    let redirected = redirected.and_then(|path| CString::new(path.into_os_string().into_encoded_bytes()).ok());
    // SAFETY: the path must be a C string. It is the caller's own, or the `CString` that `redirected` keeps alive.
    let file =
        unsafe { libc::syscall(libc::SYS_open, redirected.as_ref().map_or(path, |path| path.as_ptr()), flags, mode) }
            as c_int;
    if name.starts_with("/dev/gpiomem") {
        REGISTER_FILE.store(file, Ordering::Relaxed);
    }
    file
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn ioctl(file: c_int, request: c_ulong, argument: *mut u8) -> c_int {
    if request != GET_CHIP_INFO {
        // SAFETY: the arguments are passed on unchanged, so the caller's contract for `ioctl` covers them.
        return unsafe { libc::syscall(libc::SYS_ioctl, file, request, argument) } as c_int;
    }
    let label = std::fs::read(in_folder("gpiochip0")).unwrap_or_default();
    // SAFETY: for this request the caller passes a `gpiochip_info`: a 32-byte name, then a 32-byte label. At most 31
    // bytes of the label are written.
    unsafe { argument.add(32).copy_from(label.as_ptr(), label.len().min(31)) };
    0
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mmap(
    address: *mut c_void,
    length: usize,
    protection: c_int,
    flags: c_int,
    file: c_int,
    offset: c_long,
) -> *mut c_void {
    // SAFETY: the arguments are the caller's, so its contract for `mmap` covers them. Only the protection may be
    // reduced.
    let map =
        |protection: c_int| unsafe { libc::syscall(libc::SYS_mmap, address, length, protection, flags, file, offset) }
            as *mut c_void;
    if file < 0 || REGISTER_FILE.compare_exchange(file, -1, Ordering::Relaxed, Ordering::Relaxed).is_err() {
        return map(protection);
    }
    let (read_only, writable) = (map(libc::PROT_READ), map(protection));
    registers::watch(read_only as usize, writable as usize, length, &in_folder("levels"));
    read_only
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn epoll_wait(poll: c_int, events: *mut c_void, count: c_int, timeout: c_int) -> c_int {
    while in_folder("hang").exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    // Tokio panics when this call fails.
    if in_folder("panic").exists() {
        return fail_with_einval();
    }
    // SAFETY: the arguments are passed on unchanged, so the caller's contract for `epoll_wait` covers them.
    unsafe { libc::syscall(libc::SYS_epoll_wait, poll, events, count, timeout) as c_int }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn clock_nanosleep(
    clock: c_int,
    flags: c_int,
    time: *const timespec,
    remaining: *mut timespec,
) -> c_int {
    // The standard library panics when this call fails, and only the battery's thread sleeps for whole seconds.
    // SAFETY: the contract of `clock_nanosleep` makes `time` readable, and the arguments are passed on unchanged.
    unsafe {
        if flags == 0 && (*time).tv_sec > 0 && in_folder("panic-elsewhere").exists() {
            return libc::EINVAL;
        }
        if libc::syscall(libc::SYS_clock_nanosleep, clock, flags, time, remaining) == 0 {
            0
        } else {
            *libc::__errno_location()
        }
    }
}
