from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qre_qiskit as qre
from qre_qiskit.text import to_json
from tests.helpers import table_pair

RHO, SIGMA = table_pair(1)
OPTIONS = {"backend": "matrix", "shots": "exact", "seed": 1}
LOOP = {"method": "variational", **OPTIONS}
PLOTS = [qre.plots.losses, qre.plots.shares, qre.plots.quadrature, qre.plots.convergence]


@pytest.fixture(scope="module")
def run():
    snapshots = []
    return qre.petz_renyi(RHO, SIGMA, 1.5, nodes=4, callback=snapshots.append, **LOOP), snapshots


def dashed(axes):
    return [line for line in axes.lines if line.get_linestyle() == "--"]


def test_losses(run):
    estimate, _ = run
    figure = qre.plots.losses(estimate, RHO, SIGMA)
    for axes, node in zip(figure.axes, estimate.nodes[1:], strict=True):
        assert tuple(axes.lines[0].get_ydata()) == node.history
        exact = node.t * qre.exact.ft_divergence(RHO, SIGMA, node.t) - 1
        assert dashed(axes)[0].get_ydata()[0] == pytest.approx(exact)
    assert not any(dashed(axes) for axes in qre.plots.losses(estimate).axes)


def test_shares(run):
    estimate, _ = run
    heights = [bar.get_height() for bar in qre.plots.shares(estimate).axes[0].patches]
    terms = np.array([node.weight * node.value for node in estimate.nodes])
    np.testing.assert_allclose(heights, terms / terms.sum())


def test_convergence_is_what_the_callback_saw(run):
    estimate, snapshots = run
    (axes,) = qre.plots.convergence(estimate, RHO, SIGMA).axes
    drawn = axes.lines[0].get_ydata()
    np.testing.assert_allclose(drawn, [snapshot.value for snapshot in snapshots[: len(drawn)]])
    assert dashed(axes)[0].get_ydata()[0] == pytest.approx(qre.exact.petz_renyi(RHO, SIGMA, 1.5))


def test_an_entropy_is_drawn_as_an_entropy():
    estimate = qre.entropy(RHO, backend="matrix", shots=1e5, seed=1)
    exact = -sum(p * np.log2(p) for p in np.linalg.eigvalsh(RHO))
    running = qre.plots.convergence(estimate).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(running, exact, atol=0.05)

    value, budget = qre.plots.interval(estimate, RHO).axes
    heights = {line.get_label(): line.get_ydata()[0] for line in value.lines}
    assert (heights["upper bound"], heights["exact"]) == (
        estimate.upper_bound,
        pytest.approx(exact),
    )
    assert budget.patches[0].get_width() == estimate.error_budget.shot_noise
    with pytest.raises(qre.InputError, match="no sigma"):
        qre.plots.interval(estimate, RHO, SIGMA)


def test_training_against_a_warmer_state_is_labelled_so():
    states, method = (RHO, qre.Gibbs(np.diag([0, 1]), 10)), qre.Variational(iterations=2)
    estimate = qre.relative_entropy(*states, method=method, nodes=2, **OPTIONS)
    assert "warmer" in qre.plots.convergence(estimate, *states).axes[0].lines[0].get_label()
    assert not dashed(qre.plots.losses(estimate, *states).axes[0])


