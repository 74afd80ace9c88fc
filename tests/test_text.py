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


def test_an_empty_frame_keeps_its_header():
    assert frame_text(pd.DataFrame({"T": []})) == "T"
