"""How the services talk to each other over MQTT.

`addresses` parses a server's URL, and `bus` holds the connection. `messages` names the topics, and encodes and checks
readings and receipts. `stamps` gives each reading its time. `wire` gives the types of the other JSON payloads.
"""
