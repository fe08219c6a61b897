"""Models as machine code: integration, one run or many, and expressions callable from NumPy.

    system = compile_model(model)        # cheap; code is cached by the equations, whatever the values
    values = system.values               # in the order of model.parameters; copy it to change it
    start = system.initial(values)       # in the order of model.states

    run = system.run(values, start, t0, times, rtol=1e-10, jumps=False, fire_at_start=True)
    run.states[i], run.final             # at times[i], after any pulse there; the last time ends the run
    run.failure                          # None, or (status, time, error); run.checked() raises the error
    run.jumps                            # with jumps=True: arrays time, source, before, after

    runs = system.run_batch(values, starts, t0, times)   # each has a row per run, or is shared by all
    runs.states[run, i], runs.final, runs.status         # status 0 is success; a failed run holds NaN

    system.rhs(t, state, values), system.jacobian(t, state, values)
    f = compile_function(model, expressions)             # in the model's names, definitions included
    f(t, state, values), f.jacobian(...), f.parameter_jacobian(...)   # leading axes broadcast

Pulses keep their own clock, whatever t0 is. One at t0 fires unless `fire_at_start` is false, and one at the end fires.
A pulse fails if it makes a compartment negative whose `range` is not: give a signed state `range=REAL`.

The error of each compartment is held relative to its own size, however small. An `atol` relaxes that and saves steps.
Single runs take Dormand-Prince steps, and batches take Taylor steps where the rates allow.
Stiff runs move to SciPy by themselves. `compile_model(model, peaks=[...])` adds `peaks` and `peak_times` to each run.
Calls release the GIL and may be made from several threads. Setting the event `cancel` raises CancelledError in them.
"""

from kermack.engine.function import Function, compile_function
from kermack.engine.layout import MAX_PULSES, Status
from kermack.engine.outcome import Run, Runs
from kermack.engine.system import RTOL, System, compile_model

__all__ = ["MAX_PULSES", "RTOL", "Function", "Run", "Runs", "Status", "System", "compile_function", "compile_model"]
