"""The settings that only a physical world has. The defaults here are those of Ka band."""

from dataclasses import dataclass

from models.scenario.presets import ALTITUDES_KM
from models.scenario.setting import Section, setting
from onboard.core.errors import InputError
from onboard.core.limits import MAX_ARRAY_SIDE


@dataclass(frozen=True)
class Array(Section):
    """The planar array of a physical world."""

    rows: int = setting(24, "Elements along the satellite's motion.", 1, MAX_ARRAY_SIDE)
    columns: int = setting(24, "Elements across it.", 1, MAX_ARRAY_SIDE)
    element_exponent: float = setting(1.0, "An element's gain falls as the cosine to this power.", 0, 10)
    satellite_set: int = setting(1, "The satellite of 3GPP TR 38.821 that gives the EIRP density.", 1, 2)
    preset_altitude_km: int = setting(
        600, "Which of that set's two, 600 or 1200. The orbit is not changed.", *ALTITUDES_KM
    )
    eirp_dbw_per_mhz: float = setting(
        4.0, "EIRP density on boresight of each of 16 beams, which gives payload.power_dbw.", -40, 70
    )
    pfd_limit_dbw: float = setting(
        -105.0, "Most power flux density, on a square metre in 1 MHz. 0: no limit.", -160, 0
    )
    roll_off: float = setting(0.05, "The symbol rate is the bandwidth over 1 plus this.", 0, 1)
    pointing_error_deg: float = setting(0.1, "RMS error of the array's axis: a bias, and slow wander.", 0, 10)
    element_phase_error_deg: float = setting(5.0, "RMS error of each element's phase.", 0, 180)
    element_gain_error_db: float = setting(0.5, "RMS error of each element's gain.", 0, 10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.preset_altitude_km not in ALTITUDES_KM:
            raise InputError(
                f"array.preset_altitude_km must be 600 or 1200, not {self.preset_altitude_km}: "
                "for another satellite, set array.eirp_dbw_per_mhz"
            )


@dataclass(frozen=True)
class Receiver(Section):
    """A physical world's terminals: TR 38.821's VSAT in Ka band, and its handheld in S band."""

    g_over_t_db: float = setting(15.9, "Gain over noise temperature in clear sky, in dB/K.", -60, 60)
    dish_m: float = setting(0.6, "Diameter of the dish. 0: it hears every satellite alike.", 0, 30)
    multipath_hz: float = setting(
        0.0, "Doppler spread of TR 38.811's rural shadowing and Rician fading. 0: there is none.", 0, 1000
    )
    position_error_m: float = setting(100.0, "RMS error of the position that a terminal gives.", 0, 100_000)
    report_noise_db: float = setting(0.1, "RMS error of a measured SNR or SINR.", 0, 10)
    report_step_db: float = setting(0.5, "A report is rounded to a multiple of this. 0: it is not.", 0, 10)


@dataclass(frozen=True)
class Weather(Section):
    """The atmosphere of a physical world."""

    zenith_gas_db: float = setting(0.25, "Absorption by gas, straight up.", 0, 30)
    scintillation: bool = setting(True, "The signal flickers, as in TR 38.811.")
    rain_mm_h: float = setting(0.0, "Mean rate of rain over the area. It needs the extra `rain`.", 0, 150)
    rain_cell_km: float = setting(5.0, "The distance over which that rate changes.", 0.1, 1000)
    wind_km_h: float = setting(40.0, "The speed at which the rain moves.", 0, 300)
