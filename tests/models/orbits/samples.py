"""Element sets and ephemerides written in each form."""

import dataclasses
import re
from datetime import timedelta

import numpy as np
from sgp4.exporter import export_tle

from models.orbits import load_catalog
from models.orbits.track import Clock

STARLINK = load_catalog().find()


def tle(number="53858", **changes):
    """Two lines written by the sgp4 package, which shares no code with our reader."""
    model = dataclasses.replace(STARLINK, **changes).propagator()
    model.satnum_str, model.intldesg, model.classification = number, "22114A", "U"
    return "\n".join(export_tle(model)) + "\n"


def omm(elements):
    return {
        "OBJECT_NAME": elements.name,
        "EPOCH": elements.epoch.replace(tzinfo=None).isoformat(),
        "MEAN_MOTION": elements.revolutions_per_day,
        "ECCENTRICITY": elements.eccentricity,
        "INCLINATION": elements.inclination_deg,
        "RA_OF_ASC_NODE": elements.ascending_node_deg,
        "ARG_OF_PERICENTER": elements.perigee_deg,
        "MEAN_ANOMALY": elements.mean_anomaly_deg,
        "NORAD_CAT_ID": elements.number,
        "BSTAR": elements.bstar,
    }


def as_csv(records, separator=","):
    rows = [records[0], *(record.values() for record in records)]
    return "".join(separator.join(f'"{cell}"' for cell in row) + "\n" for row in rows)


def as_xml(records):
    sets = ("".join(f"<{key}>{value}</{key}>" for key, value in record.items()) for record in records)
    body = "".join(f"<omm><body><segment>{each}</segment></body></omm>" for each in sets)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds">{body}</ndm>'


def as_kvn(records):
    sets = ("".join(f"{key:20}= {value}\n" for key, value in record.items()) for record in records)
    text = "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT a = b\n{each}" for each in sets)
    return re.sub(r"(INCLINATION.*)", r"\1 [deg]", text)


def states(elements, start, times_s):
    """Each time with SGP4's position and velocity, in TEME."""
    _, positions, velocities = elements.propagator().sgp4_array(
        *Clock(start).julian(np.array(times_s, float))
    )
    moments = (start.replace(tzinfo=None) + timedelta(seconds=float(each)) for each in times_s)
    return list(zip(moments, np.hstack([positions, velocities]).tolist(), strict=True))


def oem(rows, **metadata):
    """One segment in KVN. A row is a line, or one of `states`."""
    usual = {"OBJECT_NAME": "DEMO", "CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
    keywords = [f"{key} = {value}" for key, value in (usual | metadata).items()]
    lines = [
        row if isinstance(row, str) else " ".join([row[0].isoformat(), *map(str, row[1])]) for row in rows
    ]
    return "\n".join(["CCSDS_OEM_VERS = 2.0", "META_START", *keywords, "META_STOP", *lines, ""])
