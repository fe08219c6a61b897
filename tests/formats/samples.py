"""Models for the tests of readers and writers, and an evaluation that does not go through the engine."""

import numpy as np
import pytest
from hypothesis import strategies as st

from kermack.model.errors import KermackError
from kermack.model.parts import TIME
from kermack.studies.simulate.simulation import simulate

# Every kind of construct, under names that some target reserves.
AWKWARD = r"""title: 50% \input{x} <b> coding: rot13 [j] \
time unit: day
N = S + I + R  # everyone
lambda = β*(1 + 0.2*cos(2*pi*t/T))*I/N*if(t > 12.01 and t < 12.03, 25, 1)
S -> I: lambda*S
I -> R: gamma*I
-> S: mu*N
S' = -mu*S + min(0.01*R, 0.002, s)
I' = -mu*I
R' = -mu*R - min(0.01*R, 0.002, s)
y' = abs(sin(t)) - y^k + mod(t, 7)/10 + ceil(t/7)/20 - exp(-t)*sqrt(y + 1)/3
end' = 0
function' = 1 - function
every T from 1.03: S = (1 - p)*S, R = R + p*S
at 0: y = y + 1
at 7.51: end = function, function = end
when I/N > 0.1 and t > 2: I = 0.6*I, R = R + 0.4*I
β = 0.9  # transmission & "more" \
gamma = 1/7
mu = a_very_long_parameter_name/2
a_very_long_parameter_name = 0.02
s = 1e-2
T = 6.1
k = 1.5
p = 0.1 in [0, 1]
S(0) = 1 - I(0)
I(0) = 0.01
y(0) = 0.5
"""

_NAMES = "S I E N s i e pi lambda β γ1 gamma_1 Lambda k1 k_1 I_h Sv T d n R0 time end if_ exp1 x_max rate_of_recovery_2"
_FORMS = (
    "{} + {}", "{} - {}", "({})*({})", "-({})*({})", "({})/(1 + ({})^2)", "exp(-({})^2)*({})", "min({}, {})",
    "max({}, 1/3, {})", "abs({}) + sin({})", "sqrt(1 + ({})^2) - tanh({})", "log(2 + ({})^2)*({})",
    "(1 + ({})^2)^(cos({}))", "if(t < 0.9, {}, {})", "if({} > 0.317 or not t >= 2, {}, 2)",
)  # fmt: skip


@st.composite
def model_texts(draw):
    names = draw(st.permutations(_NAMES.split()))
    states, parameters, defined = names[: draw(st.integers(1, 3))], names[3:7], names[7]

    def formula(known):
        leaves = st.sampled_from([*known, *known, "t", "2", "0.25", "1/3", "1e-7", "123456789012"[: 2 + len(known)]])
        grown = st.recursive(
            leaves, lambda inner: st.builds(str.format, st.sampled_from(_FORMS), inner, inner), max_leaves=4
        )
        return draw(grown)

    lines = [f"{defined} = {formula(states + parameters)}"]
    lines += [f"{state}' = {formula([*states, *parameters, defined])}" for state in states]
    lines += [f"{states[0]} -> {end}: {formula(parameters)}" for end in [*states[1:], ""] if draw(st.booleans())]
    lines += [f"{name} = {draw(st.sampled_from(['0.3', '1/7', '2', '4e-9', '-0.5']))}" for name in parameters]
    lines += [f"{state}(0) = 0.{k + 1}" for k, state in enumerate(states)]
    return "\n".join(lines)


def field_at(model, time):
    """The vector field at the initial state."""
    point = {state: model.evaluate(value) for state, value in model.initial.items()} | {TIME: time}
    return [float(model.evaluate(rate).subs(point)) for rate in model.vector_field.values()]


def course(model, until, points):
    series = simulate(model, until, points=points).series
    return np.array([series[state.name] for state in model.states]).T


def refusal(read, *arguments):
    with pytest.raises(KermackError) as caught:
        read(*arguments)
    return str(caught.value)
