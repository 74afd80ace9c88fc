import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.path import Path
from matplotlib.text import Text

from harsim.errors import HarsimError, HarsimWarning
from harsim.report.figures.plot import make_charts, save_charts
from harsim.report.figures.sheet import drawing
from harsim.report.naming.vocabulary import RHO
from harsim.study.selection import Filter


def draw(results, *kind, **options):
    """Every page of every chart."""
    with drawing():
        return [page() for chart in make_charts(results, *kind, **options) for page in chart.pages]


def names(results, *kind, **options):
    return [chart.name.removeprefix("plot_") for chart in make_charts(results, *kind, **options)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def points(ax):
    """For each series with error bars, its (x, y) pairs."""
    return [bars.lines[0].get_xydata() for bars in ax.containers]


def grey_lines(ax):
    return [line for line in ax.lines if line.get_color() == "0.45"]


def test_coverage_shows_the_stored_rates_their_errors_and_the_nominal_level(sizes):
    (figure,) = draw(sizes, "coverage")
    assert legend(figure) == ["Newey-West", "LLSW EWC"]
    assert len(figure.axes) == 4
    ax = figure.axes[3]
    assert ax.get_title() == "MA(1), test of β₂"
    rows = sizes.summary.query("dgp == 'ma' and hypothesis == 'x2' and method == 'llsw_ewc'")
    np.testing.assert_array_equal(points(ax)[1], rows[["dgp.rho", "coverage"]])
    lengths = [np.ptp(bar[:, 1]) for bar in ax.containers[1].lines[2][0].get_segments()]
    rate = rows["coverage"]
    np.testing.assert_allclose(lengths, 2 * 1.96 * np.sqrt(rate * (1 - rate) / 100))
    assert [line.get_ydata()[0] for line in grey_lines(ax)] == [0.95]


def test_a_method_parameter_makes_lines_of_families_and_levels_of_other_methods(sweep):
    assert names(sweep) == [
        "size_by_bandwidth.b",
        "power_by_bandwidth.b",
        "adjusted_power_by_bandwidth.b",
        "adjusted_power_by_size",
    ]
    (figure,) = draw(sweep, where=Filter.from_words(["delta=0"]))
    assert legend(figure) == ["Bartlett, normal", "QS, normal", "Newey-West"]
    assert list(points(figure.axes[0])[1][:, 0]) == [0.1, 0.3, 0.6]
    newey = sweep.summary.query("delta == 0 and method == 'newey'")["rejection"].item()
    assert [newey, newey] in [list(line.get_ydata()) for line in figure.axes[0].lines]


def test_size_against_power_pairs_the_null_with_the_alternative(sweep):
    (figure,) = draw(sweep, "size-power")
    rows = sweep.summary.query("estimator == 'qs'")
    size, power = rows.query("delta == 0")["rejection"], rows.query("delta == 2")["adjusted_power"]
    np.testing.assert_allclose(points(figure.axes[0])[1], np.c_[size, power])


def test_power_curves_are_raw_and_size_adjusted(invented):
    results = invented({"method": ["a", "b"], "delta": [2.0, 0.0, 1.0]})
    raw, adjusted = draw(results, "power")
    rows = results.summary.query("method == 'b'").sort_values("delta")
    np.testing.assert_array_equal(points(raw.axes[0])[1], rows[["delta", "rejection"]])
    np.testing.assert_array_equal(points(adjusted.axes[0])[1], rows[["delta", "adjusted_power"]])


def test_a_heat_map_puts_each_rate_in_its_box_and_darkens_in_grey(invented):
    results = invented({"T": [200, 50, 100], "dgp.rho": [0.0, 0.5]})
    (figure,) = draw(results, x="dgp.rho", y="T")
    (mesh,) = figure.axes[0].collections
    expected = results.summary.pivot(index="T", columns="dgp.rho", values="rejection")
    np.testing.assert_array_equal(mesh.get_array(), expected)
    greys = [np.dot(to_rgb(mesh.cmap(x)), [0.3, 0.59, 0.11]) for x in np.linspace(0, 1, 20)]
    assert (np.diff(greys) < 0).all()


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"T": [100]}, "size_by_method"),
        ({"dgp": ["ar", "ma"], "seed": [0, 1], "method": ["a", "b"]}, "size_by_method"),
        ({"T": [25, 50, 100], "method": list("abcdefghi")}, "size_by_T"),
        ({"T": [25, 50], "method": list("abcdefghijklmnop")}, "size_by_T_and_method"),
        ({"T": range(10, 50), "dgp.rho": np.arange(25) / 25}, "size_by_T_and_dgp.rho"),
        ({"seed": range(100)}, "size_overview"),
    ],
)
def test_the_usual_figures_show_every_row_once(invented, grid, expected):
    results = invented(grid)
    (chart,) = make_charts(results)
    assert chart.name == f"plot_{expected}"
    shown = []
    for figure in (page() for page in chart.pages):
        for ax in figure.axes:
            if "_and_" in expected and ax.get_label() != "<colorbar>":
                shown += list(ax.collections[0].get_array().ravel())
            elif expected == "size_overview":
                shown += [point[0] for line in points(ax) for point in line]
            else:
                shown += [p[int(expected == "size_by_T")] for line in points(ax) for p in line]
    assert sorted(shown) == list(results.summary["rejection"])


