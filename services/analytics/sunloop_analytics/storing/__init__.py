"""The store path: writes readings with their results and alerts to the store, and only then confirms them.

In the running service, `writer.StoreWriter` takes each message through four steps:

- `pending` queues it.
- `admission` decides whether its readings are stored, set aside or refused. `same_instant` keeps them apart.
- `batch_writer` stores the accepted readings. `rejected` saves the points that InfluxDB refuses.
- `receipts` sets the other readings aside, and confirms the message to the gateway.

`refiling` moves the readings that were stored before a time service corrected the clock. `provisional` lists them.

The remaining modules also serve imports and restores. `recorder` works out which span new live readings affect, and
`results` computes that span and writes what changed. `alert_history` records the alerts in readings that come late.

Readings are stored unchanged, by origin: live, or one import. `provenance` holds each origin's units and the list of
imports. `view` combines the origins into one series for each sensor, and `unit_history` converts them to the current
units. `format_1_migration` finds the units of readings that were stored without any.
"""
