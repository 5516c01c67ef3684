"""HDF5 and MATLAB 7.3 files, axes of length 1, and axes that the user names."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from ground.training.channels import as_channels, file_channels
from models.channel.fading import complex_normal
from models.scenario import Scenario, with_settings
from models.traces import open_trace, scenario_trace
from models.traces.axes import SIONNA_AXES
from onboard.core.errors import InputError

FILES = Path(__file__).with_name("files")
# As Sionna has them: batch, receiver, its antenna, transmitter, its antenna, time step, subcarrier.
SIONNA = complex_normal(np.random.default_rng(1), 2, 3, 1, 2, 4, 5, 6)
H = SIONNA[0, :, 0, 0, :, :, 0].transpose(2, 0, 1)


def whole(trace):
    return np.array([trace.channels(each, 0, trace.slots) for each in range(trace.satellites)])


@pytest.fixture
def npy(tmp_path):
    def save(array):
        np.save(tmp_path / "h.npy", array)
        return tmp_path / "h.npy"

    return save


@pytest.mark.parametrize("file", ["trace.mat", "one_tx.npy"])
def test_each_sample_has_220_slots_of_2_terminals_to_train_on_or_fly(file):
    assert as_channels(file_channels(FILES / file, None)[0], file)[0].shape == (220, 2, 1)
    assert whole(open_trace(FILES / file)).shape == (1, 220, 2, 1)


def test_matlab_7_3_has_matlabs_order_of_axes():
    """The hdf5storage package wrote it, with text, a number and a logical array beside the channels."""
    expected = (np.arange(30) + 1 + 1j * np.arange(30)[::-1]).reshape(1, 5, 3, 2)
    np.testing.assert_array_equal(whole(open_trace(FILES / "v73.mat")), expected)


@pytest.mark.parametrize(
    "data_sets",
    [
        {"run/a": H, "run/tau": np.ones((5, 3, 4)), "note": "text"},
        {"run/channels": np.rec.fromarrays([H.imag, H.real], names="Im,Re"), "estimate": 2 * H},
        {"h_real": H.real, "h_imag": H.imag},
    ],
    ids=["beside delays", "a compound by name", "in two parts"],
)
def test_hdf5_gives_the_same_bits(tmp_path, data_sets):
    with h5py.File(tmp_path / "h", "w") as file:
        file.update(data_sets)
    np.testing.assert_array_equal(whole(open_trace(tmp_path / "h"))[0], H)


def test_hdf5_reads_no_other_file(tmp_path):
    (tmp_path / "other").write_bytes(H.tobytes())
    with h5py.File(tmp_path / "h", "w") as file:
        file.create_dataset("h", H.shape, complex, external=[(tmp_path / "other", 0, H.nbytes)])
    with pytest.raises(InputError, match="kept in other files"):
        open_trace(tmp_path / "h")


@pytest.mark.parametrize("shape", [(5, 3, 4, 1), (5, 1, 3, 1, 4), (1, 1, 1, 5, 3, 4)])
def test_axes_of_length_1_are_left_out_and_that_is_said(npy, shape):
    for array in (H.reshape(shape), np.stack([H.real, H.imag], axis=-1).reshape(*shape, 2)):
        trace = open_trace(npy(array))
        np.testing.assert_array_equal(whole(trace)[0], H)
        assert "is read as" in trace.notes[0]


@pytest.mark.parametrize(
    ("array", "axes", "expected"),
    [
        (SIONNA, SIONNA_AXES, SIONNA[0, :, 0, ..., 0].transpose(1, 3, 0, 2)),
        (
            SIONNA[:1],
            "[batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps, 0]",
            SIONNA[0, :, 0, ..., 0].transpose(1, 3, 0, 2),
        ),
        (
            SIONNA,
            "0,UE,_,0,antennas,time,paths=sum",
            SIONNA[0, :, 0, 0].sum(axis=-1).transpose(2, 0, 1)[None],
        ),
        (np.stack([H, H + 1]), "slot,slot,terminal,antenna", np.concatenate([H, H + 1])[None]),
        (np.stack([H.real, H.imag]), "reim,slot,terminal,antenna", H[None]),
        (np.stack([H.real, H.imag], axis=-1), "slot,antenna,terminal", H.swapaxes(1, 2)[None]),
        (H[..., 0].T, "terminal slot antenna", H[None, ..., :1]),
    ],
    ids=["Sionna", "Sionna's names", "paths", "batches in turn", "parts first", "parts last", "MATLAB"],
)
def test_named_axes_are_put_in_order(npy, array, axes, expected):
    np.testing.assert_array_equal(whole(open_trace(npy(array), axes)), expected)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        (None, f"as in {SIONNA_AXES}"),
        ("slot,terminal,antenna", "3 are named"),
        (SIONNA_AXES.replace("subcarrier=0", "subcarrier"), "'subcarrier' has the length 6: .*subcarrier=0"),
        (SIONNA_AXES.replace("batch=0", "batch=2"), "batch=2 is beyond the 2"),
        (SIONNA_AXES.replace("batch=0", "batch=all"), "'batch=all' is none of"),
        (SIONNA_AXES.replace("slot", "0"), "none is named slot"),
        (SIONNA_AXES.replace("batch=0", "reim"), "none if it is complex"),
    ],
)
def test_no_axis_is_dropped_unasked(npy, axes, cause):
    with pytest.raises(InputError, match=cause):
        open_trace(npy(SIONNA), axes)


def test_the_axes_that_an_error_advises_are_the_right_ones(npy):
    scenario = with_settings(Scenario(), {"channels": npy(H.transpose(1, 2, 0)), "terminals": 3})
    with pytest.raises(InputError, match="give --axes terminal,antenna,slot;"):
        scenario_trace(scenario)
    trace, _ = scenario_trace(with_settings(scenario, {"channels_axes": "terminal,antenna,slot"}))
    np.testing.assert_array_equal(whole(trace)[0], H)


def test_training_takes_the_first_satellite_of_named_axes(npy):
    array, notes = file_channels(npy(SIONNA), SIONNA_AXES)
    np.testing.assert_array_equal(array, H)
    assert "first of its satellites" in notes[0]
