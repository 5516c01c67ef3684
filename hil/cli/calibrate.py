"""`flare calibrate`."""

import json
from typing import Annotated, Any

from typer import Exit, Option

from hil.cli.options import AsJson
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread

_ALTITUDES_KM = (100, 40_000)


def calibrate(
    satellite_set: Annotated[
        int | None, Option(metavar="N", min=1, max=2, help="The report's set of satellites. Default: 1.")
    ] = None,
    altitude_km: Annotated[float | None, Option(metavar="H", help="Listed or not. Default: 600.")] = None,
    band: Annotated[
        str | None, Option(metavar="Ka|S", help="With a VSAT, or with a handheld. Default: Ka.")
    ] = None,
    colours: Annotated[
        int | None, Option(metavar="N", help="Of frequency reuse: 1, 3, 4, 7, 9 or 12. Default: 1.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Recompute 3GPP TR 38.821's calibration and link budgets, beside the published values.

    Any option but --json chooses one case. A difference of over 0.5 dB exits with 1.
    """
    one_blas_thread()
    from hil.calibration import results
    from hil.calibration.downlink import COLOURS, Case

    bands: dict[str, Any] = {"ka": "Ka", "s": "S"}
    if band is not None and band.lower() not in bands:
        raise InputError(f"--band must be Ka or S, not {band!r:.40}")
    if colours is not None and colours not in COLOURS:
        raise InputError(f"--colours must tile a hexagonal grid: 1, 3, 4, 7, 9 or 12, not {colours}")
    if altitude_km is not None and not _ALTITUDES_KM[0] <= altitude_km <= _ALTITUDES_KM[1]:
        raise InputError(
            "--altitude-km must be from {:,} to {:,}, not {:g}".format(*_ALTITUDES_KM, altitude_km)
        )
    if satellite_set or altitude_km or band or colours:
        case = Case(satellite_set or 1, altitude_km or 600.0, bands[(band or "ka").lower()], colours or 1)
        result, text = results.case_result(case), results.case_text
    else:
        result, text = results.all_results(), results.all_text
    print(json.dumps(result, indent=2) if as_json else text(result))
    if (result["largest_difference_db"] or 0) > results.TOLERANCE_DB:
        raise Exit(1)