def test_a_grid_that_is_not_a_factorial_gets_a_figure_for_each_sweep(invented):
    results = invented({"dgp.rho": [0.0, 0.5, 0.9, 0.95], "T": [50, 100, 200], "dgp": ["ar", "ma"]})
    kept = results.summary.query(
        "dgp == 'ar' and T == 50 or dgp == 'ma' and (`dgp.rho` == 0 and T > 50)"
    )
    assert names(replace(results, summary=kept)) == ["size_by_dgp.rho", "size_by_T"]


def test_a_line_never_joins_different_designs(invented):
    results = invented({"dgp.rho": [0.5, 0.9], "T": [50, 100, 200, 400]})
    kept = results.summary.query("(`dgp.rho` == 0.5) == (T <= 100)")
    (figure,) = draw(replace(results, summary=kept), x="T")
    assert [ax.get_title() for ax in figure.axes] == [f"{RHO} = 0.5", f"{RHO} = 0.9"]


def places(figure):
    specs = {ax.get_title(): ax.get_subplotspec() for ax in figure.axes}
    return {title: (s.rowspan.start, s.colspan.start) for title, s in specs.items() if title}


@pytest.mark.parametrize(
    "options", [{"x": "T"}, {"x": "T", "y": "method"}, {"where": Filter.from_words(["T=25"])}]
)
@pytest.mark.parametrize("order", [1, -1])
def test_two_keys_make_the_rows_and_the_columns(invented, options, order):
    keys = {"dgp.innovations": ["normal", "t"], "seed": [0, 1, 2]}
    (figure,) = draw(invented(dict(list(keys.items())[::order]) | {"T": [25, 50]}), **options)
    assert places(figure) == {
        f"{distribution} innovations, seed = {seed}": (row, seed)
        for row, distribution in enumerate(keys["dgp.innovations"])
        for seed in keys["seed"]
    }


def test_a_missing_panel_leaves_a_gap_and_its_neighbours_take_the_labels(invented):
    results = invented({"dgp": ["ar", "ma"], "seed": [0, 1, 2], "T": [25, 50]})
    (figure,) = draw(replace(results, summary=results.summary.query("dgp == 'ar' or seed > 0")))
    assert list(places(figure).values()) == [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2)]
    assert [ax.get_xlabel() for ax in figure.axes] == ["T", "", "", "T", "T"]
    assert [ax.get_ylabel() for ax in figure.axes] == ["Size", "", "", "Size", ""]


def test_a_large_grid_is_cut_into_pages_along_its_rows_and_columns(invented):
    results = invented({"dgp.regressors": range(5), "seed": range(6), "T": [25, 50]})
    pages = [places(figure) for figure in draw(results, x="T")]
    assert len({title for page in pages for title in page}) == sum(map(len, pages)) == 30
    for page in pages:
        assert len(page) <= 12
        for key, side in ((0, 0), (1, 1)):
            pairs = {(title.split(", ")[key], place[side]) for title, place in page.items()}
            assert len(pairs) == len(dict(pairs)) == len({place for _, place in pairs})


