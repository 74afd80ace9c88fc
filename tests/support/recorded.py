"""Seeded studies and fits whose numbers every release must give again.

`python tests/support/recorded.py` records the cases that are new. It replaces a case only if
the version of something that the case uses has been raised in `harsim.catalogue.versions`.
"""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import harsim
from harsim.catalogue.versions import NUMERICS, raised_versions

ROOT = Path(__file__).parents[2]
FILE = ROOT / "tests" / "fixtures" / "recorded_numbers.json"
DATA = ROOT / "docs" / "data" / "synthetic.csv"

_PLUGINS = f"plugins={ROOT / 'docs' / 'examples' / 'plugins.py'}"
_KERNELS = "estimator=bartlett,parzen,qs,truncated,tukey_hanning,daniell"
_MEAN = "dgp.regressors=0"
_FITTED = f"dgp=fitted dgp.file={DATA} dgp.formula="

#: Each has T = 60, the hypothesis x1 and 300 replications unless it says otherwise.
STUDIES = {
    "presets": "method=newey,andrews,andrews_monahan,kvb,llsw_nw,llsw_ewc hypothesis=x1,joint",
    "har": "method=har_bartlett,har_parzen,har_qs,har_fourier hypothesis=x1-x2,joint delta=0,2",
    "several blocks": "method=newey,har_qs T=500 delta=1 reps=1100 seed=7",
    "precision": f"{_MEAN} hypothesis=Intercept method=kvb target_mcse=0.005 reps=9000",
    "kernels, fixed-b": f"{_KERNELS} bandwidth=fixed_b bandwidth.b=0.2",
    "kernels, Andrews": f"{_KERNELS} reference=normal estimator.prewhiten=false,true",
    "interpolated b": "bandwidth=andrews,newey_west,nber dgp.rho=0.3",
    "divisor": "estimator.divisor=T-j bandwidth=fixed bandwidth.value=12 small_sample=true",
    "Stata's lag": "estimator=parzen,qs bandwidth=newey_west bandwidth.whole_lags=true "
    "reference=sun_f reference.degrees=article",
    "series": "estimator=fourier,cosine bandwidth=fixed,llsw,period,amse,testing_optimal",
    "parametric": "estimator=varhac,arma dgp=arma dgp.ar=[0.5,0.2]",
    "corrections": "estimator=okui,a_matrix bandwidth=fixed bandwidth.value=6,24",
    "groups": "estimator=cluster,ibragimov_muller dgp=ar,panel delta=1",
    "panel": "dgp=panel dgp.spread=3 method=newey,llsw_ewc",
    "null imposed": "method=kvb,andrews_monahan,llsw_ewc null_imposed=true delta=0,2",
    "one-sided": "method=kvb,har_qs alternative=greater,less delta=1 alpha=0.1",
    "exact": f"{_MEAN} hypothesis=Intercept dgp=ar,ma,arma delta=0,2 method=newey,kvb,llsw_ewc",
    "starts": "dgp.start=zero dgp.rho=0.9,1 method=newey delta=1",
    "innovations": "dgp.innovations=t,skewed dgp.arch=0.2 dgp.garch=0.5 method=newey",
    "volatility": "dgp.volatility_ratio=3 dgp.break_date=0.8 dgp.heteroskedastic=true,false "
    "dgp.orthonormal=true method=newey delta=1",
    "instruments": "dgp=ar_iv,cma method=newey,har_fourier delta=1",
    "two-step GMM": "dgp=ar_iv,cma method=gmmhar,gmm_bartlett,gmm_parzen,gmm_qs hypothesis=x1,J",
    "two-step kernel": "dgp=ar_iv fit=two_step bandwidth=fixed_b bandwidth.b=0.2 hypothesis=x1,J",
    "two-step varhac": "dgp=ar_iv fit=two_step estimator=varhac estimator.order=1",
    "fitted": f"{_FITTED}sales~income+price method=newey hypothesis=price delta=1",
    "plug-ins": f"{_PLUGINS} dgp=threshold dgp.high=0.7 estimator=bohman,batch_means",
    "plug-in rule": f"{_PLUGINS} bandwidth=first_zero reference=normal",
    "rivals": "method=ols,white,fgls,s_q,oracle delta=1",
    "bootstrap": "method=newey reference=bootstrap,t reference.draws=19 alternative=two_sided,less",
    "design": "method=newey reference=design hypothesis=x1,joint T=20",
    "lugsail": "estimator.lugsail=zero,adapt,over bandwidth=llsw bandwidth.kappa=0.8 "
    "on_failure=reject",
    "further designs": "dgp=predictive,arfima,gaussian method=oracle delta=1 delta_unit=simulated",
    "projection": f"{_MEAN} dgp=ar,arma model=projection model.horizon=3 model.lags=0,2 "
    "method=newey,llsw_ewc delta=0.2 delta_unit=coefficient",
    "panel effects": "dgp=panel dgp.unit_share=0.2 dgp.time_share=0.3 dgp.time_rho=0.5 T=12 "
    "delta=1 method=two_way,fama_macbeth model=linear,fixed_effects conditional=true",
    "panel kernels": "dgp=panel dgp.regressor_time_share=0.4 dgp.error_sd=2 T=12 "
    "method=driscoll_kraay,chs estimator.panel=within_units,two_way",
    "critical factor": "method=kvb,newey critical_factor=1.5 delta=0,2",
    "common draws": "dgp=arma dgp.ar=[0,0.3] dgp.partial=true dgp.ar.0=0.2,0.6 dgp.innovations=t "
    "common_draws=true method=newey",
    "regressors": "dgp.constant=false dgp.regressor_rho=0.8 dgp.regressor_correlation=0.5 "
    "dgp.heteroskedastic=sum method=newey delta=1 conditional=true",
}

