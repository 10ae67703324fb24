"""The live path: from arriving readings to the latest results and alerts. Nothing here waits for the store.

`arrivals` classifies each message as fresh or delayed. `monitor.LiveMonitor` then has `limits` check it against the
temperature limits, computes and publishes the newest step, and applies the other alert rules. `sensors` reports each
sensor's health. `uptime` serves the whole process: it detects a crash, and a clock that was set back.
"""
