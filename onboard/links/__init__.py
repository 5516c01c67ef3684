"""The links that carry messages: ZeroMQ, the serial line, and their keys."""

DEFAULT_URL = "tcp://127.0.0.1:5550"
