from tests.hil.engine.conftest import nursery, physical_rig, process_rig, rig, serve, spares

__all__ = ["nursery", "physical_rig", "process_rig", "rig", "serve", "spares"]
