"""What sunloop needs from the machine: its clocks, disks, threads and environment, and safe ways to keep files."""
