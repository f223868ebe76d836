//! An emulated Raspberry Pi, on which the real agent runs its GPIO code.

use crate::{Folder, Process, built};

/// AIN1, AIN2, BIN1 and BIN2.
pub const DIRECTION_PINS: [u32; 4] = [12, 13, 20, 21];
/// A board's revision, its chip's label, and its register file.
pub const PI_4: [&str; 3] = ["c03111", "pinctrl-bcm2711", "gpiomem"];
pub const PI_5: [&str; 3] = ["d04170", "pinctrl-rp1", "gpiomem0"];

pub struct Pi {
    pub folder: Folder,
}

impl Pi {
    /// `settings` is appended to the `[motors]` table of the Pi's `agent.toml`.
    pub fn new([revision, label, registers]: [&str; 3], robot: usize, broker: u16, settings: &str) -> Self {
        let folder = Folder::default();
        folder.write("cpuinfo", format!("Revision\t: {revision}\n"));
        folder.write("gpiochip0", label);
        folder.write(registers, vec![0; 0x30000]);
        folder.write("leds", "");
        // A low PWM frequency keeps the emulator's traps from taking a whole core.
        let tables = format!("[leds]\ndevice = 'leds'\n[motors]\npwm_frequency = 100\n{settings}");
        folder.write("agent.toml", format!("id = {robot}\nbroker = 'mqtt://127.0.0.1:{broker}'\n{tables}"));
        Self { folder }
    }

    /// The command line that runs `robot-agent` with the GPIO emulator.
    pub fn agent_command(command: &str) -> String {
        format!("GPIO_EMULATOR=. LD_PRELOAD={} robot-agent {command}", built("libgpio_emulator.so").display())
    }

    pub fn start_agent(&self) -> Process {
        self.folder.start(&Self::agent_command("run --config agent.toml"))
    }

    /// Each change of the pins: its time, and all levels.
    pub fn levels(&self) -> Vec<(f64, u32)> {
        let change = |line: &str| {
            // The last line may be half written.
            let (time, levels) = line.split_once(' ').filter(|_| line.len() == 29)?;
            Some((time.parse::<f64>().unwrap() / 1e9, u32::from_str_radix(levels, 16).unwrap()))
        };
        self.folder.read("levels").lines().filter_map(change).collect()
    }

    /// The time of each pin change, and whether a motor was then on.
    pub fn motor_activity(&self) -> Vec<(f64, bool)> {
        let is_on = |levels: u32| DIRECTION_PINS.iter().any(|pin| levels >> pin & 1 == 1);
        self.levels().into_iter().map(|(time, levels)| (time, is_on(levels))).collect()
    }
}
