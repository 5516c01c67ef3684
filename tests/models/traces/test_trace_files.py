import gzip
import io
import itertools
import pickle
import re

import numpy as np
import pytest
from scipy.io import savemat

from models.channel.fading import complex_normal
from models.reading import arrays
from models.traces import Trace, open_trace
from models.traces.table import complex_number
from onboard.core.errors import InputError
from tests.models.packing import workbook, zipped

BOTH = 1e-7 * complex_normal(np.random.default_rng(1), 2, 5, 3, 2)
H = BOTH[0]
PAIRS = np.stack([H.real, H.imag], axis=-1)


def read_trace(path):
    trace = open_trace(path)
    trace.scan()
    return np.array([trace.channels(each, 0, trace.slots) for each in range(trace.satellites)])


def is_absolute(channels, scale="auto"):
    return Trace(channels, "the trace").is_absolute(scale)


def written(save, *values, **named):
    buffer = io.BytesIO()
    save(buffer, *values, **named)
    return buffer.getvalue()


def table(header, row, channels=H, first=0):
    """`row` is a format of the indices, then `h`."""
    rows = [
        row.format(*(each + first for each in index), h=complex(channels[index]))
        for index in np.ndindex(channels.shape)
    ]
    return "\n".join([header, *rows]) + "\n"


CSV = table("slot,terminal,antenna,re,im", "{},{},{},{h.real},{h.imag}")
HEADER, *ROWS = CSV.splitlines()
FORMS = {
    "npy": written(np.save, H),
    "npy in Fortran order, big-endian": written(np.save, np.asfortranarray(H).astype(">c16")),
    "npy of pairs": written(np.save, np.asfortranarray(PAIRS)),
    "npz": written(np.savez_compressed, H),
    "npz by name": written(np.savez, channels=H, estimate=2 * H),
    "npz beside settings": written(np.savez, h=H, times=np.arange(5), settings={"fc": 2e9}),
    "mat": written(savemat, {"H": H, "file": 3, "title": "UMa", "layout": {"n": 1}}, do_compression=True),
    "mat by name": written(savemat, {"estimate": 2 * H, "channels": PAIRS}),
    "mat in a struct": written(savemat, {"fc": 2e9, "sim": {"out": {"H": H}, "name": "UMa", "seed": 1}}),
    "mat in parts": written(savemat, {"H_r": H.real, "H_i": H.imag}),
    "csv": CSV,
    "csv pasted": f"```csv\n{CSV}```\n",
    "csv backwards": "\n".join([HEADER, *reversed(ROWS)]),
    "csv gzipped": gzip.compress(CSV.encode()),
    "csv zipped": zipped({"trace.csv": CSV}),
    "csv from Python": table("Slot,UE,Tx,h", "{},{},{},{h}"),
    "csv from MATLAB": table("slot,user_id,ant,H", "{},{},{},{h.real} + {h.imag}i", first=1),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "other columns": table("h (im),antenna,x,terminal,time slot,Re(h)", "{h.imag},{2},a,{1},{0},{h.real}"),
    "savetxt": written(
        np.savetxt, [[*at, H[at]] for at in np.ndindex(H.shape)], header="slot terminal antenna h"
    ),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_gives_the_same_bits(saved, content):
    found = read_trace(saved(content))
    assert (found.shape, found.dtype, found.tobytes()) == ((1, 5, 3, 2), complex, H.tobytes())


def test_a_workbook_is_read_to_its_own_precision(saved):
    rows = [[*at, H[at].real, H[at].imag] for at in np.ndindex(H.shape)]
    book = workbook({"Notes": [["by hand"]], "Trace": [["My trace"], HEADER.split(","), *rows]})
    np.testing.assert_allclose(read_trace(saved(book))[0], H, rtol=1e-15)


def test_a_first_axis_or_a_column_gives_the_satellite(saved):
    rows = table("sat,slot,terminal,antenna,h", "{},{},{},{},{h}", BOTH, first=1)
    for content in (rows, written(np.save, BOTH), written(np.save, BOTH[..., None].view(float))):
        np.testing.assert_array_equal(read_trace(saved(content)), BOTH)


def test_two_axes_are_the_slots_and_terminals_of_one_antenna(saved):
    np.testing.assert_array_equal(read_trace(saved(written(np.save, H[..., 0]))), H[None, ..., :1])


def test_single_precision_is_widened(saved):
    found = read_trace(saved(written(np.save, H.astype(np.complex64))))
    assert found.tobytes() == H.astype(np.complex64).astype(complex).tobytes()


def test_a_large_npy_file_stays_on_disk_and_a_small_one_may_be_saved_over(saved, monkeypatch):
    path = saved(FORMS["npy"])
    small = open_trace(path)
    saved(b"")
    np.testing.assert_array_equal(small.channels(0, 0, small.slots), H)
    monkeypatch.setattr(arrays, "MAPPED_FROM_BYTES", H.nbytes)
    large = open_trace(saved(FORMS["npy"]))
    assert not large._stored.flags.writeable
    np.testing.assert_array_equal(large.channels(0, 0, large.slots), H)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5000 - 2.0000i", 1.5 - 2j),
        (" (1e-07+-2e-08j)", 1e-7 - 2e-8j),
        ("\N{MINUS SIGN}1,5+2,5I", -1.5 + 2.5j),
        ("3-i", 3 - 1j),
        ("2j", 2j),
        ("1+2*i", 1 + 2j),
        ("0", 0),
    ],
)
def test_a_complex_number_is_read_as_programs_print_it(text, value):
    assert complex_number(text) == value


