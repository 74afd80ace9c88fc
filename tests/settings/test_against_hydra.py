"""Config trees and overrides, as harsim reads them and as Hydra itself does.

The differences that are kept on purpose have the names that docs/hydra.md gives them.
"""

import re
from pathlib import Path

import hydra
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from support.studies import plan, values

import harsim
from harsim.settings.overrides import parse_value

GLOBAL = "# @package _global_\n"
TREE = {
    "size/small": GLOBAL + "T: 25\nalpha: 0.1",
    "size/medium": GLOBAL + "T: 75",
    "size/large": GLOBAL + "T: 250",
    "size/bare": "T: 30",
    "stream/first": GLOBAL + "seed: 1",
    "stream/second": GLOBAL + "seed: 2",
    "dgp/sticky": "defaults: [ar]\nrho: 0.85",
    "dgp/mild": "defaults: [ar]\nregressors: 1",
    "estimator/whitened": "defaults: [qs]\nprewhiten: true",
    "experiment/big": GLOBAL + "defaults: [{override /size: large}]\nseed: 7",
    "experiment/bigger": GLOBAL + "defaults: [big]\nseed: 8",
    "experiment/mixed": GLOBAL + "defaults: [{override /size: large}, {override /dgp: sticky}]",
    "experiment/both": GLOBAL + "defaults: [{override /size: large}, {override /stream: second}]",
    "experiment/sized": GLOBAL + "defaults: [{/size: small}]",
    "experiment/unsized": GLOBAL + "defaults: [{override /size: null}]",
    "experiment/plain": GLOBAL + "defaults: [{override /dgp: null}]",
    "experiment/long": GLOBAL + "T: 500",
    "base": "defaults: [{dgp: sticky}, {size: small}, _self_]\nseed: 3",
    "named": "dgp: {name: ma, rho: 0.3}",
}
#: Hydra is given these in place of the packaged files, of which it knows nothing.
PACKAGED = {
    "dgp/ar": "name: ar\nrho: 0.5\nregressors: 2",
    "dgp/ma": "name: ma\nrho: 0.5\nregressors: 2",
    "estimator/qs": "name: qs\nprewhiten: false",
}
#: The keys that are compared, each with harsim's default.
DEFAULTS = {
    "T": 100,
    "alpha": 0.05,
    "seed": 0,
    "dgp": "ar",
    "dgp.rho": 0.5,
    "dgp.regressors": 2,
    "estimator": "bartlett",
    "estimator.prewhiten": False,
}
REFUSED = "refused"


def changed(settings):
    return {key: value for key, value in settings.items() if value not in (None, DEFAULTS[key])}


def by_hydra(folder, overrides):
    with hydra.initialize_config_dir(str(folder), version_base="1.3"):
        try:
            config = hydra.compose("study", overrides.split())
            OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        except (HydraException, OmegaConfBaseException, ValueError):
            return REFUSED
    settings = {}
    for key in DEFAULTS:
        value = OmegaConf.select(config, key)
        settings[key] = value.get("name") if OmegaConf.is_dict(value) else value
    return changed(settings)


