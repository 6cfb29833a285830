"""Subscribers that only count. Prints the seconds from the first message to the last.

With a count of 0, one only subscribes, so that the broker queues for it.
"""

import select
import sys
import time

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from wearcast.daemon.mqtt.connection import BATCH, Connection
from wearcast.daemon.mqtt.fast_paho import Client

kind, port, count = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
times = []


def connected(client_class, **options):
    """In MQTT 5 with the agent's window, except that "default" changes nothing."""
    if kind == "default":
        client = client_class(paho.CallbackAPIVersion.VERSION2, kind, clean_session=False)
        client.connect("127.0.0.1", port)
    else:
        client = client_class(
            paho.CallbackAPIVersion.VERSION2, kind, protocol=paho.MQTTv5, **options
        )
        properties = Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval, properties.ReceiveMaximum = 3600, BATCH
        client.connect("127.0.0.1", port, clean_start=False, properties=properties)
    client.subscribe("plant/#", qos=1)
    return client


def with_stock_paho():
    def hear(client, *_):
        times.append(time.perf_counter())
        if len(times) == count:
            client.disconnect()

    client = connected(paho.Client)
    client.on_message = hear
    client.on_subscribe = lambda *_: count or client.disconnect()
    client.loop_forever()


def with_our_client():
    connection = Connection(connected(Client, manual_ack=True), speaks_5=True)
    while len(times) < count or not (count or connection.grants):
        if not connection.has_buffered():
            select.select([connection.socket], [], [], 1)
        messages = connection.read()
        times.extend([time.perf_counter()] * len(messages))
        connection.acknowledge(messages)
        connection.flush()
    connection.close()


with_our_client() if kind == "ours" else with_stock_paho()
print(times[-1] - times[0] if times else 0)
