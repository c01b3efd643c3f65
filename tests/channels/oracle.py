"""Coherent information by QuTiP and by closed forms, sharing no code with the package."""

import itertools
import math

import numpy as np
import qutip
from scipy.stats import entropy


def random_kraus(inputs, outputs, count, seed, noise=1.0):
    """A random channel. A small `noise` puts most of the weight on the first matrix."""
    rng = np.random.default_rng(seed)
    stack = rng.normal(size=(count, outputs, inputs, 2)) @ [1, 1j]
    stack[1:] *= noise
    return list(np.linalg.qr(stack.reshape(-1, inputs))[0].reshape(count, outputs, inputs))


def per_use(kraus, state, uses):
    """(S(B) - S(RB)) / uses, where the less significant half of `state` enters the channel."""
    vector = np.asarray(state)
    side = math.isqrt(len(vector))
    code = qutip.Qobj(vector, dims=[[side, side], [1]]).proj()
    joint = 0
    for word in itertools.product(kraus, repeat=uses):
        error = qutip.Qobj(qutip.tensor(*map(qutip.Qobj, word)).full())
        operator = qutip.tensor(qutip.qeye(side), error)
        joint += operator @ code @ operator.dag()
    return (_bits(joint.ptrace(1)) - _bits(joint)) / uses


def hashing(*errors):
    """1 - H(p), the value of a Bell pair on a Pauli channel."""
    return 1 - entropy([1 - sum(errors), *errors], base=2)


def repetition(*errors):
    """The best value per use of the two-qubit repetition code in the X, Y or Z basis."""
    values = []
    for x, y, z in itertools.permutations(errors):
        single = {(0, 0): 1 - x - y - z, (1, 0): x, (1, 1): y, (0, 1): z}
        joint = np.zeros((2, 2, 2))
        for ((flip, sign), p), ((flip_2, sign_2), q) in itertools.product(single.items(), repeat=2):
            joint[flip ^ flip_2, flip, sign ^ sign_2] += p * q
        syndrome = entropy(joint.sum(axis=(1, 2)), base=2)
        values.append((1 + syndrome - entropy(joint.ravel(), base=2)) / 2)
    return max(values)


def _bits(state):
    return entropy(np.maximum(state.eigenenergies().real, 0), base=2)
