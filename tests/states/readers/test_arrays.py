import json
import pickle
import zipfile

import numpy as np
import pytest
import scipy.sparse
from scipy.io import savemat

from qre_qiskit import InputError
from qre_qiskit.states.given import as_source
from tests.helpers import random_pair

RHO, SIGMA = random_pair(2, seed=0)
PARTS = {"real": RHO.real.tolist(), "imag": RHO.imag.tolist()}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dump(path, data):
    with open(path, "w") as file:
        json.dump(data, file)


WRITERS = [
    ("a.npy", lambda path: np.save(path, np.asfortranarray(RHO).astype(">c16"))),
    ("a.npz", lambda path: np.savez(path, RHO)),
    ("a.npz", lambda path: np.savez_compressed(path, state=RHO, seed=1, title="mine")),
    ("a.npz", lambda path: np.savez(path, **PARTS)),
    ("a.npz", lambda path: np.savez(path, data=RHO, dims=[[2, 2], [2, 2]])),
    ("a.npz", lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(RHO))),
    ("a.npz", lambda path: scipy.sparse.save_npz(path, scipy.sparse.coo_array(RHO))),
    ("a.mat", lambda path: savemat(path, {"rho": RHO, "n": 2, "title": "mine"})),
    ("a.MAT", lambda path: savemat(path, {"rho": RHO}, appendmat=False, do_compression=True)),
    ("a.mat", lambda path: savemat(path, {"rho": RHO}, format="4")),
    ("a.mat", lambda path: savemat(path, {"rho": scipy.sparse.csc_array(RHO)})),
    ("a.mat", lambda path: np.savetxt(path, RHO)),
    ("a.json", lambda path: dump(path, PARTS)),
    ("a", lambda path: dump(path, {"rho": PARTS, "title": "mine"})),
    ("a.json", lambda path: dump(path, RHO.astype(str).tolist())),
    ("a.json", lambda path: dump(path, np.stack([RHO.real, RHO.imag], -1).tolist())),
    ("a.json", lambda path: dump(path, [[{"re": z.real, "im": z.imag} for z in r] for r in RHO])),
]


@pytest.mark.parametrize(("path", "write"), WRITERS)
def test_formats(path, write, tmp_path):
    write(path)
    np.testing.assert_allclose(as_source(path).matrix, RHO, atol=1e-14)
    content = (tmp_path / path).read_bytes()
    for length in range(1, len(content) - 30, 71):
        (tmp_path / path).write_bytes(content[:length])
        if b"mine" in content:  # The state itself may be whole.
            break
        with pytest.raises(InputError):
            as_source(path)


@pytest.mark.parametrize(
    ("path", "write"),
    [("a.npz", lambda path, both: np.savez(path, **both)), ("a.mat", savemat), ("a.json", dump)],
)
def test_one_of_several_arrays_must_be_named(path, write):
    write(path, {"rho": RHO.real.tolist(), "sigma": SIGMA.real.tolist()})
    np.testing.assert_allclose(as_source(f"{path}:sigma").matrix, SIGMA.real, atol=1e-14)
    with pytest.raises(InputError, match=f"'rho', 'sigma'.*{path}:rho"):
        as_source(path)
    with pytest.raises(InputError, match="Did you mean 'sigma'"):
        as_source(f"{path}:sgima")


def test_a_damaged_or_huge_sparse_matrix_is_refused():
    fields = {"format": b"csr", "data": [1.0], "indptr": [0, 1, 1]}
    np.savez("a.npz", **fields, indices=[10**6], shape=[2, 2])
    with pytest.raises(InputError, match="sparse matrix"):
        as_source("a.npz")
    np.savez("a.npz", **fields, indices=[0], shape=[10**6, 10**6])
    with pytest.raises(InputError, match="exhaust memory"):
        as_source("a.npz")


def test_dicts_in_a_dict_are_refused_where_rows_and_columns_differ():
    dump("a.json", {"0": {"0": 0.5, "1": "0.1j"}, "1": {"0": "-0.1j", "1": 0.5}})
    with pytest.raises(InputError, match='orient="split"'):
        as_source("a.json")


class MakesAFile:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([MakesAFile(), MakesAFile()])
    np.save("a.npy", objects)
    np.savez("a.npz", objects)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(MakesAFile()))
    for path in ("a.npy", "a.npz", "b.npy"):
        with pytest.raises(InputError, match="pickle"):
            as_source(path)
    assert not (tmp_path / "unpickled").exists()


def test_sizes_are_refused_before_anything_is_unpacked():
    with open("lying.npy", "wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (2**20, 2**20)}
        np.lib.format.write_array_header_1_0(file, header)
    with open("large.npy", "wb") as file:
        file.truncate(10**8)
    zeros = np.zeros(5 * 10**7, np.uint8)
    np.savez_compressed("packed.npz", zeros)
    savemat("packed.mat", {"a": zeros}, do_compression=True)
    savemat("sparse.mat", {"a": scipy.sparse.eye_array(10**5, format="csc")})
    for path in ("lying.npy", "large.npy", "packed.npz", "packed.mat", "sparse.mat"):
        with pytest.raises(InputError, match="limit"):
            as_source(path)


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        ("a.json", b"[[1, 0], [0]]", "ragged"),
        ("a.json", b'[[1, "x"], [0, 0]]', "'x', which is not a number"),
        ("a.json", b"[[1, null], [0, 0]]", "None, which is not a number"),
        ("a.json", b'{"real": [1, 0], "imag": [0]}', "same lengths"),
        ("a.json", b"[[1, 0]\n[0, 0]]", "line 2"),
        ("a.json", b"{}", "no array"),
        pytest.param("a.json", b"[" * 10**5, "JSON", id="deep"),
        ("a.mat", b"MATLAB 7.3 MAT-file\0\0", "-v7"),
    ],
)
def test_refusals(path, content, message, tmp_path):
    (tmp_path / path).write_bytes(content)
    with pytest.raises(InputError, match=message):
        as_source(path)


def test_paths_that_hold_no_state():
    np.save("rho.npy", RHO)
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
    cases = {"rho.np": "Did you mean 'rho.npy'", ".": "Cannot read", "book.xlsx": "as CSV"}
    for path, message in (cases | {"a\0": "Cannot read", "a" * 999: "Cannot read"}).items():
        with pytest.raises(InputError, match=message):
            as_source(path)
