"""Write synthetic.csv, the invented quarterly series of the examples. It describes no economy.

sales = 2 + 0.5 income - 0.8 price + demand, where the demand shock is an AR(1) that also moves the
price. cost, freight and tax move the price alone, so they are valid instruments for it.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

T, BURN_IN, RHO = 160, 200, 0.6

shocks = np.random.default_rng(0).standard_normal((6, BURN_IN + T))
demand, income, cost, freight, tax, other = lfilter([1], [1, -RHO], shocks)[:, BURN_IN:]
income += 10
price = 5 + 0.6 * cost + 0.4 * freight + 0.3 * tax + 0.3 * demand + 0.5 * other
table = pd.DataFrame(
    {
        "date": pd.period_range("1980Q1", periods=T, freq="Q").strftime("%Yq%q"),
        "sales": 2 + 0.5 * income - 0.8 * price + demand,
        "income": income,
        "price": price,
        "cost": cost,
        "freight": freight,
        "tax": tax,
    }
)
table.to_csv(Path(__file__).with_name("synthetic.csv"), index=False, float_format="%.4f")
