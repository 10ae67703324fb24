"""Old names of the gateway."""

MOVED: dict[str, str] = {
    "sunloop_gateway.simulator.tank": "sunloop.physics.layered_tank",
}
