"""Old names of the shared package, the API and the command."""

MOVED = {
    "sunloop.addresses": "sunloop.messaging.addresses",
    "sunloop.bus": "sunloop.messaging.bus",
    "sunloop.clocks": "sunloop.system.clocks",
    "sunloop.disk": "sunloop.system.disk",
    "sunloop.messages": "sunloop.messaging.messages",
    "sunloop.process": "sunloop.system.process",
    "sunloop.settings": "sunloop.system.settings",
    "sunloop.wire": "sunloop.messaging.wire",
    "sunloop_api.heavy": "sunloop_api.job_runner",
    "sunloop_api.heavy:Heavy": "sunloop_api.job_runner:JobRunner",
    "sunloop_cli.assembly:device_gateway": "sunloop_cli.gateways:device_gateway",
    "sunloop_cli.assembly:open_spool": "sunloop_cli.gateways:open_spool",
    "sunloop_cli.assembly:simulated_gateway": "sunloop_cli.gateways:simulated_gateway",
    "sunloop_cli.commands.data:Out": "sunloop_cli.options:Out",
    "sunloop_cli.commands.data:analyze": "sunloop_cli.commands.analyze:analyze",
    "sunloop_cli.commands.data:export_results": "sunloop_cli.commands.export:export_results",
    "sunloop_cli.commands.data:read_with_progress": "sunloop_cli.commands.analyze:read_with_progress",
    "sunloop_cli.commands.plant:init": "sunloop_cli.commands.init:init",
}
