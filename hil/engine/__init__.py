"""The slot engine: it sends a world's slots to the nodes, and scores what they transmit."""
