"""Formal proofs about Amaranth components, by SymbiYosys and Z3."""

import os
import re
import subprocess
import sys
import sysconfig

from amaranth import Module, Mux, ResetSignal, Signal, Value
from amaranth.asserts import AnyConst
from amaranth.back import rtlil
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import wiring

from stochadc.rtl.bus import RegisterBank

TIMEOUT_S = 240
"""For one run of the solver. A proof that runs out of time fails."""

# Starting Yosys costs more than most proofs, so its first run also writes the covers' model.
_SBY = """\
[options]
mode {mode}
depth {depth}
timeout {timeout_s}

[engines]
smtbmc --unroll z3 -- --logic QF_BV

[script]
read_rtlil top.il
prep -flatten -top top
memory_map
opt -fast
design -push-copy
async2sync
chformal -assert -remove
opt_clean
dffunmap
write_smt2 covers.smt2
design -pop

[files]
top.il
"""
_PROVE = """yowasp-sby --yosys yowasp-yosys --smtbmc yowasp-yosys-smtbmc
    --witness yowasp-yosys-witness -f proof.sby"""
_COVER = """yowasp-yosys-smtbmc -c -s z3 --logic QF_BV --unroll --noprogress
    --timeout {timeout_s} -t {depth} proof/src/covers.smt2"""


class Refuted(AssertionError):
    """The solver found a run from power-up that breaks a claim."""


class NotInductive(AssertionError):
    """The claims hold as far as the depth, but do not follow from one another beyond it."""


class Vacuous(AssertionError):
    """A cover cannot be reached, so the assumptions may rule out what the claims are about."""


class Proof:
    """Components, a monitor written in `m`, and claims about both in every cycle.

    The solver chooses each input that the monitor does not drive, afresh in every cycle. That
    includes the reset, which resets the monitor too.
    """

    def __init__(self, folder):
        self.m = Module()
        self._folder = folder
        self._inputs = []
        self._names = []
        self._covers = 0
        self._was_reset = Signal(reset_less=True)
        self.m.d.sync += self._was_reset.eq(self._was_reset | ResetSignal())

    def add(self, component):
        """Put `component` under proof. Its inputs are free, except those given to `drive`."""
        self.m.submodules += component
        for _, member, port in component.signature.flatten(component):
            if member.flow == wiring.In and isinstance(Value.cast(port), Signal):
                self._inputs.append(Value.cast(port))
        return component

    def drive(self, port, value):
        self._inputs = [each for each in self._inputs if each is not Value.cast(port)]
        self.m.d.comb += port.eq(value)

    def free(self, *signals):
        """Let the solver choose `signals` in every cycle."""
        self._inputs += signals

    def constant(self, shape):
        """Any value of `shape`, the same in every cycle."""
        value = Signal(shape)
        self.m.d.comb += value.eq(AnyConst(shape))
        return value

    def past(self, value, cycles=1, *, reset_less=False):
        """`value` as it was `cycles` cycles ago, or 0 if that was before a reset."""
        for _ in range(cycles):
            earlier = Signal(value.shape(), reset_less=reset_less)
            self.m.d.sync += earlier.eq(value)
            value = earlier
        return value

    def lately(self, pulse, cycles):
        """Whether `pulse` was high in any of the last `cycles` cycles."""
        history = Signal(cycles)
        self.m.d.sync += history.eq(history << 1 | pulse)
        return history.any()

    def latest(self, value, when):
        """`value` as it was in the last earlier cycle in which `when` was high."""
        held = Signal(value.shape())
        with self.m.If(when):
            self.m.d.sync += held.eq(value)
        return held

    def assume(self, condition, *, when=1):
        self.m.d.comb += Assume(Mux(when, condition, 1))

    def claim(self, name, condition, *, when=1):
        """`condition` holds in every cycle in which `when` does."""
        self.m.d.comb += self._named(name, Assert(Mux(when, condition, 1)))

    def cover(self, name, condition):
        """Some run from power-up, with no reset in it, makes `condition` true."""
        self._covers += 1
        self.m.d.comb += self._named(name, Cover(condition & ~self._was_reset))

    def holds_for_ever(self, *, induction, cover_within):
        """Prove the claims by k-induction with k = `induction`, and reach the covers."""
        self._solve("prove", induction, cover_within)

    def holds_for(self, *, cycles):
        """Check the claims in every run of `cycles` from power-up, and reach the covers."""
        self._solve("bmc", cycles, cycles)

    def _named(self, name, statement):
        # The source location is the one label that survives into the solver's log.
        statement.src_loc = ("statement", len(self._names))
        self._names.append(name)
        return statement

    def _solve(self, mode, depth, cover_depth):
        assert 0 < self._covers < len(self._names), "a proof needs a claim and a cover"
        ports = {f"free{index}": (signal, None) for index, signal in enumerate(self._inputs)}
        (self._folder / "top.il").write_text(rtlil.convert(self.m, ports=ports), "utf-8")
        job = _SBY.format(mode=mode, depth=depth, timeout_s=TIMEOUT_S)
        (self._folder / "proof.sby").write_text(job, "utf-8")

        verdict, log = self._run(_PROVE, r"DONE \((PASS|FAIL|UNKNOWN),")
        if verdict == "UNKNOWN":
            raise NotInductive(self._explain(log, "induction: .*Assert failed"))
        if verdict == "FAIL":
            raise Refuted(self._explain(log, r"engine_0(?:\.basecase)?: .*Assert failed"))

        command = _COVER.format(depth=cover_depth, timeout_s=TIMEOUT_S)
        verdict, log = self._run(command, "Status: (PASSED|FAILED)")
        if verdict == "FAILED":
            raise Vacuous(self._explain(log, "Unreached cover"))
        reached = self._mentioned(log, "Reached cover")
        assert len(reached) == self._covers, f"the solver saw only these covers: {reached}"

    def _run(self, command, verdicts):
        done = run_tool(command.split(), self._folder)
        log = done.stdout + done.stderr
        if not (verdict := re.search(verdicts, log)):
            raise RuntimeError("The solver gave no verdict:\n" + "\n".join(log.splitlines()[-8:]))
        return verdict[1], log

    def _mentioned(self, log, event):
        numbers = {int(number) for number in re.findall(rf"{event}.*?statement:(\d+)", log)}
        return [self._names[number] for number in sorted(numbers)]

    def _explain(self, log, event):
        names = "; ".join(self._mentioned(log, event))
        return f"{names}\nLog and waveforms: {self._folder / 'proof'}"