_OLS, _IV = "sales ~ income + price", "sales ~ income + [price ~ cost + freight + tax]"
FITS = {
    "har on data": lambda: harsim.har(_OLS, DATA),
    "har with a series": lambda: harsim.har(_IV, DATA, kernel="fourier", level=90),
    "har with fixed-b values": lambda: harsim.har(_OLS, DATA, method="kvb"),
    "har with groups": lambda: harsim.har(_OLS, DATA, kernel="ibragimov_muller"),
    "har with varhac": lambda: harsim.har(_OLS, DATA, kernel="varhac"),
    "newey on data": lambda: harsim.newey(_OLS, DATA, lag=3),
    "gmmhar on data": lambda: harsim.gmmhar(_IV, DATA),
    "conventional GMM on data": lambda: harsim.gmmhar(_IV, DATA, method="gmm_qs"),
}


def _plain(column):
    if column.dtype.kind == "f":
        return [float(f"{value:.13g}") for value in column]
    return column.tolist()


def versions_of(settings, versions=NUMERICS):
    raised = {f"{k} {v}" for keys in settings for k, v in raised_versions(keys, versions).items()}
    return {"versions": sorted(raised)} if raised else {}


def run_study(name):
    """The summary, one replication of each of its rows, and the end of one sample."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", harsim.HarsimWarning)
        usual = {"T": 60, "hypothesis": "x1", "reps": 300, "n_jobs": 1, "output": folder}
        results = harsim.run(usual, *STUDIES[name].split())
        keys = {*results.manifest["cell_keys"], *results.manifest["method_keys"]}
        settings = results.summary[list(keys)].to_dict("records")
        summary = results.summary.drop(columns=keys)
        rows = results.replications().query("replication == 277")
        rows = summary[["cell", "method", "hypothesis"]].merge(rows).drop(columns=keys & {*rows})
        sample = results.sample(277, cell=summary["cell"].iloc[-1]).tail(2)
    if name == "fitted":  # its id is a digest of estimates, whose last bits depend on the processor
        summary, rows = summary.drop(columns="cell"), rows.drop(columns="cell")
    tables = {"summary": summary, "rows": rows, "sample": sample}
    return versions_of(settings) | {
        f"{part}.{key}": _plain(table[key]) for part, table in tables.items() for key in table
    }


def run_fit(name):
    fit = FITS[name]()
    numbers = {key: getattr(fit, key) for key in ("params", "bse", "df", "pvalues", "bandwidths")}
    numbers |= dict(fit.conf_int().items())
    tests = [test for test in (fit.f_test, fit.j_test, fit.test("income = -price")) if test]
    return (
        versions_of([fit.method])
        | {key: _plain(column) for key, column in numbers.items()}
        | {
            "statistics": _plain(np.array([[t.statistic, t.pvalue] for t in tests]).ravel()),
            "distributions": [test.distribution for test in tests],
        }
    )


def run(name):
    return run_study(name) if name in STUDIES else run_fit(name)


def changed_columns(before, now):
    """Numbers may differ by rounding, as they do from one processor to another.

    The error of a constant is the square root of rounding error, so variances are compared there.
    """

    def same(column, old, new):
        if not isinstance(old[0], float) or len(old) != len(new):
            return old == new
        close = np.isclose(new, old, rtol=1e-8, atol=1e-12, equal_nan=True)
        if column in ("summary.lrv_mcse", "summary.mean_se_mcse", "summary.lrv_mse_mcse"):
            close |= np.maximum(new, old) ** 2 < 1e-16
        return close.all()

    return [column for column, old in before.items() if not same(column, old, now.get(column, []))]


def read():
    return json.loads(FILE.read_text("utf-8")) if FILE.exists() else {}


def write(cases):
    def lines(case):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in case.items())

    parts = (f" {json.dumps(name)}: {{\n{lines(case)}\n }}" for name, case in cases.items())
    FILE.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


def updated(before, now):
    """What to record: the earlier numbers stand unless a version has been raised since."""
    return before if before and before.get("versions") == now.get("versions") else now


if __name__ == "__main__":
    recorded = read()
    write({name: updated(recorded.get(name), run(name)) for name in (*STUDIES, *FITS)})
