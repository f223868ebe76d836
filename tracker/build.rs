//! Sets the `aruco_in_objdetect` cfg if the installed OpenCV has the ArUco API of 4.7 or later.

use std::process::Command;

fn main() {
    println!("cargo::rustc-check-cfg=cfg(aruco_in_objdetect)");
    println!("cargo::rerun-if-env-changed=PKG_CONFIG_PATH");
    let query = Command::new("pkg-config").args(["--atleast-version=4.7", "opencv4"]).status();
    if query.is_ok_and(|status| status.success()) {
        println!("cargo::rustc-cfg=aruco_in_objdetect");
    }
}
