"""Old names of the gateway."""

MOVED = {
    "sunloop_gateway.drivers.line:Kept": "sunloop_gateway.drivers.line:ResultT",
    "sunloop_gateway.drivers.line:Line.keep": "sunloop_gateway.drivers.line:Line.resource",
    "sunloop_gateway.drivers.line:Line.leave": "sunloop_gateway.drivers.line:Line.release",
    "sunloop_gateway.drivers.line:Line.once": "sunloop_gateway.drivers.line:Line.read_cached",
    "sunloop_gateway.drivers.listening:Mailbox": "sunloop_gateway.drivers.listening:LatestValues",
    "sunloop_gateway.drivers.listening:Parser": "sunloop_gateway.drivers.listening:PortCallbacks",
    "sunloop_gateway.drivers.mbus:MOST_TELEGRAMS": "sunloop_gateway.drivers.mbus:MAX_TELEGRAMS",
    "sunloop_gateway.drivers.mbus_records:flags": "sunloop_gateway.drivers.mbus_records:describe_status",
    "sunloop_gateway.drivers.mbus_records:trusted": "sunloop_gateway.drivers.mbus_records:without_failed_values",
    "sunloop_gateway.drivers.modbus_link:RefusedError": "sunloop_gateway.drivers.modbus_link:ExceptionResponseError",
    "sunloop_gateway.drivers.mqtt:parse_payload": "sunloop_gateway.retired:parse_payload",
    "sunloop_gateway.drivers.port:Answer": "sunloop_gateway.drivers.port:ReplyT",
    "sunloop_gateway.drivers.port:why_closed": "sunloop_gateway.drivers.port:describe_port_error",
    "sunloop_gateway.poller:Outcome": "sunloop_gateway.poller:PollResult",
    "sunloop_gateway.poller:by_line": "sunloop_gateway.poller:group_by_line",
    "sunloop_gateway.service:Source": "sunloop_gateway.service:ReadingSource",
    "sunloop_gateway.service:StagesRunaways": "sunloop_gateway.service:SupportsRunaway",
    "sunloop_gateway.simulator.tank": "sunloop.physics.layered_tank",
    "sunloop_gateway.spool.file:is_damage": "sunloop.system.sqlite_file:is_damage",
}