@pytest.mark.parametrize(
    ("values", "scale", "label"),
    [([25, 100, 500], "log", "T (log scale)"), ([50, 100, 150], "linear", "T")],
)
def test_a_logarithmic_axis_says_so(invented, values, scale, label):
    (figure,) = draw(invented({"T": values}))
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_xlabel()) == (scale, label)


def test_the_j_test_has_a_size_but_no_power(invented):
    results = invented({"hypothesis": ["x1", "J"], "delta": [0.0, 1.0, 2.0]})
    assert names(results, where=Filter.from_words(["hypothesis=J"])) == [
        "size_by_method_hypothesis=J"
    ]
    (figure,) = draw(results, "power", value="rejection")
    assert len(figure.axes) == 1


def test_labels_stay_text_and_failures_are_named(awkward):
    (figure,) = draw(awkward)
    labels, failed = awkward.summary["method"], awkward.summary.query("method == '=1+1'")["failed"]
    assert legend(figure) == [
        *labels[:2],
        f"=1+1 (up to {failed.max()}% failed)",
        "_dead (all failed)",
    ]
    assert not any(text.get_parse_math() for text in figure.legends[0].get_texts())


@pytest.mark.parametrize("options", [{}, {"x": "T"}, {"x": "dgp.rho", "y": "method"}])
def test_a_method_that_always_failed_can_be_drawn_alone(awkward, options):
    (figure,) = draw(awkward, where=Filter.from_words(["method=_dead"]), **options)
    assert "_dead (all failed)" in [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("labels", [["a", "b"], [f"{i} " + "long name " * 9 for i in range(7)]])
def test_the_legend_fits_between_the_panels_and_the_note(invented, labels):
    (figure,) = draw(invented({"method": labels, "T": [25, 50]}))
    figure.draw_without_rendering()
    box, note = figure.legends[0].get_window_extent(), figure.texts[-1].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert note.y1 <= box.y0 < box.y1 <= figure.axes[0].get_tightbbox().y0


def test_bad_mathematics_and_missing_glyphs_do_not_stop_a_figure(invented, tmp_path):
    charts = make_charts(invented({"method": [r"$\nonsense{$", "\U00020000"]}))
    with pytest.warns(HarsimWarning, match="lacks some characters"):
        assert len(list(save_charts(charts, tmp_path))) == 1


def test_the_pvalue_plot_counts_the_kept_replications(sizes, awkward):
    for results, keys in [
        (sizes, {"dgp": "ar", "dgp.rho": 0.8, "hypothesis": "x2", "method": "newey"}),
        (awkward, {"dgp.rho": 0.9, "method": "=1+1"}),
    ]:
        (figure,) = draw(
            results, "pvalue", where=Filter.from_words([f"{k}={v}" for k, v in keys.items()])
        )
        ((levels, shares),) = (line.T for line in points(figure.axes[0]))
        p_values = results.replications(keys).query("not failed")["pvalue"]
        np.testing.assert_allclose(levels, np.arange(1, 21) / 100)
        np.testing.assert_allclose(shares, [(p_values < level).mean() for level in levels])
        np.testing.assert_array_equal(grey_lines(figure.axes[0])[0].get_ydata(), levels)


def test_the_pvalue_plot_refuses_damaged_or_missing_replications(sizes, tmp_path):
    copy = replace(sizes, path=shutil.copytree(sizes.path, tmp_path / "copy"))
    piece = next((copy.path / "replications").rglob("*.parquet"))
    piece.write_bytes(piece.read_bytes()[:-1])
    with pytest.raises(HarsimError, match="is damaged"):
        make_charts(copy, "pvalue")
    piece.unlink()
    with pytest.raises(HarsimError, match="lacks replications"):
        make_charts(copy, "pvalue")


def test_files_stay_in_the_folder_and_replace_only_their_own_pages(invented, tmp_path):
    results = invented({"method": ["../a", "..\\a"]})
    assert names(results, where=Filter.from_words(["method=../a"])) != names(
        results, where=Filter.from_words(["method=..\\a"])
    )
    charts = make_charts(results, where=Filter.from_words(["method=../a"]))
    (tmp_path / f"{charts[0].name}_page2.png").touch()
    (tmp_path / "size.png").touch()
    (path,) = save_charts(charts, tmp_path)
    assert set(tmp_path.iterdir()) == {path, path.with_suffix(".pdf"), tmp_path / "size.png"}


@pytest.mark.parametrize(
    ("name", "kind", "options", "message"),
    [
        ("sizes", "power", {}, "needs a false null"),
        ("sizes", "heatmap", {}, "needs two keys"),
        ("sizes", "coverage", {"y": "T"}, "takes no --y"),
        ("sizes", None, {"x": "rho"}, "Did you mean 'dgp.rho'"),
        ("sizes", None, {"x": "T", "y": "T"}, "placed twice"),
        ("sweep", "power", {"value": "length"}, "takes --value rejection or adjusted_power"),
        ("sweep", "pvalue", {}, "keep=replications"),
        ("sizes", "tradeoff", {}, "needs a false null"),
        ("sweep", "tradeoff", {"col": ["delta"]}, "do not vary with delta"),
        ("sweep", None, {"worst": True}, "needs --kind tradeoff"),
        ("sizes", None, {"x": "T", "hue": "T"}, "placed twice"),
        ("sizes", "pie", {}, "Unknown kind"),
        ("computed", None, {}, "not a study"),
    ],
)
def test_what_cannot_be_drawn_is_refused(request, name, kind, options, message):
    with pytest.raises(HarsimError, match=message):
        make_charts(request.getfixturevalue(name), kind, **options)


def test_hundreds_of_figures_are_refused(invented):
    with pytest.raises(HarsimError, match="--where"):
        make_charts(invented({"seed": range(400)}), x="T")


def styles(figure):
    """The colour, marker and dashes of each entry in the legend."""
    handles = figure.legends[0].legend_handles
    styles = [(line.get_color(), line.get_marker(), line.get_linestyle()) for line in handles]
    return dict(zip(legend(figure), styles, strict=True))


def test_a_dozen_methods_share_a_panel_and_keep_their_styles_under_a_filter(invented):
    results = invented({"method": list("abcdefghijkl"), "T": [25, 50]})
    (whole,), (some,) = draw(results), draw(results, where=Filter.from_words(["method=c,l"]))
    assert len({style[0] for style in styles(whole).values()}) == 12
    assert len({style[1] for style in styles(whole).values()}) == 12
    assert styles(some) == {name: styles(whole)[name] for name in "cl"}
    (dots,) = draw(results, where=Filter.from_words(["method=c,l", "T=25"]))
    colours = [bars.lines[0].get_color() for bars in dots.axes[0].containers]
    assert colours == [styles(whole)[name][0] for name in "cl"]


def test_pages_share_their_scales_unless_those_are_freed(invented):
    results = invented({"method": list("abcdefghijklmn"), "T": [25, 50]})
    first, second = draw(results, x="T")
    assert first.axes[0].get_ylim() == second.axes[0].get_ylim()
    assert not set(styles(first).values()) & set(styles(second).values())
    first, second = draw(results, x="T", free_scales=True)
    assert first.axes[0].get_ylim()[1] < second.axes[0].get_ylim()[1]


def test_the_tradeoff_has_a_marked_curve_for_each_estimator(bandwidths):
    (figure,) = draw(bandwidths, "tradeoff")
    assert legend(figure) == ["Bartlett", "Cosine", "Newey-West"]
    (ax,), summary = figure.axes, bandwidths.summary
    null, shifted = (summary.query(f"delta == {d}").reset_index(drop=True) for d in (0, 2))
    expected = np.c_[
        null["exact"] - 0.05, shifted["oracle_power"] - shifted["exact_adjusted_power"]
    ]
    np.testing.assert_allclose(np.concatenate(points(ax)), expected[[1, 2, 0, 3, 4, 5, 6]])
    marks = {mark.get_text(): mark.xy for mark in ax.texts}
    in_order = ["b = 0.5", "b = 0.1", "0.2", "K = 4", "6", "K = 12"]
    np.testing.assert_allclose([marks[text] for text in in_order], expected[:6])
    boxes = [mark.get_window_extent() for mark in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_marks_of_a_tradeoff_lie_beside_their_points_and_off_the_curves(bandwidths):
    (figure,) = draw(bandwidths, "tradeoff")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    curves = [Path(ax.transData.transform(line)) for line in points(ax)]
    dots = np.concatenate([curve.vertices for curve in curves])
    assert len(ax.texts) == 6
    for mark in ax.texts:
        box = mark.get_window_extent()
        assert not any(curve.intersects_bbox(box, filled=False) for curve in curves)
        distances = np.linalg.norm(dots - np.clip(dots, box.min, box.max), axis=1)
        np.testing.assert_allclose(dots[distances.argmin()], ax.transData.transform(mark.xy))
        assert 2 < distances.min() * 72 / figure.dpi < 15


def test_the_worst_tradeoff_is_that_of_the_comparison(rivals):
    (figure,) = draw(rivals, "tradeoff", worst=True)
    worst = rivals.compare().set_index("method").loc[["ols", "s_q", "oracle", "naive"]]
    expected = np.c_[worst["worst_size"] - 0.05, worst["power_loss"]]
    np.testing.assert_allclose(np.concatenate(points(figure.axes[0])), expected)


def test_kernels_and_series_each_run_over_their_own_bandwidth(bandwidths):
    (joint,) = draw(bandwidths, "size-power")
    assert [len(line) for line in points(joint.axes[0])] == [3, 3, 1]
    by_b, by_k = draw(bandwidths, where=Filter.from_words(["delta=0"]))
    assert (by_b.axes[0].get_xlabel(), by_k.axes[0].get_xlabel()) == ("b (log scale)", "K")
    assert (legend(by_b), legend(by_k)) == (["Bartlett", "Newey-West"], ["Cosine", "Newey-West"])
    assert styles(by_k)["Cosine"] == styles(joint)["Cosine"]
    assert by_b.axes[0].get_ylim() == pytest.approx(by_k.axes[0].get_ylim())
    (chart,) = make_charts(bandwidths, x="bandwidth.b")
    assert "another key than b: Cosine" in chart.note


def test_row_col_and_hue_place_their_keys(invented):
    results = invented({"method": ["a", "b"], "seed": [0, 1], "dgp.rho": [0, 0.5], "T": [25, 50]})
    options = {"x": "dgp.rho", "row": ["method"], "col": ["seed"], "hue": "T"}
    (figure,) = draw(results, **options, title=False, note=False)
    assert places(figure) == {f"{m}, seed = {s}": ("ab".index(m), s) for m in "ab" for s in (0, 1)}
    assert legend(figure) == ["T = 25", "T = 50"]
    rows = results.summary.query("method == 'b' and seed == 0 and T == 50")
    np.testing.assert_array_equal(points(figure.axes[2])[1], rows[["dgp.rho", "rejection"]])
    assert not figure.texts
    assert names(results, **options) != names(results, x="dgp.rho")


def test_what_a_method_lacks_is_said_and_not_drawn(rivals):
    assert np.isinf(rivals.summary["length"]).any()
    (chart,) = make_charts(rivals, value="length", where=Filter.from_words(["delta=0"]))
    assert "Infinite values are not drawn. Not defined for naive." in chart.note
    assert np.isfinite(chart.pages[0]().axes[0].get_ylim()).all()
    (figure,) = draw(rivals, value="mean_spread", where=Filter.from_words(["delta=0"]))
    means = rivals.summary.query("delta == 0")["mean_spread"].dropna()
    np.testing.assert_array_equal(points(figure.axes[0])[0][:, 1], means)
    assert re.search("No p-values: .*naive", make_charts(rivals, "pvalue")[0].note)
