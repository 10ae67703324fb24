"""What every sunloop service shares: the plant file, physics, series, messages, stores and the lab."""
