import numpy as np
import pandas as pd

from harsim.text import frame_text


def test_text_goes_left_numbers_right_and_missing_values_are_dashes():
    frame = pd.DataFrame(
        {
            "method": ["中", "a\nb", None],
            "T": pd.array([50, None, 1000], "Int64"),
            "rho": [0.5, 0.25, np.nan],
            "tiny": [1e-8, 0.0, 2.0],
            "mcse": [0.01, 0.123456, np.nan],
        }
    )
    assert frame_text(frame, {"mcse": ".4f"}).splitlines() == [
        "method     T   rho   tiny    mcse",
        "中        50  0.50  1e-08  0.0100",
        "a b        -  0.25      0  0.1235",
        "-       1000     -      2       -",
    ]


def test_a_long_frame_keeps_its_first_and_last_rows():
    frame = pd.DataFrame({"T": range(10)})
    assert frame_text(frame, most_rows=4).split() == ["T", "0", "1", "...", "8", "9"]
    assert frame_text(frame, most_rows=10) == frame_text(frame)
    assert frame_text(frame[:0]) == "T"
