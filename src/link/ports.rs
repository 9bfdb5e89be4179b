//! The serial ports of this computer.

use std::path::Path;

use serialport::SerialPortType;

pub struct PortInfo {
    pub device: String,
    /// A name that survives replugging, where the system has one.
    pub stable_name: Option<String>,
    pub description: String,
}

pub fn list_ports() -> Vec<PortInfo> {
    // serialport panics without this folder, which some containers lack.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let describe = |port: serialport::SerialPortInfo| PortInfo {
        stable_name: stable_name(&port.port_name),
        device: port.port_name,
        description: match port.port_type {
            SerialPortType::UsbPort(usb) => {
                let ids = format!("(USB {:04x}:{:04x})", usb.vid, usb.pid);
                [usb.manufacturer, usb.product, usb.serial_number, Some(ids)]
                    .into_iter()
                    .flatten()
                    .collect::<Vec<_>>()
                    .join(" ")
            }
            SerialPortType::BluetoothPort => "Bluetooth".to_owned(),
            SerialPortType::PciPort | SerialPortType::Unknown => "serial port".to_owned(),
        },
    };
    let mut ports: Vec<PortInfo> =
        serialport::available_ports().unwrap_or_default().into_iter().map(describe).collect();
    ports.sort_by(|one, other| one.device.cmp(&other.device));
    ports
}

fn stable_name(device: &str) -> Option<String> {
    let folders =
        ["/dev/serial/by-id", "/dev/serial/by-path"].into_iter().filter_map(|folder| std::fs::read_dir(folder).ok());
    let mut links = folders.flatten().flatten().map(|entry| entry.path());
    links
        .find(|link| link.canonicalize().is_ok_and(|target| target == Path::new(device)))
        .map(|link| link.display().to_string())
}
