"""The models' equations of motion, simplified by hand, for any kind of number."""

from collections.abc import Callable, Sequence
from typing import Any

G = 2.95912208286e-4
MASSES = [1.00000597682, 9.54786104043e-4, 2.85583733151e-4, 4.37273164546e-5, 5.17759138449e-5, 1 / 1.3e8]

# Takes the state, and a module with `sin`, `cos`, `exp`, `log` and `sqrt`.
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


def three_body_rotating(state: Sequence[Any], _: Any) -> list[Any]:
    x, y, z, px, py, pz = state
    mu = 0.01215
    from_earth, from_moon, off_axis = x + mu, x + (mu - 1), y * y + z * z
    earth = (mu - 1) * (from_earth * from_earth + off_axis) ** -1.5
    moon = -mu * (from_moon * from_moon + off_axis) ** -1.5
    both = earth + moon
    return [px + y, py - x, pz, py + earth * from_earth + moon * from_moon, both * y - px, both * z]


def galaxy(state: Sequence[Any], functions: Any) -> list[Any]:
    x, y, z, px, py, pz = state
    disc, bulge, halo = (4.4985e-12 * mass for mass in [6.8e10, 5e9, 5.4e11])
    in_plane, height = x * x + y * y, functions.sqrt(z * z + 0.28**2)
    squared = in_plane + z * z
    r, raised = functions.sqrt(squared), height + 3.0
    flat = -disc * (in_plane + raised * raised) ** -1.5
    enclosed = functions.log(1.0 + r * (1 / 15.62)) - r / (r + 15.62)
    spherical = (-bulge * (r + 1.0) ** -2.0 - halo * enclosed / squared) / r
    both = flat + spherical
    return [px, py, pz, both * x, both * y, (flat * raised / height + spherical) * z]


def kerr(state: Sequence[Any], functions: Any) -> list[Any]:
    """The angular momentum is conserved, and so is put in as a number."""
    _, r, theta, p_phi, p_r, p_theta = state
    a, energy, spin = 0.9, 0.95, 2.8
    sine, cosine = functions.sin(theta), functions.cos(theta)
    outer, sine2, p_r2 = r * r + a * a, sine * sine, p_r * p_r
    sigma, delta = outer - a * a * sine2, outer - 2.0 * r
    radial = energy * outer - a * spin
    ratio, axial = radial / delta, spin / sine2
    angular = spin * axial + (a * energy) ** 2 * sine2 - 2 * a * energy * spin
    twice_h = (delta * p_r2 + p_theta * p_theta + angular - radial * ratio) / sigma
    return [
        (axial + a * ratio - a * energy) / sigma,
        delta * p_r / sigma,
        p_theta / sigma,
        0.0 * p_phi,
        (r * (twice_h + 2 * energy * ratio) - (r - 1.0) * (p_r2 + ratio * ratio)) / sigma,
        sine * cosine * (axial * axial - (a * energy) ** 2 - a * a * twice_h) / sigma,
    ]


def triatomic(state: Sequence[Any], functions: Any) -> list[Any]:
    q1, q2, p1, p2 = state
    decays = [functions.exp(-q1), functions.exp(-q2)]
    return [p1 - 0.3 * p2, p2 - 0.3 * p1, *(2.0 * (decay * decay - decay) for decay in decays)]


def schroedinger(state: Sequence[Any], _: Any) -> list[Any]:
    n = len(state) // 2
    q, p = state[:n], state[n:]
    gains = [2.0 - 2.0 * (q[i] * q[i] + p[i] * p[i]) for i in range(n)]
    return [
        *(gains[i] * p[i] - (p[i - 1] + p[(i + 1) % n]) for i in range(n)),
        *((q[i - 1] + q[(i + 1) % n]) - gains[i] * q[i] for i in range(n)),
    ]


def volterra(state: Sequence[Any], functions: Any) -> list[Any]:
    a, b, c = (functions.exp(variable) for variable in state)
    return [b - c, c - a, a - b]


FIELDS: dict[str, Field] = {
    field.__name__: field
    for field in [
        henon_heiles,
        fpu,
        chain,
        double_pendulum,
        kepler,
        three_body_rotating,
        galaxy,
        kerr,
        triatomic,
        schroedinger,
        volterra,
    ]
}