def test_a_repeated_row_is_used_once_and_counted(saved):
    assert "ignored 1 repeated row" in open_trace(saved(CSV + ROWS[3])).notes[0]


def spoilt(channels, index, value):
    channels = channels.copy()
    channels[index] = value
    return written(np.save, channels)


UNKNOWN_TYPE = bytearray(written(savemat, {"h": H}))
UNKNOWN_TYPE[184] = 77  # which crashes SciPy's reader
FAULTS = [
    (spoilt(np.ones((120, 3, 2), complex), (77, 2, 1), np.nan), "nan+0j at slot 77, terminal 2, antenna 1 "),
    (spoilt(BOTH, (1, 4, 0, 1), np.inf), "inf+0j at satellite 1, slot 4, terminal 0, antenna 1 "),
    (spoilt(H, (0, 0, 0), 1e200), "which is no channel gain"),
    (written(np.save, 0 * H), "nothing but zeros"),
    (written(np.save, np.ones((5, 3, 4))), "is float64 of shape (5, 3, 4), but a trace is complex"),
    (written(np.save, H[:0]), "shape (0, 3, 2)"),
    (written(np.save, np.ones((2,) * 5, complex)), "name its axes with --axes"),
    (written(np.save, np.array([{}])), "not a whole NumPy file"),
    (FORMS["npy"][:-9], "not a whole NumPy file"),
    (FORMS["npz"][:-40], "not a whole NumPy file"),
    (written(np.savez, a=H, b=H), "2 arrays (a, b): name the one to read `channels`"),
    (gzip.compress(FORMS["npy"]), "name the plain file"),
    (pickle.dumps(H), "a pickle"),
    (zipped({"h/data.pkl": b""}), "a PyTorch file"),
    (b"MATLAB 7.3 MAT-file, Platform: GLNXA64", "not a readable MATLAB file"),
    (b"\x89HDF\r\n", "not a readable HDF5 file"),
    (written(savemat, {"cells": np.array([H, "a"], object)}), "out of any cell"),
    (written(savemat, {"h": H[..., 0], "positions": PAIRS[..., 0, :]}), "2 arrays (h, positions)"),
    (bytes(UNKNOWN_TYPE), "not a readable MATLAB file"),
    ("1,2,3\n", "no header with the columns slot, terminal, antenna"),
    (HEADER, "no rows"),
    ("\n".join([HEADER, *ROWS[:7], *ROWS[8:]]), "no row gives slot 1, terminal 0, antenna 1"),
    ("\n".join([HEADER, *ROWS[:-1]]), "no row gives slot 4, terminal 2, antenna 1"),
    (CSV + "2000000000,2000000000,2000000000,1,1", "no row gives slot 0, terminal 0, antenna 2"),
    (CSV + "0,0,1,1,1", "line 32: slot 0, terminal 0, antenna 1 has another value on line 3"),
    (CSV + "5,0,0,NaN,1", "line 32: re must be a finite number, not 'NaN'"),
    (CSV + "5,0,0,1", "line 32: im must be a finite number, not ''"),
    (CSV + "5,0,0,1,5,2,5", "line 32: more cells than the header has"),
    (CSV + "0.02,0,0,1,1", "line 32: the slot must be a whole number"),
    (table(HEADER, "{},{},{},1,1", first=2), "its first slot is 2"),
    (table("slot,terminal,antenna,gain", "{},{},{},-120"), "'gain' has only real numbers"),
    ("slot,user,ue,antenna,h\n0,0,0,0,1j", "several columns could be terminal"),
]


@pytest.mark.parametrize(("content", "cause"), FAULTS, ids=[cause for _, cause in FAULTS])
def test_a_bad_file_is_refused_with_its_name_and_cause(saved, content, cause):
    path = saved(content)
    with pytest.raises(InputError, match=f"{re.escape(str(path))}.*{re.escape(cause)}"):
        read_trace(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.npy"):
        read_trace(tmp_path / "absent.npy")


def test_the_scale_goes_by_the_power_unless_it_is_given():
    assert (is_absolute(BOTH), is_absolute(BOTH * 1e7)) == (True, False)
    mostly_silent = np.concatenate([BOTH * 1e7, np.zeros((2, 5000, 3, 2))], axis=1)
    assert not is_absolute(mostly_silent)
    unclear = [BOTH * 1e5, BOTH * 1e9, BOTH * np.reshape([1, 1e7], (2, 1, 1, 1))]
    for channels, scale in itertools.product(unclear, ["absolute", "relative"]):
        assert is_absolute(channels, scale) == (scale == "absolute")
        with pytest.raises(InputError, match=r"dB.*set channel\.channels_scale"):
            is_absolute(channels)
