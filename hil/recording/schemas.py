from ground.station.schemas import viewer_schema

__all__ = ["viewer_schema"]
