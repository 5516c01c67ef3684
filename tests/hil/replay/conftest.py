from tests.hil.engine.conftest import nursery, process_rig, rig, serve, spares

__all__ = ["nursery", "process_rig", "rig", "serve", "spares"]
