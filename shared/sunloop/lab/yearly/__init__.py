"""What the experiments that model a year share: its `weather`, the water heater's `design`, and a mount's yield."""
