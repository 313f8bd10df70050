"""Running the monitor over files, for `replay`, `calibrate` and `sweep`."""
