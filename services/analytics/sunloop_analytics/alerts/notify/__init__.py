"""Words notices, and delivers them to the addresses in SUNLOOP_NOTIFY.

`notices` holds the text of each kind of notice. `notifier` queues each notice for every address, saves the queues in
the journal, and retries failures. `targets` makes one attempt at one address, by webhook or through apprise. Apart from
these, `heartbeat` calls an outside URL while the service is healthy.
"""
