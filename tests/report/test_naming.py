from dataclasses import replace
from math import floor

import pytest

import harsim
from harsim.report.naming.labels import from_flags
from harsim.report.naming.vocabulary import RHO
from harsim.report.view import View


def method_names(results, convention="field", **labels):
    names = View.of(results, convention=convention, labels=labels).names
    return [names.value("method", method) for method in results.summary["method"].unique()]


def test_methods_have_the_names_of_the_field(bandwidths, rivals):
    assert method_names(bandwidths)[2:] == [
        "Bartlett, b = 0.2",
        "Cosine, K = 4",
        "Cosine, K = 6",
        "Cosine, K = 12",
        "Newey-West",
    ]
    assert method_names(rivals) == ["OLS", "Müller's Sq", "Oracle", "naive"]
    assert method_names(bandwidths, "typed") == list(bandwidths.summary["method"].unique())


def test_two_methods_never_get_one_name(invented):
    assert method_names(invented({"method": ["kvb", "KVB", "ols"]})) == ["kvb", "KVB", "OLS"]


def test_a_parameter_that_follows_the_cell_is_not_named_by_one_of_its_values(study):
    rule = {"name": "nber", "phi": "${dgp.rho}"}
    results = study(bandwidth=rule, reference="normal", reps=10, **{"dgp.rho": [0.3, 0.6]})
    assert method_names(results) == [f"Bartlett, NBER rule, normal, φ = {RHO}"]


@pytest.mark.parametrize(
    ("written", "formula"),
    [
        ("${T}", "T"),
        ("${eval:'floor(1.3 * ${T} ** 0.5)'}", "floor(1.3*T**0.5)"),
        ("${eval:'max(${T} / 4, 6)'}", "max(T/4,6)"),
        ("${eval:'2 * ${eval:\"1 + ${T} / 10\"}'}", "2*(1+T/10)"),
    ],
)
def test_an_interpolation_is_named_by_a_formula_that_gives_its_values(study, written, formula):
    results = study(bandwidth={"name": "fixed", "value": written}, T=[20, 40], reps=10)
    label = f"bartlett+fixed[value={formula}]"
    assert set(results.summary["method"]) == {label}
    assert method_names(results) == [f"Bartlett, S = {formula}"]
    for T, bandwidth in results.summary[["T", "mean_bandwidth"]].to_numpy():
        assert bandwidth == eval(formula, {"T": T, "floor": floor})

    spelt_out = results.summary.assign(method=f"bartlett+fixed[value={written}]")
    assert method_names(replace(results, summary=spelt_out), "typed") == [label]


def test_an_abbreviation_keeps_its_capitals_inside_a_title(sizes):
    table = sizes.table(value=["size", "coverage", "lrv_rmse"], format="text")
    assert table.startswith("Size, coverage and RMSE of the long-run variance\n")


def test_a_label_reaches_every_name_that_is_built_on_it(bandwidths):
    labels = {"estimator": {"cosine": "EWC"}, "bandwidth.value": "df", "method": {"newey": "NW"}}
    assert method_names(bandwidths, **labels)[-2:] == ["EWC, df = 12", "NW"]
    flags = from_flags(["method:bartlett+fixed_b[b=0.5]=S = T/2", "method:bartlett+fixed_b=KV"])
    assert method_names(bandwidths, **flags)[:2] == ["S = T/2", "KV, b = 0.1"]


def test_a_study_labels_its_keys_and_values_and_a_call_overrides_it(study):
    labels = {"T": "n", "dgp.heteroskedastic": {True: "x & u", False: "iid"}, "rejection": "Rate"}
    results = study(
        labels=labels, hypothesis="x1", T=[20, 30], **{"dgp.heteroskedastic": [False, True]}
    )
    (figure,) = results.plot(x="T")
    assert [ax.get_title() for ax in figure.axes] == ["iid", "x & u"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("n", "Rate")
    assert r"x \& u" in results.table(format="latex")
    table = results.table(labels={"T": "N", "T:20.0": "small"})
    assert (list(table.index), list(table.columns)) == (["iid", "x & u"], ["small", 30])
    assert table.columns.name == "N"
    assert results.table(format="csv").startswith("dgp.heteroskedastic,T,rejection,")


def test_labels_can_be_typed_as_overrides_and_stay_with_the_stored_study(tmp_path):
    words = [
        "T=20,30",
        "method=kvb,ols",
        "labels.T=n, or T",
        "labels.method:kvb=Fixed-b",
        "reps=10",
    ]
    first = harsim.run(words, hypothesis="x1", n_jobs=1, output=str(tmp_path / "first"))
    table = harsim.run(first.path / "study.yaml", n_jobs=1, output=str(tmp_path / "again")).table()
    assert (table.index.name, list(table.columns)) == ("n, or T", ["Fixed-b", "ols"])


def test_a_study_with_a_bad_label_is_refused_before_it_runs(tmp_path):
    def run(labels):
        return harsim.run(labels=labels, reps=10, T=20, n_jobs=1, output=str(tmp_path / "out"))

    for labels, message in [({"dgp.roh": "x"}, "Did you mean 'dgp.rho'"), ({"T": [1]}, "be text")]:
        with pytest.raises(harsim.HarsimError, match=message):
            run(labels)
    assert not list(tmp_path.iterdir())
    with pytest.warns(harsim.HarsimWarning, match="no method = kvb"):
        results = run({"method": {"kvb": "KVB"}, "bandwidth.b": "share"})
    assert len(results.table()) == 2
