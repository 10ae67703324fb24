"""The gateway: reads a rig, keeps its readings in a spool and publishes them."""
