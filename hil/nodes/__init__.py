"""The satellites and the gateway, wherever they run: in this process, a subprocess or a board."""
