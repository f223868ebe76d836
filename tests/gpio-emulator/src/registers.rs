//! Emulates the GPIO set, clear and level registers, and the AlphaBot2's TLC1543 analogue-to-digital converter.
//!
//! Every change of levels is appended to a log, as monotonic nanoseconds and the levels in hexadecimal.

use libc::{c_int, c_void, siginfo_t, ucontext_t};
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;

/// The offsets of the set, clear and level registers. `BCM` is for boards up to the Pi 4, and `RP1` for the Pi 5.
const BCM: [usize; 3] = [0x1c, 0x28, 0x34];
const RP1: [usize; 3] = [0x12000, 0x13000, 0x10008];
const SELECT: u32 = 1 << 5;
const CLOCK: u32 = 1 << 25;
const ADDRESS: u32 = 1 << 24;
const DATA: u32 = 1 << 23;
/// The reading of every converter channel except the self-test.
const BATTERY_READING: u32 = 930;

struct Board {
    read_only: usize,
    writable: usize,
    length: usize,
    log: File,
    /// The converter's state: clock pulses so far, the channel address shifted in, and the result being shifted out.
    clocks: u32,
    address: u32,
    result: u32,
}

static BOARD: Mutex<Option<Board>> = Mutex::new(None);

pub(crate) fn watch(read_only: usize, writable: usize, length: usize, log: &Path) {
    let log = File::options().create(true).append(true).open(log).expect("the emulator's folder is writable");
    *BOARD.lock().unwrap() = Some(Board { read_only, writable, length, log, clocks: 0, address: 0, result: 0 });
    // SAFETY: a zeroed action is valid, and the handler has the signature that SA_SIGINFO calls for.
    unsafe {
        let action = libc::sigaction {
            sa_sigaction: on_store as *const () as usize,
            sa_flags: libc::SA_SIGINFO,
            ..std::mem::zeroed()
        };
        libc::sigaction(libc::SIGSEGV, &action, std::ptr::null_mut());
    }
}

/// Emulates the 32-bit `mov` that trapped, and advances the instruction pointer past it.
extern "C" fn on_store(_: c_int, info: *mut siginfo_t, context: *mut c_void) {
    use libc::{REG_R8, REG_RAX, REG_RBP, REG_RBX, REG_RCX, REG_RDI, REG_RDX, REG_RIP, REG_RSI, REG_RSP};
    // SAFETY: the kernel passes valid pointers, and the instruction is in mapped code.
    let (address, registers, code) = unsafe {
        let registers = &mut (*context.cast::<ucontext_t>()).uc_mcontext.gregs;
        let code = std::slice::from_raw_parts(registers[REG_RIP as usize] as *const u8, 12);
        ((*info).si_addr() as usize, registers, code)
    };
    // Decode an optional REX prefix, the opcode and the ModRM byte. 0x89 stores a register, and 0xc7 an immediate.
    let prefix = usize::from(code[0] & 0xf0 == 0x40);
    let opcode = code[prefix];
    let modrm = code[prefix + 1];
    let (mode, source, base) = (modrm >> 6, modrm >> 3 & 7, modrm & 7);
    let mut length = prefix + 2 + usize::from(base == 4) + [0, 1, 4, 0][usize::from(mode)];
    let value = match opcode {
        0x89 if prefix == 1 && code[0] & 4 != 0 => registers[REG_R8 as usize + usize::from(source)] as u32,
        0x89 => {
            registers
                [[REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI][usize::from(source)] as usize]
                as u32
        }
        0xc7 => {
            length += 4;
            u32::from_le_bytes([code[length - 4], code[length - 3], code[length - 2], code[length - 1]])
        }
        _ => std::process::abort(),
    };
    registers[REG_RIP as usize] += length as i64;
    match &mut *BOARD.lock().unwrap() {
        Some(board) if (board.read_only..board.read_only + board.length).contains(&address) => {
            board.store(address - board.read_only, value)
        }
        _ => std::process::abort(),
    }
}

impl Board {
    fn store(&mut self, offset: usize, value: u32) {
        let [set, clear, level] = if self.length > RP1[0] { RP1 } else { BCM };
        let register = |offset: usize| (self.writable + offset) as *mut u32;
        let (target, level) = (register(offset), register(level));
        debug_assert!(offset + 4 <= self.length);
        // SAFETY: both registers must lie in the writable mapping. `on_store` has checked `offset`, and the register
        // layout was chosen by the mapping's length.
        unsafe {
            let before = level.read_volatile();
            match offset {
                _ if offset == set => level.write_volatile(self.step_converter(before, before | value)),
                _ if offset == clear => level.write_volatile(self.step_converter(before, before & !value)),
                _ => target.write_volatile(value),
            }
            if level.read_volatile() != before {
                let (mut now, mut line) = (libc::timespec { tv_sec: 0, tv_nsec: 0 }, [0; 30]);
                libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now);
                writeln!(&mut line[..], "{:011}{:09} {:08x}", now.tv_sec, now.tv_nsec, level.read_volatile()).ok();
                self.log.write_all(&line).ok();
            }
        }
    }

    /// One step of the converter's serial protocol. The address shifts in on rising clock edges. The previous result
    /// shifts out on falling edges.
    fn step_converter(&mut self, before: u32, after: u32) -> u32 {
        let (rose, fell) = (after & !before, before & !after);
        if fell & SELECT != 0 {
            (self.clocks, self.address) = (0, 0);
        }
        if rose & CLOCK != 0 && self.clocks < 4 {
            self.address = self.address << 1 | u32::from(after & ADDRESS != 0);
        }
        self.clocks += u32::from(fell & CLOCK != 0);
        if fell & CLOCK != 0 && self.clocks == 10 {
            self.result = if self.address == 11 { 512 } else { BATTERY_READING };
        }
        after & !DATA | if self.clocks < 10 && self.result >> (9 - self.clocks) & 1 == 1 { DATA } else { 0 }
    }
}
