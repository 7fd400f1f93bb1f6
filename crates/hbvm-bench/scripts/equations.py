"""The models' equations of motion, simplified by hand, for any kind of number."""

from collections.abc import Callable, Sequence
from typing import Any

G = 2.95912208286e-4
MASSES = [1.00000597682, 9.54786104043e-4, 2.85583733151e-4, 4.37273164546e-5, 5.17759138449e-5, 1 / 1.3e8]

# Takes the state, and a module with `sin` and `cos`.
Field = Callable[[Sequence[Any], Any], list[Any]]


def henon_heiles(state: Sequence[Any], _: Any) -> list[Any]:
    x, y, px, py = state
    return [px, py, -x - 2.0 * (x * y), y * y - x * x - y]


def kepler(state: Sequence[Any], _: Any) -> list[Any]:
    x, y, px, py = state
    attraction = -((x * x + y * y) ** -1.5)
    return [px, py, attraction * x, attraction * y]


def double_pendulum(state: Sequence[Any], functions: Any) -> list[Any]:
    a, b, pa, pb = state
    sine, cosine = functions.sin(a - b), functions.cos(a - b)
    inertia = 1.0 + sine * sine
    va, vb = (pa - pb * cosine) / inertia, (2.0 * pb - pa * cosine) / inertia
    coupling = va * vb * sine
    return [va, vb, -coupling - 2.0 * functions.sin(a), coupling - functions.sin(b)]


def springs(state: Sequence[Any], tension: Callable[[int, Any], Any]) -> list[Any]:
    """Masses in a row between two walls."""
    n = len(state) // 2
    stretches = [state[0], *(state[i] - state[i - 1] for i in range(1, n)), -state[n - 1]]
    tensions = [tension(i, stretch) for i, stretch in enumerate(stretches)]
    return [*state[n:], *(tensions[i + 1] - tensions[i] for i in range(n))]


def fpu(state: Sequence[Any], _: Any) -> list[Any]:
    return springs(state, lambda i, d: 1250.0 * d if i % 2 else 4.0 * (d * d * d))


def chain(state: Sequence[Any], _: Any) -> list[Any]:
    return springs(state, lambda _, d: d + d * d * d)


FIELDS: dict[str, Field] = {field.__name__: field for field in [henon_heiles, fpu, chain, double_pendulum, kepler]}
