"""Keyed randomness: a draw is a hash of (seed, replicate, purpose, counter, agent). Nothing has state.

The hash is SplitMix64 (Steele, Lea and Flood, 2014), read at the agent's position in the sequence that
a key selects. Keys are themselves draws, so neighbouring seeds and counters share nothing.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from abm.arrays import Floats
from abm.jit import inline, kernel

Key = Any
"""An unsigned 64-bit integer."""


class Purpose(IntEnum):
    """What a draw decides. Results depend on these numbers: add to them, never renumber."""

    AGE = 1
    INITIAL_STATE = 2
    DURATION = 3
    BRANCH = 4
    CONTACT_TIME = 5
    CONTACT_TARGET = 6
    ACCEPTANCE = 7
    DEATH = 8


_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)
_BITS_OF_ONE = np.uint64(0x3FF0000000000000)
_BITS_OF_ROOT_HALF = np.int64(0x3FE6A09E667F3BCD)
_LN_2 = 0.6931471805599453


@inline
def subkey(key: Key, index: Any) -> Key:
    """64 random bits, which may serve as the key of further draws."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return z ^ (z >> np.uint64(31))


@inline
def key_for(run: Key, purpose: Purpose, counter: Any) -> Key:
    return subkey(subkey(run, purpose.value), counter)


@inline
def uniform(key: Key, agent: Any) -> Any:
    """Uniform on the open interval (0, 1), with 52 random bits."""
    one_to_two = np.uint64((subkey(key, agent) >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64)
    return one_to_two - (1.0 - 2.0**-53)


@inline
def log(x: Any) -> Any:
    """ln x for a positive normal x, to a relative 1e-13.

    Unlike the C library's, it vectorises and gives the same bits on every platform.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    q2 = q * q
    low = (2.0 + 2 / 3 * q) + q2 * (2 / 5 + 2 / 7 * q)
    high = (2 / 9 + 2 / 11 * q) + q2 * (2 / 13 + 2 / 15 * q)
    return np.int32(exponent) * _LN_2 + s * (low + q2 * q2 * high)


@inline
def exponential(key: Key, agent: Any) -> Any:
    """Exponential with mean 1; always above 0."""
    return -log(uniform(key, agent))


@kernel
def _run_key(seed: Key, replicate: Key) -> Key:
    return subkey(subkey(subkey(0, seed), 0), replicate)


def run_key(seed: int, replicate: int) -> np.uint64:
    """The key from which all of one replicate's draws derive."""
    return np.uint64(_run_key(np.uint64(seed), np.uint64(replicate)))


@kernel
def fill_uniform(run: Key, purpose: Purpose, counter: int, out: Floats) -> None:
    """One uniform for each agent."""
    key = key_for(run, purpose, counter)
    for agent in range(len(out)):
        out[agent] = uniform(key, agent)
