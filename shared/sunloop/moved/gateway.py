"""Old names of the gateway."""

MOVED = {
    "sunloop_gateway.simulator.tank": "sunloop.physics.layered_tank",
}
