"""Parse a formula and compute the value of each of its terms."""

from harsim.errors import FOR_PANEL_DATA

#: What to say about the features of Stata and statsmodels that harsim does not have. It is kept
#: here, where the command line can import it without loading pandas.
UNSUPPORTED = {
    "weights": "Weights are not supported. For weighted least squares with weights w, multiply "
    "each variable and the constant by sqrt(w): 'I(sqrt(w)*y) ~ 0 + sqrt(w) + I(sqrt(w)*x)'. "
    "In Python, you can pass a statsmodels WLS instead.",
    "force": "Stata's force is not supported. To treat the rows on either side of a gap as "
    "consecutive, pass --close-gaps (close_gaps=True).",
    "#": "Stata's # is not supported. Write c.x#c.z as I(x*z), c.x##c.z as x z I(x*z), and the "
    "product with a category as I(x*(quarter == 2)).",
    "panel": "Panels are not supported. Fit one unit at a time, as with --subset 'id == 1' "
    f"(subset=), or average over the units in each period and fit that series. {FOR_PANEL_DATA}",
}
