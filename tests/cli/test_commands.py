import json
import subprocess
import sys

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.cli.options import Flags
from qre_qiskit.cli.request import Request, make_request
from tests.helpers import table_pair

RHO, SIGMA = table_pair(1)
COUNTS = {"X": {"0": 700, "1": 300}, "Y": {"0": 500, "1": 500}, "Z": {"0": 200, "1": 800}}
QUICK = "--backend matrix --method pilot --shots 1e6 --seed 1"


@pytest.fixture
def command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("rho.npy", RHO)
    np.savetxt("sigma.txt", SIGMA)
    (tmp_path / "h.txt").write_text("X 0.5\nZ -1\n")
    (tmp_path / "counts.json").write_text(json.dumps(COUNTS))
    return lambda line: command(*line.split())


@pytest.mark.parametrize(
    ("flag", "function", "parameter"),
    [
        ("", qre.petz_renyi, 1),
        ("--alpha 1.5", qre.petz_renyi, 1.5),
        ("--t 0.5", qre.ft_divergence, 0.5),
    ],
)
def test_json_is_alone_on_standard_output(command, flag, function, parameter):
    code, out, err = command(f"estimate rho.npy sigma.txt {QUICK} {flag} --json")
    expected = function(RHO, SIGMA, parameter, backend="matrix", method="pilot", shots=1e6, seed=1)
    assert code == 0
    assert qre.Estimate.from_dict(json.loads(out)).value == pytest.approx(expected.value, abs=1e-3)
    assert "100%" in err


@pytest.mark.parametrize(
    ("line", "function", "arguments"),
    [
        ("estimate rho.npy sigma.txt --known rho", qre.relative_entropy, [qre.Known(RHO), SIGMA]),
        (
            "estimate rho.npy --hamiltonian h.txt --beta 2",
            qre.relative_entropy,
            [RHO, qre.Gibbs([[-1, 0.5], [0.5, 1]], 2)],
        ),
        ("estimate counts.json sigma.txt", qre.relative_entropy, [qre.Counts(COUNTS), SIGMA]),
        ("entropy counts.json", qre.entropy, [qre.Counts(COUNTS)]),
        ("coherence rho.npy --observable X", qre.coherence, [RHO, "X"]),
        ("mutual-information pair.npy --part 1", qre.mutual_information, [table_pair(2)[0], [1]]),
    ],
)
def test_a_command_is_its_function_and_has_a_plan(command, line, function, arguments):
    np.save("pair.npy", table_pair(2)[0])
    code, out, _ = command(f"{line} {QUICK} --run-dir run --json")
    found = qre.Estimate.from_dict(json.loads(out))
    expected = function(*arguments, backend="matrix", method="pilot", shots=1e6, seed=1)
    assert (code, found.quantity, found.shots) == (0, expected.quantity, expected.shots)
    assert found.value == pytest.approx(expected.value, abs=3 * expected.stderr)
    planned = json.loads(command(f"plan {line.removeprefix('estimate')} {QUICK} --json")[1])
    assert planned["jobs"] == found.jobs
    assert qre.load_run("run") == found


def test_order_is_that_of_the_matrix_and_of_counts_only_if_there_is_none(command, tmp_path, capsys):
    (tmp_path / "two.json").write_text('{"ZZ": {"01": 10}}')
    np.save("two.npy", [0, 1, 0, 0])

    def read(*files, **flags):
        return make_request([tmp_path / name for name in files], Flags(order="big", **flags))

    states = read("two.json", "two.npy").question.states
    assert states["rho"].parts[0].table().tolist() == [[0, 10, 0, 0]]
    assert states["sigma"].matrix[2, 2] == 1
    assert "--counts-order" in capsys.readouterr().err
    for request in read("two.json", "two.json"), read("two.json", "two.npy", counts_order="big"):
        assert request.question.states["rho"].parts[0].table().tolist() == [[0, 0, 10, 0]]


