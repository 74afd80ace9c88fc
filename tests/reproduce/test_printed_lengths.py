"""A paper that prints median lengths, standard errors and the moments of the estimate."""

import pytest
from scipy import stats

import harsim

pytestmark = pytest.mark.usefixtures("unsaved_figures")

DESIGN = "rho: [0.0, 0.5]}\nT: 50\nmethod: [kvb, newey]"
SIZES = (10, 20, 30, 40, 50, 60)
T_TESTS = (DESIGN, f"rho: 0.0}}\nT: {list(SIZES)}\nmethod: ols")

# Its intervals have lengths of about 1e-40, which a paper prints as 0.000.
TINY = """
import harsim

@harsim.register_test(batched=True)
def tiny(y):
    return {"pvalue": 0.5, "lower": 0.0, "upper": 1e-40 * y.std(axis=-1)}
"""


def standard_error(T):
    return stats.chi(T - 1, scale=(T * (T - 1)) ** -0.5)


def median_length(T):
    return 2 * stats.t.isf(0.025, T - 1) * standard_error(T).median()


def comparison():
    return harsim.load("results/mine").comparison


def test_the_exact_moments_of_a_t_test_agree(paper):
    printed = "T,estimate_bias,estimate_sd,mean_se,median_length,lrv_mse\n"
    for T in SIZES:
        numbers = (0, T**-0.5, standard_error(T).mean(), median_length(T), 2 / (T - 1))
        printed += f"{T}," + ",".join(f"{number:.4f}" for number in numbers) + "\n"
    assert paper(printed, change=T_TESTS) == 0
    assert [test["numbers"] for test in comparison().attrs["pooled"]] == [len(SIZES)] * 5


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.02, 1)])
def test_lengths_printed_as_zero_do_not_hide_a_common_error(paper, tmp_path, factor, status):
    (tmp_path / "mine" / "tiny.py").write_text(TINY)
    printed = "T,method,median_length\n"
    for T in SIZES:
        printed += f"{T},ols,{factor * median_length(T):.3f}\n{T},tiny,0.000\n"
    design = T_TESTS[1].replace("ols", "[ols, tiny]\nplugins: [tiny.py]")
    assert paper(printed, change=(DESIGN, design)) == status
    (pooled,) = comparison().attrs["pooled"]
    assert pooled["numbers"] == len(SIZES) and pooled["ok"] == (factor == 1)
    assert comparison().query("method == 'tiny'").ok.all()


def test_a_number_that_we_lack_comes_with_the_reason(paper, capsys):
    change = (DESIGN, "rho: 0.0}\nT: 20\nmethod: ols\nalternative: [two_sided, less]")
    printed = f"alternative,median_length\ntwo_sided,{median_length(20):.3f}\nless,0.500\n"
    assert paper(printed, change=change) == 1
    assert "MISMATCH: A median length needs a two-sided test" in capsys.readouterr().out
    assert comparison().no_result.notna().tolist() == [False, True]
