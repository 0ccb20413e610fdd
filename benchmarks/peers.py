"""Other solvers on a hivflow model, each driven in its fastest ordinary way.

Each takes (model, times, varied parameter names) and returns solve(rates, rtol), which maps
rates of shape (draws, varied) to states of shape (draws, times, compartments).
"""

import numpy as np
from scipy.integrate import solve_ivp

from hivflow._describe.sbml import sbml
from hivflow._engine.solve.system import initial_state, slopes
from hivflow._model.expression import number, ordered, substitute

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "**"}


def _initial(model):
    return initial_state(model, model.resolve())[0]


def _atol(model, rtol):
    """A tenth of the smallest compartment, times rtol: as loose as the accuracy allows."""
    return 0.1 * rtol * max(_initial(model).min(), 1e-6)


def _function(model, varied, signature, ending, namespace):
    """The slopes as straight-line Python, with shared terms computed once."""
    fixed = {k: number(v[0]) for k, v in model.resolve().items() if k not in varied}
    roots = substitute(slopes(model), fixed)
    text = {name: f"y[{i}]" for i, name in enumerate(model.compartments)}
    text |= {name: f"p[{i}]" for i, name in enumerate(varied)}
    names, lines = {}, []
    for node in ordered(roots):
        args = [names[arg] for arg in node.args]
        names[node] = f"v{len(names)}"
        if node.op in _INFIX:
            value = f" {_INFIX[node.op]} ".join(args)
        else:
            value = f"{node.op}({', '.join(args)})" if args else text.get(node.name, node.value)
        lines.append(f"{names[node]} = {value}")
    body = "\n    ".join([*lines, *ending([names[root] for root in roots])])
    exec(f"def slope({signature}):\n    {body}", namespace)
    return namespace["slope"]


def scipy_solver(model, times, varied, method="RK45", slope=None):
    slope = slope or _function(model, varied, "t, y, p", lambda v: [f"return [{', '.join(v)}]"], {})
    initial, span = _initial(model), (times[0], times[-1])

    def solve(rates, rtol):
        options = {"rtol": rtol, "atol": _atol(model, rtol)}
        runs = [solve_ivp(slope, span, initial, method, times, args=(p,), **options) for p in rates]
        return np.array([run.y.T for run in runs])

    return solve


def cyrk_solver(model, times, varied):
    import numba
    from CyRK import nb_diffeq_addr, nbsolve2_ivp

    stores = lambda values: [f"dy[{i}] = {v}" for i, v in enumerate(values)]  # noqa: E731
    address = nb_diffeq_addr(_function(model, varied, "dy, t, y, p", stores, {}))

    @numba.njit
    def many(address, times, initial, rates, rtol, atol):
        states = np.empty((len(rates), len(times), len(initial)))
        for draw in range(len(rates)):
            result = nbsolve2_ivp(
                address,
                (times[0], times[-1]),
                initial,
                "RK45",
                times,
                False,
                rates[draw],
                rtol,
                atol,
            )
            states[draw] = result.y.T
            result.free()
        return states

    initial = _initial(model)
    return lambda rates, rtol: many(address, times, initial, rates, rtol, _atol(model, rtol))


def diffrax_solver(model, times, varied, slope=None):
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    namespace = {"min": jnp.minimum, "max": jnp.maximum, "stack": jnp.stack}
    slope = slope or _function(
        model, varied, "t, y, p", lambda v: [f"return stack([{', '.join(v)}])"], namespace
    )
    initial = jnp.asarray(_initial(model))

    def one(rates, rtol, atol):
        return diffrax.diffeqsolve(
            *(diffrax.ODETerm(slope), diffrax.Tsit5(), times[0], times[-1], None, initial, rates),
            saveat=diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=atol),
        ).ys

    batch = jax.jit(jax.vmap(one, in_axes=(0, None, None)))

    def solve(rates, rtol):
        parts = rates.reshape(-1, 256, len(varied))
        atol = _atol(model, rtol)
        return np.concatenate([batch(part, rtol, atol) for part in parts])

    return solve


def roadrunner_solver(model, times, varied):
    import roadrunner

    runner = roadrunner.RoadRunner(sbml(model))
    runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    known = list(runner.model.getGlobalParameterIds())
    indices = np.array([known.index(name) for name in varied], dtype=np.int32)

    def solve(rates, rtol):
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = 0.1 * rtol  # it scales this by the initial state
        states = np.empty((len(rates), len(times), len(model.compartments)))
        for draw, values in enumerate(rates):
            runner.reset()
            runner.model.setGlobalParameterValues(indices, values)
            states[draw] = runner.simulate(times[0], times[-1], len(times))
        return states

    return solve
