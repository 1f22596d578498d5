"""A minimal serial-to-MQTT relay: the baseline for the daemon's CPU load and latency.

`python relay.py BROKER_PORT SERIAL_PORT...` publishes each line that it reads, unchanged.
"""

import socket
import sys
import threading

import paho.mqtt.client as mqtt
import serial


def main(broker_port, *ports):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", int(broker_port))
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_start()

    def relay(topic, line):
        while True:
            client.publish(topic, line.readline())

    for number, port in enumerate(ports):
        line = serial.Serial(port, 115200)
        threading.Thread(target=relay, args=(f"relay/{number}", line), daemon=True).start()
    print("Ready", flush=True)
    threading.Event().wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
