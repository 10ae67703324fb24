"""The live path: from arriving readings to the latest results and alerts. Nothing here waits for the store.

`arrivals` classifies each message as fresh or delayed. `monitor.LiveMonitor` queues it in the `inbox`, has `limits`
check it against the temperature limits, computes and publishes the newest step from the `window`, and applies the other
alert rules. `sensors` reports each sensor's health. Two modules serve the whole process: `uptime` finds a stop, a sleep
and a clock that was set back, and `downtime` acts on the first two.
"""
