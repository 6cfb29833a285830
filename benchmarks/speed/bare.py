"""A paho subscriber that only counts. Prints the seconds from its first message to its last."""

import sys
import time

import paho.mqtt.client as paho

port, count = map(int, sys.argv[1:])
times = []


def hear(client, *_):
    times.append(time.perf_counter())
    if len(times) == count:
        print(times[-1] - times[0])
        client.disconnect()


client = paho.Client(paho.CallbackAPIVersion.VERSION2, "bare", clean_session=False)
client.on_message = hear
client.on_subscribe = lambda *_: count or client.disconnect()
client.connect("127.0.0.1", port)
client.subscribe("plant/#", qos=1)
client.loop_forever()
