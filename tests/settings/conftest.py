import pytest

PRESETS = {
    "conf/dgp/sticky.yaml": "defaults: [ar]\nname: ar\nrho: 0.85\n",
    "conf/dgp/sticky_mean.yaml": "defaults: [sticky, _self_]\nregressors: 0\n",
    "conf/estimator/whitened.yaml": "defaults: [qs]\nprewhiten: true\n",
    "conf/bandwidth/half.yaml": "---\n# @package _global_\nbandwidth: {name: fixed_b, b: 5e-1}\n",
    "conf/reference/short.yaml": "defaults: [bootstrap]\ndraws: 19\n",
    "conf/test/twelve.yaml": "defaults: [s_q]\nq: 12\n",
    "conf/method/mine.yaml": "description: KVB with QS\ndefaults: [kvb]\nestimator: qs\n",
    "conf/experiment/trial.yaml": (
        "# @package _global_\ndefaults:\n  - override /dgp: sticky\n  - override /method: mine\n"
        "T: 40\n"
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file under the working folder, which already holds a tree of presets in conf/."""

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    monkeypatch.chdir(tmp_path)
    for name, text in PRESETS.items():
        write(name, text)
    return write
