"""Size-adjusted power is right, or missing with the reason. So is the unit of delta."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from support.studies import assert_same_bits, run

import harsim
from harsim.cli.main import main

MEAN = {"dgp.regressors": 0, "delta": 2, "delta_unit": "simulated", "n_jobs": 1}


def sign_flip(y, null, rng, draws=199):
    centred = y - null[0]
    flipped = np.where(rng.random((draws, len(y))) < 0.5, -1, 1) @ centred
    return (1 + np.sum(abs(flipped) >= abs(centred.sum()))) / (draws + 1)


def ssr_ratio(y, null, alpha):
    """The t test, with a statistic that is always close to 1."""
    T = y.shape[1]
    ratio = ((y - null[0]) ** 2).mean(axis=1) / y.var(axis=1)
    return {"statistic": ratio, "critical_value": 1 + special.fdtri(1, T - 1, 1 - alpha) / (T - 1)}


def literal_adjusted_power(results, method):
    at_truth, at_null = (results.replications(method=method, delta=d).statistic for d in (0, 2))
    return np.mean(at_null > np.sort(at_truth)[-len(at_truth) // 20 - 1])


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    design = MEAN | {"dgp.rho": 0.7, "T": 50, "delta": [0, 2], "reps": 2000}
    return harsim.run(design, method=[sign_flip, "ols"], output=tmp_path_factory.mktemp("tied"))


def test_p_values_that_are_tied_at_their_floor_give_no_adjusted_power(tied):
    assert (tied.replications(method="sign_flip", delta=0).pvalue == 1 / 200).mean() > 0.05
    own, ols = tied.summary.query("delta == 2").itertuples()
    assert np.isnan(own.adjusted_power) and "tied" in own.adjusted_power_note
    assert ols.adjusted_power > 0.4 and not ols.adjusted_power_note


def test_a_conclusion_on_older_results_warns_of_a_plug_in(tied):
    older = replace(tied, summary=tied.summary.filter(regex="^(?!.*_note$)"))
    assert "Run the study again" in older.compare(0.9).attrs["conclusion"]
    assert "Run the study again" not in older.compare(0.9, method="ols").attrs["conclusion"]


def test_every_output_gives_the_reason(tied, capsys):
    assert main(["compare", str(tied.path), "--max-size", "0.9"]) == 0
    texts = [capsys.readouterr().out, tied.report().read_text()]
    texts += [tied.table(value=name, format="text") for name in ("adjusted_power", "power_loss")]
    figures = [*tied.plot("tradeoff"), *tied.plot("tradeoff", worst=True)]
    for figure in (*figures, *tied.plot("power", value="adjusted_power")):
        artists = figure.findobj(lambda artist: hasattr(artist, "get_text"))
        texts.append(" ".join(artist.get_text() for artist in artists))
    for text in texts:
        assert "sign_flip: No critical value gives a size near alpha" in " ".join(text.split())
    assert "Not ranked, for lack of a power loss: sign_flip." in " ".join(texts[0].split())
    assert "does not put this in doubt" not in " ".join(texts[0].split())
    with pytest.raises(harsim.HarsimError, match="tied under the null"):
        tied.table(value="adjusted_power", method="sign_flip", delta=2)


@pytest.mark.parametrize("keep", ["replications", "summary"])
def test_a_coarse_test_whose_size_is_alpha_needs_no_adjustment(tmp_path, keep):
    design = MEAN | {"dgp.rho": 0, "T": 30, "test.draws": 19, "reps": 4000}
    row = harsim.run(design, method=sign_flip, keep=keep, output=tmp_path).summary.iloc[0]
    assert row.adjusted_power == pytest.approx(row.rejection)


def test_a_statistic_that_the_bins_cannot_resolve_is_exact_from_its_rows(tmp_path):
    test = harsim.register_test(batched=True)(ssr_ratio)
    design = MEAN | {"dgp.rho": 0.3, "T": 1000, "delta": [0, 2], "reps": 4000}
    results = harsim.run(design, method=[test, "ols"], output=tmp_path / "rows")
    own, ols = results.summary.query("delta == 2").itertuples()
    assert own.adjusted_power == pytest.approx(literal_adjusted_power(results, "ols"), abs=1e-12)
    assert own.adjusted_power == pytest.approx(
        ols.exact_adjusted_power, abs=3.5 * own.adjusted_power_mcse
    )
    assert not any("ratio" in name for name in results.replications(method="ssr_ratio"))

    alone = harsim.run(design, delta=2, method=test, output=tmp_path / "alone").summary
    assert alone.adjusted_power.item() == own.adjusted_power
    sums = harsim.run(
        design, delta=2, method=test, keep="summary", output=tmp_path / "sums"
    ).summary
    assert sums.adjusted_power.isna().all() and "keep=replications" in sums.adjusted_power_note[0]


def test_power_from_rows_is_the_same_when_resumed_on_two_workers(tmp_path):
    test = harsim.register_test(batched=True)(ssr_ratio)
    study = MEAN | {"T": 400, "method": [test, "s_q"]}
    run(tmp_path / "whole", study=study, reps=1550)
    run(tmp_path / "parts", study=study, reps=750)
    run(tmp_path / "parts", study=study, reps=1550, n_jobs=2)
    assert_same_bits(tmp_path / "whole", tmp_path / "parts")
    assert harsim.load(tmp_path / "parts").summary.adjusted_power.notna().all()


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("method=kvb alpha=0.001 reps=500", "too few replications"),
        (
            "estimator=truncated bandwidth=fixed bandwidth.value=60 reference=normal "
            "on_failure=reject reps=1000",
            "count as rejections",
        ),
    ],
)
def test_other_reasons_for_no_adjusted_power(tmp_path, words, reason):
    row = harsim.run(MEAN, *words.split(), output=tmp_path).summary.iloc[0]
    assert np.isnan(row.adjusted_power) and reason in row.adjusted_power_note


def test_an_estimate_with_no_variance_has_its_interquartile_scale_as_the_unit(tmp_path):
    words = "dgp=ar_iv dgp.rho=0.9 dgp.regressors=1 dgp.instruments=2 method=newey,kvb delta=1"
    with pytest.warns(harsim.HarsimWarning, match="robust scale"):
        results = harsim.run(words.split(), delta_unit="simulated", reps=20_000, output=tmp_path)
    row, estimates = results.summary.iloc[0], results.replications(method="kvb").estimate
    assert row["shift"] == pytest.approx(stats.iqr(estimates, scale="normal"), rel=0.04)
    assert row["shift"] < estimates.std() / 2 and row.shift_unit.startswith("robust scale")
    assert set(results.tradeoff()["benchmark"]) == {"best in study"}


def test_a_robust_scale_serves_a_joint_hypothesis_and_the_oracle(tmp_path):
    def cauchy(rng, n, T):
        """Orthonormal regressors make each slope's estimate a Cauchy variable of scale 1."""
        X = np.broadcast_to(np.eye(2, T), (n, 2, T))
        return rng.standard_cauchy((n, T)), X

    dgp = harsim.register_dgp(batched=True, constant=False)(cauchy)
    study = {"T": 10, "hypothesis": ["x1", "joint"], "delta": 1, "delta_unit": "simulated"}
    with pytest.warns(harsim.HarsimWarning, match="robust scale"):
        results = harsim.run(study, dgp=dgp, method="oracle", reps=100, output=tmp_path)
    scale = 2 / 1.349
    assert results.summary["shift"].tolist() == pytest.approx([scale, scale], rel=0.03)
    assert results.replications(hypothesis="x1").se[0] == pytest.approx(scale, rel=0.03)