class Inside:
    """The local variables of a component's `elaborate`, for the lemmas that induction needs.

    Induction starts from any state, reachable or not. Where a wrong one can stay hidden from the
    ports for ever, a claim about the inside has to rule it out.
    """

    def __init__(self, component):
        self._owner = type(component).__name__

        def keep_locals(frame, event, _):
            is_method = event == "return" and frame.f_code.co_qualname.startswith(self._owner)
            if is_method and frame.f_locals.get("self") is component:
                vars(self).update(frame.f_locals)

        profiler = sys.getprofile()
        sys.setprofile(keep_locals)
        try:
            module = component.elaborate(None)
        finally:
            sys.setprofile(profiler)
        # Elaborating again would make new signals.
        component.elaborate = lambda platform: module

    def __getattr__(self, name):
        raise AttributeError(f"{self._owner} has no '{name}' now: update the proof that uses it")


def word_at(proof, memory, address):
    """What `memory` holds at `address` in this cycle."""
    port = memory.read_port(domain="comb")
    proof.m.d.comb += port.addr.eq(address)
    return port.data


def clamp(value, low, high):
    return Mux(value < low, low, Mux(value > high, high, value))


def rails(bits):
    """The least and the greatest signed number of `bits`."""
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


def run_tool(command, folder):
    """Run a tool that was installed beside this Python, whether or not that is on PATH."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    # Under `make`, SymbiYosys would try to join a job server whose pipes it does not have.
    environment = {**os.environ, "PATH": path, "MAKEFLAGS": ""}
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=2 * TIMEOUT_S,
    )


def with_registers(proof, design, component_class):
    """A converter or a back end under proof, and its register bank, with the bus left free."""
    registers = RegisterBank(design.registers)
    return proof.add(component_class(design, registers)), proof.add(registers)
