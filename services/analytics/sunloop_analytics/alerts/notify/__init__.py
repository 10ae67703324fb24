"""Words notices, and delivers them to the addresses in SUNLOOP_NOTIFY.

`notices` holds the text of each kind of notice. `notifier` queues each notice for every recipient, saves the queues in
the journal, and retries failures. `targets` makes one attempt at one recipient, by webhook or through
`apprise_services`, and `failures` words what went wrong. Apart from these, `heartbeat` calls an outside URL while the
service is healthy.
"""