def by_harsim(folder, overrides):
    try:
        cells = values(plan(overrides, folder / "study.yaml"), *DEFAULTS)
    except harsim.HarsimError:
        return REFUSED
    found = [changed(dict(zip(DEFAULTS, cell, strict=True))) for cell in cells]
    return found[0] if len(found) == 1 else found


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Gives what Hydra and what harsim make of a study and some overrides."""
    theirs = tmp_path_factory.mktemp("hydra")
    ours = tmp_path_factory.mktemp("harsim") / "conf"
    for folder, files in ((theirs, TREE | PACKAGED), (ours, TREE)):
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.yaml").write_text(text)

    def read(study, overrides):
        for folder in (theirs, ours):
            (folder / "study.yaml").write_text(study)
        return by_hydra(theirs, overrides), by_harsim(ours, overrides)

    return read


SMALL = "defaults: [{size: small}, _self_]"
WITH_PLACE = "defaults: [_self_, {dgp: mild}, {size: small}, {stream: first}, {experiment: null}]"

ACCEPTED = [
    (SMALL, ""),
    (SMALL + "\nT: 40", ""),
    ("defaults: [_self_, {size: small}]\nT: 40", ""),
    (SMALL, "size=large"),
    (SMALL, "size=large T=60"),
    (SMALL, "+stream=second"),
    (SMALL, "~size"),
    (SMALL, "~size=small"),
    (SMALL, "~alpha"),
    (SMALL, "+experiment=big"),
    (SMALL, "+experiment=bigger"),
    (SMALL, "+experiment=big size=medium"),
    (SMALL, "+experiment=big ~size"),
    (SMALL, "+experiment=big ~size=large"),
    (SMALL, "+experiment=unsized"),
    (SMALL + "\nT: 40", "+experiment=big"),
    ("defaults: [{size: '???'}, _self_]", "size=large"),
    ("defaults: [{size: '???'}, _self_]", "+experiment=big"),
    ("defaults: [{size: null}, _self_]", "+experiment=big"),
    ("defaults: [{size: [small, large]}, _self_]", ""),
    ("defaults: [{size: [small, large]}, _self_]", "size=medium"),
    ("defaults: [{optional size: absent}, _self_]\nT: 40", ""),
    ("defaults: [{size: small}, {experiment: big}, _self_]", ""),
    ("defaults: [{size: small}, {experiment: big}, _self_, {override size: medium}]", ""),
    ("defaults: [{experiment: sized}, _self_, {override size: medium}]", ""),
    ("seed: 4", "+experiment=sized size=large"),
    ("seed: 4", "+experiment=sized ~size"),
    (WITH_PLACE, "experiment=both"),
    (WITH_PLACE, "experiment=mixed"),
    (WITH_PLACE, "experiment=mixed dgp=ma"),
    (WITH_PLACE, "experiment=plain"),
    ("defaults: [base, _self_]", "size=large dgp.rho=0.1"),
    ("defaults: [base, _self_]", "~size ~dgp"),
    ("defaults: [base, _self_]", "+experiment=plain"),
    ("defaults: [base, _self_, {override size: large}]", "size=medium"),
    ("defaults: [base, _self_, {override size: null}]", ""),
    ("defaults: [base, _self_, {override dgp: null}]", ""),
    ("defaults: [base, _self_, {override dgp: null}]", "dgp=mild"),
    ("defaults: [base, _self_, {override dgp: null}]\ndgp: {name: ma}", ""),
    ("defaults: [base, _self_, {override dgp: mild}]\ndgp: {rho: 0.3}", ""),
    ("defaults: [_self_, base, {override dgp: null}]", ""),
    ("defaults: [_self_, base, {override dgp: ma}]", ""),
    ("defaults: [_self_, {dgp: sticky}, {override dgp: mild}]", ""),
    ("defaults: [{estimator: whitened}, _self_]", ""),
    ("defaults: [{estimator: whitened}, _self_, {override estimator: null}]", ""),
    ("defaults: [{estimator: whitened}, _self_, {override estimator: qs}]", ""),
    ("dgp: {name: ar, regressors: 3}\nseed: ${dgp[regressors]}", ""),
    ("dgp: {name: ar, regressors: 3}\nseed: ${[dgp][regressors]}", ""),
    ("dgp: {name: ar, regressors: 3}\nseed: 1", "seed=${dgp[regressors]}"),
    ("dgp: {name: ar, regressors: 3, df: '${.[regressors]}', innovations: t}\nT: 30", ""),
    ("dgp: {name: arma, ar: [0.2, 0.1]}\nalpha: ${dgp.ar[1]}", ""),
    ("dgp: {name: arma, ar: [0.2, 0.1]}\nalpha: ${dgp.ar.0}", ""),
    ("T: '???'", "T=int(40.0)"),
    ("T: !!int '40'", ""),
]


@pytest.mark.parametrize(("study", "overrides"), ACCEPTED)
def test_a_tree_gives_what_hydra_composes(both, study, overrides):
    theirs, ours = both(study, overrides)
    assert theirs != REFUSED
    assert ours == theirs


@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        (SMALL, "size=absent"),
        (SMALL, "stream=first"),
        (SMALL, "~stream"),
        (SMALL, "~size=large"),
        (SMALL, "+experiment=both"),
        ("T: 40", "+experiment=big"),
        ("defaults: [{size: '???'}, _self_]", ""),
        ("defaults: [{size: small}, {size: large}, _self_]", ""),
        ("T: ${dgp[absent]}", ""),
        ("dgp: {name: arma, ar: [0.2, 0.1]}\nalpha: ${dgp.ar[2]}", ""),
    ],
)
def test_what_hydra_refuses_is_refused(both, study, overrides):
    assert both(study, overrides) == (REFUSED, REFUSED)


STICKY = {"dgp.rho": 0.85}
#: Under the name of each difference: a study, overrides, what Hydra gives, and what harsim gives.
DIFFERENCES = {
    "Lists": [
        ("T: [30, 60]", "", {"T": [30, 60]}, [{"T": 30}, {"T": 60}]),
        ("defaults: [{dgp: [sticky, ma]}, _self_]", "", {"dgp": "ma"}, [STICKY, {"dgp": "ma"}]),
    ],
    "New keys": [
        ("seed: 0", "T=40", REFUSED, {"T": 40}),
        ("T: 30", "+T=40", REFUSED, {"T": 40}),
        ("defaults: [_self_, {override dgp: sticky}]", "", REFUSED, STICKY),
    ],
    "Unknown keys": [("seed: 0", "+colour=red", {}, REFUSED)],
    "Repeated keys": [("T: 30", "T=40 T=50", {"T": 50}, REFUSED)],
    "Dotted keys": [("dgp.rho: 0.85", "", {}, STICKY)],
    "Whole numbers": [("T: 050", "", {"T": 40}, {"T": 50})],
    "Presets": [
        (
            "defaults: [{dgp: ar}, _self_]\ndgp: {rho: 0.3}",
            "dgp=sticky",
            {"dgp.rho": 0.3},
            STICKY,
        )
    ],
    "Packaged options": [("defaults: [_self_, {dgp: ar}]\ndgp: {rho: 0.85}", "", {}, STICKY)],
    "Overridden components": [
        (
            "defaults: [_self_, {dgp: ar}, {override dgp: sticky}]\ndgp: {rho: 0.3}",
            "",
            STICKY,
            {"dgp.rho": 0.3},
        ),
        (
            "defaults: [{dgp: ar}, named, _self_, {override dgp: null}]",
            "",
            {"dgp": "ma", "dgp.rho": 0.3},
            {"dgp.rho": 0.3},
        ),
    ],
    "Deleted components": [
        ("defaults: [{dgp: ar}, _self_]\ndgp: {rho: 0.85}", "~dgp", STICKY, {}),
    ],
    "Experiments": [
        ("T: 40", "experiment=long", REFUSED, {"T": 40}),
        (SMALL, "experiment=big", REFUSED, {"T": 250, "seed": 7}),
    ],
    "Packages": [("defaults: [{size: bare}, _self_]", "", {}, {"T": 30})],
    "Your own groups": [
        (SMALL, "size=[medium,large]", {"T": 250}, REFUSED),
        (SMALL, "+size=large", REFUSED, {"T": 250, "alpha": 0.1}),
    ],
    "Interpolations": [
        ("seed: ${T}", "", REFUSED, {"seed": 100}),
        ("seed: ${eval:'2 * 3'}", "", REFUSED, {"seed": 6}),
        ("seed: ${oc.decode:'6'}", "", {"seed": 6}, REFUSED),
        (
            "defaults: [{size: small}, {optional stream: '${size}'}, _self_]\nalpha: 0.05",
            "",
            {"T": 25},
            REFUSED,
        ),
    ],
    "Hydra's settings": [("seed: 0", "hydra.run.dir=out", {}, REFUSED)],
}


@pytest.mark.parametrize("name", DIFFERENCES)
def test_the_differences_that_are_kept_on_purpose(both, name):
    for study, overrides, theirs, ours in DIFFERENCES[name]:
        assert both(study, overrides) == (theirs, ours), study


def test_the_docs_list_those_differences():
    page = (Path(__file__).parents[2] / "docs/hydra.md").read_text()
    section = page.partition("## Differences from Hydra")[2].partition("\n## ")[0]
    listed = re.findall(r"^\| (\w[^|]*?) \|", section, flags=re.MULTILINE)
    assert listed == ["Subject", *DIFFERENCES, "Ranges"]


def hydras_sweep(text):
    return list(OverridesParser.create().parse_override(f"key={text}").sweep_iterator())


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5,null,true,a",
        "[1,2],[3]",
        "choice(3,1)",
        "range(4)",
        "range(10,0,-3)",
        "range(0,1,0.25)",
        "range(start=1,stop=8,step=3)",
        "float(range(1,4))",
        "int(range(0,5,1.5))",
        "int(choice(1.5,2.5))",
        "tag(a,range(3))",
        "sort(3,1,2)",
        "sort(choice(b,a),reverse=true)",
        "sort(range(9,0,-3))",
    ],
)
def test_a_sweep_has_hydras_values(text):
    ours, theirs = parse_value("key", text), hydras_sweep(text)
    assert ours == theirs and list(map(type, ours)) == list(map(type, theirs))


@pytest.mark.parametrize("bounds", ["0.5,0,-0.2", "0,0.5,0.2", "10,0,-3", "0,10,3", "1,2,5"])
@pytest.mark.parametrize("reverse", [False, True])
def test_sorting_a_range_keeps_its_values(bounds, reverse):
    expected = pytest.approx(sorted(hydras_sweep(f"range({bounds})"), reverse=reverse))
    for argument in (f"range({bounds})", f"sweep=range({bounds})"):
        assert parse_value("key", f"sort({argument},reverse={reverse})") == expected


def test_ranges_are_counted_in_decimals_and_never_shuffled():
    assert values(plan("dgp.rho=sort(range(0.5,0,-0.2))"), "dgp.rho") == [0.1, 0.3, 0.5]
    assert parse_value("key", "range(0,0.8,0.1)") == [tenths / 10 for tenths in range(8)]
    assert parse_value("key", "shuffle(range(20))") == list(range(20))
    if hydra.__version__.startswith("1.3."):
        assert hydras_sweep("range(0,0.8,0.1)")[7] == 0.7000000000000001
        assert hydras_sweep("sort(range(0.5,0,-0.2))") == pytest.approx([0.2, 0.4, 0.6])
    with pytest.raises(harsim.HarsimError, match="more than the limit"):
        parse_value("key", "sort(range(1000000000000,0,-1))")
