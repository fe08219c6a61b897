"""The memory that the integrator, a model's compiled code and Python share.

A tile holds one run in each vector lane. It is an array of vectors: the rows of `Head`, a record of `Slot`s for each
compartment, the parameters' values, a record for each pulse, trigger and peak, and then the model's own constants.
"""

from __future__ import annotations

import ctypes
from enum import IntEnum, auto
from typing import NamedTuple

MAX_PULSES = 1_000_000  # in one run; switches and triggers count too
MAX_STEPS = 20_000_000
EPSILON = 2.0**-52


class Status(IntEnum):
    """How a run ended."""

    DONE = 0
    BLOW_UP = auto()
    UNDEFINED = auto()
    TOO_MANY_STEPS = auto()
    BAD_PERIOD = auto()
    NEGATIVE_PULSE = auto()
    TOO_MANY_PULSES = auto()
    TOO_MANY_EVENTS = auto()
    SLIDING = auto()
    STIFF = auto()  # never final: the run goes to the stiff solver
    SET_OFF_TWICE = auto()  # batches report it as TOO_MANY_EVENTS


# What else a lane's status may be. From VACANT up, the lane waits for its next run.
IDLE, RUNNING, VACANT = -3, -2, -1


class Head(IntEnum):
    """The rows at the head of a tile, each with one number for each run. The first five are reported when it ends."""

    STATUS = 0
    TIME = auto()
    STEPS = auto()
    JUMPS = auto()
    CULPRIT = auto()  # of a failure: event * compartments + compartment
    RUN = auto()
    FRESH = auto()  # 1 until the run has been set up
    ARRIVED = auto()  # 1 at a stop whose events have not yet been carried out
    EVENTS = auto()
    START = auto()
    END = auto()
    STOP = auto()  # the next pulse, switch or end
    PULSE = auto()  # the time of the next pulse
    SWITCH = auto()  # the time of the next switch
    PHASE = auto()  # the time of the latest switch
    STEP = auto()  # the size being tried
    TARGET = auto()  # the time that it leads to
    PROPOSAL = auto()  # the size that error control asks for
    GROWTH = auto()  # the most that the step may grow by
    REJECTED = auto()  # the count of rejected steps
    SHORT_STEP = auto()  # below this step size, error control allows for rounding
    CLOCK = auto()  # the time that the model's code reads
    ANSWER = auto()  # the condition that the model's code writes
    SAMPLE = auto()  # the number of the next output
    SAMPLE_TIME = auto()
    REVIEW = auto()  # the count of steps at which to look for stiffness
    REVIEWED = auto()  # the time of the last look
    RTOL = auto()
    ATOL = auto()
    FIXED_STEP = auto()
    FIRE_AT_START = auto()


class Slot(IntEnum):
    """The rows of a compartment's record: its value before the step, after it and at a trial point, and work space."""

    STATE = 0
    NEW = 1
    TRIAL = 2
    NOISE = 3  # the size of the rate's terms before they cancel
    STAGE = 4  # 16 of them, or the coefficients of a series
    DENSE = 20  # 7 coefficients
    NON_NEGATIVE = 27
    SPARE = 28  # also makes the length odd, which spreads records over the cache


HEAD, RECORD, REPORTED = len(Head), Slot.SPARE + 1, Head.RUN.value
# The rows of a pulse's record, a trigger's and a peak's.
ENTRY = 7
FIRST, PERIOD, FIRED, DUE = range(4)
HOLDS, HELD, WAITING, PRIORITY, CANCELLABLE, READS_EARLY, FIRES_AT_START = range(ENTRY)
HEIGHT, SLOPE, BEST, BEST_TIME = range(4)


class Features(NamedTuple):
    """What an integrator has to handle. Code for a feature that is false is not generated."""

    pulses: bool
    switches: bool
    triggers: bool
    crossings: bool
    peaks: bool
    queue: bool  # triggers act one at a time by priority
    roots: bool  # a compartment stands under a fractional power
    samples: bool = False
    records: bool = False
    taylor: bool = False


HOOKS = (
    *("prepare", "rates", "noise", "switched", "crossed", "conditions", "observe"),
    *("emptying", "empty", "first_order", "higher_orders"),
)
COUNTS = (
    *("tiles", "tile_rows", "size", "value_count", "pulse_count", "trigger_count", "peak_count"),
    *("runs", "next_run", "value_stride", "start_stride", "time_stride", "time_count", "capacity", "budget", "busy"),
)
ADDRESSES = (*HOOKS, "jumps", "workspace", "values", "starts", "times", "reports", "samples", "records")


class Job(ctypes.Structure):
    """The integrator's one argument."""

    _fields_ = [(name, ctypes.c_int64) for name in (*COUNTS, *ADDRESSES)]