def test_a_summary_has_the_exact_value_and_warnings(command, tmp_path):
    (tmp_path / "rho.qasm").write_text("qreg q[2]; h q[0]; cx q[0], q[1];")
    (tmp_path / "sigma.txt").write_text("0.250 0\n0 0.749")
    (tmp_path / "run.toml").write_text('rho = "rho.qasm"\nsigma = "sigma.txt"\nbase = "e"')
    code, out, err = command(f"run run.toml {QUICK} --qubits 1 --no-progress")
    exact = np.log(0.5) - np.log(0.25 * 0.749 / 0.999**2) / 2
    assert (code, err) == (0, "")
    assert out.split("\n")[1].split()[:3] == ["exact", f"{exact:.6f}", "nats"]
    assert "trace was 0.999" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate rho.np sigma.txt", "Did you mean 'rho.npy'"),
        ("estimate . sigma.txt", "Cannot read"),
        ("estimate rho.npy sigma.txt --shots many", "'many'"),
        ("estimate rho.npy sigma.txt --shots 10", "too small"),
        ("estimate rho.npy sigma.txt --method pilto", "Did you mean 'pilot'"),
        ("estimate rho.npy sigma.txt --alpha nan", "alpha"),
        ("estimate rho.npy sigma.txt --base two", "'two'"),
        ("estimate rho.npy sigma.txt --qubits a", "'a'"),
        ("estimate rho.npy sigma.txt --qubits 0", "neither state is a circuit"),
        ("estimate rho.npy sigma.txt --run-dir rho.npy/inside", "rho.npy"),
        ("estimate rho.npy", "SIGMA is missing"),
        ("estimate rho.npy --hamiltonian h.txt", "Give beta"),
        ("estimate rho.npy sigma.txt --hamiltonian h.txt --beta 1", "takes the place"),
        ("estimate rho.npy sigma.txt --order large", "'large'"),
        ("estimate rho.npy sigma.txt --counts-shots 10", "no file here holds any"),
        ("estimate rho.npy sigma.txt --width 2 --method pilot", "no setting of the pilot"),
        ("estimate rho.npy counts.json --known sigma", "never make a state exactly known"),
        ("mutual-information rho.npy", "--part"),
        ("run rho.npy", "rho.npy"),
        ("plot sigma.txt", "not a result"),
        ("plot .", "run"),
        ("plot . --qubits 0", "--rho and --sigma"),
        ("estimate rho.npy sigma.txt --shots 1,00", "'1,00'"),
        ("estimate rho.npy sigma.txt --shots 1,000 --method variational", "too small"),
        ("plot . --kind loss", "Did you mean 'losses'"),
    ],
)
def test_bad_input_exits_with_one_message(command, line, message):
    code, out, err = command(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_ctrl_c_is_quiet(command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Request, "estimate", interrupt)
    code, out, err = command("estimate rho.npy sigma.txt")
    assert (code, out, err.strip()) == (130, "", "")


def test_plot_a_run_folder_and_a_json_result(command, tmp_path):
    _, out, _ = command(f"estimate rho.npy sigma.txt {QUICK} --nodes 3 --run-dir run --json")
    (tmp_path / "result.json").write_text(out, encoding="utf-16")
    code, out, _ = command("plot run --format svg")
    assert code == 0
    assert ["<!-- exact -->" in (tmp_path / p).read_text() for p in out.split()].count(True) >= 3
    assert command("plot result.json --kind shares -o figures")[0] == 0
    assert (tmp_path / "figures" / "result-shares.png").read_bytes().startswith(b"\x89PNG")
    assert command("plot result.json -o rho.npy")[0] == 2
    assert command("estimate rho.npy sigma.txt --run-dir run --alpha 2")[0] == 2
    assert qre.load_run("run").quantity == "relative_entropy"


def test_plot_with_some_qubits_of_a_circuit(command, tmp_path):
    (tmp_path / "rho.qasm").write_text("qreg q[2]; h q[0]; cx q[0], q[1];")
    _, out, _ = command(f"estimate rho.qasm sigma.txt {QUICK} --qubits 1 --nodes 3 --json")
    (tmp_path / "result.json").write_text(out)
    line = "plot result.json --kind shares --format svg --rho rho.qasm --sigma sigma.txt"
    assert command(line)[0] == 2
    assert command(f"{line} --qubits 1")[0] == 0
    assert "<!-- exact -->" in (tmp_path / "result-shares.svg").read_text()


def test_help_loads_no_heavy_library():
    line = [sys.executable, "-X", "importtime", "-m", "qre_qiskit", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {row.split("|")[-1].strip() for row in result.stderr.split("\n")}
    assert "estimate" in result.stdout
    assert "..." not in result.stdout.partition("Commands:")[2]
    assert "typer" in loaded
    assert not loaded & {"numpy", "qiskit", "pydantic", "matplotlib", "scipy"}
