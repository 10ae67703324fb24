"""Old names of the gateway."""

MOVED = {
    "sunloop_gateway.simulator.tank": "sunloop.physics.layered_tank",
    "sunloop_gateway.spool.file:is_damage": "sunloop.system.sqlite_file:is_damage",
}