def test_sites_show_where_two_chains_differ():
    chain = QuantumCircuit(6)
    chain.ry(np.pi / 2, 4)
    field = SparsePauliOp.from_sparse_list([("Z", [site], -1) for site in range(6)], 6)
    estimate = qre.relative_entropy(
        chain, qre.Gibbs(field, 2), method=qre.Windows(1), shots=1e5, seed=1
    )
    heights = [bar.get_height() for bar in qre.plots.sites(estimate).axes[0].patches]
    assert (len(heights), np.argmax(heights)) == (6, 4)
    assert sum(heights) == pytest.approx(estimate.value)
    with pytest.raises(qre.InputError, match="no sites"):
        qre.plots.sites(replace(estimate, sites=()))


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_the_quadrature_follows_its_function_near_1(alpha):
    estimate = qre.petz_renyi(RHO, SIGMA, alpha, method="pilot", nodes=8, **OPTIONS)
    x, y = qre.plots.quadrature(estimate).axes[1].lines[0].get_data()
    near = (x > 0.3) & (x < 3)
    expected = np.log(x) if alpha == 1 else x ** (1 - alpha)
    np.testing.assert_allclose(y[near], expected[near], atol=1e-6)


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    ("function", "parameter", "sigma", "nodes"),
    [
        (qre.petz_renyi, 1, RHO, 20),
        (qre.petz_renyi, 2, np.diag([1, 0]), None),
        (qre.ft_divergence, 0.5, SIGMA, None),
    ],
)
@pytest.mark.filterwarnings("error")
def test_unusual_results_render(plot, function, parameter, sigma, nodes):
    estimate = function(RHO, sigma, parameter, method="pilot", nodes=nodes, **OPTIONS)
    figure = plot(estimate, RHO, sigma)
    assert isinstance(figure, Figure)
    assert 1 <= len(figure.axes) <= 16
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_an_infinite_divergence_shows_as_open_ended():
    sigma = np.diag([1, 0])
    estimate = qre.relative_entropy(RHO, sigma, method="pilot", nodes=8, **OPTIONS)
    (axes,) = qre.plots.convergence(estimate).axes
    (arrow,) = (line for line in axes.lines if line.get_marker() == "^")
    assert arrow.get_ydata()[0] > estimate.value
    axes = qre.plots.quadrature(estimate, RHO, sigma).axes[1]
    assert axes.patches[0].get_x() == pytest.approx(axes.lines[0].get_xdata().min())


def test_what_cannot_be_plotted(run, tmp_path):
    estimate, _ = run
    damaged = tmp_path / "result.json"
    damaged.write_text(to_json(estimate.to_dict() | {"value": "x"}))
    cases = {
        "not 0.5": [0.5],
        "not a result": [damaged],
        "both rho and sigma": [estimate, RHO],
        "no quadrature nodes": [replace(estimate, nodes=())],
        "loss history": [replace(estimate, nodes=estimate.nodes[:1])],
    }
    for message, arguments in cases.items():
        with pytest.raises(qre.InputError, match=message):
            qre.plots.losses(*arguments)


@pytest.mark.parametrize("plot", [*PLOTS, qre.plots.interval])
def test_several_results_share_the_axes_that_are_given(plot, run):
    figure = Figure()
    ax = figure.add_subplot()
    assert plot({"one": run[0], "two": run[0]}, RHO, SIGMA, ax=ax) is figure
    texts = [*ax.get_legend().get_texts(), *ax.get_xticklabels()]
    assert figure.axes == [ax] and {"one", "two", "exact"} <= {t.get_text() for t in texts}
    assert len(plot([run[0], run[0]]).axes) <= 2
    with pytest.raises(qre.InputError, match="ax must be"):
        plot(run[0], ax=figure)


def test_sites_have_error_bars(run):
    estimate = replace(run[0], sites=(0.1, 0.3), site_errors=(0.01, 0.02))
    (axes,) = qre.plots.sites([estimate, estimate]).axes
    ends = np.array([bars.get_segments() for bars in axes.collections])[..., 1]
    np.testing.assert_allclose(ends, [[[0.09, 0.11], [0.28, 0.32]]] * 2)


def test_the_pilot_says_that_it_has_no_loss_curve():
    estimate = qre.relative_entropy(RHO, SIGMA, method="pilot", **OPTIONS)
    (axes,) = qre.plots.losses(estimate, RHO, SIGMA).axes
    assert "no loss curve" in axes.get_title()
    np.testing.assert_allclose(*(line.get_ydata() for line in axes.lines[-2:]), atol=1e-4)


def test_a_curve_has_its_intervals_as_a_band(run):
    points = [replace(run[0], value=v, interval=(v - 0.1, v + 0.2)) for v in (1.0, 2.0, 4.0)]
    unbounded = replace(points[2], interval=(3.0, np.inf))
    (axes,) = qre.plots.curve([points, [*points[:2], unbounded]], [0, 5, 6], labels="ab").axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 1], [5, 2], [6, 4]]
    first, second = ({*map(tuple, band.get_paths()[0].vertices)} for band in axes.collections)
    assert first == {(0, 0.9), (0, 1.2), (5, 1.9), (5, 2.2), (6, 3.9), (6, 4.2)}
    assert 4.2 < max(y for _, y in second) < 5
    with pytest.raises(qre.InputError, match=r"x has shape \(2,\)"):
        qre.plots.curve(points, [0, 1])
