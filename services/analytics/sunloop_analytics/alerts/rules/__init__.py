"""The rules on a rig's data."""
