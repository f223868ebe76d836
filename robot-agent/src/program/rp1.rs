//! A Pi 5's header pins, straight through the RP1's registers, as its datasheet (RP1 Peripherals, chapter 3) lays them out.
//!
//! `/dev/gpiomem0` has its name on every kernel, while the GPIO chip's number differs.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::OnceLock;

const DEVICE: &str = "/dev/gpiomem0";
const MAPPED_BYTES: usize = 0x30000;
/// Writes at these offsets from a register set or clear only the bits that are given.
const SET: usize = 0x2000;
const CLEAR: usize = 0x3000;
const OUTPUT_LEVELS: usize = 0x10000;
const OUTPUT_ENABLES: usize = 0x10004;
const INPUT_LEVELS: usize = 0x10008;
/// In a pin's control register: its function, and the overrides of its output and of its output enable.
const FUNCTION_AND_OVERRIDES: u32 = 0x1f | 0x3000 | 0xc000;
const REGISTERED_IO: u32 = 5;
/// In a pin's pad register.
const PULL_DOWN: u32 = 0x04;
const PULL_UP: u32 = 0x08;
const INPUT_ENABLE: u32 = 0x40;
const OUTPUT_DISABLE: u32 = 0x80;
const BANK_PINS: u8 = 28;

static MAPPED: OnceLock<Registers> = OnceLock::new();

/// The address of a mapping that lasts as long as the program.
#[derive(Clone, Copy)]
pub(crate) struct Registers(usize);

#[derive(Clone, Copy)]
pub(crate) struct Pin {
    registers: Registers,
    number: usize,
}

impl Registers {
    pub(crate) fn already_open() -> Option<Self> {
        MAPPED.get().copied()
    }

    pub(crate) fn open() -> io::Result<Self> {
        let file = File::options().read(true).write(true).custom_flags(libc::O_SYNC).open(DEVICE)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the kernel chooses the address, so no memory in use is replaced.
        let address =
            unsafe { libc::mmap(std::ptr::null_mut(), MAPPED_BYTES, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        if address == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(*MAPPED.get_or_init(|| Self(address as usize)))
    }

    /// `None` if the header has no such pin.
    pub(crate) fn pin(self, number: u8) -> Option<Pin> {
        (number < BANK_PINS).then_some(Pin { registers: self, number: number.into() })
    }

    fn read(self, offset: usize) -> u32 {
        // SAFETY: every offset in this file is aligned and inside the mapping.
        unsafe { ((self.0 + offset) as *const u32).read_volatile() }
    }

    fn write(self, offset: usize, value: u32) {
        // SAFETY: as for reading.
        unsafe { ((self.0 + offset) as *mut u32).write_volatile(value) }
    }
}

impl Pin {
    /// The level comes first, so that the pin never drives high.
    pub(crate) fn into_low_output(self) -> Self {
        self.write(false);
        self.registers.write(OUTPUT_ENABLES + SET, self.mask());
        self.select_gpio_function();
        self
    }

    pub(crate) fn into_pulled_up_input(self) -> Self {
        self.registers.write(OUTPUT_ENABLES + CLEAR, self.mask());
        self.registers.write(self.pad_offset() + CLEAR, PULL_DOWN);
        self.registers.write(self.pad_offset() + SET, PULL_UP);
        self.select_gpio_function();
        self
    }

    pub(crate) fn write(self, is_high: bool) {
        self.registers.write(OUTPUT_LEVELS + if is_high { SET } else { CLEAR }, self.mask());
    }

    pub(crate) fn is_high(self) -> bool {
        self.registers.read(INPUT_LEVELS) & self.mask() != 0
    }

    fn select_gpio_function(self) {
        let control = 8 * self.number + 4;
        let other_bits = self.registers.read(control) & !FUNCTION_AND_OVERRIDES;
        self.registers.write(control, other_bits | REGISTERED_IO);
        self.registers.write(self.pad_offset() + SET, INPUT_ENABLE);
        self.registers.write(self.pad_offset() + CLEAR, OUTPUT_DISABLE);
    }

    fn pad_offset(self) -> usize {
        0x20004 + 4 * self.number
    }

    fn mask(self) -> u32 {
        1 << self.number
    }
}
